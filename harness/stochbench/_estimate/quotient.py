"""The ratio of two means, and the mean of a pooled array: its sum over its length."""

import math
from dataclasses import dataclass

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.goals import Requirement
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.measure import MeanBound, Measure, bounded, each_bound
from stochbench._estimate.samples import Samples, holds_arrays, sums_and_sizes
from stochbench.stats._intervals import mean_interval


@dataclass(frozen=True, kw_only=True)
class Quotient(Measure):
    """Without a `bottom` it is the mean of `top`, which is plain unless that is an array."""

    top: str
    bottom: str | None = None

    def is_plain(self, samples: Samples) -> bool:
        is_pooled = self.top in samples.named and holds_arrays(samples.named[self.top])
        return self.bottom is None and not is_pooled

    @property
    def fewest(self) -> int:
        return 4

    def bounds_on_means(self, need: Requirement) -> list[MeanBound]:
        return [MeanBound(bounded(need.name, *one), self._terms) for one in each_bound(need)]

    def _terms(self, samples: Samples) -> tuple[Array, Array]:
        if self.is_plain(samples):
            return samples.values[:, self.column], np.ones(len(samples))
        top, sizes = sums_and_sizes(samples.named[self.top])
        return top, sizes if self.bottom is None else sums_and_sizes(samples.named[self.bottom])[0]

    def _influence(self, samples: Samples) -> Array:
        top, bottom = self._terms(samples)
        if not (size := bottom.mean()):
            return np.full(len(top), np.nan)
        ratio = top.mean() / size
        return np.asarray(ratio + (top - ratio * bottom) / size)

    def _with_interval(self, found: Estimate, influence: Array, samples: Samples) -> Estimate:
        top, bottom = self._terms(samples)
        if not top.any():  # as for a mean that is 0 each time: it may be a rare event
            return found._replace(event=1 / bottom.mean() if self.bottom else 1.0)
        return self._unless_unbounded(super()._with_interval(found, influence, samples), samples)

    def _unless_unbounded(self, found: Estimate, samples: Samples) -> Estimate:
        """No ratio is ruled out while the bottom's mean may be 0 (Fieller)."""
        bottom, own = self._terms(samples)[1], found.reach

        def reach(confidence: float) -> tuple[float, float]:
            if 0 in mean_interval(bottom, confidence):
                return math.inf, math.inf
            return own(confidence) if own else (0.0, 0.0)

        return found._replace(reach=reach)
