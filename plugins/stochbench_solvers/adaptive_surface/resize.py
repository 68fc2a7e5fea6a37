"""How a region's size and shape follow the noise, the misfit and the curvature."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import Fit

GROW, SHRINK = 1.3, 0.5
_TOLERATED_SCATTER = 2.0  # as a multiple of the noise at the centre
BIAS = 0.8
SPARE = 2
LEAP = 1.8
MEANP = 1
BLUR = 3


def size_factor(fit: Fit, noise: float) -> float:
    """A wider region shows the slope better through the noise, until the model stops fitting.

    Two tests limit it. The scatter about the fit must stay near the noise at the centre, and the
    last odd terms of the model, which stand for the bias of all that it lacks, must be in doubt.
    """
    factor = (_TOLERATED_SCATTER * noise / (fit.scatter[0] + 1e-300)) ** 0.25
    degrees = [degree for _, degree in fit.terms.blocks if degree % 2]
    surprises = [(degree, fit.surprise(block)) for block, degree in fit.terms.blocks[1:]]
    if degrees[-1] > 1:
        bias = max(surprise for degree, surprise in surprises if degree == degrees[-1])
        needed = max([2] + [degree for degree, surprise in surprises if surprise > 2])
        spare = needed <= degrees[-1] - SPARE
        factor = min(
            factor if factor < 1.1 or not spare else 2,
            2 if spare else (BIAS / (bias + 1e-9)) ** 0.25,
        )
        return float(np.clip(factor, SHRINK, LEAP if spare else GROW))
    return float(np.clip(factor, SHRINK, GROW))


def stretch(fit: Fit, factor: float, explains: bool) -> Array:
    """The map of z that scales the region by `factor`, and evens out the curvature over it."""
    hessian, error = fit.curvature()
    curvatures, directions = np.linalg.eigh(hessian)
    if not np.isfinite(error):
        return np.asarray(factor * directions)
    curvatures = np.maximum(np.abs(curvatures) / error, 1)
    typical = np.mean(curvatures**MEANP) ** (1 / MEANP)
    # A region must stay wide enough to show its curvature, and to hold the minimum.
    factor = max(factor, min(GROW if explains else 0.85, np.sqrt(BLUR / typical)))
    return np.asarray(directions * (factor * np.sqrt(typical / curvatures)).clip(SHRINK, 2))
