"""Choosing the best of a few designs: the standard test of ranking and selection."""

from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_problems._types import Array, NonNegative


@sb.problem("normal-means")
def normal_means(
    *,
    k: Annotated[int, sb.Range(at_least=1, at_most=1_000_000)] | None = None,
    means: tuple[float, ...] | None = None,
    sd: tuple[NonNegative, ...] = (6,),
) -> sb.Problem:
    """Designs with normal outputs; x is a design's index, from 0.

    k: the number of designs, with the means 0 to k - 1. It is 10 unless `means` are given.
    means: each design's mean.
    sd: one standard deviation for all designs, or one for each.
    """
    centres = np.arange(k or 10.0, dtype=float) if means is None else np.array(means)
    count = len(centres)
    if not count or k not in (None, count) or len(sd) not in (1, count):
        raise sb.InputError("Give one or more means, k of them, and either one sd or one for each.")
    spreads = np.broadcast_to(sd, count)

    def simulate_batch(points: Array, rng: np.random.Generator) -> Array:
        designs = points[:, 0].astype(int)
        return np.asarray(centres[designs] + spreads[designs] * rng.standard_normal(len(designs)))

    return sb.Problem(
        space=sb.Space([0], [count - 1], step=1),
        mean=lambda x: centres[int(x[0])],
        simulate_batch=simulate_batch,
        rowwise=True,
        optimum=np.flatnonzero(centres == centres.min()),
    )
