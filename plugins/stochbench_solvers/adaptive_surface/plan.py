"""How the budget is spent: explore for basins, race them, refine the winner."""

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive
from stochbench_solvers.adaptive_surface.evolution import Evolution
from stochbench_solvers.adaptive_surface.race import race
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.surface import Surface

_FEW_POINTS = 40  # a discrete space this small is raced whole
_RACE_SHARE = 0.04
_AGREEMENTS = 3  # descents that end in one basin, and none elsewhere, before exploring stops
_SURVEY = 0.4
_PACE = 0.15
_STEPS = 100
_GROWTH = 1.3


class Plan:
    """One run of the solver."""

    def __init__(self, task: sb.Task, explore: float, terms: int) -> None:
        self._task, self._explore, self._terms = task, explore, terms
        self._archive = Archive(task)
        self._whole = Region.around(task.space, task.start, 1)
        self._descents = 0

    def run(self) -> None:
        """Search until the budget is spent."""
        task = self._task
        task.recommend(task.start)
        if not self._whole.dim:
            return
        if (points := self._few_points()) is not None:
            race(self._archive, points, task.remaining, announce=True)
            return
        basins: list[Region] = []
        while task.remaining:
            basins = self._find_basins(basins)
            winner = self._choose(basins)
            basins = [self._refine(winner)]

    def _few_points(self) -> Array | None:
        space, task = self._task.space, self._task
        if space.designs is None and space.size > min(_FEW_POINTS, task.budget / 4):
            return None
        return task.rng.permutation(space.points())

    def _find_basins(self, known: list[Region]) -> list[Region]:
        task = self._task
        allowance = int(self._explore * task.remaining)
        end = task.remaining - allowance
        basins = list(known)
        if not known:
            basins.append(self._survey(int(_SURVEY * allowance)))
        while task.remaining > end and (known or not _agreed(basins)):
            basins.append(self._descend(end))
        return basins

    def _survey(self, allowance: int) -> Region:
        """Narrow down from the whole space, which follows the trend through any ripples."""
        task = self._task
        end = task.remaining - allowance
        centre = task.space.repair(task.space.midpoint)
        region = self._whole.moved(centre).stretched(
            0.5 * np.sqrt(self._whole.dim) * np.eye(self._whole.dim)
        )
        surface = Surface(self._archive, region, self._terms)
        batch, calm = min(allowance // 2, 2 * self._terms), 0
        while task.remaining > end and calm < 2 and not surface.done:
            surface.step(batch)
            task.recommend(surface.x)
            batch, calm = allowance // 20, (calm + 1) * surface.steady
        return surface.region.moved(surface.x)

    def _descend(self, end: int) -> Region:
        task = self._task
        start = task.space.sample(task.rng) if self._descents else task.start
        normal = Region.around(task.space, start, 0.2)
        search = Evolution(self._archive, normal, min(_GROWTH**self._descents, 30))
        self._descents += 1
        while not search.done and task.remaining > max(end, search.size):
            search.step()
        if not search.done:
            self._archive.observe(search.x[None], min(1, task.remaining))
        return search.region

    def _choose(self, basins: list[Region]) -> Region:
        points = np.array([basin.centre for basin in basins])
        winner = basins[race(self._archive, points, int(_RACE_SHARE * self._task.budget))]
        self._task.recommend(winner.centre)
        return winner

    def _refine(self, region: Region) -> Region:
        task = self._task
        surface = Surface(self._archive, region, self._terms)
        batch = least = max(10.0, task.budget / _STEPS)
        while task.remaining and not surface.done:
            surface.step(int(batch))
            task.recommend(surface.x)
            batch = batch * (1 + _PACE) if surface.steady else max(least, batch / (1 + _PACE))
        return surface.region.moved(surface.x)


def _agreed(basins: list[Region]) -> bool:
    if len(basins) < _AGREEMENTS:
        return False
    centres = np.array([basin.centre for basin in basins])
    return bool((np.linalg.norm(basins[0].coordinates(centres), axis=1) < 1).all())
