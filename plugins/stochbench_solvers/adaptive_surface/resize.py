"""How a region's size and shape follow the noise, the misfit and the curvature."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import Fit

SHRINK, _GROW, _LEAP = 0.5, 1.3, 1.8  # limits on one step's factor
_TOLERATED_SCATTER = 2.0  # as a multiple of the noise at the centre
_TOLERATED_BIAS = 0.8  # as a share of the evidence that makes terms count
_CLEAR = 3.0  # standard errors of curvature that a region must be wide enough to show


def size_factor(fit: Fit, noise: float, binding: bool) -> float:
    """A wider region shows the slope better through the noise, until the model stops fitting.

    Two tests limit it. The scatter about the fit must stay near `noise`, the variance at the
    centre. And the model's highest odd terms, which stand for all the bias that it cannot correct,
    must not be needed. A model with degrees to spare grows fastest.

    binding: whether a requirement binds. Then the level matters too, which even terms bias.
    """
    factor = (_TOLERATED_SCATTER * noise / (fit.scatter[0] + 1e-300)) ** 0.25
    surprises = [(degree, fit.surprise(block)) for block, degree in fit.terms.blocks[1:]]
    top = max((degree for degree, _ in surprises if degree % 2), default=None)
    if top is not None:
        needed = max([2, *(degree for degree, surprise in surprises if surprise > 1.5)])
        if binding or needed > top - 2:
            bias = max(surprise for degree, surprise in surprises if top - binding <= degree <= top)
            factor = min(factor, (_TOLERATED_BIAS / (bias + 1e-9)) ** 0.25)
        elif factor >= 1.1:
            return _LEAP
    return float(np.clip(factor, SHRINK, _GROW))


def stretch(fit: Fit, factor: float, explains: bool) -> Array:
    """The map of z that scales the region by `factor`, and evens out the curvature over it.

    explains: whether noise is most of the scatter, so that a wider region would show more.
    """
    hessian, error = fit.curvature()
    curvatures, directions = np.linalg.eigh(hessian)
    if not np.isfinite(error):
        return np.asarray(factor * directions)
    curvatures = np.maximum(np.abs(curvatures) / error, 1)
    typical = curvatures.mean()
    factor = max(factor, min(_GROW if explains else 0.85, np.sqrt(_CLEAR / typical)))
    return np.asarray(directions * (factor * np.sqrt(typical / curvatures)).clip(SHRINK, 2))
