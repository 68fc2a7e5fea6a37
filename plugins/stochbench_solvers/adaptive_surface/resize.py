"""How a region's size and shape follow the noise, the misfit and the curvature."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import TINY, Fit

SHRINK, _GROW, _LEAP = 0.5, 1.3, 1.8  # limits on one step's factor
_TOLERATED_SCATTER = 2.0  # as a multiple of the noise at the centre
_TOLERATED_BIAS = 0.8  # as a share of the evidence that makes terms count
_CLEAR = 3.0  # standard errors of curvature that a region must be wide enough to show
_NEEDED = 1.5  # the significance from which a block of terms is surely needed
_ROOM_TO_LEAP = 1.1  # the factor that the scatter must allow before the region leaps
_NO_BIAS = 1e-9  # avoids dividing by zero
_SHRINK_GENTLY = 0.85  # with misfit and faint curvature: shrinking faster would lose the curvature
_MOST_STRETCH = 2  # of one axis in one step


def size_factor(fit: Fit, noise: float, binding: bool) -> float:
    """A wider region shows the slope better through the noise, until the model stops fitting.

    Two tests limit it. The scatter about the fit must stay near `noise`, the variance at the
    centre. And the model's highest odd terms, which stand for all the bias that it cannot correct,
    must not be needed. A model with degrees to spare grows fastest.

    binding: whether a requirement binds. Then the level matters too, which even terms bias.
    """
    factor = (_TOLERATED_SCATTER * noise / (fit.scatter[0] + TINY)) ** 0.25
    tests = [(degree, fit.significance(block)) for block, degree in fit.terms.blocks[1:]]
    top = max((degree for degree, _ in tests if degree % 2), default=None)
    if top is not None:
        needed = max([2, *(degree for degree, ratio in tests if ratio > _NEEDED)])
        if binding or needed > top - 2:
            bias = max(ratio for degree, ratio in tests if top - binding <= degree <= top)
            factor = min(factor, (_TOLERATED_BIAS / (bias + _NO_BIAS)) ** 0.25)
        elif factor >= _ROOM_TO_LEAP:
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
    factor = max(factor, min(_GROW if explains else _SHRINK_GENTLY, np.sqrt(_CLEAR / typical)))
    return np.asarray(
        directions * (factor * np.sqrt(typical / curvatures)).clip(SHRINK, _MOST_STRETCH)
    )
