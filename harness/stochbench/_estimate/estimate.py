"""An estimate, and its confidence interval."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench.stats._intervals import (
    Interval,
    moments,
    proportion_interval,
    t_interval,
    t_quantile,
)

CONFIDENCE = 0.95
MOST_FAILED = 0.1  # of the replications; beyond it, those that finished say too little
Moments = Callable[[Array], tuple[float, float]]  # the mean and the standard deviation
Reach = Callable[[float], tuple[float, float]]  # at a confidence: how far below, and how far above


class Estimate(NamedTuple):
    """What replications show of one measure."""

    value: float = math.nan
    error: float = 0.0  # the standard error
    n: int = 0  # the replications behind it
    exact: bool = False
    failed: int = 0  # further replications, which gave no number
    event: float = 0.0  # if each replication gave either 0 or one other value, that value
    span: tuple[float, float] = (-math.inf, math.inf)  # from the least replication to the greatest
    rounding: float = 0.0  # by which an output that is the same each time may miss a bound
    # A flawed model supports a verdict without a level of confidence, or nothing but the value.
    claim: Literal["interval", "verdict", "none"] = "interval"
    reach: Reach | None = None  # of its interval, for a measure that Student's does not suit

    @classmethod
    def of(cls, values: Array, exact: bool, summary: Moments = moments) -> "Estimate":
        """The mean of these values. Those that are not finite have failed, and are left out."""
        kept = values[np.isfinite(values)]
        if exact or len(kept) < 2:
            value = float(kept[0]) if len(kept) else math.nan
            return cls(value, 0.0, len(kept), exact, len(values) - len(kept))
        value, deviation = summary(kept)
        error = deviation / math.sqrt(len(kept))
        failed, span = len(values) - len(kept), (float(kept.min()), float(kept.max()))
        return cls(value, error, len(kept), exact, failed, _event(kept, *span), span)

    @property
    def is_constant(self) -> bool:
        return self.exact or self.span[0] == self.span[1]

    @property
    def is_sound(self) -> bool:
        return self.failed <= MOST_FAILED * (self.n + self.failed)

    def worst_cases(self) -> list["Estimate"]:
        """If any failed: with the failures as the least value seen, and as the greatest."""
        return list(map(self.with_failures_as, self.span)) if self.failed and self.error else []

    def with_failures_as(self, value: float) -> "Estimate":
        """What it would be if each replication that failed had given this value."""
        n, shift = self.n + self.failed, value - self.value
        spread = math.hypot(
            self.error * math.sqrt(self.n * (self.n - 1)),
            shift * math.sqrt(self.n * self.failed / n),
        )
        mean, error = self.value + shift * self.failed / n, spread / math.sqrt(n * (n - 1))
        return self._replace(value=mean, error=error, n=n, failed=0)

    def as_one_of(self, share: float) -> "Estimate":
        """If only this share of several estimates is shown, and their own values picked them.

        Its intervals then miss less often by that share, so that those shown miss no more often
        than their level says (Benjamini and Yekutieli, 2005).
        """

        def reach(confidence: float) -> tuple[float, float]:
            one = self._interval(1 - (1 - confidence) * share)
            if one.low == one.mean - one.half_width > -math.inf:
                return one.half_width, one.half_width
            return one.mean - one.low, one.high - one.mean

        return self if share == 1 else self._replace(reach=reach)

    def interval(self, confidence: float = CONFIDENCE) -> Interval:
        """Student's. For an event it is Clopper and Pearson's, which holds though all are alike."""
        found = self._interval(confidence)
        return found if self.claim == "interval" else replace(found, confidence=math.nan)

    def _interval(self, confidence: float) -> Interval:
        value, n = self.value, self.n
        if self.exact and math.isfinite(value):
            return Interval(value, 0.0, value, value, n, confidence)
        if n < 2:
            return Interval(math.nan, math.nan, math.nan, math.nan, 0, confidence)
        if self.reach is not None:
            below, above = self.reach(confidence)
            return Interval(value, (below + above) / 2, value - below, value + above, n, confidence)
        if self.event:
            share = proportion_interval(round(n * value / self.event), n, confidence)
            return scaled(share, self.event)
        return t_interval(value, self.error, n - 1, n, confidence)


def bonferroni(confidence: float, count: int) -> float:
    """The level at which so many intervals hold together with this confidence."""
    return 1 - (1 - confidence) / max(count, 1)


def scaled(one: Interval, factor: float) -> Interval:
    low, high = sorted((factor * one.low + 0.0, factor * one.high + 0.0))  # never -0.0
    mean, half_width = factor * one.mean + 0.0, abs(factor) * one.half_width
    return Interval(mean, half_width, low, high, one.n, one.confidence)


def skewed_reach(influence: Array, freedom: float) -> Reach:
    """Student's interval, corrected for skewness by the cubic transformation of Hall (1992).

    A few bad days make up most of a tail, or of a pool of waits. A sample that lacks them has both
    a low mean and a low variance, and Student's interval then misses up to five times too often.
    Long tails also make the variance less sure, so they cost degrees of freedom (Satterthwaite).
    """
    kept = influence[np.isfinite(influence)]
    mean, deviation = moments(kept)
    error = deviation / math.sqrt(len(kept))
    scores = (kept - mean) / (deviation or 1)
    skew = float((scores**3).mean()) / math.sqrt(len(kept))
    freedom = min(freedom, 2 * len(kept) / max(float((scores**2).var()), 2))

    def untransformed(t: float) -> float:
        return 3 / skew * (math.cbrt(1 + skew * (t - skew / 6)) - 1) if abs(skew) > 1e-6 else t

    def reach(confidence: float) -> tuple[float, float]:
        t = t_quantile(max(freedom, 1), confidence)
        return error * max(untransformed(t), 0), error * max(-untransformed(-t), 0)

    return reach


def unpaired_reach(first: Estimate, second: Estimate) -> Reach:
    """That of the first less the second, from the ends of each one's own interval."""

    def own(one: Estimate, confidence: float) -> tuple[float, float]:
        if one.reach is not None:
            return one.reach(confidence)
        interval = one.interval(confidence)
        return one.value - interval.low, interval.high - one.value

    def reach(confidence: float) -> tuple[float, float]:
        below, above = np.hypot(own(first, confidence), own(second, confidence)[::-1]).tolist()
        return below, above

    return reach


def _event(values: Array, least: float, greatest: float) -> float:
    """Values that are all alike show no unit, so they count as an event only if they are 0 or 1."""
    if least == greatest:
        return float(least in (0, 1))
    size = least + greatest if 0 in (least, greatest) else 0.0
    return size if size and ((values == 0) | (values == size)).all() else 0.0
