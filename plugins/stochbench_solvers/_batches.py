"""Random points observed in batches, for the solvers that begin with pure random search."""

from collections.abc import Iterator

import stochbench as sb
from stochbench_solvers._types import Array

_FIRST_BATCH = 8  # points
_GROWTH = 3
_LARGEST_BATCH = 100_000  # numbers held at once, which keeps memory flat at any budget


def random_batches(task: sb.Task, budget: int, replications: int) -> Iterator[tuple[Array, Array]]:
    """Uniform feasible points and their mean observations, until exactly `budget` is spent.

    Batches start small, so that there is an answer early. The first point takes what does not
    divide by `replications`: a point judged on fewer than the rest would win by luck too often.
    """
    left, spare = divmod(budget, replications)
    if spare:
        points = task.space.sample(task.rng, 1)
        yield points, task.sample(points, min(budget, replications + spare)).mean(axis=1)
        left = max(left - 1, 0)
    largest = max(1, _LARGEST_BATCH // (replications + task.space.dim))
    batch = _FIRST_BATCH
    while count := min(batch, largest, left):
        points = task.space.sample(task.rng, count)
        yield points, task.sample(points, replications).sum(axis=1) / replications
        left -= count
        batch = count * _GROWTH
