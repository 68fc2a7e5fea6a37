"""Brea's weighted sum of squares."""

from typing import Annotated

import numpy as np

import stochbench as sb


@sb.problem("quadratic")
def quadratic(
    rng: np.random.Generator,
    *,
    dim: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 2,
    integer: bool = False,
    shift: bool = False,
) -> sb.Problem:
    """The sum of i * x_i^2 on [-10, 10]^dim.

    dim: the number of variables.
    integer: whether the variables are integers.
    shift: move the optimum from the midpoint by up to 5 in each variable, for each seed.
    """
    centre = rng.uniform(-5, 5, dim) if shift else np.zeros(dim)
    if integer:
        centre = np.sign(centre) * np.ceil(np.abs(centre))  # away from zero: never the midpoint
    weights = np.arange(1.0, dim + 1)
    return sb.Problem(
        space=sb.Space([-10] * dim, [10] * dim, step=1 if integer else None),
        mean=lambda x: weights.dot((x - centre) ** 2),
        mean_batch=lambda points: ((points - centre if shift else points) ** 2) @ weights,
        optimum=centre,
    )
