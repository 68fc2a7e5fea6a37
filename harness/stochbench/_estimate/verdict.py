"""The one rule by which a requirement is met or broken."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from stochbench._contract.goals import Requirement
from stochbench._estimate.estimate import CONFIDENCE, Estimate
from stochbench._text.phrases import bounds, interval_text
from stochbench.stats._intervals import Interval

MET, UNDECIDED, BROKEN = _ORDER = "met", "cannot tell yet", "broken"
ROUNDING = 1e-12  # the relative error of a computed output


class Assessment(NamedTuple):
    """The estimates at one point."""

    objective: Estimate
    requirements: list[tuple[Requirement, Estimate]]
    outputs: Mapping[str, Estimate] = MappingProxyType({})  # the mean of each that is one number
    goals: Collection[str] = ()  # those of them that are an objective, or are bounded
    further: Sequence[Estimate] = ()  # the objectives after the first

    @property
    def objectives(self) -> list[Estimate]:
        return [self.objective, *self.further]

    def mapped(self, change: Callable[[Estimate], Estimate]) -> "Assessment":
        needs = [(need, change(one)) for need, one in self.requirements]
        outputs = {name: change(one) for name, one in self.outputs.items()}
        first, *further = map(change, self.objectives)
        return Assessment(first, needs, outputs, self.goals, tuple(further))

    def others(self) -> dict[str, Estimate]:
        """The outputs that no goal shows already."""
        return {name: one for name, one in self.outputs.items() if name not in self.goals}

    def intervals(self, confidence: float = CONFIDENCE) -> dict[str, Interval]:
        return {name: one.interval(confidence) for name, one in self.outputs.items()}

    def by_name(self, confidence: float = CONFIDENCE) -> dict[str, tuple[Estimate, str]]:
        """Each output and its verdict. Of requirements that share a name, the worst counts."""
        found: dict[str, tuple[Estimate, str]] = {}
        for need, estimate in self.requirements:
            own = estimate, judge(need, estimate, confidence)
            found[need.name] = max(found.get(need.name, own), own, key=lambda x: _ORDER.index(x[1]))
        return found

    def requirement_intervals(self, confidence: float = CONFIDENCE) -> dict[str, Interval]:
        judged = self.by_name(confidence)
        return {name: one.interval(confidence) for name, (one, _) in judged.items()}

    def verdicts(self, confidence: float = CONFIDENCE) -> dict[str, str]:
        return {name: verdict for name, (_, verdict) in self.by_name(confidence).items()}

    def broken(self, confidence: float = CONFIDENCE) -> list[str]:
        """The names of the requirements that are broken."""
        return [name for name, found in self.verdicts(confidence).items() if found == BROKEN]


def judge(
    need: Requirement,
    estimate: Estimate,
    confidence: float = CONFIDENCE,
    errors: float | None = None,
) -> str:
    """Met if the whole interval lies within the bounds, and broken if none of it does.

    Met also takes that few replications failed, and that it would still be so had they been as bad
    as the worst that finished. With `errors`, the interval is so many standard errors on each side.
    """
    low, high = _ends(estimate, confidence, errors)
    lower, upper = need.lower - tolerance(need, estimate), need.upper + tolerance(need, estimate)
    if high < lower or low > upper:
        return BROKEN
    holds = lower <= low and high <= upper and estimate.claim != "none" and estimate.is_sound
    worst_cases = estimate.worst_cases() if holds else []
    holds = holds and all(judge(need, one, confidence, errors) == MET for one in worst_cases)
    return MET if holds else UNDECIDED


def worst(verdicts: Iterable[str]) -> str:
    return max(verdicts, key=_ORDER.index, default=MET)


def _ends(estimate: Estimate, confidence: float, errors: float | None) -> tuple[float, float]:
    if errors and estimate.reach:  # a skewed interval, at the level that so many errors stand for
        interval = estimate.interval(math.erf(errors / math.sqrt(2)))
    elif errors is not None:
        return estimate.value - errors * estimate.error, estimate.value + errors * estimate.error
    else:
        interval = estimate.interval(confidence)
    return interval.low, interval.high


def verdict_text(need: Requirement, estimate: Estimate) -> str:
    """The verdict, with what qualifies it."""
    verdict, tried = judge(need, estimate), estimate.n + estimate.failed
    if not estimate.failed:
        return verdict
    return f"{verdict}, but {estimate.failed:,} of {tried:,} replications failed"


def terms_of(need: Requirement) -> str:
    """Its bounds in words, after what they bound if its name does not say so."""
    return ", ".join(filter(None, [str(need.of or ""), bounds(need.lower, need.upper)]))


def output_text(estimate: Estimate, confidence: float = CONFIDENCE) -> str:
    """Of an output that no goal reads, and that some replications may lack."""
    text = interval_text(estimate.interval(confidence))
    return f"{text} (missing from {estimate.failed:,})" if estimate.failed else text


def on_its_bound(need: Requirement, estimate: Estimate) -> Estimate:
    """An output that always equals its bound, as a count of violations may, is no rare event."""
    on_it = abs(need.excess(estimate.value)) <= _rounding(estimate)
    return estimate._replace(event=0.0) if on_it and estimate.is_constant else estimate


def errors_beyond(need: Requirement, estimate: Estimate) -> float:
    """The standard errors by which it lies beyond the bounds: for ranking, not for a verdict."""
    excess = need.excess(estimate.value) - tolerance(need, estimate)
    if not estimate.error:
        return 0.0 if excess <= 0 else math.inf
    return float(excess / estimate.error)


def tolerance(need: Requirement, estimate: Estimate) -> float:
    """By how much an output may miss a bound."""
    return max(need.tolerance, _rounding(estimate))


def _rounding(estimate: Estimate) -> float:
    return max(estimate.rounding, ROUNDING * abs(estimate.value))
