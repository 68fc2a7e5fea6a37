"""How a region's size and shape follow the noise, the misfit and the curvature."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import Fit

GROW, SHRINK = 1.3, 0.5
_TOLERATED_SCATTER = 2.5  # as a multiple of the noise at the centre
BIAS = 1.5
MEANP = 1
BLUR = 3


def size_factor(fit: Fit, noise: float) -> float:
    """A wider region shows the slope better through the noise, until the model stops fitting.

    Two tests limit it. The scatter about the fit must stay near the noise at the centre, and the
    last odd terms of the model, which stand for the bias of all that it lacks, must be in doubt.
    """
    factor = (_TOLERATED_SCATTER * noise / (fit.scatter[0] + 1e-300)) ** 0.25
    odd = [block for block, degree in fit.terms.blocks[1:] if degree % 2]
    probes = [block for block in odd if block.stop - block.start == fit.terms.dim]
    if probes:
        hurdle = 1 + BIAS * np.sqrt(2 / fit.terms.dim)
        factor = min(factor, (hurdle / (fit.evidence(probes[-1])[0] + 1e-9)) ** 0.25)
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
