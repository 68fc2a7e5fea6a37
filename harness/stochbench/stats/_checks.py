"""Checks of users' arrays and numbers, with messages that say what to change."""

import warnings
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochbench.stats._missing import missing_as_nan

Array = NDArray[np.float64]
_YES, _NO = ("true", "yes", "on", "1", "t", "y"), ("false", "no", "off", "0", "f", "n", "")


def numbers(values: ArrayLike, what: str, *, infinite: bool = False) -> Array:
    """`values` as floats: never NaN, and finite unless `infinite`."""
    try:
        array = np.array(missing_as_nan(values), dtype=float)  # a copy: the caller may refill it
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"Give {what} as numbers, in a list or in rows of equal length.") from None
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        hint = " A masked value counts as nan." if np.isnan(array[bad][0]) else ""
        raise ValueError(
            f"Found {array[bad][0]} in {what} ({bad.sum()} of {array.size} values).{hint} "
            "Find the cause, or remove such values first."
        )
    return array


def sample(
    values: ArrayLike, what: str = "the data", *, least: int = 2, infinite: bool = False
) -> Array:
    """A flat array of at least `least` observations."""
    array = np.atleast_1d(numbers(values, what, infinite=infinite))
    if array.ndim != 1:
        raise ValueError(f"Give {what} as one flat list, not with the shape {array.shape}.")
    if len(array) < least:
        raise ValueError(f"Too few observations in {what}: {len(array)}. Give at least {least}.")
    return array


def paired(first: ArrayLike, second: ArrayLike, names: tuple[str, str]) -> tuple[Array, Array]:
    a, b = sample(first, names[0]), sample(second, names[1])
    if len(a) != len(b):
        raise ValueError(
            f"Paired observations need equal lengths, but {names[0]} has {len(a)} "
            f"and {names[1]} has {len(b)}."
        )
    return a, b


def fraction(value: object, what: str, example: float) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"The {what} must lie between 0 and 1, such as {example}; not {value!r}.")
    return float(value)


def read_flag(value: object, what: str) -> bool:
    """Text counts by what it says: to Python, "no" is true."""
    if not isinstance(value, str):
        return bool(value)
    if (word := value.strip().lower()) not in _YES + _NO:
        warnings.warn(f"{what}={value!r} counts as True. Give True or False.", stacklevel=2)
    return word not in _NO


def tail(confidence: float) -> float:
    """The probability that a two-sided interval leaves on each side."""
    return (1 - fraction(confidence, "confidence", 0.95)) / 2


def count(value: float, what: str, least: int, most: int | None = None) -> int:
    whole = isinstance(value, Real) and value % 1 == 0
    if whole and least <= value and (most is None or value <= most):
        return int(value)
    limits = f"{least} or more" if most is None else f"from {least} to {most:,}"
    raise ValueError(f"The {what} must be a whole number, {limits}; not {value!r}.")
