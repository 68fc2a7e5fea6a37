"""A test between two solvers whose runs have no random numbers in common."""

import math

import numpy as np

from stochbench._analysis.paired import PairedTest, midranks
from stochbench._contract.arrays import Array

_MOST_STEPS = 50_000_000  # of the exact count, which 50 runs against 50 stay under


def rank_sum_test(first: Array, second: Array) -> PairedTest:
    """Mann and Whitney's two-sided test. Equal values tie, infinities too.

    Wins, ties and losses count every run of the first against every run of the second.
    """
    ordered = np.sort(second)
    losses = int(ordered.searchsorted(first, "left").sum())
    ties = int(ordered.searchsorted(first, "right").sum()) - losses
    wins = len(first) * len(second) - ties - losses
    doubled = (2 * midranks(np.concatenate([first, second]))).astype(int)
    fewer = min(len(first), len(second))
    p = _shuffle_p(doubled, fewer, abs(wins - losses))
    return PairedTest(wins, ties, losses, float(wins - losses), p, unpaired_runs=fewer)


def _shuffle_p(ranks: Array, size: int, lead: int) -> float:
    """The chance that so many of the doubled ranks, drawn at random, sum `lead` from their mean."""
    total, most = len(ranks), int(np.sort(ranks)[-size:].sum())
    if lead == 0:
        return 1.0
    if total * size * most > _MOST_STEPS:
        variance = ranks.var() * size * (total - size) / (total - 1)
        return math.erfc((lead - 1) / math.sqrt(2 * variance))
    ways = np.zeros((size + 1, most + 1))  # of drawing so many ranks with such a sum
    ways[0, 0] = 1
    for drawn, rank in enumerate(np.sort(ranks).tolist()):
        low, high = max(size - total + drawn, 0), min(drawn + 1, size)  # counts that still matter
        reach = min(high * rank, most) + 1
        ways[low + 1 : high + 1, rank:reach] += ways[low:high, : reach - rank].copy()
    far = np.abs(np.arange(most + 1) - size * (total + 1)) >= lead
    return min(1.0, float(ways[size, far].sum() / ways[size].sum()))
