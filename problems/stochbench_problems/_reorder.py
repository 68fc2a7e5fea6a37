"""(s, S) rules: their space, and the exact cost of all of them over a finite horizon.

The level after each review is a Markov chain that falls with demand, and starts afresh from S
whenever it is below s. So its distribution follows from that of cumulative demand and from the
chance of an order at each review, and the chances solve a renewal equation.
"""

from typing import NamedTuple

import numpy as np

import stochbench as sb
from stochbench_problems._types import Array


def reorder_space(largest: float, step: float) -> sb.Space:
    """0 <= s <= S <= largest."""
    return sb.Space([0, 0], [largest, largest], step=step, A=[[-1, 1]], b=[0])


class Totals(NamedTuple):
    """Discounted expectations, indexed by [s, S]. A rule with s > S acts as (S, S)."""

    cost: Array
    orders: Array


def rule_totals(
    demand: Array, now: Array, later: Array, initial: int, periods: int, discount: float = 1
) -> Totals:
    """The totals of every rule. The three arrays have an entry for each of 0, 1, ..., largest.

    demand: the probabilities of a period's demand.
    now: what the level after a review costs in its own period.
    later: what it is expected to cost in the next period, if there is one.
    """
    from scipy.linalg import solve_triangular, toeplitz

    size = len(demand)
    weights = float(discount) ** np.arange(periods)
    fallen = _cumulative_demand(demand, periods) * weights[:, None]  # [t, d]: by d in t periods
    within = fallen.cumsum(axis=1)
    # Every period pays both costs, and the last one is given `later` back.
    charges = [(fallen.cumsum(axis=0), now + discount * later), (fallen, -discount * later)]

    # Until the first order, by s.
    waiting, opening = np.zeros((periods, size)), np.zeros(size)
    waiting[:, : initial + 1] = within[:, initial::-1]
    for visits, price in charges:
        opening[: initial + 1] += (visits[-1, : initial + 1] * price[initial::-1]).cumsum()[::-1]

    totals = Totals(np.empty((size, size)), np.empty((size, size)))
    for spread in range(size):
        s = np.arange(size - spread)
        # At each review, either no order has been placed yet or exactly one is the latest.
        lasting = toeplitz(within[:, spread], np.zeros(periods))
        orders = solve_triangular(lasting, weights[:, None] - waiting[:, s], lower=True)
        levels = s + spread - np.arange(spread + 1)[:, None]
        cycles = sum(visits[::-1, : spread + 1] @ price[levels] for visits, price in charges)
        totals.cost[s, s + spread] = opening[s] + (orders * cycles).sum(axis=0)
        totals.orders[s, s + spread] = orders.sum(axis=0)
    s, S = np.tril_indices(size, -1)
    for table in totals:
        table[s, S] = table[S, S]
    return totals


def _cumulative_demand(demand: Array, periods: int) -> Array:
    table = np.zeros((periods, len(demand)))
    table[0, 0] = 1
    for t in range(1, periods):
        row = np.convolve(table[t - 1], demand)[: len(demand)]
        table[t] = np.where(row > 1e-100, row, 0)  # subnormal numbers are slow
    return table


def ordered(points: Array) -> Array:
    """The rows with s <= S."""
    return points[points[:, 0] <= points[:, 1]]
