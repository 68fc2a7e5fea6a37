"""The set of points that a solver may choose from."""

from __future__ import annotations

import itertools
import math
from functools import cached_property
from typing import Any, Literal, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochbench._contract.arrays import Array, frozen, show
from stochbench._contract.space import polytope
from stochbench._contract.space.bounds import (
    LARGEST_BOUND,
    ROUNDING,
    check_products,
    read_box,
    read_linear,
)
from stochbench._contract.space.designs import DesignIndex
from stochbench._contract.space.gibbs import GibbsWalk, gibbs_walk
from stochbench._contract.space.kinds import Choice, Integer, Real
from stochbench._contract.space.linear import Constraint, read_constraints
from stochbench._contract.space.mappings import kinds_of
from stochbench._contract.space.open_bounds import finite_box, whole_steps
from stochbench._contract.space.region import Region
from stochbench._contract.space.repair import nearest_feasible
from stochbench._contract.space.variables import Variable
from stochbench._errors import InputError
from stochbench.stats._checks import read_flag
from stochbench.stats._missing import missing_as_nan

_MOST_LISTED = 1e7  # points; more would take gigabytes
_FEW_NUMBERS = 40  # that plain Python checks sooner than numpy
_REJECTION_ROUNDS = 6  # of growing size, before a random walk takes over
_MOST_FOR_HIT_AND_RUN = 50  # variables; up to here it is quick, and stored runs began at its points


class _EmptyRegionError(InputError):
    """No point meets the linear constraints."""


