"""An (s, S) inventory with a lead time, in which unmet demand is lost.

At most one order is outstanding, as in the lost-sales models of Hadley and Whitin, "Analysis of
Inventory Systems". Periodic review, Poisson demand, the empty shelf at the start and all the
parameters are assumed.
"""

import functools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._exact import CostTable, expected_leftover, poisson_pmf
from stochbench_problems._reorder import ordered
from stochbench_problems._simulation import as_rows, compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, PriceOrFree

_MOST_WORK = 5e10  # periods * largest**4; the exact costs then take a few seconds


@sb.problem("lost-sales")
def lost_sales(
    *,
    D: Annotated[float, sb.Range(at_least=0.01, at_most=100)] = 5,
    lead_time: Annotated[int, sb.Range(at_least=1, at_most=50)] = 3,
    K: PriceOrFree = 32,
    h: PriceOrFree = 1,
    p: PriceOrFree = 9,
    periods: Annotated[int, sb.Range(at_least=1, at_most=1000)] = 100,
    largest: Annotated[int, sb.Range(at_least=1, at_most=200)] = 60,
) -> sb.Problem:
    """An (s, S) inventory with a lead time and lost sales, by its cost a period.

    D: the mean of a period's Poisson demand.
    lead_time: the periods from an order to its delivery.
    K: the cost of an order.
    h: the cost of a unit in stock at the end of a period.
    p: the cost of a lost sale.
    periods: the length of a replication, which starts with no stock.
    largest: the upper bound of s and S.
    """
    if periods * largest**4 > _MOST_WORK:
        raise sb.InputError(
            f"The exact costs would take too long. With largest={largest}, periods can be at most "
            f"{int(_MOST_WORK / largest**4)}. Lower one of them."
        )
    shop = _Shop(D, lead_time, K, h, p, periods)
    table, level = _cost_table(shop, largest), sb.Integer(0, largest)
    simulate = in_blocks(lambda rows, rng: shop.costs(rows, rng).mean(axis=1), periods)
    return sb.Problem(
        space=sb.Space.of(s=level, S=level).where("s <= S"),
        mean=lambda x: table.mean([x["s"], x["S"]]),
        simulate_batch=lambda x, rng: simulate(np.column_stack([x["s"], x["S"]]), rng),
        rowwise=rows_a_block(periods),
        series=lambda x, rng: shop.costs(as_rows([x["s"], x["S"]]), rng)[0],
        optimum=[{"s": s, "S": S} for s, S in ordered(table.cheapest)],
    )


@dataclass(frozen=True)
class _Shop:
    D: float
    lead_time: int
    K: float
    h: float
    p: float
    periods: int

    def costs(self, rules: Array, rng: np.random.Generator) -> Any:
        demands = rng.poisson(self.D, (len(rules), self.periods))
        return _trade(rules, self.lead_time, self.K, self.h, self.p, demands)


@compiled("(f8[:, ::1], i8, f8, f8, f8, i8[:, ::1])")
def _trade(rules: Array, lead_time: int, K: float, h: float, p: float, demands: Array) -> Array:
    """Each period's cost: take a delivery, review the stock, then meet what demand it can."""
    costs = np.zeros(demands.shape)
    for row in range(len(rules)):
        s, S = rules[row, 0], rules[row, 1]
        stock, on_order, due = 0.0, 0.0, -1
        for period in range(demands.shape[1]):
            if period == due:
                stock, on_order = stock + on_order, 0.0
            if on_order == 0 and stock < min(s, S):
                on_order, due = S - stock, period + lead_time
                costs[row, period] += K
            sold = min(stock, demands[row, period])
            stock -= sold
            costs[row, period] += h * stock + p * (demands[row, period] - sold)
    return costs


@functools.lru_cache(maxsize=64)
def _cost_table(shop: _Shop, largest: int) -> CostTable:
    costs = np.empty((largest + 1, largest + 1))
    for S in range(largest + 1):
        costs[: S + 1, S] = _totals(shop, S) / shop.periods
        costs[S + 1 :, S] = costs[S, S]  # s above S acts as S
    return CostTable(costs, (0, 0))


def _totals(shop: _Shop, S: int) -> Array:
    """The expected total cost for s = 0, ..., S, by recursion from the horizon backwards.

    The stock at reviews with no order outstanding is a Markov chain. Its step is one period if it
    does not order, and a lead time if it does.
    """
    stock = np.arange(S + 1)
    unaided = _costs_without_delivery(shop, stock)
    falls = _falls(stock, shop.D)
    refills = _falls(stock, shop.D * shop.lead_time)
    for level in stock:
        refills[level] = np.roll(refills[level], S - level)
    orders = stock < stock[:, None]
    to_go = [np.zeros((S + 1, S + 1))]  # the last lead time's, each by [s, stock]
    for left in range(1, shop.periods + 1):
        waiting = unaided[1] + to_go[-1] @ falls.T
        ordering = shop.K + unaided[min(left, shop.lead_time)] + to_go[0] @ refills.T
        to_go = [*to_go, np.where(orders, ordering, waiting)][-shop.lead_time :]
    return to_go[-1][:, 0]


def _costs_without_delivery(shop: _Shop, stock: Any) -> Array:
    """By [n, stock]: the expected cost of n periods, up to a lead time, from that stock."""
    demands = shop.D * np.arange(shop.lead_time + 1)
    left = np.array([expected_leftover(poisson_pmf(stock, mean)) for mean in demands])
    lost = np.maximum(demands[:, None] - (stock - left), 0)
    return np.asarray(shop.h * (left.cumsum(axis=0) - stock) + shop.p * lost)


def _falls(stock: Any, mean: float) -> Array:
    """By [before, after]: the chance that Poisson demand takes the stock from one to the other."""
    sold = stock[:, None] - stock
    chances = np.tril(poisson_pmf(np.abs(sold), mean))
    chances[:, 0] = 1 - chances[:, 1:].sum(axis=1)
    return np.where(chances > 1e-100, chances, 0)  # subnormal numbers are slow
