"""The economic order quantity.

Source: Cardona, "Simulación Optimización", example 1. The range of Q is assumed.
"""

import math
from typing import Any

import stochbench as sb
from stochbench_problems._types import NonNegative, Positive

_LARGEST_ORDER = 100_000


@sb.problem("eoq")
def eoq(
    *,
    a: Positive = 8000,
    K: NonNegative = 12000,
    h: Positive = 0.30,
    c: NonNegative = 10,
    integer: bool = True,
) -> sb.Problem:
    """The cost aK/Q + ac + hQ/2 of ordering Q units at a time.

    a: demand in a period.
    K: the cost of placing an order.
    h: the cost of holding a unit for a period.
    c: the price of a unit.
    integer: whether Q is an integer.
    """

    def cost(quantity: Any) -> Any:
        return a * K / quantity + a * c + h * quantity / 2

    best = min(max(math.sqrt(2 * a * K / h), 1), _LARGEST_ORDER)
    candidates = sorted({math.floor(best), math.ceil(best)}) if integer else [best]
    least = min(map(cost, candidates))
    return sb.Problem(
        space=sb.Space([1], [_LARGEST_ORDER], step=1 if integer else None),
        mean=lambda x: cost(float(x[0])),
        mean_batch=lambda points: cost(points[:, 0]),
        optimum=[[quantity] for quantity in candidates if cost(quantity) == least],
    )
