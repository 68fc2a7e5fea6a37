"""The designs to choose among: a list, a table or the whole grid."""

import os
from pathlib import Path

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.points import each_point, from_given
from stochbench._contract.space import Space
from stochbench._decide.selection.among import read_designs
from stochbench._decide.selection.samples import Indices
from stochbench._errors import InputError

MOST_DESIGNS = 100_000
_LARGEST_GRID = 2_000_000  # before its linear constraints thin it out
_REMEDY = "List the designs with --among or --at (in Python, designs=), or search with optimize."


def designs_from(given: object, space: Space) -> Array:
    """Feasible points in rows, in the order given."""
    if given is None:
        points = _whole_grid(space)
    elif isinstance(given, str | os.PathLike):
        points = read_designs(Path(given).expanduser(), space)
    else:
        points = _listed(given, space)
    if len(points) > MOST_DESIGNS:
        raise InputError(
            f"There are {len(points):,} designs, and select takes at most {MOST_DESIGNS:,}. "
            + (_REMEDY if given is None else "List fewer, or search with optimize.")
        )
    return points + 0.0  # -0.0 is the same design as 0.0


def first_of_each(points: Array) -> Indices:
    """The rows that repeat no earlier one."""
    return np.sort(np.unique(points, axis=0, return_index=True)[1])


def _whole_grid(space: Space) -> Array:
    if space.size > _LARGEST_GRID:
        size = "is continuous" if np.isinf(space.size) else f"has {space.size:,.0f} points"
        raise InputError(f"The space {size}, so select cannot try them all. {_REMEDY}")
    return space.points()


def _listed(given: object, space: Space) -> Array:
    points = []
    items = [] if isinstance(given, list | tuple) and not given else each_point(space, given)
    for position, item in enumerate(items, start=1):
        try:
            points.append(from_given(space, item))
        except InputError as error:
            raise InputError(f"Design {position} of {len(items)}: {error}") from None
    if not points:
        raise InputError("The list of designs is empty. Give one or more.")
    return np.array(points)
