"""Steady-state analysis of replications that start in an unusual state."""

import numpy as np
from numpy.typing import ArrayLike

from stochbench.stats import _checks
from stochbench.stats._checks import Array
from stochbench.stats._intervals import Interval, mean_interval


def welch_average(series: ArrayLike, window: int) -> Array:
    """Welch's moving average of the mean over replications; the warm-up ends where it levels off.

    Args:
        series: One replication a row, and T periods in the columns.
        window: u, at most T/4. Period i, counted from 1, averages the 2u + 1 periods around it, or
            the first 2i - 1 where i <= u.

    Returns:
        The moving average of the first T - u periods.

    Raises:
        ValueError: If the series is empty, ragged, masked or not finite, or the window is out of
            range.
    """
    means = _replications(series).mean(axis=0)
    window = _checks.count(window, f"window for {len(means)} periods", 0, len(means) // 4)
    level = means.mean()  # taken out, so that the running sum loses no digits
    sums = np.concatenate([[0], np.cumsum(means - level)])
    periods = np.arange(len(means) - window)
    reach = np.minimum(periods, window)
    return np.asarray(level + (sums[periods + reach + 1] - sums[periods - reach]) / (2 * reach + 1))


def replication_deletion(series: ArrayLike, warm_up: int, confidence: float = 0.95) -> Interval:
    """The t interval for the steady-state mean, without each row's first `warm_up` periods.

    Args:
        series: Two or more replications in rows, with a period in each column.
        warm_up: The number of periods to leave out.
        confidence: The level of the interval.

    Returns:
        The mean of the remaining periods, with its interval.

    Raises:
        ValueError: If the series is too short, ragged, masked or not finite, no period remains, or
            the confidence is not between 0 and 1.
    """
    rows = _replications(series)
    warm_up = _checks.count(warm_up, "warm-up", 0, rows.shape[1] - 1)
    means = _checks.sample(rows[:, warm_up:].mean(axis=1), "the replications (rows)")
    return mean_interval(means, confidence)


def _replications(series: ArrayLike) -> Array:
    rows = np.atleast_2d(_checks.numbers(series, "the series"))
    if rows.ndim != 2 or not rows.size:
        raise ValueError(
            "Give the series with one replication a row and one period a column, "
            f"not with the shape {rows.shape}."
        )
    return rows
