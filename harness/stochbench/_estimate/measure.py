"""What a goal makes of the outputs. The plainest measure is the mean of one column."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.goals import Requirement, widened_bounds
from stochbench._estimate.estimate import Estimate, Moments, skewed_reach, unpaired_reach
from stochbench._estimate.samples import Samples
from stochbench.stats._intervals import moments
from stochbench.stats._rows import rows_of_each

_LAST_DIGITS = 32  # steps between neighbouring floats


class MeanBound(NamedTuple):
    """A bound on a mean that holds just if a bound on another measure does.

    It asks that the mean of `top`, over that of `bottom`, lie on one side of a level.
    """

    need: Requirement  # whose one bound is that level
    terms: Callable[[Samples], tuple[Array, Array]]  # top and bottom, in each replication

    def column(self, samples: Samples, scale: Array | float = 1.0) -> Array:
        """Values whose mean `need` bounds, at any positive scale."""
        level = self.need.lower if math.isfinite(self.need.lower) else self.need.upper
        top, bottom = self.terms(samples)
        return np.where(bottom == scale, top / scale, level + (top - level * bottom) / scale)


@dataclass(frozen=True)
class Measure:
    """Another measure gives other influence values, and a suitable interval."""

    column: int
    exact: bool = False  # as a formula is

    def is_plain(self, samples: Samples) -> bool:
        """Whether it is the mean of its column."""
        return True

    @property
    def fewest(self) -> int:
        """The replications from which it can be roughly estimated, if it is not plain."""
        return 1

    def bounds_on_means(self, need: Requirement) -> list[MeanBound]:
        """One for each of the requirement's bounds; none if it needs no other form, or has none."""
        return []

    def influence(self, samples: Samples) -> Array:
        """A value for each replication, whose mean is the estimate. NaN where it failed."""
        finished = samples.finished
        if self.is_plain(samples):
            return np.where(finished, samples.values[:, self.column], np.nan)
        values = np.full(len(samples), np.nan)
        if finished.any():
            values[finished] = self._influence(samples if finished.all() else samples[finished])
        return values

    def by_point(self, samples: Samples, points: Array) -> Array:
        """A value for each replication, whose mean at each point is that point's own estimate.

        The influence on all points together would not do: a tail's is the same for all that lie
        short of it. So unless it is plain, a replication has its point's estimate. NaN where it
        failed.
        """
        if self.is_plain(samples):
            return self.influence(samples)
        values, finished = np.full(len(samples), np.nan), np.flatnonzero(samples.finished)
        for own in rows_of_each(points[finished]):
            values[finished[own]] = self._influence(samples[finished[own]]).mean()
        return values

    def estimate(self, samples: Samples, summary: Moments = moments) -> Estimate:
        influence = self.influence(samples)
        found = Estimate.of(influence, self.exact or samples.exact, summary)
        if self.is_plain(samples) or found.n < 2:
            return found
        return self._with_interval(found._replace(event=0.0), influence, samples[samples.finished])

    def difference(
        self,
        first: Samples,
        second: Samples,
        summary: Moments = moments,
        other: "Measure | None" = None,
    ) -> Estimate:
        """The first less the second, replication by replication as far as both go.

        `other` is the measure of the second, if that is from another problem.
        """
        other, count = other or self, min(len(first), len(second))
        first, second = first[:count], second[:count]
        a, b = self.influence(first), other.influence(second)
        exact = (self.exact or first.exact) and (other.exact or second.exact)
        found = Estimate.of(a - b, exact, summary)._replace(event=0.0)
        # Noise that cancels leaves only the last digits, which must neither show nor decide.
        blur = _LAST_DIGITS * np.spacing(np.fmax.reduce(np.abs(np.append(a, b)), initial=0))
        if not exact and found.span[1] - found.span[0] <= blur:
            found = found._replace(value=found.value if abs(found.value) > blur else 0.0, error=0.0)
        if found.n < 2 or (self.is_plain(first) and other.is_plain(second)):
            return found
        both = first.finished & second.finished
        return _with_paired_interval(found, a - b, [(self, first[both]), (other, second[both])])

    # These get only replications that finished.

    def _influence(self, samples: Samples) -> Array:
        raise NotImplementedError

    def _freedom(self, samples: Samples) -> float:
        return len(samples) - 1

    def _has_ties(self, samples: Samples) -> bool:
        return False

    def _unless_unbounded(self, found: Estimate, samples: Samples) -> Estimate:
        return found

    def _with_interval(self, found: Estimate, influence: Array, samples: Samples) -> Estimate:
        return found._replace(reach=skewed_reach(influence, self._freedom(samples)))


def _with_paired_interval(
    found: Estimate, influence: Array, sides: list[tuple[Measure, Samples]]
) -> Estimate:
    """A quantile among ties has no slope, so each side's own interval then counts, unpaired."""
    if any(measure._has_ties(samples) for measure, samples in sides):
        first, second = (measure.estimate(samples) for measure, samples in sides)
        found = found._replace(reach=unpaired_reach(first, second))
    elif found.error:
        freedom = min(measure._freedom(samples) for measure, samples in sides)
        found = found._replace(reach=skewed_reach(influence, freedom))
    for measure, samples in sides:
        found = measure._unless_unbounded(found, samples)
    return found


def each_bound(need: Requirement) -> list[tuple[str, float]]:
    """Its finite bounds, as "lower" or "upper", with the tolerance added."""
    bounds = zip(("lower", "upper"), widened_bounds(need), strict=True)
    return [(side, bound) for side, bound in bounds if math.isfinite(bound)]


def bounded(name: str, side: str, level: float) -> Requirement:
    return Requirement(name, lower=level) if side == "lower" else Requirement(name, upper=level)
