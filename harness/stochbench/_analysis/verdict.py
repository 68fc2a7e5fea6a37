"""Who wins a case, and who cannot be told from the winner."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from stochbench._analysis.cases import Case, Runs
from stochbench._analysis.paired import LEVEL, PairedTest, holm, ranked_test, signed_rank_test
from stochbench._analysis.sequential import sequential_test
from stochbench._analysis.summary import quantile
from stochbench._analysis.unpaired import rank_sum_test
from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._experiment.settings import Measure

# "failed": it has no feasible answer, and so shares no lead, though no test has called it worse.
# "untested": its scores, or all its rivals', share one error.
Outcome = Literal["best", "tied", "worse", "untested", "failed"]
_ORDER: tuple[Outcome, ...] = ("best", "tied", "worse", "untested", "failed")


class Standing(NamedTuple):
    """A solver beside the best. `test` is from the best's side; `p` is adjusted."""

    solver: str
    verdict: Outcome
    runs: int
    median: float
    median_ratio: float = math.nan
    test: PairedTest | None = None
    p: float = math.nan


class Verdict:
    """Every pair of solvers is tested, as the pairs with the best are picked from the same data."""

    def __init__(self, case: Case, measure: Measure) -> None:
        self.measure, self._runs, testable = measure, case.runs, case.testable
        self.medians = {solver: quantile(own[measure], 0.5) for solver, own in case.runs.items()}
        self._tested = list(testable) if len(testable) >= min(2, len(case.runs)) else []
        self.tests = dict(_tests(case, testable, measure))
        adjusted = holm(np.array([one.p for one in self.tests.values()]))
        self.p = dict(zip(self.tests, adjusted.tolist(), strict=True))

    @cached_property
    def best(self) -> str | None:
        """Of those that the fewest others beat, the one with the lowest median."""
        able = [solver for solver in self._tested if solver in self.answered] or self._tested
        return min(sorted(able, key=self._merit), key=self._defeats, default=None)

    @cached_property
    def answered(self) -> set[str]:
        """The solvers with any feasible answer."""
        return {s for s, own in self._runs.items() if np.isfinite(own[self.measure]).any()}

    @cached_property
    def standings(self) -> list[Standing]:
        """The best solver, then those tied with it, then the worse; by median within each."""
        standings = [self._standing(solver) for solver in sorted(self.medians, key=self._merit)]
        for n, one in enumerate(standings):
            if one.solver not in self.answered and one.verdict != "worse":
                standings[n] = one._replace(verdict="failed")
        return sorted(standings, key=lambda one: _ORDER.index(one.verdict))

    def having(self, verdict: Outcome) -> list[Standing]:
        return [one for one in self.standings if one.verdict == verdict]

    @property
    def leaders(self) -> list[Standing]:
        """The best solver, and those that cannot be told from it."""
        return self.having("best") + self.having("tied")

    @property
    def undecided(self) -> list[Standing]:
        """Those that the best has not beaten, and that more seeds might part from it."""
        return self.having("tied") + self.having("failed") if self.having("best") else []

    @property
    def is_contested(self) -> bool:
        """Whether solvers were compared, and any of them had an answer."""
        return bool(self.tests and self.having("best"))

    def _between(self, first: str, second: str) -> tuple[PairedTest | None, float]:
        if (first, second) in self.tests:
            return self.tests[first, second], self.p[first, second]
        if (second, first) in self.tests:
            return self.tests[second, first].reversed(), self.p[second, first]
        return None, math.nan

    def _beats(self, first: str, second: str) -> bool:
        one, p = self._between(first, second)
        return one is not None and one.lead > 0 and p <= LEVEL

    def _defeats(self, solver: str) -> int:
        return sum(self._beats(other, solver) for other in self.medians)

    def _merit(self, solver: str) -> tuple[float, float]:
        """Medians are often equal on grids; the balance of seeds won then decides."""
        tests = (self._between(solver, other)[0] for other in self.medians)
        return self.medians[solver], -sum(one.balance for one in tests if one)

    def _standing(self, solver: str) -> Standing:
        best, runs, median = self.best, len(self._runs[solver]), self.medians[solver]
        if best is None or solver not in self._tested:
            return Standing(solver, "untested", runs, median)
        if solver == best:
            return Standing(solver, "best", runs, median)
        verdict: Outcome = "worse" if self._beats(best, solver) else "tied"
        times = ratio(median, self.medians[best])
        return Standing(solver, verdict, runs, median, times, *self._between(best, solver))


def ratio(value: float, base: float) -> float:
    """NaN where a ratio means nothing: 0 / 0, infinity / infinity, or a negative gap."""
    with np.errstate(all="ignore"):
        return float(np.divide(abs(value), abs(base))) if min(value, base) >= 0 else math.nan


def _tests(
    case: Case, runs: dict[str, Runs], measure: Measure
) -> Iterator[tuple[tuple[str, str], PairedTest]]:
    for pair in itertools.combinations(runs, 2):
        paired = case.is_paired(*pair)
        if paired:
            first, second = _on_shared_seeds(*(runs[solver] for solver in pair))
        else:  # the unpaired test is not sequential
            first, second = (case.fixed_in_number(solver, runs[solver]) for solver in pair)
        if len(first) and len(second):
            yield pair, _test(case, first, second, measure, paired)


def _on_shared_seeds(first: Runs, second: Runs) -> tuple[Runs, Runs]:
    seeds = first["seed"], second["seed"]
    _, here, there = np.intersect1d(*seeds, assume_unique=True, return_indices=True)
    return first[here], second[there]


def _independent(case: Case, runs: Runs, measure: Measure) -> Array:
    """Values whose errors are independent from seed to seed.

    An estimated gap to the best found is not one: it leans on the stream that all seeds share.
    """
    if case.has_optimum or not case.facts["objective_estimated"]:
        return runs[measure]
    sign = sign_of(case.facts["maximize"])
    return np.where(runs["feasible"], sign * runs["objective"], np.inf)


def _test(case: Case, first: Runs, second: Runs, measure: Measure, paired: bool) -> PairedTest:
    """An estimate that all seeds share must not decide a test, which cannot see its error."""
    is_estimate = measure == "gap" and case.facts["objective_estimated"]
    if not paired:
        test = rank_sum_test(*(_independent(case, runs, measure) for runs in (first, second)))
    elif case.sequential:  # its bets must not change when a better answer is found later
        test = sequential_test(
            first[measure], second[measure], case.has_optimum and not is_estimate
        )
    elif is_estimate:  # the best found cancels from the differences, as it would not from ranks
        test = signed_rank_test(first["gap"], second["gap"])
    else:
        test = ranked_test(first[measure], second[measure])
    if measure == "distance" and case.facts["gap_to"] == "estimated optimum":
        # Being nearer to a misplaced optimum is no merit, so the gap has to agree.
        return _if_agreed(test, _test(case, first, second, "gap", paired))
    if paired and is_estimate and "objectives" in case.facts and not case.has_optimum:
        return _if_agreed(test, _by_own_seeds(case, first, second))
    return test


def _if_agreed(test: PairedTest, other: PairedTest) -> PairedTest:
    return test._replace(p=max(test.p, other.p) if test.lead * other.lead > 0 else 1.0)


def _by_own_seeds(case: Case, first: Runs, second: Runs) -> PairedTest:
    """On gaps to the front of each seed's answers, which has no error in common with another's."""
    pair = first, second
    a, b = (np.where(one["feasible"], 1 - one["selection_objective"], np.inf) for one in pair)
    return sequential_test(a, b, False) if case.sequential else signed_rank_test(a, b)
