"""The Goldstein-Price function, on the box that Brea uses."""

from typing import Any

import numpy as np

import stochbench as sb


def _formula(x: Any, y: Any) -> Any:
    first = 19 - 14 * x + 3 * x * x - 14 * y + 6 * x * y + 3 * y * y
    second = 18 - 32 * x + 12 * x * x + 48 * y - 36 * x * y + 27 * y * y
    return (1 + (x + y + 1) ** 2 * first) * (30 + (2 * x - 3 * y) ** 2 * second)


@sb.problem("goldstein-price")
def goldstein_price(rng: np.random.Generator, *, shift: bool = False) -> sb.Problem:
    """A steep function of two variables, with three local minima beside the global one.

    shift: move the function by up to 1 in each variable, for each seed.
    """
    offset = rng.uniform(-1, 1, 2) if shift else np.zeros(2)
    return sb.Problem(
        space=sb.Space([-2.5, -2.5], [2.5, 2.5]),
        mean=lambda x: _formula(*(x - offset).tolist()),
        mean_batch=lambda points: _formula(*(points - offset).T),
        optimum=offset + np.array([0, -1]),
    )
