"""The distinct rows of a table."""

import numpy as np
from numpy.typing import NDArray

from stochbench.stats._checks import Array


def first_of_each(table: Array) -> NDArray[np.intp]:
    """The numbers of the rows that repeat no earlier one, in their order."""
    return np.sort(np.unique(table, axis=0, return_index=True)[1])


def rows_of_each(table: Array) -> list[NDArray[np.intp]]:
    """For each distinct row, the places that hold it, in order."""
    owners = np.unique(table, axis=0, return_inverse=True)[1].ravel()
    return np.split(np.argsort(owners, kind="stable"), np.bincount(owners).cumsum())[:-1]
