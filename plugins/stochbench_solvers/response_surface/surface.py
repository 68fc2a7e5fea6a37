"""Designs in coded units, and the polynomials that are fitted to their observations."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array

_LEVEL = 0.05  # of the test for lack of fit
_CLEAR_FALL = 3  # standard errors
_SINGULAR = 1e-9  # relative size of a direction that a cut design cannot resolve
_FLAT = 1e-12  # a curvature that is rounding error, as observations are scaled to 1


class Surface(NamedTuple):
    """A polynomial about the origin, up to a constant and a positive factor."""

    slope: Array
    curvature: Array
    error: float  # the standard error of a design point's mean
    lacks_fit: bool

    def at(self, points: Array) -> Array:
        return np.asarray(points @ self.slope + (points @ self.curvature * points).sum(axis=-1) / 2)

    def falls_clearly(self, point: Array) -> bool:
        """Whether the fall from the origin to `point` is more than noise would explain."""
        return bool(-self.at(point) > _CLEAR_FALL * self.error)


@cache
def design(dim: int, order: int) -> Array:
    """The centre and both ends of each axis.

    The second order adds the axes' halfway points, which reveal lack of fit, and both ends of a
    diagonal for each pair of axes.
    """
    arms = axes = np.eye(dim)
    if order == 2:
        first, second = np.triu_indices(dim, 1)
        arms = np.concatenate([axes, axes / 2, axes[first] + axes[second]])
    return np.concatenate([np.zeros((1, dim)), arms, -arms])


def design_size(dim: int) -> int:
    """The number of points in the second-order design."""
    return 1 + dim * (dim + 3)


def fit(points: Array, observations: Array, order: int) -> Surface | None:
    """The least-squares polynomial of the points with finite observations, if there are two."""
    finite = np.isfinite(observations).all(axis=1)
    points, observations = points[finite], observations[finite]
    if len(points) < 2:
        return None
    observations = observations / 2 - observations[0, 0] / 2  # halves, whose difference is finite
    observations /= np.abs(observations).max() or 1.0  # so that no square overflows
    means, dim = observations.mean(axis=1), points.shape[1]
    first, second = _pairs(dim if order == 2 else 0)
    terms = np.concatenate([points, points[:, first] * points[:, second]], axis=1)
    terms, means = terms - terms.mean(axis=0), means - means.mean()
    weights, _, rank, _ = np.linalg.lstsq(terms, means, rcond=_SINGULAR)
    upper = np.zeros((dim, dim))
    upper[first, second] = weights[dim:]
    if order == 1:
        return Surface(weights, upper, math.nan, lacks_fit=True)
    error, lacks_fit = _judge(means - terms @ weights, len(points) - 1 - int(rank), observations)
    return Surface(weights[:dim], upper + upper.T, error, lacks_fit)


def lowest_point(surface: Surface, rows: Array, limits: Array) -> Array:
    """A minimum of the surface over [-1, 1]^d and `rows @ u >= limits`, which the origin meets."""
    slope, curvature = surface.slope, surface.curvature
    if np.linalg.eigvalsh(curvature)[0] > _FLAT:
        stationary = np.linalg.solve(curvature, -slope)
        if np.abs(stationary).max() <= 1 and (rows @ stationary >= limits).all():
            return np.asarray(stationary)
    from scipy.optimize import minimize

    lengths = np.linalg.norm(rows, axis=1)
    near = -limits < np.abs(rows).sum(axis=1)
    rows, limits = rows[near] / lengths[near, None], limits[near] / lengths[near]
    # The bounds are constraints too, since SLSQP warns whenever it oversteps a declared bound.
    box = np.concatenate([np.eye(len(slope)), -np.eye(len(slope))])
    rows, limits = np.concatenate([rows, box]), np.concatenate([limits, -np.ones(len(box))])
    found = minimize(
        surface.at,
        np.zeros_like(slope),
        jac=lambda u: slope + curvature @ u,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda u: rows @ u - limits, "jac": lambda _: rows},
        options={"ftol": 1e-10},
    ).x
    return np.asarray(np.clip(np.nan_to_num(found), -1, 1))


@cache
def _pairs(dim: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(dim)


def _judge(residuals: Array, spare: int, observations: Array) -> tuple[float, bool]:
    """A mean's standard error, and the F test of lack of fit. Without noise, every fit lacks."""
    from scipy.special import fdtrc

    count, replications = observations.shape
    variance = (observations - observations[:, :1]).var(axis=1, ddof=1).mean() / replications
    if not spare or not variance:
        return math.sqrt(variance), True
    ratio = residuals @ residuals / spare / variance
    return math.sqrt(variance), bool(fdtrc(spare, count * (replications - 1), ratio) < _LEVEL)
