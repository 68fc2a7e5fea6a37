"""Finding basins: one fit to the whole space, then descents from several starts."""

import math
from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, Estimate, ranking
from stochbench_solvers.adaptive_surface.evolution import Evolution
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.surface import Surface, rows_needed

_LEAST_SHARE = 0.25  # of the allowance, spent even if every descent agrees
_SURVEY_SHARE = 0.12  # of the budget
_AGREEMENTS = 3  # descents that reach the best level before it is believed
_FIRST_SPREAD = 0.2  # of the bounds
_GROWTH = 2.5  # of the population, from one large descent to the next
_RESOLVED = 1e-4  # a spread at which a descent has shown the depth of its basin
_HOPELESS = 5  # how far above the best basin a descent is dropped, in spreads of its outputs


class Basin(NamedTuple):
    """Where a search ended, its level there, and the descent if that can go further."""

    region: Region
    level: Estimate
    descent: Evolution | None = None


class Explorer:
    """Restarts alternate: large populations see through ripples, small ones try more places."""

    def __init__(self, archive: Archive, most_terms: int) -> None:
        self._archive, self._task, self._most_terms = archive, archive.task, most_terms
        self._growth, self._spent_small, self._spent_large = 1.0, 0, 0
        self._trend = self._task.start  # where the fit to the whole space points
        self.whole: Region | None = None  # its region, if that fit left nothing but noise
        self._cost = 0  # of the first descent
        self._basins: list[Basin] = []
        self.descents = 0

    def explore(self, allowance: int) -> None:
        """Add basins until the best is confirmed or the allowance is spent."""
        task = self._task
        end, earliest = task.remaining - allowance, task.remaining - _LEAST_SHARE * allowance
        if not self._basins:
            self._survey()
        while True:
            room = task.remaining - (earliest if self._confirmed() else end)
            self._descend(max(0, int(room)))
            room = task.remaining - (earliest if self._confirmed() else end)
            if room <= 0.7 * self._cost:
                return

    def best(self, count: int) -> list[Basin]:
        """The basins that look deepest, the deepest first."""
        order = ranking(np.array([basin.level.mean for basin in self._basins]))
        return [self._basins[index] for index in order[:count]]

    def start_over(self, champion: Region) -> None:
        """Forget every basin but one, which later descents have to beat."""
        self._basins, self.whole = [], None
        if self._task.remaining:
            self._add(champion)

    def _survey(self) -> None:
        task, space = self._task, self._task.space
        whole = Region.around(space, space.repair(space.midpoint), 0.5)
        if rows_needed(whole.dim, 2, self._most_terms) > 0.3 * task.budget:
            return
        whole = whole.scaled(math.sqrt(whole.dim))
        surface = Surface(self._archive, whole, self._most_terms)
        rich = min(_SURVEY_SHARE * task.budget, 1.3 * rows_needed(whole.dim, 6, self._most_terms))
        surface.step(int(max(rich, 0.03 * task.budget)))
        self._trend, self.whole = surface.x, surface.region if surface.explains else None
        self._add(surface.region.moved(surface.x))

    def _descend(self, room: int) -> None:
        task, before = self._task, self._task.remaining
        growth = min(self._growth * _GROWTH, room / (self._cost + 1))
        large = self.descents > 0 and growth > 1.5 and self._spent_large <= 2 * self._spent_small
        if not self.descents:
            start, spread = self._first_start(), _FIRST_SPREAD
        elif large:
            start, spread = self._trend, _FIRST_SPREAD
        else:
            start, spread = self._promising_start(), _FIRST_SPREAD / 2 * 0.1 ** task.rng.random()
        descent = Evolution(
            self._archive,
            Region.around(task.space, start, spread),
            growth if large else 1,
            self._most_terms,
        )
        self._follow(descent, before - room)
        self._add(descent.region, descent)
        if large:
            self._growth = min(growth, 100)
            self._spent_large += before - task.remaining
        else:
            self._spent_small += before - task.remaining
        self._cost = self._cost or before - task.remaining
        self.descents += 1

    def _first_start(self) -> Array:
        start = self._archive.estimate(self._task.start, 1)
        levels = np.array([start.mean, *(basin.level.mean for basin in self._basins)])
        return self._trend if ranking(levels)[0] else start.x

    def _promising_start(self) -> Array:
        task = self._task
        points = task.space.sample(task.rng, min(task.remaining, 1 + self._cost // 10))
        return np.asarray(points[ranking(self._archive.observe(points)[:, 0])[0]])

    def _follow(self, descent: Evolution, end: int) -> None:
        """Run a descent for as long as it may be finding the best basin."""
        record = (
            self.best(1)[0].level.mean if self._basins else np.full(self._archive.outputs, np.inf)
        )
        while not descent.done and descent.width > _RESOLVED and self._task.remaining > end:
            descent.step()
            if ranking(np.array([record, descent.level]))[0]:
                self._task.recommend(descent.x)
            elif descent.level[0] - record[0] > _HOPELESS * descent.range and descent.width < 0.02:
                return

    def _add(self, region: Region, descent: Evolution | None = None) -> None:
        repeats = int(np.clip(self._task.budget // 400, 2, 10))
        self._basins.append(Basin(region, self._archive.estimate(region.centre, repeats), descent))
        if (best := self.best(1)[0]).level.mean[0] < np.inf:
            self._task.recommend(best.region.centre)

    def _confirmed(self) -> bool:
        """Whether enough descents have come as low as the best, to within the noise."""
        ends = [basin for basin in self._basins if basin.descent]
        if self.whole or len(ends) < 2:
            return self.whole is not None
        best = self.best(1)[0]
        levels = [basin.level.mean[0] for basin in ends]
        centres = np.array([basin.region.centre for basin in ends])
        widths = self._task.space.upper - self._task.space.lower
        near = (np.abs(centres - best.region.centre) <= 10 * _RESOLVED * widths).all(axis=1)
        tied = np.array(levels) <= best.level.mean[0] + 2 * best.level.deviation
        agreeing = (near | tied).sum()
        return bool(agreeing >= max(min(_AGREEMENTS, len(levels)), len(levels) / 3))
