"""Masked and missing values, which numpy's own conversion would read as the data beneath them."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

_PLAIN = frozenset({float, int, bool, np.float64, np.int64, np.bool_, str, bytes})


def missing_as_nan(values: Any) -> Any:
    """Put NaN in place of numpy's masked values and pandas's NA, at any depth.

    Args:
        values: A number, an array, or nested sequences of them. It is not changed.

    Returns:
        The same values, ready for `np.array`. They may share memory with the argument.
    """
    kind = type(values)
    if kind in _PLAIN or (kind is np.ndarray and not values.dtype.hasobject):
        return values
    if isinstance(values, Sequence) and not isinstance(values, str):
        return values if _PLAIN.issuperset(map(type, values)) else [*map(missing_as_nan, values)]
    if not hasattr(values, "__array__") or isinstance(values, np.generic):
        return math.nan if kind.__name__ == "NAType" else values  # by name, to spare the import
    array: Any = np.asanyarray(values)
    if np.ma.is_masked(array) and array.dtype.kind in "fiubO":
        array = np.where(array.mask, math.nan, np.asarray(array))
    return missing_as_nan(array.tolist()) if array.dtype.hasobject else np.asarray(array)[()]
