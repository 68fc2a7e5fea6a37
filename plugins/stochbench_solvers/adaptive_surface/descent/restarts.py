"""Finding other basins, by descents from several starts."""

import math
from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, mean_of, ranking
from stochbench_solvers.adaptive_surface.descent.evolution import Evolution, is_below
from stochbench_solvers.adaptive_surface.region import Region

_LEAST_SHARE = 0.25  # of the allowance, spent even if every descent agrees
_WORTH_STARTING = 0.7  # of the first descent's cost: with less room, another would be cut short
_LEAST_GROWTH = 1.5  # a population that is less enlarged sees no more than the usual one
_AGREEMENTS = 3  # searches that must reach the best level before it is believed
_SPREAD = 0.2  # of a descent's first samples, as a share of the bounds
_GROWTH, _MOST_GROWTH = 2.5, 100  # of the population, from one large descent to the next; in all
_START_SAMPLES = 0.3  # uniform points tried for a start, as a share of a descent's cost
_COMMITTED, _RESOLVED = 0.02, 1e-4  # spreads at which a descent has chosen a basin, and sounded it
_HOPELESS = 15  # how far above the best basin a descent is dropped, in its own typical heights
_SAME_PLACE = 1e-3  # of the bounds
_TIE = 2.5  # standard deviations of the noise by which levels may differ and still be equal
_BUDGET_PER_REPEAT, _REPEATS = 400, (2, 10)  # a level needs two to show its noise, and never many
_MOST_KEPT = 40


class End(NamedTuple):
    """Where a search ended, and its mean outputs and the objective's noise there.

    stalled: whether noise stopped it on the way down to the best end so far.
    """

    region: Region
    level: Array
    noise: float
    stalled: bool = False


class Explorer:
    """Restarts alternate: large populations see through ripples, small ones try more places.

    trend: where a fit to the whole space points. The large populations begin there.
    """

    def __init__(self, archive: Archive, trend: Array) -> None:
        self._archive, self._task, self._trend = archive, archive.task, trend
        self._growth, self._spent_small, self._spent_large = 1.0, 0, 0
        self._cost = 0  # of the first descent
        self._ends: list[End] = []
        self.descents = 0

    def explore(self, incumbent: Region, allowance: int) -> list[Region]:
        """Where descents end, best first, until they agree or the allowance is spent."""
        self._ends = []
        self._add(incumbent)
        task, began = self._task, self._task.remaining

        def room() -> int:
            share = _LEAST_SHARE if self._confirmed() else 1
            return max(0, int(share * allowance) - (began - task.remaining))

        self._descend(room())
        while room() > _WORTH_STARTING * self._cost:
            self._descend(room())
        return [end.region for end in self._ends if (end.region.centre != incumbent.centre).any()]

    def _descend(self, room: int) -> None:
        task, before = self._task, self._task.remaining
        growth = min(self._growth * _GROWTH, room / (self._cost + 1), _MOST_GROWTH)
        large = self.descents > 0 and growth > _LEAST_GROWTH
        large &= self._spent_large <= 2 * self._spent_small
        start = Region.around(task.space, *self._start(large))
        descent = Evolution(self._archive, start, growth if large else 1)
        self._follow(descent, before - room)
        self._add(descent.region)
        if large:
            self._growth = growth
            self._spent_large += before - task.remaining
        else:
            self._spent_small += before - task.remaining
        self._cost = self._cost or before - task.remaining
        self.descents += 1

    def _start(self, large: bool) -> tuple[Array, float]:
        """The mean and the spread of a descent's first samples."""
        task = self._task
        if large or not self.descents:
            return self._trend if large else task.start, _SPREAD
        count = self._archive.filled(1 + int(_START_SAMPLES * self._cost))
        points = task.space.sample(task.rng, count)[: task.remaining]
        order = ranking(self._archive.observe(points)[:, 0])
        best = points[order[0]] if len(order) else task.start
        return best, _SPREAD / 2 * 0.1 ** task.rng.random()

    def _follow(self, descent: Evolution, end: int) -> None:
        """Run a descent for as long as it may be finding the best basin."""
        best = self._ends[0].level
        while not descent.done and descent.width > _RESOLVED and self._task.remaining > end:
            descent.step()
            if is_below(descent.level, best):
                self._archive.recommend(descent.x)
            elif (
                descent.width < _COMMITTED
                and descent.level[0] > best[0] + _HOPELESS * descent.height
            ):
                return

    def _add(self, region: Region) -> None:
        """Measure the end of a search, and recommend the best so far."""
        archive = self._archive
        region = region.moved(archive.formulas.nearest_allowed(region.centre, region))
        end = End(region, *self._measure(region.centre))
        if self._ends and not self._agrees(end):  # with no hill between them, they share a basin
            between = self._task.space.repair((region.centre + self._ends[0].region.centre) / 2)
            end = end._replace(stalled=is_below(self._measure(between)[0], end.level))
        ends = [*self._ends, end]
        order = ranking(np.array([end.level for end in ends]))
        self._ends = [ends[row] for row in order[:_MOST_KEPT]]
        if self._ends[0].level[0] < np.inf:
            self._task.recommend(archive.feasible(self._ends[0].region.centre))

    def _measure(self, x: Array) -> tuple[Array, float]:
        """The mean outputs, and the objective's noise."""
        repeats = int(np.clip(self._task.budget // _BUDGET_PER_REPEAT, *_REPEATS))
        repeats = min(self._archive.filled(repeats), self._task.remaining)
        draws = self._archive.observe(x[None], repeats)[0]
        values = draws[np.isfinite(draws[:, 0]), 0]
        return mean_of(draws), values.std(ddof=1) if len(values) > 1 else 0

    def _agrees(self, end: End) -> bool:
        """Whether it has come to the best place, or as low as it, or was on its way there."""
        best, space = self._ends[0], self._task.space
        margin = _TIE * math.hypot(end.noise, best.noise) / math.sqrt(2)
        apart = np.abs(end.region.centre - best.region.centre)
        near = (apart <= _SAME_PLACE * (space.upper - space.lower)).all()
        return bool(near or end.stalled or end.level[0] <= best.level[0] + margin)

    def _confirmed(self) -> bool:
        return sum(map(self._agrees, self._ends)) >= max(_AGREEMENTS, len(self._ends) / 2)
