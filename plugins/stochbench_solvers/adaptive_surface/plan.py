"""How the budget is spent: explore for basins, race them, refine the winner."""

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive
from stochbench_solvers.adaptive_surface.evolution import Evolution
from stochbench_solvers.adaptive_surface.explore import Explorer
from stochbench_solvers.adaptive_surface.race import race
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.surface import Surface

_FEW_POINTS = 40  # a discrete space this small is raced whole
RACE_SHARE = 0.08
_SURFACE_SHARE = 0.15  # kept from a descent that noise is about to stop
FIRST_BATCH = 0.01  # of the budget
PACE = 1.2  # growth of the batches while the surface is steady


def search(task: sb.Task, explore: float, terms: int) -> None:
    """One run of the solver."""
    task.recommend(task.start)
    archive, space = Archive(task), task.space
    if not Region.around(space, task.start, 1).dim:
        return
    if is_small(task):
        race(archive, task.rng.permutation(space.points()), task.remaining, announce=True)
        return
    explorer = Explorer(archive, terms)
    while task.remaining:  # a second round follows only if the first has converged
        explorer.explore(int(explore * task.remaining))
        task.note(descents=explorer.descents)
        basins = explorer.basins.found
        winner = basins[_choose(archive, np.array([basin.region.centre for basin in basins]))]
        if explorer.whole:
            region = explorer.whole.moved(winner.region.centre)
        else:
            region = finish(archive, winner.descent) if winner.descent else winner.region
        x = _refine(archive, region, terms)
        rivals = np.vstack([x, region.neighbours(x)])
        explorer.start_over(region.moved(rivals[_choose(archive, rivals)]))


def is_small(task: sb.Task) -> bool:
    """Whether the space has few enough points to race them all."""
    listed = task.space.designs is not None
    return task.space.size <= min(task.budget / 4, np.inf if listed else _FEW_POINTS)


def _choose(archive: Archive, points: Array) -> int:
    best = race(archive, points, int(RACE_SHARE * archive.task.budget))
    archive.recommend(points[best])
    return best


def finish(archive: Archive, descent: Evolution) -> Region:
    """Ranks are a surer guide than models for as long as the noise leaves them meaningful."""
    task = archive.task
    while not descent.done and task.remaining:
        if task.remaining < _SURFACE_SHARE * task.budget and descent.noisy:
            break
        descent.step()
        archive.recommend(descent.x)
    return descent.region


def _refine(archive: Archive, region: Region, terms: int) -> Array:
    task = archive.task
    surface = Surface(archive, region, terms)
    batch = least = max(10.0, FIRST_BATCH * task.budget)
    while task.remaining and not surface.done:
        surface.step(int(batch))
        archive.recommend(surface.x)
        batch = batch * PACE if surface.steady else max(least, batch / PACE)
    return surface.x
