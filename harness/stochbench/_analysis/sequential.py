"""A paired test that may be looked at after every seed.

A gambler bets, seed by seed, on which solver ends lower. Between equals either is as likely, so
the bets are fair, and by Ville's inequality his wealth ever reaches 1 / p with a chance of at most
p. It is a mixture of such gamblers, as in Ramdas, Grünwald, Vovk and Shafer, "Game-theoretic
statistics and safe anytime-valid inference".
"""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stochbench._analysis.paired import LEVEL, PairedTest
from stochbench._contract.arrays import Array

_STAKES = np.array([0.25, 0.5, 0.75, 0.99])  # of the wealth: from a slight edge to a clean sweep
_MEMORY = 100  # earlier seeds, among whose differences one is ranked


def sequential_test(first: Array, second: Array, relative: bool) -> PairedTest:
    """The values are in the order of the seeds. `relative` sizes a difference by the two values."""
    decided = first != second
    a, b = first[decided], second[decided]
    signs = np.where(a < b, 1.0, -1.0)
    with np.errstate(invalid="ignore"):
        sizes = np.abs(a - b) / (np.abs(a) + np.abs(b) if relative else 1)
    # Half stake the same at every seed, as a sign test would, and half by rank, as Wilcoxon's.
    bets = np.outer(_STAKES, [signs, signs * _running_ranks(np.nan_to_num(sizes, nan=np.inf))])
    bets = bets.reshape(2 * len(_STAKES), len(signs))
    wealth = [np.logaddexp.reduce(np.log1p(side * bets).cumsum(axis=1)) for side in (1, -1)]
    mixed = np.logaddexp(*wealth) - math.log(2 * len(bets))
    wins = int((signs > 0).sum())
    counts = wins, len(first) - len(signs), len(signs) - wins
    if not len(signs):
        return PairedTest(*counts, 0.0, 1.0)
    peak = mixed.argmax()
    lead = float(wealth[0][peak] - wealth[1][peak])
    return PairedTest(*counts, lead, math.exp(-max(mixed[peak], 0)))


@functools.cache
def sequential_seeds_needed(solvers: int) -> int:
    """About the fewest seeds at which winning every one of them is significant."""
    level, seeds = LEVEL / max(math.comb(solvers, 2), 1), 1
    while sequential_test(np.zeros(seeds), np.ones(seeds), relative=False).p > level:
        seeds += 1
    return seeds


def _running_ranks(sizes: Array) -> Array:
    """Each size's rank among the latest, as a share. It never depends on what comes later."""
    if not len(sizes):
        return sizes
    latest = sliding_window_view(np.append(np.full(_MEMORY, np.nan), sizes), _MEMORY + 1)
    below, level = (latest < sizes[:, None]).sum(axis=1), (latest == sizes[:, None]).sum(axis=1)
    shares: Array = (below + (level + 1) / 2) / (~np.isnan(latest)).sum(axis=1)
    return shares
