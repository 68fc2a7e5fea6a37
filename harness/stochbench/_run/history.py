"""A run's successive answers, thinned to a bounded number."""

import math

import numpy as np

from stochbench._contract.arrays import Array

Answer = tuple[int, Array]  # the evaluations spent, and the point; plain, as it is made so often
_ROUNDING = 1e-12  # so that 1000 evaluations lie on the checkpoint 10 ** 3, not after it


def checkpoints_per_decade(estimated: bool) -> int:
    """Each answer that is kept must be scored, so there are fewer where that takes simulation."""
    return 2 if estimated else 10


def checkpoints(budget: int, per_decade: int) -> Array:
    """The numbers of evaluations at which a run's answer is known, the budget included."""
    rungs = np.arange(math.ceil(per_decade * math.log10(budget)))
    return np.unique(np.append(np.floor(10 ** (rungs / per_decade) * (1 + _ROUNDING)), budget))


class History:
    """Keeps the last answer, and those that stand at checkpoints evenly spaced in log budget."""

    def __init__(self, per_decade: int) -> None:
        self.answers: list[Answer] = []
        self._per_decade = per_decade
        self._checkpoint = -1.0

    def add(self, spent: int, point: Array) -> None:
        if spent <= self._checkpoint:
            self.answers[-1] = spent, point
            return
        self.answers.append((spent, point))
        rung = math.ceil(self._per_decade * math.log10(spent) - _ROUNDING) if spent else -math.inf
        self._checkpoint = 10 ** (rung / self._per_decade) * (1 + _ROUNDING)
