"""The set of points that a solver may choose from."""

from __future__ import annotations

import math
import operator
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from stochbench._contract import polytope
from stochbench._contract.arrays import Array, frozen, show
from stochbench._contract.repair import nearest_feasible
from stochbench._errors import InputError

MAX_DIMENSIONS = 10_000
_ROUNDING = 1e-9  # relative error in a grid position or a constraint that still counts as none
_REJECTION_ROUNDS = 6


class Space:
    """Finite bounds, a grid step for each variable, `A x >= b` and `A_eq x = b_eq`.

    A step of 0 is continuous and 1 is integer; any other grid counts from the lower bound. Bounds
    are drawn in to the nearest grid points. A space cannot be changed.
    """

    dim: int
    lower: Array
    upper: Array
    step: Array
    A: Array
    b: Array
    A_eq: Array
    b_eq: Array
    designs: Array | None = None

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        step: ArrayLike | None = None,
        A: ArrayLike | None = None,
        b: ArrayLike | None = None,
        *,
        A_eq: ArrayLike | None = None,
        b_eq: ArrayLike | None = None,
    ) -> None:
        low, high, grid = _box(lower, upper, step)
        fields = vars(self)
        fields.update(dim=len(low), lower=low, upper=high, step=grid)
        fields["A"], fields["b"] = _linear(A, b, len(low), "A", "b")
        fields["A_eq"], fields["b_eq"] = _linear(A_eq, b_eq, len(low), "A_eq", "b_eq")
        # One corner often shows that there is room, with no need for a projection.
        if self.constrained and not self.contains(np.where(self.A.sum(axis=0) > 0, high, low)):
            self.repair(self.midpoint)  # raises if the region is empty

    @classmethod
    def finite(cls, designs: ArrayLike) -> Space:
        """A space of the given designs only: one a row, or a flat list for one variable."""
        points = frozen(designs, "The designs")
        if points.size == 0 or points.ndim > 2:
            raise InputError("A finite space needs a list of one or more designs of equal length.")
        points = points.reshape(len(points), -1)
        space = cls(points.min(axis=0), points.max(axis=0))
        vars(space)["designs"] = points
        return space

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Space cannot be changed; build a new one.")

    def __repr__(self) -> str:
        return (
            f"Space(lower={show(self.lower)}, upper={show(self.upper)}, step={show(self.step)}, "
            f"{len(self.b) + len(self.b_eq)} linear constraints)"
        )

    @property
    def constrained(self) -> bool:
        """Whether there are linear constraints besides the bounds."""
        return bool(len(self.b) or len(self.b_eq))

    @property
    def midpoint(self) -> Array:
        """The centre of the bounds, which need not be feasible."""
        return (self.lower + self.upper) / 2

    @property
    def size(self) -> float:
        """The number of designs or grid points, linear constraints aside; inf if continuous."""
        if self.designs is not None:
            return len(self.designs)
        spans = zip((self.upper - self.lower).tolist(), self.step.tolist(), strict=True)
        return math.prod(round(w / s) + 1.0 if s else math.inf for w, s in spans if w)

    @cached_property
    def halfspaces(self) -> tuple[Array, Array]:
        """All constraints as `rows @ x >= limits` with unit rows.

        In order: A, A_eq, -A_eq, the lower bounds and the upper bounds. Rows of zeros are left out.
        """
        eye = np.eye(self.dim)
        rows = np.vstack([self.A, self.A_eq, -self.A_eq, eye, -eye])
        limits = np.concatenate([self.b, self.b_eq, -self.b_eq, self.lower, -self.upper])
        norms = np.linalg.norm(rows, axis=1)
        rows, limits, norms = rows[norms > 0], limits[norms > 0], norms[norms > 0]
        return frozen(rows / norms[:, None], "A"), frozen(limits / norms, "b")

    def contains(self, x: ArrayLike) -> Any:
        """Whether a point is feasible, up to rounding; for rows of points, an array of answers."""
        points = self._points(x)
        if points.ndim == 1 and self._plainly_contains(points.tolist()):
            return True
        inside = self.admits(points)
        if len(self.b):
            inside &= (_slack(points, self.A, self.b) >= 0).all(axis=-1)
        if len(self.b_eq):
            inside &= (_slack(points, self.A_eq, self.b_eq) >= 0).all(axis=-1)
            inside &= (_slack(points, -self.A_eq, -self.b_eq) >= 0).all(axis=-1)
        return bool(inside) if points.ndim == 1 else inside

    def admits(self, x: ArrayLike) -> Any:
        """Like `contains`, but for the bounds, grid and designs alone: what a task accepts."""
        points = self._points(x)
        return (np.abs(points - self.snap(points)) <= self._tolerance).all(axis=-1)

    def snap(self, x: ArrayLike) -> Array:
        """The nearest point or points that the space admits. Linear constraints are ignored."""
        points = self._points(x)
        if self.designs is not None:
            return self._nearest_design(points, 2)
        if self._grid_unit is not None:
            steps = np.rint((points - self.lower) / self._grid_unit)
            points = np.where(self.step > 0, self.lower + steps * self.step, points)
        clipped: Array = np.minimum(np.maximum(points, self.lower), self.upper)
        return clipped

    def repair(self, x: ArrayLike, norm: Literal[1, 2] = 2) -> Array:
        """The feasible point nearest to `x`, or to each of its rows, in the L2 or the L1 norm.

        Where linear constraints meet a mixed or many-dimensional grid, the L2 answer is feasible
        and near, but may not be the nearest.
        """
        points = self._points(x)
        if points.ndim == 1 and self._plainly_contains(points.tolist()):
            return points.copy()
        if not np.isfinite(points).all():
            raise InputError(f"Cannot repair {show(points)}: a point must be finite.")
        if self.designs is not None:
            return self._nearest_design(points, norm)
        repaired = self.snap(points)
        if self.constrained:
            originals, rows = np.atleast_2d(points, repaired)
            for index in np.flatnonzero(~self.contains(rows)):
                rows[index] = self._nearest_feasible(originals[index], norm)
        return repaired

    def sample(self, rng: np.random.Generator, n: int | None = None) -> Array:
        """One uniform feasible point, or `n` of them in rows.

        A region too thin for rejection is sampled by a random walk, which is nearly uniform.
        """
        count = 1 if n is None else n
        if self.designs is not None:
            points = self.designs[rng.integers(len(self.designs), size=count)]
        elif self.constrained:
            points = self._sample_constrained(rng, count)
        else:
            points = self._sample_box(rng, count)
        return points[0] if n is None else points

    def points(self) -> Array:
        """Every feasible point of a discrete space, in rows. Look at `size` first."""
        if self.designs is not None:
            return self.designs.copy()
        if self.size > 1e7:
            raise InputError("The space is continuous or too large to list; sample it instead.")
        counts = np.rint((self.upper - self.lower) / np.where(self.step > 0, self.step, 1)) + 1
        steps = np.indices(counts.astype(int)).reshape(self.dim, -1).T
        grid = self.snap(self.lower + self.step * steps)
        return np.asarray(grid[self.contains(grid)])

    @cached_property
    def _grid_unit(self) -> Array | None:
        return np.where(self.step > 0, self.step, 1.0) if self.step.any() else None

    @cached_property
    def _tolerance(self) -> Array:
        magnitude = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return np.asarray(_ROUNDING * self.step + 1e-14 * magnitude)

    @cached_property
    def _anchors(self) -> Array:
        """Points that span the region without its grid: projections from far outside it."""
        rng = np.random.default_rng(0)
        far = rng.standard_normal((20 * self.dim, self.dim)) * (self.upper - self.lower)
        return np.array([polytope.project(self.midpoint + x, *self.halfspaces) for x in far])

    def _plainly_contains(self, values: list[float]) -> bool:
        """Whether a point is feasible with no rounding to forgive: quicker than numpy for one."""
        if self.designs is not None or len(self.b_eq):
            return False
        box = self.lower.tolist(), self.upper.tolist(), self.step.tolist()
        for value, low, high, step in zip(values, *box, strict=True):
            if not low <= value <= high or (step and (value - low) % step):
                return False
        return not len(self.b) or min((self.A.dot(values) - self.b).tolist()) >= 0

    def _points(self, x: ArrayLike) -> Array:
        points = np.asarray(x, dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(f"A point here has {self.dim} coordinates, unlike {show(points)}.")
        return points

    def _nearest_design(self, points: Array, norm: int) -> Array:
        assert self.designs is not None
        distances = (np.abs(points[..., None, :] - self.designs) ** norm).sum(axis=-1)
        return np.array(self.designs[distances.argmin(axis=-1)])

    def _nearest_feasible(self, x: Array, norm: int) -> Array:
        point = nearest_feasible(self, x, norm)
        if point is None:
            raise InputError(
                "The feasible region is empty: no point within the bounds and on the grid meets "
                "the linear constraints. Check their signs (A x >= b) or loosen them."
            )
        return point

    def _sample_box(self, rng: np.random.Generator, count: int) -> Array:
        # Half a step beyond each bound gives the end points of a grid their full share.
        width = self.upper - self.lower + self.step
        return self.snap(self.lower - self.step / 2 + width * rng.random((count, self.dim)))

    def _sample_constrained(self, rng: np.random.Generator, count: int) -> Array:
        found = np.empty((0, self.dim))
        for attempt in range(_REJECTION_ROUNDS):
            draws = self._sample_box(rng, min(3 * count + 8 << 2 * attempt, 3 * count + 10_000))
            found = np.vstack([found, draws[self.contains(draws)]])
            if len(found) >= count:
                return found[:count]
        walked = polytope.walk(rng, count - len(found), *self.halfspaces, self._anchors)
        return np.vstack([found, self.repair(walked)])


def _slack(points: Array, rows: Array, limits: Array) -> Array:
    """`rows @ x - limits`, plus the rounding error that the sum may carry."""
    sizes = np.abs(points)
    # Relative for small coordinates, but for large ones never near the step of a grid.
    errors = _ROUNDING * np.minimum(sizes + 1e-3, 1) + 1e-12 * sizes
    return np.asarray(points @ rows.T - limits + errors @ np.abs(rows.T))


def _box(lower: ArrayLike, upper: ArrayLike, step: ArrayLike | None) -> tuple[Array, Array, Array]:
    low, high = frozen(lower, "The lower bounds"), frozen(upper, "The upper bounds")
    if low.ndim != 1 or low.shape != high.shape or not 0 < len(low) <= MAX_DIMENSIONS:
        raise InputError(
            f"The bounds must be two lists of the same length, from 1 to {MAX_DIMENSIONS:,}; "
            f"their shapes are {low.shape} and {high.shape}."
        )
    grid = np.zeros(len(low))
    if step is not None:
        steps = frozen(step, "The steps")
        if steps.shape not in ((1,), low.shape) or (steps < 0).any():
            raise InputError(f"Give one step, or one for each variable, of 0 or more: {show(step)}")
        grid += steps
        low = frozen(np.where(grid == 1, np.ceil(low - _ROUNDING) + 0.0, low), "The lower bounds")
        count = np.floor((high - low) / np.where(grid > 0, grid, 1) + _ROUNDING)
        last = np.where(grid == 1, low + count, np.minimum(low + count * grid, high))
        high = frozen(np.where((grid > 0) & (high >= low), last, high), "The upper bounds")
    if any(map(operator.gt, low.tolist(), high.tolist())):
        raise InputError(
            f"The feasible region is empty: nothing lies between the lower bounds {show(lower)} "
            f"and the upper bounds {show(upper)}. Widen or swap them."
        )
    grid.setflags(write=False)
    return low, high, grid


def _linear(
    matrix: ArrayLike | None, side: ArrayLike | None, dim: int, left: str, right: str
) -> tuple[Array, Array]:
    if matrix is None and side is None:
        return np.empty((0, dim)), np.empty(0)
    if matrix is None or side is None:
        raise InputError(f"Give both {left} and {right}, or neither.")
    rows, limits = frozen(matrix, left, ndmin=2), frozen(side, right)
    if rows.size == limits.size == 0:
        return np.empty((0, dim)), np.empty(0)
    if limits.ndim != 1 or rows.shape != (len(limits), dim):
        raise InputError(
            f"{left} needs a row for each entry of {right} and a column for each of the {dim} "
            f"variables; their shapes are {rows.shape} and {limits.shape}."
        )
    return rows, limits
