"""Tests between two solvers that met the same seeds, and their correction for multiplicity."""

import math
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array

LEVEL = 0.05
_MOST_EXACT = 100  # pairs that differ; beyond it the normal approximation is close


class PairedTest(NamedTuple):
    """The seeds on which the first solver ended lower, level and higher, and the test.

    An unpaired test counts every run of the first against every run of the second instead.
    """

    wins: int
    ties: int
    losses: int
    lead: float  # the test's statistic: positive if it favours the first solver
    p: float
    unpaired_runs: int = 0  # of the solver with fewer; 0 if the test is paired

    @property
    def seeds(self) -> int:
        return self.unpaired_runs or self.wins + self.ties + self.losses

    @property
    def balance(self) -> float:
        """Wins less losses, in seeds."""
        counted = self.wins + self.ties + self.losses
        return (self.wins - self.losses) * self.seeds / max(counted, 1)

    @property
    def win_share(self) -> float:
        """The share of seeds won, a tie counting as half."""
        counted = self.wins + self.ties + self.losses
        return (self.wins + self.ties / 2) / counted if counted else math.nan

    def reversed(self) -> "PairedTest":
        return self._replace(wins=self.losses, losses=self.wins, lead=-self.lead)


def midranks(values: Array) -> Array:
    """Ranks from 1, with equal values sharing their mean rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") + 1) / 2


def signed_rank_test(first: Array, second: Array) -> PairedTest:
    """Wilcoxon's two-sided test, without the pairs that tie. Two infinities tie.

    Between equals each difference is as likely to have either sign, whatever the ties.
    """
    decided = first != second
    differences = second[decided] - first[decided]
    weights = midranks(np.abs(differences))
    lead = float(weights @ np.sign(differences))
    wins, losses = int((differences > 0).sum()), int((differences < 0).sum())
    p = _sign_flip_p(weights, abs(lead))
    return PairedTest(wins, len(first) - wins - losses, losses, lead, p)


def ranked_test(first: Array, second: Array) -> PairedTest:
    """The same after ranking both solvers' values together, which makes it free of scale."""
    ranks = midranks(np.concatenate([first, second]))
    return signed_rank_test(ranks[: len(first)], ranks[len(first) :])


def holm(p_values: Array) -> Array:
    """Holm's adjusted p-values, which hold however the tests depend on one another."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def seeds_needed(solvers: int) -> int:
    """The fewest seeds at which winning every one of them is significant."""
    return math.ceil(math.log2(2 * max(math.comb(solvers, 2), 1) / LEVEL))


def _sign_flip_p(weights: Array, lead: float) -> float:
    """The chance that the weights, with random signs, sum to at least `lead` in size."""
    if len(weights) > _MOST_EXACT:
        return min(1.0, math.erfc((lead - 1) / math.sqrt(2 * weights @ weights)))
    # Midranks are halves, so the weights on the losing side sum to a whole number when doubled.
    losing = round(weights.sum() - lead)
    ways = np.zeros(losing + 1)
    ways[0] = 1
    for doubled in (2 * weights).astype(int).tolist():
        ways[doubled:] += ways[:-doubled].copy()
    return min(1.0, 2 * float(ways.sum()) / 2.0 ** len(weights))
