"""A run's successive answers, thinned to a bounded number."""

import math

from stochbench._contract.arrays import Array


class History:
    """Keeps the last answer, and those that stand at checkpoints evenly spaced in log budget."""

    def __init__(self, per_decade: int) -> None:
        self.answers: list[tuple[int, Array]] = []
        self._per_decade = per_decade
        self._checkpoint = -1.0

    def add(self, spent: int, point: Array) -> None:
        if spent <= self._checkpoint:
            self.answers[-1] = spent, point
            return
        self.answers.append((spent, point))
        rung = math.ceil(self._per_decade * math.log10(spent) - 1e-12) if spent else -math.inf
        self._checkpoint = 10 ** (rung / self._per_decade) * (1 + 1e-12)
