"""A task in the form that every library can take: a finite function on the unit cube."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray

import stochbench as sb
from stochbench_adapters._quiet import quiet

Array = NDArray[np.float64]
Count = Annotated[int, sb.Range(at_least=1)]

_LARGEST = 1e100  # libraries square their values
_NOISE_PROBES = 3
_LEAST_BUDGET_TO_PROBE = 50


class Cube:
    """The variables that are not fixed, each scaled to [0, 1]. Every point is repaired."""

    def __init__(self, task: sb.Task) -> None:
        space = task.space
        self.task = task
        self._free = space.upper > space.lower
        self.dim = int(self._free.sum())
        # Half a step beyond each bound gives the end points of a grid their full share.
        self._origin = (space.lower - space.step / 2)[self._free]
        self._width = (space.upper - space.lower + space.step)[self._free]
        self._least, self._most = math.inf, -math.inf
        self._best_average = math.inf
        self.start = self._coordinates(self._finite_start())
        self.best = self.start

    @property
    def levels(self) -> Array:
        """The number of grid points along each axis; 0 where it is continuous."""
        step = self.task.space.step[self._free]
        return np.asarray(np.rint(self._width / np.where(step > 0, step, np.inf)))

    @property
    def unordered(self) -> NDArray[np.bool_]:
        """Whether each axis is a choice, whose levels have no order."""
        return self.task.space.unordered[self._free]

    @cached_property
    def noisy(self) -> bool:
        """Whether two observations of one point differ. A small budget just assumes so."""
        task = self.task
        if task.budget < _LEAST_BUDGET_TO_PROBE:
            return True
        # Random points, since a start such as "order nothing" may be the only one without noise.
        pairs = (task.sample(task.space.sample(task.rng), 2)[0] for _ in range(_NOISE_PROBES))
        return any(first != second or first == math.inf for first, second in pairs)

    def replications(self, points: int) -> int:
        """How many to average at each point, so that the budget lasts for at least `points`."""
        return max(self.task.budget // points, 1) if self.noisy else 1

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
        """The task's feasible point that is nearest to `u`."""
        # A library whose arithmetic has broken down proposes NaN, and still pays for it.
        inside = np.where(np.isnan(u), self.start, np.clip(u, 0, 1))
        x = self.task.space.lower.copy()
        x[self._free] = self._origin + self._width * inside
        return self.task.space.repair(x)

    def sample(self, u: ArrayLike, replications: int) -> list[float]:
        """Observations at `u`, all finite."""
        x = self.point(u)
        if replications == 1:
            return [self._finite(self.task.evaluate(x))]
        return [self._finite(value) for value in self.task.sample(x, replications)[0].tolist()]

    def average(self, u: ArrayLike, replications: int = 1) -> float:
        """The mean of some observations at `u`."""
        return sum(self.sample(u, replications)) / replications

    def average_and_keep_best(self, u: ArrayLike, replications: int) -> float:
        """`average`, for a library whose own answer is the lowest value that it has been given."""
        value = self.average(u, replications)
        if value < self._best_average:
            self._best_average, self.best = value, np.clip(u, 0, 1)
            self.recommend(u)
        return value

    def recommend(self, u: ArrayLike) -> None:
        self.task.recommend(self.point(u))

    def _coordinates(self, x: Array) -> Array:
        return np.asarray(np.clip((x[self._free] - self._origin) / self._width, 0, 1))

    def _finite_start(self) -> Array:
        """The task's start or, if it gives +inf, the first random point that does not."""
        task = self.task
        x = task.start
        while (value := task.evaluate(x)) == math.inf:
            x = task.space.sample(task.rng)
        self._finite(value)  # which begins the range of values seen
        task.recommend(x)
        return x

    def _finite(self, value: float) -> float:
        """+inf becomes a number that is worse than any seen, yet of their size, to spare models."""
        if value == math.inf:
            return self._most + (self._most - self._least or abs(self._most) or 1.0)
        value = min(max(value, -_LARGEST), _LARGEST)
        self._least, self._most = min(self._least, value), max(self._most, value)
        return value


def drive(task: sb.Task, search: Callable[[Cube], None]) -> None:
    """Run a library's search quietly, unless there is nothing to choose."""
    task.recommend(task.start)
    if (task.space.upper > task.space.lower).any():
        with quiet():
            cube = Cube(task)
            if task.remaining:
                search(cube)
