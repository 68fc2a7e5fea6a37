"""An (s, S) inventory with Poisson demand, backlog and orders that arrive at once.

Source: Koenig and Law, "A procedure for selecting a subset of size m containing the l best of k
independent normal populations, with applications to simulation". The bounds and the start in the
steady state are assumed.

After a review the level is S - j, for some j from 0 to the spread S - s. Each order starts a new
cycle from j = 0, so the exact costs come from renewal theory.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_problems._exact import CostTable, expected_leftover, poisson_pmf
from stochbench_problems._reorder import ordered
from stochbench_problems._simulation import as_rows, compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, Price, PriceOrFree

_MOST_STOCK = 1000


@sb.problem("ss-periodic")
def ss_periodic(
    *,
    D: Annotated[float, sb.Range(at_least=0.01, at_most=500)] = 25,
    K: PriceOrFree = 32,
    k: PriceOrFree = 3,
    h: Price = 1,
    p: Price = 5,
    periods: Annotated[int, sb.Range(at_least=1, at_most=1000)] = 30,
    initial: Literal["stationary", "full"] = "stationary",
    smallest: Annotated[int, sb.Range(at_least=0)] | None = None,
    largest: Annotated[int, sb.Range(at_least=1, at_most=_MOST_STOCK)] | None = None,
) -> sb.Problem:
    """Each period, order up to S at once if the level is below s. The output is the cost a period.

    D: the mean of a period's Poisson demand.
    K: the cost of placing an order.
    k: the price of a unit.
    h: the cost of a unit in stock at the end of a period.
    p: the cost of a unit owed at the end of a period.
    periods: the length of a replication.
    initial: the first level is drawn from the steady state, or is S.
    smallest: the lower bound of s and S. By default it is 20 at the default demand and costs, as in
        the classic instance, and 0 at any others.
    largest: their upper bound. By default it grows with the demand and the costs.
    """
    largest = largest or _room_for_the_optimum(D, K, h, p)
    if smallest is None:
        smallest = 20 if (D, K, k, h, p) == (25, 32, 3, 1, 5) and largest > 20 else 0
    if smallest > largest:
        raise sb.InputError(f"smallest ({smallest}) is above largest ({largest}); change either.")
    store = _Store(D, K, k, h, p, periods, initial, largest)
    table = _cost_table(store, smallest)
    return sb.Problem(
        space=sb.Space([smallest] * 2, [largest] * 2, step=1, A=[[-1, 1]], b=[0]),
        mean=table.mean,
        simulate_batch=in_blocks(lambda rows, rng: store.run(rows, rng).mean(axis=1), periods),
        rowwise=rows_a_block(periods),
        series=lambda x, rng: store.run(as_rows(x), rng)[0],
        optimum=ordered(table.cheapest),
    )


def _room_for_the_optimum(D: float, K: float, h: float, p: float) -> int:
    """A round bound on the best S, where stock alone costs more than ordering every period."""
    ordering_always = K + math.sqrt(h * p * D)  # at most, by Scarf's bound for a newsvendor
    return min(max(50 * math.ceil((D + ordering_always / h) / 50), 100), _MOST_STOCK)


@dataclass(frozen=True)
class _Store:
    D: float
    K: float
    k: float
    h: float
    p: float
    periods: int
    initial: str
    largest: int

    def run(self, rows: Array, rng: np.random.Generator) -> Any:
        """[row, period]: the costs."""
        demands = rng.poisson(self.D, (len(rows), self.periods))
        levels = rows[:, 1].copy()
        if self.initial == "stationary":  # the level after the last review, less the demand since
            reach = _visits_a_cycle(self.D, self.largest).cumsum()
            spreads = (rows[:, 1] - rows[:, 0]).clip(0, self.largest).astype(int)
            levels -= reach.searchsorted(rng.random(len(rows)) * reach[spreads])
            levels -= rng.poisson(self.D, len(rows))
        return _run(rows, levels, demands, self.K, self.k, self.h, self.p)


@compiled("(f8[:, ::1], f8[::1], i8[:, ::1], f8, f8, f8, f8)")
def _run(rows: Array, levels: Array, demands: Any, K: float, k: float, h: float, p: float) -> Array:
    costs = np.zeros(demands.shape)
    for row in range(len(rows)):
        s, S, level = rows[row, 0], rows[row, 1], levels[row]
        for period in range(demands.shape[1]):
            if level < min(s, S):
                costs[row, period] = K + k * (S - level)
                level = S
            level -= demands[row, period]
            costs[row, period] += max(h * level, -p * level)
    return costs


@functools.lru_cache(maxsize=64)
def _visits_a_cycle(D: float, largest: int) -> Array:
    """[j]: the expected number of reviews at which the demand since the last order is j."""
    demand = poisson_pmf(np.arange(largest + 1), D)
    visits = np.zeros(largest + 1)
    for j in range(largest + 1):
        visits[j] = ((j == 0) + visits[:j] @ demand[j:0:-1]) / -math.expm1(-D)
    return visits


class _Averages(NamedTuple):
    """Expectations for a period, by the spread."""

    shares: Array  # [spread, j]: the chance of the level S - j after the review
    orders: Array
    units: Array


def _in_the_steady_state(store: _Store) -> _Averages:
    visits = _visits_a_cycle(store.D, store.largest)
    cycles = visits.cumsum()
    return _Averages(np.tril(visits / cycles[:, None]), 1 / cycles, np.full(len(visits), store.D))


def _from_full(store: _Store) -> _Averages:
    n, j = store.periods, np.arange(store.largest + 1)
    fallen = poisson_pmf(j, store.D * np.arange(n)[:, None])  # [t, j]: by j in t periods
    fallen[fallen < 1e-100] = 0  # subnormal numbers are slow
    lasting = fallen.cumsum(axis=1)  # [t, spread]: a cycle outlasts t periods
    starts = np.ones_like(lasting)  # [t, spread]: a cycle starts at review t
    for t in range(1, n):  # at every review, exactly one cycle is the latest
        starts[t] -= np.einsum("ts,ts->s", starts[:t], lasting[t:0:-1])
    visits = np.tril(starts.T @ fallen.cumsum(axis=0)[::-1])
    # All demand before the last review is bought again, except what is missing after that review.
    units = (n - 1) * store.D - np.tril(starts.T @ fallen[::-1]) @ j
    return _Averages(visits / n, starts[1:].sum(axis=0) / n, units / n)


@functools.lru_cache(maxsize=32)
def _cost_table(store: _Store, smallest: int) -> CostTable:
    from scipy.linalg import toeplitz

    levels = np.arange(store.largest + 1)
    held = expected_leftover(poisson_pmf(levels, store.D))
    stock_cost = store.h * held + store.p * (held + store.D - levels)
    shares, orders, units = (_from_full if store.initial == "full" else _in_the_steady_state)(store)
    by_spread = shares @ np.triu(toeplitz(stock_cost))  # [spread, S]
    by_spread += (store.K * orders + store.k * units)[:, None]
    s, S = levels[smallest:, None], levels[smallest:]
    return CostTable(by_spread[np.maximum(S - s, 0), S], (smallest, smallest))
