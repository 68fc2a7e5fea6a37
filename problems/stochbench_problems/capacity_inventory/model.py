"""The simulation of capacity-inventory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

import stochbench as sb
from stochbench_problems._simulation import compiled
from stochbench_problems._types import Array

Demands = NDArray[np.int64]  # a row for each scenario, a column for each period


@dataclass(frozen=True)
class Warehouse:
    Q: int
    q: float
    w: float
    K: float
    k: float
    D: float
    discount: float
    y0: int
    periods: int

    def __post_init__(self) -> None:
        if self.y0 > self.Q:
            raise sb.InputError(f"y0 ({self.y0}) is above the capacity Q ({self.Q}); lower it.")

    def demands(self, rng: np.random.Generator, count: int) -> Demands:
        return rng.poisson(self.D, (count, self.periods))

    def costs(self, orders: Array, demands: Demands) -> Any:
        """Each period's cost in each scenario.

        `orders` has a row for each scenario, or one for all: the orders at the levels ..., Q - 1,
        Q. Its first column serves for any lower level too.
        """
        return _run(orders, demands, self.y0, self.Q, self.q, self.w, self.K, self.k)

    def rule_costs(self, rules: Array, rng: np.random.Generator) -> Any:
        stock = np.arange(self.Q + 1)
        orders = np.maximum(rules[:, 1:] - stock, 0) * (stock < rules[:, :1])
        return self.costs(orders, self.demands(rng, len(rules)))

    def discounted(self, costs: Array) -> Array:
        return costs @ self._weights

    @cached_property
    def _weights(self) -> Array:
        return float(self.discount) ** np.arange(self.periods)


@compiled("(f8[:, ::1], i8[:, ::1], i8, i8, f8, f8, f8, f8)")
def _run(
    orders: Array, demands: Demands, y0: int, Q: int, q: float, w: float, K: float, k: float
) -> Array:
    costs = np.empty(demands.shape)
    lowest = Q + 1 - orders.shape[1]
    for row in range(len(demands)):
        policy, level = orders[row % len(orders)], y0
        for period in range(demands.shape[1]):
            stock, lost, order = max(level, 0), max(-level, 0), policy[max(level - lowest, 0)]
            costs[row, period] = q * (stock + order / 2) + w * lost + K * (order > 0) + k * order
            level = stock + int(order) - demands[row, period]
    return costs
