"""Array types, and the conversion of users' numbers to them."""

import math
import reprlib
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stochbench._errors import InputError
from stochbench.stats._missing import missing_as_nan

Array = NDArray[np.float64]


def frozen(values: object, what: str, ndmin: int = 1) -> Array:
    """A finite, read-only copy of `values`, which plugins can share without corrupting it."""
    try:
        array = np.array(missing_as_nan(values), dtype=float, ndmin=ndmin)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be an array of numbers, not {show(values)}.") from None
    if not all(map(math.isfinite, array.ravel().tolist())):
        raise InputError(f"{what} must be finite, not {show(array)}.")
    array.setflags(write=False)
    return array


def point_key(x: Array) -> bytes:
    """A point as the key of a dictionary."""
    return (x + 0.0).tobytes()  # adding zero makes -0.0 the same point as 0.0


def distinct_points(points: Iterable[Array]) -> list[Array]:
    """Each point once, in the order of their first mention."""
    return list({point_key(x): x for x in points}.values())


def show(value: object) -> str:
    """A value as it reads best in a message: short, and without numpy's wrappers."""
    printer = reprlib.Repr()
    is_table = isinstance(value, np.ndarray) and value.ndim > 1 and value.size > 24
    printer.maxlist = printer.maxtuple = 3 if is_table else 12
    return printer.repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)
