"""Stages of stock in series, each of which keeps its echelon at a base-stock level.

Source: Clark and Scarf, "Optimal policies for a multi-echelon inventory problem". The defaults are
from Shang and Song, "Newsvendor bounds and heuristic for optimal policies in serial supply chains".
The bounds and the length of a replication are assumed.

Stage 1 meets Poisson demand, and the last stage buys from a supplier who is never short. A stage's
echelon is its own stock and everything downstream of it, less the backlog. Reviews are continuous.
But whatever is shipped within one lead time is still on its way at the end of it, so shipping it
all at that moment gives the same state. The simulation steps from one such moment to the next.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_problems._exact import poisson_pmf, whole_numbers
from stochbench_problems._simulation import compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, Positive, Price

_MOST_STAGES = 20
_LEAST_DEMAND, _MOST_DEMAND = 0.01, 100  # in a lead time


@sb.problem("serial-stock")
def serial_stock(
    *,
    D: Positive = 16,
    lead_time: Positive = 0.25,
    h: tuple[Price, ...] = (0.25, 0.25, 0.25, 0.25),
    p: Price = 9,
    periods: Annotated[int, sb.Range(at_least=1, at_most=100_000)] = 100,
) -> sb.Problem:
    """Choose the echelon base-stock levels of stages in series, for the cost in a unit of time.

    D: the rate of the Poisson demand at stage 1.
    lead_time: the time that a shipment takes to reach a stage from the one before.
    h: the echelon holding cost of each stage, from stage 1. Their number is that of the stages.
    p: the cost of owing a unit for a unit of time.
    periods: the length of a replication, in lead times.
    """
    stages, demand = len(h), D * lead_time
    if not 1 <= stages <= _MOST_STAGES:
        raise sb.InputError(
            f"h has {stages} costs; give one for each of 1 to {_MOST_STAGES} stages."
        )
    if not _LEAST_DEMAND <= demand <= _MOST_DEMAND:
        raise sb.InputError(
            f"D * lead_time is {demand:g}; change either, to bring it between {_LEAST_DEMAND} "
            f"and {_MOST_DEMAND}."
        )
    chain = _Chain(demand, tuple(h), p, periods)
    rising = np.diff(np.eye(stages), axis=0)
    return sb.Problem(
        space=sb.Space([0] * stages, [chain.largest] * stages, 1, rising, np.zeros(stages - 1)),
        mean=lambda x: _recursion(chain, whole_numbers(x, 0, chain.largest)).cost,
        simulate_batch=in_blocks(chain.simulate_rows, periods + stages),
        rowwise=rows_a_block(periods + stages),
        optimum=_optimum(chain),
    )


@dataclass(frozen=True)
class _Chain:
    demand: float  # the mean in a lead time
    h: tuple[float, ...]
    p: float
    periods: int

    @property
    def largest(self) -> int:
        """Six standard deviations above the demand in all the lead times together."""
        total = self.demand * len(self.h)
        return max(math.ceil(total + 6 * math.sqrt(total)), 10)

    def simulate_rows(self, rows: Array, rng: np.random.Generator) -> Any:
        demands = rng.poisson(self.demand, (len(rows), len(self.h) + self.periods))
        local_costs = np.cumsum(self.h[::-1], dtype=float)[::-1].copy()
        return _run(rows, demands, local_costs, self.p)


@compiled("(f8[:, ::1], i8[:, ::1], f8[::1], f8)")
def _run(rows: Array, demands: Any, local_costs: Array, p: float) -> Array:
    """From empty, the steady state is reached exactly after one lead time for each stage."""
    count, stages = rows.shape
    costs = np.zeros(count)
    for row in range(count):
        stock, shipped = np.zeros(stages), np.zeros(stages)  # at each stage, and on the way to it
        for period in range(demands.shape[1]):
            stock[0] += shipped[0] - demands[row, period]
            cost, echelon = max(local_costs[0] * stock[0], -p * stock[0]), stock[0]
            for stage in range(1, stages):
                stock[stage] += shipped[stage]
                cost += local_costs[stage] * stock[stage]  # also for what it now sends on
                shipped[stage - 1] = min(rows[row, stage - 1] - echelon, stock[stage])
                echelon += stock[stage]
                stock[stage] -= shipped[stage - 1]
            shipped[stages - 1] = rows[row, stages - 1] - echelon
            if period >= stages:
                costs[row] += cost / (demands.shape[1] - stages)
    return costs


class _Policy(NamedTuple):
    levels: list[int]
    cost: float


def _recursion(chain: _Chain, given: list[int] | None = None) -> _Policy:
    """The cost of the given levels, or else the best level for each stage in turn.

    Chen and Zheng, "Lower bounds for multi-echelon stochastic inventory systems".
    """
    tail = math.ceil(chain.demand + 10 * math.sqrt(chain.demand) + 20)  # the rest is below 1e-20
    demand = poisson_pmf(np.arange(tail + 1), chain.demand)
    echelon = np.arange(-tail * len(chain.h), chain.largest + 1)
    costs, levels = (chain.p + sum(chain.h)) * np.maximum(-echelon, 0), []
    for stage, h in enumerate(chain.h):
        costs = np.convolve(h * echelon + costs, demand, "valid")  # one lead time later
        echelon = echelon[tail:]
        zero = -echelon[0]
        levels.append(given[stage] if given else int(costs[zero:].argmin()))
        costs[zero + levels[-1] :] = costs[zero + levels[-1]]  # no more than the level is drawn
    return _Policy(levels, float(costs[-1]))


@functools.lru_cache(maxsize=64)
def _optimum(chain: _Chain) -> list[int]:
    """A level above one further upstream is never reached, so it acts as that one."""
    return list(np.minimum.accumulate(_recursion(chain).levels[::-1])[::-1])
