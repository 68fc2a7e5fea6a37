"""Checks the points that a solver hands over, before a model can see them."""

from operator import mul
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array, show
from stochbench._contract.space.space import Space
from stochbench.stats._missing import missing_as_nan

_FLOAT = np.dtype(np.float64)  # numpy converts to this faster than to plain `float`
_READ_AS_IS = (np.ndarray, list)  # the usual kinds of point, spared a search for masked values


class PointError(Exception):
    """A solver passed something that the space does not admit."""


def _within(values: Array, low: float, high: float) -> bool:
    # The position of an extreme is quicker to find than its value, and NaN counts as both.
    return bool(low <= values[values.argmin()] and values[values.argmax()] <= high)


class PointChecker:
    """Admits points. Plain cases are settled in plain Python, which beats numpy on one point."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._shape = (space.dim,)
        lower, upper, steps = space.lower.tolist(), space.upper.tolist(), space.step.tolist()
        self._bounds = list(zip(range(space.dim), lower, upper, strict=True))
        self._grid = [(i, lower[i], step) for i, step in enumerate(steps) if step]
        self._box_only = not self._grid and space.designs is None
        self._inner = max(lower), min(upper)
        limits = space._loose_b.tolist() if len(space.b) else []
        self._rows = list(zip(space.A.tolist(), limits, strict=True))

    def point(self, x: Any) -> Array:
        """A private copy of `x`, exactly within the bounds and on the grid."""
        try:
            # numpy itself reads a masked entry of a flat list as NaN.
            point = np.array(x if type(x) in _READ_AS_IS else missing_as_nan(x), _FLOAT)
        except (TypeError, ValueError):
            raise PointError(f"{show(x)}, which is not a point") from None
        if point.shape != self._shape:
            if point.ndim or self._shape != (1,):
                raise PointError(f"{show(x)}, but a point has the shape {self._shape}")
            point = point.reshape(1)
        values = point.tolist()
        for index, low, high in self._bounds:
            if not low <= values[index] <= high:
                return self._rounded(point)
        if self._box_only or self._on_grid(point, values):
            return point
        return self._rounded(point)

    def points(self, batch: Any) -> Array:
        """`batch` as rows that are exactly within the bounds and on the grid. It may be no copy."""
        try:
            points = np.asarray(missing_as_nan(batch), _FLOAT)
        except (TypeError, ValueError):
            raise PointError(f"{show(batch)}, which is not a list of points") from None
        if points.ndim < 2 and (self._shape == (1,) or points.size in (0, self._space.dim)):
            points = points.reshape(-1, self._space.dim)
        if points.shape[1:] != self._shape:
            raise PointError(f"{show(batch)}, but a point has the shape {self._shape}")
        low, high = self._inner
        if not points.size or (self._box_only and _within(points.ravel(), low, high)):
            return points
        if self._space._plainly_admits(points):
            return points
        return self._rounded(points)

    def meets_constraints(self, point: Array) -> bool:
        """Whether an admitted point meets the linear constraints."""
        values = point.tolist()
        for row, limit in self._rows:
            if sum(map(mul, row, values)) < limit:
                return bool(self._space.contains(point))
        return not len(self._space.b_eq) or bool(self._space.contains(point))

    def feasible(self, rows: Array) -> Any:
        """Which admitted rows meet the linear constraints; just True if all plainly do."""
        return self._space._plainly_meets(rows) or self._space.contains(rows)

    def _on_grid(self, point: Array, values: list[float]) -> bool:
        if self._space.designs is not None:
            return self._space._index.holds(point)
        return not any((values[index] - low) % step for index, low, step in self._grid)

    def _rounded(self, points: Array) -> Array:
        """Forgive rounding error, and refuse anything more."""
        space = self._space
        snapped = space.snap(points, beyond=True)
        if (snapped == points).all():
            return snapped
        admitted = np.atleast_1d(space.admits(points))
        if admitted.all():
            return snapped
        point = np.atleast_2d(points)[admitted.argmin()]
        if not np.isfinite(point).all():
            raise PointError(f"{show(point)}, which is not finite")
        lower, upper = space._stated
        if (point < lower).any() or (point > upper).any():
            fault = f"outside the bounds {show(lower)} to {show(upper)}"
        else:
            fault = "off the grid" if space.designs is None else "not one of the designs"
        raise PointError(f"{show(point)}, which is {fault}; use task.space.repair first")
