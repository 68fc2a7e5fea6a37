"""Pure random search: the baseline that every other solver should beat."""

import math

import stochbench as sb
from stochbench_solvers._types import Count

_FIRST_BATCH = 8  # points
_GROWTH = 3
_LARGEST_BATCH = 100_000  # numbers held at once, which keeps memory flat at any budget


@sb.solver("random-search")
def random_search(task: sb.Task, *, replications: Count = 1) -> None:
    """Sample feasible points uniformly and keep the one that looks best.

    replications: observations averaged at each point.
    """
    task.recommend(task.start)
    replications = min(replications, task.remaining)
    largest = max(1, _LARGEST_BATCH // (replications + task.space.dim))
    best, lowest, batch = task.start, math.inf, _FIRST_BATCH
    while count := min(batch, largest, task.remaining // replications):
        points = task.space.sample(task.rng, count)
        totals = task.sample(points, replications).sum(axis=1)
        winner = totals.argmin()
        if totals[winner] < lowest:
            best, lowest = points[winner], totals[winner]
            task.recommend(best)
        batch = count * _GROWTH
    if left := task.remaining:  # too few for a fair look at a new point, but better than none
        point = task.space.sample(task.rng)
        if task.sample([point], left).mean() < lowest / replications:
            task.recommend(point)
