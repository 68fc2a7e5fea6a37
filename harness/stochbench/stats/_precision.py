"""How many replications give a mean to a relative error."""

import bisect
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochbench.stats import _checks
from stochbench.stats._checks import Array
from stochbench.stats._intervals import Interval, mean_interval, moments, t_quantile

_COUNTLESS = 2**62  # near the longest range that bisect can search
_GROWTH = 0.1  # each batch adds this share, so the work is linear and overshoots little
_SURELY = 1 - 1e-6  # a confidence so high that giving up is almost never a mistake
_ENOUGH_TO_GIVE_UP = 1000  # replications; fewer may have missed a rare large value


class Replicated(NamedTuple):
    """The outcome of `replicate_until`.

    Attributes:
        interval: The mean, with its interval.
        reached: Whether it has the precision that was asked for.
        values: All the observations.
    """

    interval: Interval
    reached: bool
    values: Array


def replications_needed(pilot: ArrayLike, precision: float, confidence: float = 0.95) -> int:
    """The total that gives a relative error `precision`, if the pilot's mean and variance hold.

    Args:
        pilot: Two or more observations.
        precision: The relative error γ, such as 0.01.
        confidence: The level of the interval.

    Returns:
        The least n, not below the pilot's size, with half-width / |mean| <= γ / (1 + γ).

    Raises:
        ValueError: If the pilot is too short, masked or not finite, its mean is about zero, or the
            precision or the confidence is not between 0 and 1.
    """
    values = _checks.sample(pilot, "the pilot")
    mean, deviation = moments(values)
    allowed = _adjusted(precision) * abs(mean)

    def enough(n: int) -> bool:
        return t_quantile(n - 1, confidence) * deviation / math.sqrt(n) <= allowed

    if not enough(_COUNTLESS):
        raise ValueError(
            "The pilot's mean is zero, or nearly, so no number of replications gives a relative "
            "error. Judge the half-width itself."
        )
    return bisect.bisect_left(range(_COUNTLESS), True, lo=len(values), key=enough)


def replicate_until(
    draw: Callable[[int], ArrayLike],
    precision: float,
    confidence: float = 0.95,
    *,
    initial: int = 10,
    most: int = 100_000,
) -> Replicated:
    """Add replications until half-width / |mean| <= γ / (1 + γ), for a relative error γ.

    It stops with `reached` false at `most` replications, or once it is plain that those would
    not do, as with a mean of zero.

    Args:
        draw: `draw(n)` gives n new observations. With a column for each of several systems, all
            must reach the precision, and the interval is that of the least precise.
        precision: The relative error γ, such as 0.01.
        confidence: The level of the interval.
        initial: The replications to begin with.
        most: The limit on replications.

    Returns:
        The interval, whether it is precise enough, and the observations.

    Raises:
        ValueError: If `draw` gives the wrong shape or a value that is masked or not finite, or
            another argument is out of range.
    """
    _adjusted(precision)
    _checks.tail(confidence)
    initial = _checks.count(initial, "initial number of replications", 2)
    most = _checks.count(most, "limit on replications", initial)
    values = _drawn(draw, initial)
    while True:
        intervals = [mean_interval(one, confidence) for one in values.reshape(len(values), -1).T]
        worst = least_precise(intervals)
        if not (more := next_batch(worst, len(values), precision, confidence, most)):
            return Replicated(worst, is_precise(worst, precision), values)
        values = np.concatenate([values, _drawn(draw, more)])


def next_batch(worst: Interval, drawn: int, precision: float, confidence: float, most: int) -> int:
    """The replications to add; none if this interval is precise, or that is out of reach."""
    if is_precise(worst, precision) or _hopeless(worst, confidence, _adjusted(precision), most):
        return 0
    return min(math.ceil(_GROWTH * drawn), most - drawn)


def is_precise(interval: Interval, precision: float) -> bool:
    return interval.n > 0 and _relative(interval) <= _adjusted(precision)


def least_precise(intervals: Iterable[Interval]) -> Interval:
    return max(intervals, key=_relative)


def _adjusted(precision: float) -> float:
    """The ratio to the estimated mean that makes `precision` the error against the true one."""
    precision = _checks.fraction(precision, "precision", 0.01)
    return precision / (1 + precision)


def _relative(interval: Interval) -> float:
    if interval.half_width == 0:
        return 0.0
    return interval.half_width / abs(interval.mean) if interval.mean else math.inf


def _hopeless(interval: Interval, confidence: float, target: float, most: int) -> bool:
    """Whether `most` would fall short even with the largest credible mean and half the spread."""
    if interval.n < _ENOUGH_TO_GIVE_UP:
        return False
    widening = t_quantile(interval.n - 1, _SURELY) / t_quantile(interval.n - 1, confidence)
    largest = abs(interval.mean) + widening * interval.half_width
    narrowest = interval.half_width * math.sqrt(interval.n / most) / 2
    return narrowest > target * largest


def _drawn(draw: Callable[[int], ArrayLike], n: int) -> Array:
    values = _checks.numbers(draw(n), "the replications")
    if values.ndim not in (1, 2) or len(values) != n or not values.size:
        raise ValueError(f"draw({n}) must give {n} observations, not the shape {values.shape}.")
    return values
