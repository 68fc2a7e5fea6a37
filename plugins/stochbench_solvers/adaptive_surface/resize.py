"""How a region's size and shape follow the noise, the misfit and the curvature."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import TINY, Fit
from stochbench_solvers.adaptive_surface.region import Region

SHRINK, GROW, _LEAP = 0.5, 1.3, 1.8  # limits on one step's factor
_TOLERATED_SCATTER = 2.0  # as a multiple of the noise at the centre
_TOLERATED_BIAS = 0.8  # as a share of the evidence that makes terms count
_CLEAR = 3.0  # standard errors of curvature that a region must be wide enough to show
_NEEDED = 1.5  # the significance from which a block of terms is surely needed
_ROOM_TO_LEAP = 1.1  # the factor that the scatter must allow before the region leaps
_NO_BIAS = 1e-9  # avoids dividing by zero
_SHRINK_GENTLY = 0.85  # with misfit and faint curvature: shrinking faster would lose the curvature
_MOST_STRETCH = 2  # of one axis in one step
_BLUR = 0.25  # the minimum's error in z: the region then holds it, with little room to spare
_ABOVE_FLOOR = 3  # above `_TOLERATED_SCATTER`, so that noise that pairing leaves is not fled from
_NARROW_GENTLY = 0.7  # faster, and too few rows would stay in the region
_EVENING = 0.35  # 0.5 would even out the curvature at once, and follow its error in full
_WIDEST = 0.5  # of the bounds, for an axis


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
    return float(np.clip(factor, SHRINK, GROW))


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
    factor = max(factor, min(GROW if explains else _SHRINK_GENTLY, np.sqrt(_CLEAR / typical)))
    return np.asarray(
        directions * (factor * np.sqrt(typical / curvatures)).clip(SHRINK, _MOST_STRETCH)
    )


def paired_limit(fit: Fit, floor: float) -> float:
    """The most that a region of paired points should grow, or the least that it should shrink.

    Where the noise of a difference falls with the distance between the points, a narrower region
    shows the slope as well, and with less bias. So it narrows until the minimum's error fills a
    fair part of it, or until the scatter meets the `floor`, the noise between close points.
    """
    dim = fit.terms.dim
    slope_error = np.linalg.norm(fit.error(np.eye(len(fit.terms))[:, 1 : dim + 1])[:, 0])
    blur = slope_error / max(np.trace(fit.curvature()[0]) / dim, slope_error * _NO_BIAS, TINY)
    to_floor = (_ABOVE_FLOOR * floor) ** 0.25 / (fit.scatter[0] + TINY) ** 0.25
    return float(max(np.sqrt(blur / _BLUR), to_floor, _NARROW_GENTLY))


def cautious_stretch(
    fit: Fit, region: Region, factor: float, limit: float, explains: bool, far: bool
) -> Array:
    """As `stretch`, for a search with too few steps to recover from a region that is too wide.

    The volume follows the factor alone. Only a quadratic that explains all may widen a region to
    show its curvature, or stretch it beyond the middle of the bounds.

    limit: on the factor. far: whether the model's minimum lies near the rim.
    """
    hessian, error = fit.curvature()
    curvatures, directions = np.linalg.eigh(hessian)
    curvatures = np.maximum(np.abs(curvatures) / error, 1)
    trusted, factor = explains and fit.is_quadratic, min(factor, limit)
    if trusted and limit > 1:
        factor = max(factor, min(GROW, np.sqrt(_CLEAR / curvatures.mean())))
    elif curvatures.mean() < _CLEAR:
        factor = max(factor, _NARROW_GENTLY)
    evened = (np.exp(np.log(curvatures).mean()) / curvatures) ** _EVENING
    lengths = (factor * evened).clip(SHRINK, _MOST_STRETCH)
    if far or not trusted:
        reach = np.linalg.norm(region.shape @ directions, axis=0)
        lengths = np.minimum(lengths, np.maximum(1, _WIDEST / reach))
    return np.asarray(directions * lengths)
