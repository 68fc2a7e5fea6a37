"""The baseline for OCBA: the same candidates, all replicated equally."""

import numpy as np

import stochbench as sb
from stochbench_solvers._allocation import Counts
from stochbench_solvers._candidates import first_stage
from stochbench_solvers._types import Count

_GROWTH = 0.1  # no round depends on the last, so rounds may grow with what has been spent
_LARGEST_ROUND = 100_000


@sb.solver("equal-allocation")
def equal_allocation(
    task: sb.Task, *, n0: Count = 10, increment: Count = 20, candidates: Count | None = None
) -> None:
    """Rank a set of designs, replicating all of them equally.

    n0: replications of each design in the first stage.
    increment: the fewest replications between one recommendation and the next.
    candidates: the most designs to rank. By default all, if the budget allows; otherwise as many
        as half of it can observe n0 times.
    """
    task.recommend(task.start)
    tally = first_stage(task, candidates, n0)
    task.recommend(tally.best)
    while task.remaining:
        amount = max(increment, min(int(_GROWTH * tally.counts.sum()), _LARGEST_ROUND))
        tally.replicate(_level(tally.counts, min(amount, task.remaining)))
        task.recommend(tally.best)
    task.note(pcs=tally.correct_selection())


def _level(counts: Counts, amount: int) -> Counts:
    """Deal `amount` more replications in turn, going on from where the last deal stopped."""
    each, spare = divmod(counts.sum() + amount, len(counts))
    return np.asarray(each + (np.arange(len(counts)) < spare) - counts)
