"""Arithmetic on values whose squares would overflow, with the same digits as on any others."""

import math

import numpy as np

from stochbench.stats._checks import Array


def unit_of(values: Array) -> float:
    """A unit in which values can be squared without overflow.

    Args:
        values: Finite numbers.

    Returns:
        A power of two near the largest, so dividing by it rounds nothing.
    """
    return math.ldexp(0.5, math.frexp(np.abs(values).max(initial=0))[1])


def deviations(values: Array, ddof: int = 1) -> Array:
    """The standard deviation along the first axis.

    Args:
        values: Finite numbers, with an observation in each row.
        ddof: The degrees of freedom that the mean takes, as in numpy.

    Returns:
        One for each column.
    """
    unit = unit_of(values)
    return np.asarray(unit * (values / unit).std(axis=0, ddof=ddof))
