"""Information relaxation: what a scenario costs a planner who learns its future early."""

from collections.abc import Iterable

import numpy as np

from stochbench_problems._simulation import compiled
from stochbench_problems._types import Array
from stochbench_problems.capacity_inventory.exact import decide
from stochbench_problems.capacity_inventory.model import Demands, Warehouse


def relaxed_costs(house: Warehouse, blocks: Iterable[Demands], blind: int) -> Array:
    """A cost for each scenario, when the future is revealed after `blind` decisions.

    Those decisions are the best against the scenarios' average, and the demands that they meet are
    averaged exactly. The least of averages is low on average, so the mean remains a lower bound.
    """
    blind = min(blind, house.periods)
    prices = house.q, house.w, house.K, house.k
    ahead = np.vstack([_hindsight(b, blind, house.Q, *prices, house.discount) for b in blocks])
    average = ahead.mean(axis=0)
    least, chances = decide(house, average, blind)
    return np.asarray(least + house.discount**blind * (ahead - average) @ chances)


@compiled("(i8[:, ::1], i8, i8, f8, f8, f8, f8, f8)")
def _hindsight(
    demands: Demands, first: int, Q: int, q: float, w: float, K: float, k: float, discount: float
) -> Array:
    """[scenario, stock]: the least cost from period `first` on, with every demand known."""
    count, periods = demands.shape
    least = np.zeros((count, Q + 1))
    for row in range(count):
        for period in range(periods - 1, first - 1, -1):
            demand, penalty = demands[row, period], w if period + 1 < periods else 0.0
            refilled = np.inf  # the best of the levels above this one, but for the order's fee
            # Downwards, so that the next period's entries are read before they are replaced.
            for stock in range(Q, -1, -1):
                ahead = penalty * max(demand - stock, 0) + least[row, max(stock - demand, 0)]
                here = (q / 2 + k) * stock + discount * ahead
                least[row, stock] = (q / 2 - k) * stock + min(here, K + refilled)
                refilled = min(refilled, here)
    return least
