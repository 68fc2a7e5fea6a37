"""The stages of `optimize`, and each one's part of the budget."""

from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._decide.replicator import Replicator

SEARCH, FINALS, ESTIMATE = "search", "final choice", "estimate"  # each has its own scenarios

_KEPT = 0.32  # of the budget, from the search
_LEAST_KEPT = 2  # for an interval
_LEAST_AFTER_A_STOP = 30


class Reserve(NamedTuple):
    """The replications for what follows the search."""

    finals: int
    decision: int
    start: int
    neighbours: int

    @classmethod
    def of(cls, total: int) -> "Reserve":
        """In the proportion 10 : 10 : 4 : 8. A small one all goes to the decision's interval."""
        if total < _LEAST_AFTER_A_STOP // 2:
            return cls(0, total, 0, 0)
        finals, start, neighbours = (total * part // 32 for part in (10, 4, 8))
        return cls(finals, total - finals - start - neighbours, start, neighbours)


def search_budget(budget: int) -> int:
    return budget - max(int(_KEPT * budget), _LEAST_KEPT)


def reserve_after(budget: int, spent: int, stopped: bool) -> Reserve:
    """What a solver leaves may double the reserve. After a stop, it shrinks with the search."""
    kept = budget - search_budget(budget)
    if stopped:
        return Reserve.of(
            min(kept, max(kept * spent // search_budget(budget), _LEAST_AFTER_A_STOP))
        )
    return Reserve.of(min(budget - spent, 2 * kept))


class Stage:
    """Replicates points side by side: on shared scenarios if `common`, else each on its own."""

    def __init__(self, replicator: Replicator, name: str, common: bool) -> None:
        self._replicator, self._name, self._common, self._used = replicator, name, common, 0
        self.is_exact = replicator.problem.simulate is None

    def draw(self, points: Array, counts: list[int]) -> list[Array]:
        """For each point that many new replications, in rows; one, if they would all be alike."""
        counts = [min(count, 1) for count in counts] if self.is_exact else counts
        scenarios = np.concatenate([np.arange(count) for count in counts])
        scenarios = self._used + (scenarios if self._common else np.arange(len(scenarios)))
        self._used = int(scenarios.max(initial=self._used)) + 1
        outputs = self._replicator.draw(self._name, points.repeat(counts, axis=0), scenarios)
        return np.split(outputs, np.cumsum(counts)[:-1])
