"""A 95% interval for a median, from order statistics. It assumes nothing of the distribution."""

import functools
import itertools
import math

import numpy as np

from stochbench._analysis.paired import LEVEL
from stochbench._contract.arrays import Array


def median_interval(values: Array, sequential: bool) -> tuple[float, float] | None:
    """None if the values are too few. If `sequential`, their number may depend on them."""
    if not (rank := _rank(len(values), sequential)):
        return None
    ordered = np.sort(values)
    return float(ordered[rank - 1]), float(ordered[-rank])


def fewest_for_interval(sequential: bool) -> int:
    return next(n for n in itertools.count(1) if _rank(n, sequential))


@functools.cache
def _rank(n: int, sequential: bool) -> int:
    """How many of the counts 0, 1, ... are too unlikely as the number of values below the median.

    The sequential rule is that of Robbins, "Statistical methods related to the law of the iterated
    logarithm": 1 / ((n + 1) chance) is a martingale, so it rarely ever reaches 1 / LEVEL.
    """
    below = np.arange(n // 2)
    log_ways = np.cumsum(np.log(np.append(1, (n - below) / (below + 1))))
    chances = np.exp(log_ways - n * math.log(2))
    p_values = (n + 1) * chances if sequential else 2 * chances.cumsum()
    return int((p_values <= LEVEL).sum())
