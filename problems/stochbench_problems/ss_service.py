"""An (s, S) inventory with crossing orders and a required level of service.

Source: Cardona, "Simulación Optimización", which describes it after Kleijnen and Wan and gives no
numbers but the service level. The other defaults, the first state and the bounds are assumed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._reorder import reorder_space
from stochbench_problems._simulation import as_rows, compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, NonNegative, Positive

_ESTIMATED_OPTIMUM = 1044.3, 1101.5  # as printed by scripts/ss_service_optimum.py


@sb.problem("ss-service")
def ss_service(
    *,
    periods: Annotated[int, sb.Range(at_least=1, at_most=1_000_000)] = 1000,
    warm_up: Annotated[int, sb.Range(at_least=0, at_most=1_000_000)] = 50,
    D: Positive = 100,
    L: NonNegative = 6,
    K: NonNegative = 36,
    k: NonNegative = 2,
    h: NonNegative = 1,
    unmet: Annotated[float, sb.Range(above=0, at_most=1)] = 0.1,
    largest: Positive = 3000,
) -> sb.Problem:
    """Order up to S if the position is below s, at least cost a period, but meet most demand.

    periods: the number of periods that a replication counts.
    warm_up: the number of periods before those, from a stock of S.
    D: the mean of a period's exponential demand.
    L: the mean of an order's Poisson lead time.
    K: the cost of placing an order.
    k: the price of a unit.
    h: the cost of a unit in stock at the end of a period.
    unmet: the largest share of demand that may go unmet from stock.
    largest: the upper bound of s and S.
    """
    given = dict(locals())
    standard = all(given[name] == entry.default for name, entry in ss_service.parameters.items())
    model = _Model(periods, warm_up, D, L, K, k, h)
    return sb.Problem(
        space=reorder_space(largest, step=0),
        simulate_batch=in_blocks(lambda rows, rng: model.run(rows, rng)[0], warm_up + periods),
        rowwise=rows_a_block(warm_up + periods),
        series=lambda x, rng: model.run(as_rows(x), rng)[1],
        requirements=[sb.Requirement("unmet", upper=unmet)],
        optimum=_ESTIMATED_OPTIMUM if standard else None,
        optimum_estimated=standard,
    )


@dataclass(frozen=True)
class _Model:
    periods: int
    warm_up: int
    D: float
    L: float
    K: float
    k: float
    h: float

    def run(self, rows: Array, rng: np.random.Generator) -> Any:
        shape = len(rows), self.warm_up + self.periods
        demands = rng.standard_exponential(shape)
        leads = rng.random(shape)  # also for periods with no order
        prices = self.K, self.k, self.h
        return _run(rows, self.warm_up, self.D, *prices, demands, leads, self._lead_cdf)

    @cached_property
    def _lead_cdf(self) -> Array:
        """P(lead time <= 0, 1, ...). An order that takes longer comes after the end, or never."""
        from scipy.special import pdtr

        longest = min(self.warm_up + self.periods, self.L + 10 * self.L**0.5 + 20)
        return np.append(pdtr(np.arange(int(longest)), self.L), 1)


@compiled("(f8[:, ::1], i8, f8, f8, f8, f8, f8[:, ::1], f8[:, ::1], f8[::1])")
def _run(
    rows: Array,
    warm_up: int,
    D: float,
    K: float,
    k: float,
    h: float,
    demands: Array,
    leads: Array,
    lead_cdf: Array,
) -> tuple[Array, Array]:
    """Each row's cost and unmet share, and the last row's cost in every period."""
    count, length = demands.shape
    outputs, costs = np.empty((count, 2)), np.empty(length)
    for row in range(count):
        S = rows[row, 1]
        s = min(rows[row, 0], S)
        due = np.zeros(length + len(lead_cdf))
        level = position = S
        total = short = 0.0
        for period in range(length):
            demand = D * demands[row, period]
            level += due[period] - demand
            position -= demand
            cost = h * max(level, 0)
            if position < s:
                lead = 0
                while leads[row, period] >= lead_cdf[lead]:
                    lead += 1
                due[period + lead + 1] += S - position
                cost += K + k * (S - position)
                position = S
            costs[period] = cost
            if period >= warm_up:
                total += cost
                short += min(max(-level, 0), demand)
        outputs[row, 0] = total / (length - warm_up)
        # Over expected demand, not this replication's: a mean of ratios would be biased.
        outputs[row, 1] = short / (D * (length - warm_up))
    return outputs, costs
