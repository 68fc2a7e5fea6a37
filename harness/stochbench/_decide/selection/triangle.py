"""The triangular region within which a sequential test of a mean's sign goes on."""

import numpy as np

from stochbench._contract.arrays import Array


def squared_constant(error: float, first_stage: int, *, first_exit: bool = True) -> float:
    """Kim and Nelson's h², with c = 1, for one test that may err with this chance.

    Their bound, Fabian's, is on leaving the region on the wrong side first. A test that may have
    to pass over its first exit needs Paulson's, on ever being there, which is twice as large.
    """
    freedom = first_stage - 1
    return max(0.0, freedom * (float((2 * error if first_exit else error) ** (-2 / freedom)) - 1))


def half_width(variances: Array, h2: float, zone: float | Array, replications: int) -> Array:
    """Their W: how far from 0 a mean must lie to settle its sign, if it is `zone` or more away."""
    return np.asarray(np.maximum(0, variances * (h2 / (2 * zone * replications)) - zone / 2))