class Space:
    """Bounds, a grid step for each variable, `A x >= b` and `A_eq x = b_eq`.

    A step of 0 is continuous and 1 is integer; any other grid counts from the lower bound. Bounds
    are drawn in to the nearest grid points. A space cannot be changed. `Space.of` makes one
    whose variables have names.

    The attributes `lower` and `upper` are always finite. An infinite bound is replaced by one that
    lies 10 times max(1, |a|, step) from a, the value of `around` clipped to the other bound. `open`
    marks it, and points beyond it are still feasible.

    Args:
        lower: The lower bound of each variable: at least -1e300, or -inf.
        upper: The upper bound of each variable: at most 1e300, or inf.
        step: The grid step of all variables, or of each. By default all are continuous.
        A: A row for each inequality, and a column for each variable.
        b: The least value of each row of `A x`.
        A_eq: A row for each equality.
        b_eq: The value of each row of `A_eq x`.
        around: A typical point, such as the start. Infinite bounds need it. A grid with no lower
            bound counts from it, unless its step is 1.

    Attributes:
        dim: The number of variables.
        designs: The points of a finite space, in rows. Other spaces have None.

    Raises:
        InputError: If the shapes disagree, a number is not finite or is large enough to overflow,
            or no point is feasible.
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
    # Only a named space sets these, so the fingerprint of a plain one does not depend on them.
    _variables: tuple[Variable, ...] = ()
    _constraints: tuple[Constraint, ...] = ()
    _open: NDArray[np.bool_] | None = None  # likewise set only where a bound is open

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
        around: ArrayLike | None = None,
    ) -> None:
        box = finite_box(lower, upper, step, around)
        low, high, grid = read_box(box.lower, box.upper, step)
        fields = vars(self)
        fields.update(dim=len(low), lower=low, upper=high, step=grid)
        fields["A"], fields["b"] = read_linear(A, b, len(low), "A", "b")
        fields["A_eq"], fields["b_eq"] = read_linear(A_eq, b_eq, len(low), "A_eq", "b_eq")
        check_products(self.A, low, high, "A")
        check_products(self.A_eq, low, high, "A_eq")
        if box.open is not None:
            fields["_open"] = box.open
        # One corner often shows that there is room, with no need for a projection.
        if self.constrained and not self.contains(np.where(self.A.sum(axis=0) > 0, high, low)):
            self.repair(self.midpoint)  # raises if the region is empty

    @classmethod
    def finite(cls, designs: ArrayLike) -> Space:
        """Make a space of the given designs only.

        Args:
            designs: One design in each row, or a flat list for one variable.

        Returns:
            The space, whose bounds are the least box that holds the designs.

        Raises:
            InputError: If there is no design, or they are not finite points of equal length.
        """
        points = frozen(designs, "The designs")
        if points.size == 0 or points.ndim > 2:
            raise InputError("A finite space needs a list of one or more designs of equal length.")
        points = points.reshape(len(points), -1)
        space = cls(points.min(axis=0), points.max(axis=0))
        vars(space)["designs"] = points
        return space

    @classmethod
    def of(cls, /, **variables: Integer | Real | Choice) -> Space:
        """Make a space of named variables, whose model gets each point as a mapping.

        Solvers, and the other methods of a space, see arrays of coordinates in the order given
        here: a Choice is the position of its option, and a log scale is the logarithm to base 10.
        A vector has a coordinate for each element.

        Args:
            **variables: An `sb.Integer`, an `sb.Real` or an `sb.Choice` for each name.

        Returns:
            The space.

        Raises:
            InputError: If there is no variable, or one is of none of these kinds.
        """
        if not variables:
            raise InputError("Name at least one variable, as in Space.of(agents=sb.Integer(1, 9)).")
        known = tuple(one for item in variables.items() for one in Variable.declared(*item))
        if taken := [one for one in known if one.vector and one.name in variables]:
            raise InputError(f"{taken[0].name} is an element of {taken[0].vector} too. Rename it.")
        return cls._named(known, ())

    def where(self, *constraints: str) -> Space:
        """Add linear constraints to a space of named variables.

        Args:
            *constraints: Texts such as `"day + night <= 20"` or `"2*a - b == 3"`. On a vector, such
                as `"sum(staff[8:17]) <= 90"`, or `"staff[1:] - staff[:-1] <= 2"` for each element.

        Returns:
            A new space, with these constraints and any earlier ones.

        Raises:
            InputError: If a constraint is not linear, or has a Choice or a variable on a log scale,
                or no point is feasible, or the space has no names.
        """
        if not self._variables:
            raise InputError("where() needs the names of Space.of. Give this space A and b.")
        added = (one for text in constraints for one in read_constraints(text, self._variables))
        return self._named(self._variables, (*self._constraints, *added))

    @classmethod
    def _named(cls, variables: tuple[Variable, ...], constraints: tuple[Constraint, ...]) -> Space:
        lower, upper = zip(*(one.span for one in variables), strict=True)
        steps = [one.grid for one in variables]
        A, A_eq = ([c.row for c in constraints if c.equality == kind] for kind in (False, True))
        b, b_eq = ([c.limit for c in constraints if c.equality == kind] for kind in (False, True))
        try:
            space = cls(lower, upper, steps, A, b, A_eq=A_eq, b_eq=b_eq)
        except _EmptyRegionError:
            texts = " and ".join(dict.fromkeys(f"'{one.text}'" for one in constraints))
            raise InputError(
                f"The feasible region is empty: no point within the bounds meets {texts}. "
                "Loosen the constraints, or widen the bounds."
            ) from None
        vars(space).update(_variables=variables, _constraints=constraints)
        return space

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("A Space cannot be changed; build a new one.")

    def __getstate__(self) -> dict[str, Any]:
        # These are rebuilt on demand, and the fingerprints of format 1 never held them.
        rebuilt = "_region", "_index", "_box", "_sides", "_loose_b"
        return {k: v for k, v in vars(self).items() if k not in rebuilt}

    def __repr__(self) -> str:
        if self._variables:
            kinds = ", ".join(f"{name}={kind}" for name, kind in kinds_of(self._variables).items())
            texts = ", ".join(dict.fromkeys(repr(one.text) for one in self._constraints))
            return f"Space.of({kinds})" + (f".where({texts})" if texts else "")
        lower, upper = self._stated
        return (
            f"Space(lower={show(lower)}, upper={show(upper)}, step={show(self.step)}, "
            f"{len(self.b) + len(self.b_eq)} linear constraints)"
        )

    @property
    def constrained(self) -> bool:
        """Whether there are linear constraints besides the bounds."""
        return bool(len(self.b) or len(self.b_eq))

    @property
    def open(self) -> NDArray[np.bool_]:
        """Which bounds stand in for infinite ones: a row for `lower`, and a row for `upper`."""
        marks = np.zeros((2, self.dim), bool) if self._open is None else self._open.copy()
        marks.setflags(write=False)
        return marks

    @property
    def unordered(self) -> NDArray[np.bool_]:
        """For each variable, whether it is a Choice: a grid 0, 1, ... whose order means nothing."""
        return np.array([bool(one.options) for one in self._variables] or [False] * self.dim)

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
        rows = np.vstack([self.A, self.A_eq, -self.A_eq])
        limits = np.concatenate([self.b, self.b_eq, -self.b_eq])
        rows, limits = polytope.halfspaces(rows, limits, self.lower, self.upper)
        return frozen(rows, "A"), frozen(limits, "b")

    def contains(self, x: ArrayLike) -> Any:
        """Test whether a point is feasible, up to rounding.

        Args:
            x: A point, or points in rows.

        Returns:
            (bool | NDArray[np.bool_]): The answer, or an array with one for each row.

        Raises:
            InputError: If `x` has the wrong number of coordinates.
        """
        points = self._points(x)
        if points.ndim == 1 and self._plainly_contains(points.tolist()):
            return True
        if self._plainly_admits(points):
            _ = self._tolerance  # `admits` caches it, and so it is part of format 1's fingerprints
            return self._meet_constraints(points)
        inside = self.admits(points)
        if self.constrained:
            inside &= self._region.met(points).all(axis=-1)
        return bool(inside) if points.ndim == 1 else inside

    def admits(self, x: ArrayLike) -> Any:
        """Test a point against the bounds, grid and designs alone, as a task does.

        Args:
            x: A point, or points in rows.

        Returns:
            (bool | NDArray[np.bool_]): The answer, or an array with one for each row.

        Raises:
            InputError: If `x` has the wrong number of coordinates.
        """
        points = self._points(x)
        snapped, tolerance = self.snap(points, beyond=True), self._tolerance
        if self._open is not None:
            tolerance = np.maximum(tolerance, 1e-14 * np.abs(snapped))
        return (np.abs(points - snapped) <= tolerance).all(axis=-1)

    def snap(self, x: ArrayLike, *, beyond: bool = False) -> Array:
        """Find the nearest point within the bounds and on the grid. Linear constraints are ignored.

        Args:
            x: A point, or points in rows.
            beyond: Whether the answer may lie beyond an open bound.

        Returns:
            A new array of the shape of `x`.

        Raises:
            InputError: If `x` has the wrong number of coordinates.
        """
        points = self._points(x)
        if self.designs is not None:
            return self._index.nearest(points, 2)
        lower, upper = self.lower, self.upper
        if self._open is not None and read_flag(beyond, "beyond"):
            lower, upper = self._stated.clip(-LARGEST_BOUND, LARGEST_BOUND)
            points = points.clip(lower, upper)
        if self._grid_unit is not None:
            steps = np.rint((points - self.lower) / self._grid_unit)
            points = np.where(self.step > 0, self.lower + steps * self.step, points)
        clipped: Array = np.minimum(np.maximum(points, lower), upper)
        return clipped

    def repair(self, x: ArrayLike, norm: Literal[1, 2] = 2, *, beyond: bool = False) -> Array:
        """Find the nearest feasible point within `lower` and `upper`.

        Where linear constraints meet a mixed or many-dimensional grid, the L2 answer is feasible
        and near, but may not be the nearest. Where the variables' ranges differ more than 10,000
        times, distances are measured in shares of each range.

        Args:
            x: A point, or points in rows.
            norm: 2 for the Euclidean distance, or 1 for the sum of absolute differences.
            beyond: Whether the answer may lie beyond an open bound.

        Returns:
            A new array of the shape of `x`.

        Raises:
            InputError: If `x` is not finite, or has the wrong number of coordinates.
        """
        points = self._points(x)
        if points.ndim == 1 and self._plainly_contains(points.tolist()):
            return points.copy()
        if self._plainly_admits(points):
            repaired = points.copy()
        elif np.count_nonzero(np.isfinite(points)) < points.size:
            raise InputError(f"Cannot repair {show(points)}: a point must be finite.")
        elif self.designs is not None:
            return self._index.nearest(points, norm)
        else:
            repaired = self.snap(points, beyond=beyond)
        if self.constrained:
            _ = self._tolerance  # for format 1, as in `contains`
            if self._plainly_meets(repaired):
                return repaired
            originals, rows = points.reshape(-1, self.dim), repaired.reshape(-1, self.dim)
            beyond = read_flag(beyond, "beyond")
            for index in np.flatnonzero(~self._region.met(rows).all(axis=1)):
                space = self._widened(originals[index]) if beyond else self
                rows[index] = space._nearest_feasible(originals[index], norm)
        return repaired

    def sample(self, rng: np.random.Generator, n: int | None = None) -> Array:
        """Draw feasible points uniformly, within `lower` and `upper`.

        A region too thin for rejection is sampled by a random walk, which is nearly uniform.

        Args:
            rng: The generator to draw from.
            n: The number of points.

        Returns:
            `n` points in rows, or without `n` a single point.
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
        """List every feasible point of a discrete space. Look at `size` first.

        Returns:
            The points, in rows.

        Raises:
            InputError: If the space is continuous, or its grid has more than ten million points.
        """
        if self.designs is not None:
            return self.designs.copy()
        if self.size > _MOST_LISTED:
            raise InputError("The space is continuous or too large to list; sample it instead.")
        counts = np.rint((self.upper - self.lower) / np.where(self.step > 0, self.step, 1)) + 1
        steps = np.indices(counts.astype(int)).reshape(self.dim, -1).T
        grid = self.snap(self.lower + self.step * steps)
        return np.asarray(grid[self.contains(grid)])

    @property
    def _stated(self) -> Array:
        """The lower and the upper bounds, infinite where they are open."""
        return np.where(self.open, [[-np.inf], [np.inf]], [self.lower, self.upper])

    @cached_property
    def _box(self) -> Space:
        """The same space with its open bounds closed."""
        return self._between(self.lower, self.upper)

    def _between(self, lower: Array, upper: Array) -> Space:
        space = object.__new__(Space)  # it holds this one's box, so it needs no check
        kept = {name: getattr(self, name) for name in ("dim", "step", "A", "b", "A_eq", "b_eq")}
        vars(space).update(kept, lower=lower, upper=upper)
        return space

    def _widened(self, x: Array, reach: Array | None = None) -> Space:
        """A closed space, with each open bound moved out to at least `reach` from `x`.

        By default that is far enough for the feasible point nearest to `x`.
        """
        if self._open is None:
            return self
        reach = np.abs(self.repair(x) - x).sum() if reach is None else reach
        lacking = np.maximum([self.lower - x + reach, x + reach - self.upper], 0)
        below, above = whole_steps(np.where(self._open, lacking, 0), self.step)
        return self._between(self.lower - below, self.upper + above)

    @cached_property
    def _grid_unit(self) -> Array | None:
        return np.where(self.step > 0, self.step, 1.0) if self.step.any() else None

    @cached_property
    def _tolerance(self) -> Array:
        magnitude = np.maximum(np.abs(self.lower), np.abs(self.upper))
        return np.asarray(ROUNDING * self.step + 1e-14 * magnitude)  # some 50 rounding errors

    @cached_property
    def _region(self) -> Region:
        return Region(self if self._open is None else self._box)

    @cached_property
    def _index(self) -> DesignIndex:
        assert self.designs is not None
        return DesignIndex(self.designs)

    @cached_property
    def _anchors(self) -> Array:
        return self._region.anchors()

    @cached_property
    def _gibbs_walk(self) -> GibbsWalk | None:
        if self.dim <= _MOST_FOR_HIT_AND_RUN:
            return None
        return gibbs_walk(*self._region.halfspaces, self._region.lower, self._region.upper)

    def _plainly_contains(self, values: list[float]) -> bool:
        """Whether a point is feasible with no rounding to forgive: quicker than numpy for one."""
        if self.designs is not None or len(self.b_eq):
            return False
        if not self._in_plain_box(values):
            return False
        return not len(self.b) or min((self.A.dot(values) - self.b).tolist()) >= 0

    def _plainly_admits(self, points: Array) -> bool:
        """A quick test that rows are within the bounds and on the grid. It misses some that are."""
        if points.ndim != 2 or self.designs is not None:
            return False
        if self._grid_unit is None and points.size > _FEW_NUMBERS:
            within = (self.lower <= points) & (points <= self.upper)
            return bool(np.count_nonzero(within) == points.size)
        return points.size <= _FEW_NUMBERS and self._in_plain_box(points.ravel().tolist())

    def _in_plain_box(self, values: list[float]) -> bool:
        for value, (low, high, step) in zip(values, itertools.cycle(self._sides)):
            if not low <= value <= high or (step and (value - low) % step):
                return False
        return True

    @cached_property
    def _sides(self) -> list[tuple[float, float, float]]:
        return list(zip(self.lower.tolist(), self.upper.tolist(), self.step.tolist(), strict=True))

    @cached_property
    def _loose_b(self) -> Array:
        """Well within what `contains` forgives, so that points on a face pass a quick test."""
        return np.asarray(self.b - 1e-13 * np.abs(self.b))

    def _meet_constraints(self, rows: Array) -> NDArray[np.bool_]:
        """For each row, whether it meets the linear constraints."""
        if self._plainly_meets(rows):
            return ~np.zeros(len(rows), bool)
        return np.asarray(self._region.met(rows).all(axis=1))

    def _plainly_meets(self, points: Array) -> bool:
        """A quick test that all meet the linear constraints. It misses some that do."""
        if len(self.b_eq):
            return False
        slack = (points.dot(self.A.T) - self._loose_b).ravel()
        return not len(slack) or slack.item(slack.argmin()) >= 0

    def _points(self, x: ArrayLike) -> Array:
        points = np.asarray(missing_as_nan(x), dtype=float)
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(f"A point here has {self.dim} coordinates, unlike {show(points)}.")
        return points

    def _nearest_feasible(self, x: Array, norm: int) -> Array:
        _ = self.halfspaces  # once cached here, and so a part of format 1's fingerprints
        region = self._region
        z = nearest_feasible(region, region.locate(x), norm)
        if z is None and self._open is not None:
            raise _EmptyRegionError(
                f"No point from {show(self.lower)} to {show(self.upper)}, the box supplied for the "
                "infinite bounds, meets the linear constraints. Let around be a point that does, "
                "or check their signs (A x >= b)."
            )
        if z is None:
            raise _EmptyRegionError(
                "The feasible region is empty: no point within the bounds and on the grid meets "
                "the linear constraints. Check their signs (A x >= b) or loosen them."
            )
        return self.snap(region.point(z))

    def _sample_box(self, rng: np.random.Generator, count: int) -> Array:
        # Half a step beyond each bound gives the end points of a grid their full share.
        width = self.upper - self.lower + self.step
        return self.snap(self.lower - self.step / 2 + width * rng.random((count, self.dim)))

    def _sample_constrained(self, rng: np.random.Generator, count: int) -> Array:
        found = np.empty((0, self.dim))
        for attempt in range(_REJECTION_ROUNDS):
            size = min((3 * count + 8) * 4**attempt, 3 * count + 10_000)
            draws = self._sample_box(rng, size)
            found = np.vstack([found, draws[self.contains(draws)]])
            if len(found) >= count:
                return found[:count]
        region = self._region
        if self._gibbs_walk is not None:
            walked = self._gibbs_walk.points(rng, count - len(found))
        else:
            walked = polytope.walk(rng, count - len(found), *region.halfspaces, self._anchors)
        return np.vstack([found, self.repair(region.point(walked))])
