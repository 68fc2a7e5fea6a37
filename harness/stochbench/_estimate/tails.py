"""Quantiles and CVaR. Each is the mean of the pooled quantiles between two shares."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.goals import Requirement
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.measure import MeanBound, Measure, bounded, each_bound
from stochbench._estimate.pool import Pool
from stochbench._estimate.samples import Samples, holds_arrays, sums_and_sizes
from stochbench.stats._intervals import quantile_ranks, t_quantile


@dataclass(frozen=True, kw_only=True)
class _Tail(Measure):
    name: str
    p: float

    def is_plain(self, samples: Samples) -> bool:
        return False

    @property
    def fewest(self) -> int:
        return math.ceil(round(1 / min(self.p, 1 - self.p), 9))

    def _shares(self, pool: Pool) -> tuple[float, float]:
        raise NotImplementedError

    def _pool(self, samples: Samples) -> Pool:
        return Pool(samples.named[self.name])

    def _influence(self, samples: Samples) -> Array:
        if not len(pool := self._pool(samples)):
            return np.full(len(samples), np.nan)
        shares = self._shares(pool)
        return pool.mean_between(*shares) + pool.influence_between(*shares)

    def _quantile_ends(self, pool: Pool, confidence: float) -> tuple[float, float]:
        """Between order statistics, as if the pool held only so many independent values."""
        size = _effective_size(pool, self.p, confidence)
        below, above = quantile_ranks(size, self.p, confidence)
        return pool.quantile(below / size), pool.quantile((size - above + 1) / size)


class QuantileMeasure(_Tail):
    """It averages over a standard error of the share on each side, which gives it a slope."""

    def bounds_on_means(self, need: Requirement) -> list[MeanBound]:
        """The quantile is at most a bound just if a share p of the values are."""
        return [
            MeanBound(
                bounded(need.name, "lower" if side == "upper" else "upper", self.p),
                functools.partial(self._counts, np.less_equal if side == "upper" else np.less, at),
            )
            for side, at in each_bound(need)
        ]

    def _counts(self, is_below: np.ufunc, bound: float, samples: Samples) -> tuple[Array, Array]:
        column = samples.named[self.name]
        if not holds_arrays(column):
            return sums_and_sizes(is_below(column, bound).astype(float))
        counts = [np.count_nonzero(is_below(one, bound)) for one in column]
        return np.array(counts, float), sums_and_sizes(column)[1]

    def _shares(self, pool: Pool) -> tuple[float, float]:
        half = min(math.sqrt(self.p * (1 - self.p) / len(pool)), self.p, 1 - self.p)
        return self.p - half, self.p + half

    def _freedom(self, samples: Samples) -> float:
        """The slope is a sum of gaps between values, of which two tell as much as one square."""
        pool = self._pool(samples)
        return min(len(samples) - 1, len(pool.between(*self._shares(pool))) / 2)

    def _with_interval(self, found: Estimate, influence: Array, samples: Samples) -> Estimate:
        pool = self._pool(samples)

        def reach(confidence: float) -> tuple[float, float]:
            low, high = self._quantile_ends(pool, confidence)
            return max(found.value - low, 0), max(high - found.value, 0)

        return found._replace(reach=functools.cache(reach))

    def _has_ties(self, samples: Samples) -> bool:
        pool = self._pool(samples)
        near = pool.between(*self._shares(pool))
        return len(np.unique(near)) <= len(near) / 2


@dataclass(frozen=True, kw_only=True)
class CVaRMeasure(_Tail):
    upper: bool  # whether the bad side is the upper one

    @property
    def fewest(self) -> int:
        return max(math.ceil(round(1 / (1 - self.p if self.upper else self.p), 9)), 2)

    def _shares(self, pool: Pool) -> tuple[float, float]:
        return (self.p, 1) if self.upper else (0, self.p)

    def _with_interval(self, found: Estimate, influence: Array, samples: Samples) -> Estimate:
        """It lies beyond its quantile, so it reaches at least as far on the bad side."""
        pool, own = self._pool(samples), super()._with_interval(found, influence, samples).reach

        def reach(confidence: float) -> tuple[float, float]:
            assert own is not None
            (below, above), (low, high) = own(confidence), self._quantile_ends(pool, confidence)
            if self.upper:
                return below, max(above, high - found.value)
            return max(below, found.value - low), above

        return found._replace(reach=functools.cache(reach))


def _effective_size(pool: Pool, p: float, confidence: float) -> int:
    """The independent values that would fix the share below the quantile as well.

    That is how Korn and Graubard (1998) treat a share in a sample of clusters.
    """
    replications = len(np.unique(pool.owners))
    below = (pool.ordered <= pool.quantile(p)).astype(float)
    if replications == len(pool) or replications < 2 or below.all():
        return replications
    variance = pool.effects(below).var(ddof=1) / pool.replications
    widening = t_quantile(replications - 1, confidence) / t_quantile(len(pool), confidence)
    size = below.var() / max(variance * widening**2, below.var() / len(pool))
    return max(int(size), 1)
