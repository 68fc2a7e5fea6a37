"""Means over cases, with intervals that treat the problems as a sample, as well as the seeds.

The cases of one problem are not independent, nor are the runs at one seed. So the error has a part
from each. The parts are added in squares, each with its own multiplier, as in Banerjee's interval
for a sum of means. Both hold the luck of single runs, which makes the sum cautious.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from stochbench._analysis.cases import Case
from stochbench._analysis.paired import LEVEL
from stochbench._contract.arrays import Array

_DRAWS = 4000


def student_factor(n: int) -> float:
    """Turns the spread of resampled means of n units into a half-width."""
    return float(stdtrit(n - 1, 1 - LEVEL / 2)) * math.sqrt(n / (n - 1)) if n > 1 else math.nan


def interval(
    cases: Sequence[Case],
    values: Array,
    seed_error: float,
    extremes: tuple[float, float] | None = None,
) -> tuple[float, float]:
    """For the mean of a value of each case. It is NaN for one problem, or one seed.

    seed_error: the half-width that holds for these problems alone.
    extremes: the least and the most that a problem which was not run might give.
    """
    _, problems = np.unique([case.problem for case in cases], return_inverse=True)
    sums, counts = (np.bincount(problems, one).astype(float) for one in (values, None))
    if (n := len(counts)) < 2:
        return math.nan, math.nan
    mean = values.mean()
    left_out = (sums.sum() - sums) / (counts.sum() - counts)  # the jackknife, problem by problem
    below = above = student_factor(n) * float(left_out.std()) * (n - 1) / math.sqrt(n)
    if extremes:
        low, high = _with_unseen_problem(sums, counts, extremes)
        below, above = max(below, mean - low), max(above, high - mean)
    return mean - math.hypot(below, seed_error), mean + math.hypot(above, seed_error)


def _with_unseen_problem(sums: Array, counts: Array, extremes: tuple[float, float]) -> Array:
    """Gaffke's bounds: a Bayesian bootstrap with one more problem, at either extreme.

    Three problems that a solver wins show no spread, and yet it may lose the fourth.
    """
    weights = np.random.default_rng(0).exponential(size=(_DRAWS, len(counts) + 1))
    seen, unseen = weights[:, 1:], weights[:, 0] * counts.mean()
    least, most = ((seen @ sums + unseen * one) / (seen @ counts + unseen) for one in extremes)
    return np.array([np.quantile(least, LEVEL / 2), np.quantile(most, 1 - LEVEL / 2)])
