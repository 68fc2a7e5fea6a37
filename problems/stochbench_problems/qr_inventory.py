"""The (Q, R) inventory policy, by its classical cost formula.

Source: Cardona, "Simulación Optimización". It omits the costs; the defaults give the Q = 320 and
R = 94 in its code. The ranges of Q and R are assumed.
"""

import functools
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_problems._types import Array, NonNegative, Positive

_LARGEST_Q, _LARGEST_R = 1000, 100
_STANDARD = NormalDist()


@dataclass(frozen=True)
class _Model:
    D: float
    K: float
    h: float
    p: float
    sd: float | None  # of normal lead-time demand, about its mean of 50; None for U(0, 100)

    def cost(self, Q: Any, R: Any, demand: Any, shortage: Any) -> Any:
        return self.D * (self.K + self.p * shortage) / Q + self.h * (Q / 2 + R - demand)

    def mean(self, x: Any) -> float:
        Q, R = map(float, x)
        return float(self.cost(Q, R, 50, self.expected_shortage(R)))

    def simulate(self, x: Array, rng: np.random.Generator) -> float:
        Q, R = map(float, x)
        demand = self.draw(rng, None)
        return float(self.cost(Q, R, demand, max(demand - R, 0)))

    def simulate_batch(self, points: Array, rng: np.random.Generator) -> Any:
        Q, R = points.T
        demand = self.draw(rng, len(points))
        return self.cost(Q, R, demand, np.maximum(demand - R, 0))

    def draw(self, rng: np.random.Generator, count: int | None) -> Any:
        return 100 * rng.random(count) if self.sd is None else rng.normal(50, self.sd, count)

    def expected_shortage(self, R: float) -> float:
        if self.sd is None:
            return (100 - R) ** 2 / 200
        z = (R - 50) / self.sd
        return self.sd * (_STANDARD.pdf(z) - z * _STANDARD.cdf(-z))

    def best_quantity(self, R: float) -> float:
        fixed = self.K + self.p * self.expected_shortage(R)
        return min(max(math.sqrt(2 * self.D * fixed / self.h), 1), _LARGEST_Q)

    def best_reorder_point(self, Q: float) -> float:
        stockout = self.h * Q / (self.p * self.D)
        if stockout >= 1:
            return 0
        R = 100 * (1 - stockout) if self.sd is None else 50 - self.sd * _STANDARD.inv_cdf(stockout)
        return min(max(R, 0), _LARGEST_R)


@functools.cache
def _optimum(model: _Model, integer: bool) -> tuple[float, float]:
    """The best of all whole R, as the cost need not be convex; then each variable in turn."""
    policies = [(model.best_quantity(R), float(R)) for R in range(_LARGEST_R + 1)]
    if integer:
        rounded = [(float(to(Q)), R) for Q, R in policies for to in (math.floor, math.ceil)]
        return min(rounded, key=model.mean)
    Q, R = min(policies, key=model.mean)
    for _ in range(2000):
        R = model.best_reorder_point(Q)
        Q = model.best_quantity(R)
    return Q, R


@sb.problem("qr-inventory")
def qr_inventory(
    *,
    D: Positive = 1000,
    K: NonNegative = 100,
    h: Positive = 2,
    p: Positive = 10,
    demand: Literal["uniform", "normal"] = "uniform",
    sd: Positive = 20,
    integer: bool = False,
) -> sb.Problem:
    """Order Q units when stock falls to R. A replication draws one lead time's demand.

    D: demand in a year.
    K: the cost of placing an order.
    h: the cost of holding a unit for a year.
    p: the cost of each unit short.
    demand: demand in a lead time: uniform on (0, 100), or normal about 50.
    sd: the standard deviation of normal demand.
    integer: whether Q and R are integers.
    """
    model = _Model(D, K, h, p, sd if demand == "normal" else None)
    return sb.Problem(
        space=sb.Space([1, 0], [_LARGEST_Q, _LARGEST_R], step=1 if integer else None),
        mean=model.mean,
        simulate=model.simulate,
        simulate_batch=model.simulate_batch,
        rowwise=True,
        optimum=_optimum(model, integer),
    )
