"""Who wins a case, and who cannot be told from the winner."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from stochbench._analysis.cases import Runs
from stochbench._analysis.paired import LEVEL, Duel, duel, holm
from stochbench._analysis.summary import quantile


class Standing(NamedTuple):
    """A solver beside the best. `duel` is from the best's side; `p` is adjusted."""

    solver: str
    verdict: str  # best, tied or worse; or failed, if no solver has any answer
    runs: int
    median: float
    median_ratio: float
    duel: Duel | None
    p: float


class Verdict:
    """Every pair of solvers is tested, as the pairs with the best are picked from the same data."""

    def __init__(self, runs: Mapping[str, Runs], measure: str) -> None:
        self.medians = {solver: quantile(own[measure], 0.5) for solver, own in runs.items()}
        self._counts = {solver: len(own) for solver, own in runs.items()}
        self._answered = any(np.isfinite(own[measure]).any() for own in runs.values())
        self.duels = dict(_duels(runs, measure))
        adjusted = holm(np.array([one.p for one in self.duels.values()]))
        self.p = dict(zip(self.duels, adjusted.tolist(), strict=True))

    def standings(self) -> list[Standing]:
        """The best solver, then those tied with it, then the worse; by median within each."""
        ordered = sorted(self.medians, key=self._merit)
        best = min(ordered, key=self._defeats, default="")
        standings = [self._standing(best, solver) for solver in ordered]
        return sorted(standings, key=lambda one: (one.solver != best, one.verdict == "worse"))

    def _between(self, first: str, second: str) -> tuple[Duel | None, float]:
        if (first, second) in self.duels:
            return self.duels[first, second], self.p[first, second]
        if (second, first) in self.duels:
            return self.duels[second, first].reversed(), self.p[second, first]
        return None, math.nan

    def _beats(self, first: str, second: str) -> bool:
        one, p = self._between(first, second)
        return one is not None and one.lead > 0 and p <= LEVEL

    def _defeats(self, solver: str) -> int:
        return sum(self._beats(other, solver) for other in self.medians)

    def _merit(self, solver: str) -> tuple[float, int]:
        """Medians are often equal on grids; the balance of seeds won then decides."""
        duels = (self._between(solver, other)[0] for other in self.medians)
        return self.medians[solver], sum(one.losses - one.wins for one in duels if one)

    def _standing(self, best: str, solver: str) -> Standing:
        verdict = "best" if solver == best else "worse" if self._beats(best, solver) else "tied"
        median = self.medians[solver]
        return Standing(
            solver,
            verdict if self._answered else "failed",
            self._counts[solver],
            median,
            math.nan if solver == best else ratio(median, self.medians[best]),
            *self._between(best, solver),
        )


def ratio(value: float, base: float) -> float:
    """NaN where a ratio means nothing: 0 / 0, infinity / infinity, or a negative gap."""
    with np.errstate(all="ignore"):
        return float(np.divide(abs(value), abs(base))) if min(value, base) >= 0 else math.nan


def _duels(runs: Mapping[str, Runs], measure: str) -> Iterator[tuple[tuple[str, str], Duel]]:
    for first, second in itertools.combinations(runs, 2):
        seeds = runs[first]["seed"], runs[second]["seed"]
        shared, here, there = np.intersect1d(*seeds, assume_unique=True, return_indices=True)
        if len(shared):
            yield (first, second), duel(runs[first][measure][here], runs[second][measure][there])
