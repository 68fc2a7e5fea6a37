"""The (Q, R) inventory policy, as an event simulation.

Source: Cardona, "Simulación Optimización". Unlike its program, this one keeps backorders and
orders by the inventory position. The lead time and the ranges of Q and R are assumed.
"""

import functools
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_problems._exact import CostTable, expected_leftover, poisson_pmf
from stochbench_problems._simulation import arrival_times, compiled, row_by_row
from stochbench_problems._types import Array, NonNegative, Positive

_MOST_DEMANDS = 10_000_000


@sb.problem("qr-events")
def qr_events(
    *,
    D: Positive = 1000,
    K: NonNegative = 100,
    h: NonNegative = 2,
    p: NonNegative = 10,
    lead_time: NonNegative = 0.05,
    years: Positive = 1,
    largest_Q: Annotated[int, sb.Range(at_least=1, at_most=5000)] = 1000,
    largest_R: Annotated[int, sb.Range(at_least=0, at_most=2000)] = 100,
) -> sb.Problem:
    """Order Q units when the inventory position falls to R. The output is the cost a year.

    D: the rate of Poisson demands, each for one unit, in a year.
    K: the cost of placing an order.
    h: the cost of holding a unit for a year.
    p: the cost of each unit backordered.
    lead_time: the time from an order to its delivery, in years.
    years: the length of a replication.
    largest_Q: the upper bound of Q.
    largest_R: the upper bound of R.
    """
    if D * (years + lead_time) > _MOST_DEMANDS:
        raise sb.InputError(
            f"A replication would have over {_MOST_DEMANDS:,} demands; lower D, years or lead_time."
        )
    model = _Model(D, K, h, p, lead_time, years)
    table = _cost_table(model, largest_Q, largest_R)
    return sb.Problem(
        space=sb.Space([1, 0], [largest_Q, largest_R], step=1),
        mean=table.mean,
        simulate=model.simulate,
        simulate_batch=row_by_row(model.simulate),
        optimum=table.cheapest,
    )


@dataclass(frozen=True)
class _Model:
    D: float
    K: float
    h: float
    p: float
    lead_time: float
    years: float

    def simulate(self, x: Array, rng: np.random.Generator) -> float:
        # In the long run the position is uniform on R + 1, ..., R + Q, and it fixes the stock one
        # lead time later. So after that time from such a start, the system is in steady state.
        Q, R = x
        position = R + 1 + int(Q * rng.random())
        times = arrival_times(rng, self.D, self.lead_time + self.years)
        orders, held, backorders = _run(Q, R, position, self.lead_time, times)
        return float(self.K * orders + self.h * held + self.p * backorders) / self.years


@compiled("(f8, f8, f8, f8, f8[::1])")
def _run(
    Q: float, R: float, position: float, lead_time: float, times: Array
) -> tuple[int, float, int]:
    """Orders, unit-years held and backorders, from one lead time on until the last of `times`."""
    due = np.empty(len(times))
    level, clock, held = position, lead_time, 0.0
    placed = received = orders = backorders = 0
    for demand in range(len(times)):
        now = times[demand]
        while received < placed and due[received] <= now:
            held += max(level, 0) * (due[received] - clock)
            level, clock, received = level + Q, due[received], received + 1
        counted = now > lead_time
        if counted:
            held += max(level, 0) * (now - clock)
            clock = now
        if demand == len(times) - 1:
            break
        backorders += counted and level <= 0
        level, position = level - 1, position - 1
        if position <= R:
            due[placed] = now + lead_time
            position, placed, orders = position + Q, placed + 1, orders + counted
    return orders, held, backorders


@functools.lru_cache(maxsize=8)
def _cost_table(model: _Model, largest_Q: int, largest_R: int) -> CostTable:
    """KD/Q plus the mean, over positions y, of h E(y - X)+ + pD P(X >= y)."""
    from scipy.special import gammainc

    positions = np.arange(largest_Q + largest_R + 1)
    lead_demand = model.D * model.lead_time
    held = expected_leftover(poisson_pmf(positions, lead_demand))[1:]
    rates = model.h * held + model.p * model.D * gammainc(positions[1:], lead_demand)
    windows = np.lib.stride_tricks.sliding_window_view(rates, largest_Q)  # [R]: from y = R + 1
    costs = (model.K * model.D + windows.cumsum(axis=1)) / np.arange(1, largest_Q + 1)
    return CostTable(costs.T, (1, 0))
