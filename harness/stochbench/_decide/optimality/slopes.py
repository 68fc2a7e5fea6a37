"""Slopes along the continuous variables, by differences between feasible points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.space import polytope
from stochbench._contract.space.space import Space
from stochbench._simulate.failures import NotFiniteError
from stochbench.stats._scale import deviations, unit_of

Observe = Callable[[Array], Array]  # a point's replications, with a column for each output

_REACH = 0.2  # the length of a direction, as a share of each variable's range
_SHRINK = 4  # of a difference's step, from one trial to the next
_DEPENDENT = 1e-9  # a move that adds less than this to the span of the others is left out
_ROUNDING_MARGIN = 8  # the one-sided difference's weights add up to this, in absolute value


class Slopes(NamedTuple):
    """Derivatives along each direction, which counts as one unit.

    values: of shape (outputs, replications, directions).
    errors: of shape (outputs, directions): how far from its value at a stationary point a slope
        may be through rounding, or because the point is off by the tolerance.
    """

    directions: Array
    values: Array
    errors: Array


class _Difference(NamedTuple):
    slopes: Array  # (replications, outputs)
    curvature: Array
    rounding: Array


def continuous(space: Space) -> Array:
    """The range of each continuous variable, and 0 for the others."""
    return np.where((space.step == 0) & (space.designs is None), space.upper - space.lower, 0.0)


def feasible_directions(space: Space, x: Array) -> Array:
    """Independent moves from `x` to feasible points, which span the continuous part of the space.

    Moves that are feasible both ways come first, as central differences are far less noisy.
    """
    from scipy.linalg import qr

    ranges = continuous(space)
    axes = np.diag(ranges)[ranges > 0]
    if not len(axes):
        return axes
    rows, slack = _constraints_around(space, x, axes)
    eye, near = np.eye(len(axes)), rows[slack < _REACH / _SHRINK]
    along = eye - np.linalg.pinv(near, rcond=1e-10) @ near
    # In a narrow corner the axes may all project onto the same edges, so slanted moves stand by.
    slanted = np.random.default_rng(0).normal(0, len(axes) ** -0.5, (4 * len(axes), len(axes)))
    targets = _REACH * np.vstack([along, eye, -eye, slanted, -slanted])
    # Pivoting takes the longest first: moves along near constraints, then axes, then the rest.
    preference = np.repeat([5, 1, 0.1], [len(along), 2 * len(eye), 2 * len(slanted)])
    moves = np.array([polytope.project(target, rows, -slack) for target in targets])
    triangle, order = qr(moves.T * preference, mode="r", pivoting=True)
    return np.asarray(moves[order[: (np.abs(np.diag(triangle)) > _DEPENDENT).sum()]] @ axes)


def _constraints_around(space: Space, x: Array, axes: Array) -> tuple[Array, Array]:
    """The constraints on a move from `x` along the axes, as `rows @ move >= -slack`."""
    rows, limits = space.halfspaces
    scaled, slack = rows @ axes.T, np.maximum(rows @ x - limits, 0)
    units = np.array([unit_of(row) for row in scaled])
    lengths = units * np.linalg.norm(scaled / units[:, None], axis=1)
    felt = lengths > 0
    return scaled[felt] / lengths[felt, None], slack[felt] / lengths[felt]


def measure_slopes(
    space: Space,
    x: Array,
    directions: Array,
    observe: Observe,
    pilot: Observe | None,
    tolerance: float,
) -> Slopes:
    """Estimate the slopes. The `pilot` chooses the steps; without noise there is none."""
    least = min(tolerance / _REACH, 1)
    found = []
    for direction in directions:
        step = least if pilot is None else _choose_step(space, x, direction, pilot, least)
        found.append(_difference(space, x, direction, observe, step))
    values, curvatures, rounding = (np.array(part).T for part in zip(*found, strict=True))
    # Near a minimum, a mixed derivative is at most the geometric mean of the two curvatures.
    roots = np.sqrt(curvatures)
    return Slopes(directions, values, rounding + least * roots * roots.sum(axis=1, keepdims=True))


def _choose_step(space: Space, x: Array, direction: Array, pilot: Observe, least: float) -> float:
    """The longest step whose bias is small beside its standard error.

    The bias falls 16-fold with each shrinking. So once a slope is within two standard errors of
    the one before, about an eighth of a standard error is left.
    """
    step, before = 1.0, None
    while step > least:
        try:
            slopes, curvature, rounding = _difference(space, x, direction, pilot, step)
        except NotFiniteError:  # the model may have no value so far away
            before = None
        else:
            mean, error = slopes.mean(axis=0), deviations(slopes) / np.sqrt(len(slopes))
            allowed = 2 * error + rounding + least * curvature
            if before is not None and (np.abs(mean - before) <= allowed).all():
                return step
            before = mean
        step /= _SHRINK
    return least


def _difference(
    space: Space, x: Array, direction: Array, observe: Observe, step: float
) -> _Difference:
    """A difference that is exact for quadratics: central if both sides are feasible."""
    move = step * direction
    if space.contains(x - move):
        offsets, weights, gap = [-1.0, 0.0, 1.0], [-0.5, 0.0, 0.5], step
    else:
        offsets, weights, gap = [0.0, 0.5, 1.0], [-3.0, 4.0, -1.0], step / 2
    outputs = np.array([observe(space.snap(x + offset * move)) for offset in offsets])
    changes = outputs - outputs[1]
    slopes = np.tensordot(weights, changes, 1) / step
    curvature = np.abs((changes[0] + changes[2]).mean(axis=0)) / gap**2
    blur = np.spacing(np.abs(x)[move != 0].max()) / np.abs(move).max()  # of the points themselves
    size, change = np.abs(outputs).max(axis=(0, 1)), np.abs(changes).max(axis=(0, 1))
    rounding = np.spacing(size) + blur * change
    return _Difference(slopes, curvature, _ROUNDING_MARGIN * rounding / gap)
