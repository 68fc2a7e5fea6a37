"""Exact costs for capacity-inventory: of every (s, S) rule, and of the best of all policies."""

import functools

import numpy as np

from stochbench_problems._exact import CostTable, expected_leftover, poisson_pmf
from stochbench_problems._reorder import rule_totals
from stochbench_problems._types import Array
from stochbench_problems.capacity_inventory.model import Warehouse


@functools.lru_cache(maxsize=64)
def cost_table(house: Warehouse) -> CostTable:
    # A period costs (q/2 - k) a unit of stock before the order, and (q/2 + k) a unit after it.
    before, after = house.q / 2 - house.k, house.q / 2 + house.k
    levels = np.arange(house.Q + 1)
    demand = poisson_pmf(levels, house.D)
    later = before * expected_leftover(demand) + house.w * _expected_lost(house)
    totals = rule_totals(demand, after * levels, later, house.y0, house.periods, house.discount)
    costs = before * house.y0 + totals.cost + house.K * totals.orders
    # A rule with s = 0 or S = 0 never orders: its chain is that of (0, 0), which refills for free.
    costs[0] = costs[:, 0] = before * house.y0 + totals.cost[0, 0]
    return CostTable(costs, (0, 0))


def _expected_lost(house: Warehouse) -> Array:
    levels = np.arange(house.Q + 1)
    return house.D - levels + expected_leftover(poisson_pmf(levels, house.D))


def decide(house: Warehouse, ahead: Array, periods: int) -> tuple[float, Array]:
    """Bellman's recursion over the first `periods`, given the cost from each stock after them.

    Returns the least expected cost from y0, and the chances of each stock at the end under the
    decisions that reach it.
    """
    levels = np.arange(house.Q + 1)
    change = levels - levels[:, None]  # [from, to]
    ordering = house.q * (levels[:, None] + change / 2) + house.K * (change > 0) + house.k * change
    ordering = np.where(change >= 0, ordering, np.inf)
    selling = np.tril(poisson_pmf(np.abs(change), house.D))
    selling[:, 0] = 1 - selling[:, 1:].sum(axis=1)
    lost = house.w * _expected_lost(house)

    targets = []
    for period in reversed(range(periods)):
        paid = period + 1 < house.periods  # the last period's lost sales never are
        options = ordering + house.discount * (paid * lost + selling @ ahead)
        ahead = options.min(axis=1)
        targets.append(options.argmin(axis=1))
    chances = (levels == house.y0).astype(float)
    for target in reversed(targets):
        chances = chances @ selling[target]
    return float(ahead[house.y0]), chances
