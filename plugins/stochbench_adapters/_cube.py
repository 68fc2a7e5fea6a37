"""A task in the form that every library can take: values of moderate size, on the unit cube."""

import itertools
import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

import stochbench as sb
from stochbench_adapters._free_constraints import Formulas
from stochbench_adapters._probe import Observer, Probe, repeats
from stochbench_adapters._quiet import quiet

Array = NDArray[np.float64]

_LARGEST = 1e100  # libraries square their values
_FARTHEST = 1e20  # beyond an open bound, so that a search that diverges overflows nothing
_NOISE_SAMPLE = 4
_FIRST_RECHECK, _RECHECK_GROWTH = 32, 4  # evaluations


class _NoiseFound(BaseException):
    """Ends a search that was told there is no noise. No library's `except Exception` stops it."""


class Cube:
    """The variables that are not fixed, each scaled to [0, 1]. Every point is repaired.

    An objective is measured from the probe's least value, and each output in units of its spread
    in the probe. So a library sees the same numbers whatever the problem's scale and offset.

    `lower` and `upper` are 0 and 1, but infinite where the problem has no bound. `constraints`
    counts the requirements' bounds, and `is_formula` marks those that `formulas` gives for nothing.

    own_units: on a problem with formulas, tolerances or open bounds, leave the outputs unscaled.
        Without noise, a tenth of the cube is also one unit of each variable with an open bound.
        Spreads over a wide box upset the balance of the objective and the constraints.
    """

    def __init__(self, task: sb.Task, noisy: bool | None = None, own_units: bool = False) -> None:
        space = task.space
        self.task = task
        self._free = space.upper > space.lower
        self.dim = int(self._free.sum())
        # Half a step beyond each bound gives the end points of a grid their full share.
        self._origin = (space.lower - space.step / 2)[self._free]
        self._width = (space.upper - space.lower + space.step)[self._free]
        self.is_open = bool(space.open.any())
        self.lower, self.upper = np.where(
            space.open[:, self._free], [[-np.inf], [np.inf]], [[0], [1]]
        )
        self._least, self._most = np.clip([self.lower, self.upper], -_FARTHEST, _FARTHEST)
        is_plain = not (space.constrained or space.step.any() or self.is_open)
        self._is_box = is_plain and space.designs is None

        self._observe = Observer(task)
        self.fresh = self._observe.fresh
        self._chain_rule = lru_cache(1)(self._derive)  # a point may be replicated one at a time
        self._probe = probe = Probe.take(self._observe)
        self.noisy = probe.finds_noise(self._observe) if noisy is None else noisy
        if own_units and not self.noisy:
            self._unscale_open_axes()
        self.start = self._coordinates(probe.points[0])
        self._recheck = _FIRST_RECHECK if noisy is None else math.inf
        self._lowest = math.inf, probe.points[0]

        outputs, first = range(probe.outputs.shape[1]), task.objectives
        self.constraints = len(outputs) - first
        self._zero = np.append(probe.outputs[:, :first].min(axis=0), np.zeros(self.constraints))
        self._unit = np.array([np.quantile(probe.gaps(k), 0.5, method="lower") for k in outputs])
        self.is_formula = ~self._observe.simulated[first:]
        spreads = self._unit[first:][self.is_formula]
        if own_units and (self.is_open or any(r.formula or r.tolerance for r in task.requirements)):
            self._unit = np.ones(len(outputs))
        self.least_gap = float(probe.gaps()[0] / self._unit[0])
        self._worst = np.zeros(len(outputs))
        self.start_value = float(self._standard(probe.outputs[:, None])[0, 0, 0])
        sides = list(itertools.compress(self._observe.sides, self.is_formula))
        self.formulas = Formulas(sides, self._unit[first:][self.is_formula], spreads, self.point)

    def _unscale_open_axes(self) -> None:
        """A bound that is not open stays at 0 or 1."""
        is_open = np.isinf(self.upper - self.lower)
        width = np.where(is_open, 10 * np.maximum(self.task.space.step[self._free], 1), self._width)
        self._origin = self._origin + np.where(np.isinf(self.lower), self._width - width, 0)
        self._width = width

    @property
    def simulates_constraints(self) -> bool:
        return not self.is_formula.all()

    def for_formulas(self, values: Array) -> Array:
        """An entry for each constraint: these values for the formulas, and 0 for the others."""
        spread = np.zeros(self.constraints)
        spread[self.is_formula] = values
        return spread

    @cached_property
    def tolerances(self) -> Array:
        """By how much each constraint may exceed 0 in an answer."""
        own = [one.tolerance for one in self._observe.sides] / self._unit[self.task.objectives :]
        return np.asarray(np.maximum(own, self.for_formulas(self.formulas.tolerances)))

    @cached_property
    def widening(self) -> Array:
        """What to take off the outputs, for a library that has only inequalities."""
        return np.append(np.zeros(self.task.objectives), self.for_formulas(self.formulas.widening))

    @property
    def levels(self) -> Array:
        """The number of grid points along each axis; 0 where it is continuous."""
        step = self.task.space.step[self._free]
        return np.asarray(np.rint(self._width / np.where(step > 0, step, np.inf)))

    @property
    def steps(self) -> Array:
        """The grid's step along each axis; 0 where it is continuous."""
        return np.divide(1, self.levels, out=np.zeros(self.dim), where=self.levels > 0)

    @property
    def unordered(self) -> NDArray[np.bool_]:
        """Whether each axis is a choice, whose levels have no order."""
        return self.task.space.unordered[self._free]

    @cached_property
    def paired(self) -> bool:
        """Whether there is noise, and scenarios account for all of it."""
        if not (self.noisy and self.task.common):
            return False
        return repeats(self._observe, self._probe.points[0], self.fresh(1))

    def replications(self, points: float) -> int:
        """How many to average at each point, so that the budget lasts for at least `points`."""
        return max(int(self.task.budget // points), 1) if self.noisy else 1

    def deviation(self, count: int = 1) -> float:
        """The objective's standard deviation at the start; 0 if it cannot be measured."""
        count = max(count, _NOISE_SAMPLE)
        if not self.noisy or self.task.remaining < 5 * count:
            return 0.0
        return float(self.observe(self.start, count)[0, :, 0].std(ddof=1))

    def seed(self) -> int:
        """A seed that every library accepts."""
        return int(self.task.rng.integers(1, 2**31))

    def random(self) -> Array:
        """A uniform feasible point."""
        return self._coordinates(self.task.space.sample(self.task.rng))

    def linear(self, rows: Array, limits: Array) -> tuple[Array, Array]:
        """The task's linear constraints in the cube's coordinates, with rows of unit length."""
        corner = self.task.space.lower.copy()
        corner[self._free] = self._origin
        scaled, rest = rows[:, self._free] * self._width, limits - rows @ corner
        norms = np.linalg.norm(scaled, axis=1)
        kept = norms > 0
        return scaled[kept] / norms[kept, None], rest[kept] / norms[kept]

    def point(self, u: ArrayLike) -> Array:
        """The task's feasible point that is nearest to `u`, or to each of its rows."""
        space, x = self.task.space, self._unrepaired(u)
        return np.minimum(x, space.upper) if self._is_box else space.repair(x, beyond=True)

    def repair(self, u: ArrayLike) -> Array:
        """`point`, in the cube's coordinates."""
        return self._coordinates(self.point(u))

    def clip(self, u: ArrayLike) -> Array:
        return np.asarray(np.minimum(np.maximum(u, self._least), self._most))

    def recommend(self, u: ArrayLike) -> None:
        self.task.recommend(self.point(u))

    def observe(self, us: ArrayLike, count: int = 1, scenarios: range | None = None) -> Array:
        """Finite outputs: (points, count, objectives + constraints). A constraint is met at 0."""
        points = self.point(np.atleast_2d(us))
        outputs = self._observe(points, count, scenarios)
        if not self.noisy:
            self._watch_for_noise(points, outputs[:, 0, 0])
        return self._standard(outputs)

    def means(self, us: ArrayLike, count: int = 1, scenarios: range | None = None) -> Array:
        """A row of mean outputs for each point."""
        return cautious_means(self.observe(us, count, scenarios), first=self.task.objectives)

    def unscaled(self, outputs: Array) -> Array:
        """What `observe` gave, in the task's own units."""
        return np.asarray(outputs * self._unit + self._zero)

    def gradients(self, u: Array, scenarios: range) -> Array:
        """A row for each scenario: the objective, then its gradient by the first estimator."""
        task, (x, chain) = self.task, self._chain_rule(tuple(u))
        draws = (task.gradient(x, task.gradients[0], scenario=one) for one in scenarios)
        values, slopes = zip(*draws, strict=True)
        outputs = np.zeros((1, len(values), 1 + self.constraints))
        outputs[0, :, 0] = values
        return np.column_stack([self._standard(outputs)[0, :, 0], slopes @ chain])

    def _derive(self, u: tuple[float, ...]) -> tuple[Array, Array]:
        """The point for `u`, and the matrix that turns a gradient there into the cube's."""
        x = self.point(u)
        move = self._unrepaired(u) - x  # the repair undoes any move across a constraint
        size = np.linalg.norm(move)
        is_crossed = self.task.space.constrained and size > 1e-9 * np.linalg.norm(self._width)
        normals = np.vstack([self.task.space.A_eq, *([move / size] if is_crossed else [])])
        along = np.eye(len(x)) - np.linalg.pinv(normals) @ normals
        return x, along[:, self._free] * self._width / self._unit[0]

    def _unrepaired(self, u: ArrayLike) -> Array:
        # A library whose arithmetic has broken down proposes NaN, and still pays for it.
        inside = np.where(np.isnan(u), self.start, self.clip(u))
        x = np.empty((*inside.shape[:-1], len(self._free)))
        x[...] = self.task.space.lower
        x[..., self._free] = self._origin + self._width * inside
        return x

    def _coordinates(self, x: Array) -> Array:
        return self.clip((x[self._free] - self._origin) / self._width)

    def _standard(self, outputs: Array) -> Array:
        """+inf becomes a number that is worse than any seen, yet of their size, to spare models."""
        failed = outputs == math.inf
        values = np.minimum(np.maximum((outputs - self._zero) / self._unit, -_LARGEST), _LARGEST)
        values[failed] = 0
        self._worst = np.maximum(self._worst, values.max(axis=(0, 1)))
        return np.where(failed, 2 * self._worst + 1, values)

    def _watch_for_noise(self, points: Array, values: Array) -> None:
        """Noise may show only near the optimum, so now and then the best point is tried again."""
        task, best = self.task, values.argmin()
        if values[best] < self._lowest[0]:
            self._lowest = values[best], points[best]
        if task.budget - task.remaining >= self._recheck and task.remaining >= _FIRST_RECHECK:
            self._recheck *= _RECHECK_GROWTH
            if not repeats(self._observe, self._lowest[1]):
                self.noisy, self.start = True, self._coordinates(self._lowest[1])
                vars(self).pop("paired", None)
                raise _NoiseFound


def cautious_means(outputs: Array, errors: float = 1, first: int = 1) -> Array:
    """Means over replications. Constraints gain standard errors, or half of answers would miss.

    They are the columns from `first` on.
    """
    *_, count, columns = outputs.shape
    means = outputs.sum(axis=-2) / count
    if count > 1 and columns > first:
        means[..., first:] += errors * outputs[..., first:].std(axis=-2, ddof=1) / math.sqrt(count)
    return np.asarray(means)


def drive(
    task: sb.Task, search: Callable[[Cube], None], noisy: bool | None, own_units: bool = False
) -> None:
    """Run a library's search quietly, unless there is nothing to choose."""
    task.recommend(task.start)
    if not (task.space.upper > task.space.lower).any():
        return
    with quiet():
        cube = Cube(task, noisy, own_units)
        while task.remaining:
            task.note(noisy=cube.noisy)
            try:
                return search(cube)
            except _NoiseFound:
                continue
