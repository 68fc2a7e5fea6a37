"""The event simulation of ss-inventory."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stochbench_problems._simulation import arrival_times, compiled
from stochbench_problems._types import Array


@dataclass(frozen=True)
class Shop:
    months: int
    initial: int
    K: float
    k: float
    h: float
    p: float
    rate: float  # demands a month
    chances: tuple[float, ...]  # of a demand of 1, 2, ... units
    earliest: float
    latest: float

    def simulate(self, x: Array, rng: np.random.Generator) -> float:
        return float(self.monthly_costs(x, rng).sum()) / self.months

    def monthly_costs(self, x: Array, rng: np.random.Generator) -> Any:
        times = arrival_times(rng, self.rate, self.months)
        sizes = rng.random(len(times))
        lags = rng.uniform(self.earliest, self.latest, self.months)  # also for months with no order
        prices = self.K, self.k, self.h, self.p
        return _run(x[0], x[1], self.initial, *prices, times, sizes, self._thresholds, lags)

    @cached_property
    def _thresholds(self) -> Array:
        return np.cumsum(self.chances)[:-1]


@compiled("(f8, f8, f8, f8, f8, f8, f8, f8[::1], f8[::1], f8[::1], f8[::1])")
def _run(
    s: float,
    S: float,
    level: float,
    K: float,
    k: float,
    h: float,
    p: float,
    times: Array,
    sizes: Array,
    thresholds: Array,
    lags: Array,
) -> Array:
    costs = np.empty(len(lags))
    demand = 0
    for month in range(len(lags)):
        clock, review, delivery = float(month), month + 1.0, np.inf
        cost = order = 0.0
        if level < min(s, S):
            order, delivery = S - level, month + lags[month]
            cost = K + k * order
        while True:
            event = min(times[demand], delivery, review)
            cost += (event - clock) * max(h * level, -p * level)
            clock = event
            if event == delivery:
                level, delivery = level + order, np.inf
            elif event == review:
                break
            else:
                size = 1
                for threshold in thresholds:
                    size += sizes[demand] >= threshold
                level -= size
                demand += 1
        costs[month] = cost
    return costs
