"""The exact mean of ss-inventory, from the Markov chain of the level at reviews.

Every order arrives within its month. So a month's cost has one part that depends on the level
before the review, and runs until delivery, and one that depends on the level ordered up to.
"""

import functools

import numpy as np

from stochbench_problems._exact import CostTable, expected_leftover, poisson_pmf
from stochbench_problems._reorder import rule_totals
from stochbench_problems._types import Array
from stochbench_problems.ss_inventory.model import Shop

_NODES = 100  # integrate the Poisson probabilities to rounding error, at any rate allowed


@functools.lru_cache(maxsize=64)
def cost_table(shop: Shop, largest: int) -> CostTable:
    levels = np.arange(largest + 1)
    monthly_demand = shop.rate * np.dot(shop.chances, np.arange(1, len(shop.chances) + 1))
    times, weights, delivered = _quadrature(shop)
    sums = _sums_of_sizes(shop, largest)

    def demand_until(time: Array) -> Array:
        return poisson_pmf(levels, shop.rate * time[:, None]) @ sums

    def stock_cost(time: Array, weight: Array) -> Array:
        """Holding and backlog from each level, summed over times at which nothing has come."""
        held = expected_leftover(weight @ demand_until(time))
        owed = held + weight @ time * monthly_demand - weight.sum() * levels
        return np.asarray(shop.h * held + shop.p * owed)

    before = stock_cost(times, weights * (1 - delivered)) - shop.k * levels
    after = stock_cost(times, weights * delivered) + shop.k * levels
    before_next = stock_cost(times + 1, weights * (1 - delivered))
    before_next -= shop.k * (levels - monthly_demand)
    totals = rule_totals(demand_until(np.ones(1))[0], after, before_next, shop.initial, shop.months)
    total = before[shop.initial] + totals.cost + shop.K * totals.orders
    return CostTable(total / shop.months, (0, 0))


def _quadrature(shop: Shop) -> tuple[Array, Array, Array]:
    """Times in a month, their weights, and the chance that an order has arrived by each."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    shares = (nodes + 1) / 2
    edges = np.array([0, shop.earliest, shop.latest, 1])
    lengths = np.diff(edges)[:, None]
    delivered = np.concatenate([np.zeros(_NODES), shares, np.ones(_NODES)])
    return (edges[:-1, None] + lengths * shares).ravel(), (lengths * weights / 2).ravel(), delivered


def _sums_of_sizes(shop: Shop, largest: int) -> Array:
    """[n, d]: the chance that n demands come to d units."""
    sums = np.eye(largest + 1)
    for n in range(1, largest + 1):
        sums[n] = np.convolve(sums[n - 1], (0, *shop.chances))[: largest + 1]
    return sums
