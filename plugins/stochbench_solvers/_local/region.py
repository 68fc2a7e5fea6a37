"""The feasible region, as a local solver sees it."""

from functools import cached_property, lru_cache, partial

import numpy as np

import stochbench as sb
from stochbench_solvers._local import cone
from stochbench_solvers._local.cone import NEGLIGIBLE
from stochbench_solvers._types import Array

_GUESSES = 4
_MOST_REMEMBERED = 1000
_PARALLEL = 1e-12  # the rounding error of a cosine
_ON_FACE = 1e-14  # the rounding error of a slack
_NEAREST = 100  # constraints within a radius over this count as the nearest


class Region:
    """The polytope `normals @ z >= limits`, where z stands for the point `start + z @ basis`.

    Lengths in z are shares of the variables' ranges, so steps and tolerances suit any scale.
    Equalities and fixed variables are eliminated, and the grid is left to `Points`.
    """

    def __init__(self, space: sb.Space, start: Array) -> None:
        self.space, self.start = space, start
        width = space.upper - space.lower
        self.width: Array = np.where(width > 0, width, 1.0)
        self.spacing = _spacing(space) / self.width
        rows, limits = space.halfspaces
        lengths = cone.lengths(rows * self.width)
        normals, limits = rows * self.width / lengths[:, None], (limits - rows @ start) / lengths

        # Grid variables go first, so that the last axes move continuous variables alone.
        order = np.argsort(self.spacing == 0, kind="stable")
        equalities = _equalities(normals[limits > -NEGLIGIBLE])
        self.axes: Array = cone.along(equalities[:, order])[:, order.argsort()]
        self.axes[:, width == 0] = 0
        self.basis: Array = self.axes * width
        self.dim = len(self.axes)

        normals = normals @ self.axes.T
        lengths = np.linalg.norm(normals, axis=1)
        matter = lengths > NEGLIGIBLE
        self.normals: Array = normals[matter] / lengths[matter, None]
        self.limits: Array = np.minimum(limits[matter] / lengths[matter], 0)
        # Both depend only on a set of constraints, given as the bytes of a mask.
        self._compass = lru_cache(_MOST_REMEMBERED)(partial(_compass, self.normals))
        self._inverse_gram = lru_cache(_MOST_REMEMBERED)(partial(_inverse_gram, self.normals))

    def locate(self, x: Array) -> Array:
        """The coordinates z of a point, or of each row."""
        return np.asarray((x - self.start) / self.width @ self.axes.T)

    def slack(self, z: Array) -> Array:
        """The distance to each constraint."""
        return np.asarray(z @ self.normals.T - self.limits)

    def room(self, z: Array, steps: Array) -> Array:
        """How many times each step, a row, can be taken from `z` before it meets a constraint."""
        rates = steps @ self.normals.T
        blocked = rates < -_PARALLEL * np.abs(steps).max(axis=1, keepdims=True)
        times = np.full(rates.shape, np.inf)
        np.divide(np.maximum(self.slack(z), 0), -rates, out=times, where=blocked)
        return np.asarray(times.min(axis=1))

    def cut(self, z: Array, steps: Array) -> Array:
        """The steps from `z`, each ended at the first constraint that it meets."""
        if (self.slack(z + steps) >= 0).all():
            return steps
        return np.asarray(steps * np.minimum(self.room(z, steps), 1)[:, None])

    def stretch(self, directions: Array, length: float | Array) -> Array:
        """Steps of this length along unit directions; longer if needed to cross a grid step."""
        if self.spacing.any():
            gridded = self.spacing > 0
            rates = (np.abs(directions @ self.axes[:, gridded]) / self.spacing[gridded]).max(axis=1)
            length = np.maximum(length, 1 / np.where(rates > NEGLIGIBLE, rates, np.inf))
        return np.asarray((directions.T * length).T)

    def widths(self, length: float) -> Array:
        """This length for each axis, or the axis's grid step where that is longer."""
        return np.maximum(length, self._grid_steps)

    def resolution(self, tolerance: float) -> float:
        """The shortest length worth resolving: the tolerance, or a quarter of the finest grid."""
        moving = self.basis.any(axis=0)
        return max(tolerance, float(self.spacing[moving].min(initial=1)) / 4)

    def compass(self, z: Array, radius: float) -> Array:
        """Both ways along each axis, and the ways along and off the constraints within `radius`."""
        return self._compass((self.slack(z) <= radius).tobytes())

    def hub(self, z: Array, radius: float) -> Array:
        """`z`, drawn away from any constraints within `radius`, to centre a design on."""
        if self.slack(z).min() >= radius:
            return z
        # Only the nearest constraints count: together, all within the radius may leave no way out.
        steps = self.cut(z, radius * self.compass(z, radius / _NEAREST))
        return np.asarray(z + steps.sum(axis=0) / len(steps))

    def project(self, z: Array) -> Array:
        """The nearest point of the region."""
        slack = self.slack(z)
        if slack.min() >= 0:
            return z
        # Guess which constraints bind and check the optimality conditions: far quicker, if right.
        binding = slack < 0
        for _ in range(_GUESSES):
            weights = self._inverse_gram(binding.tobytes()) @ -slack[binding]
            nearest: Array = z + weights @ self.normals[binding]
            after = self.slack(nearest)
            broken = after < -_ON_FACE
            if not broken.any() and weights.min() >= 0 and after[binding].max() < _ON_FACE:
                return nearest
            binding[binding] = weights > 0
            binding |= broken
        return self._as_space.repair(z)

    @cached_property
    def _grid_steps(self) -> Array:
        return self.stretch(np.eye(self.dim), 0.0).diagonal()

    @cached_property
    def _as_space(self) -> sb.Space:
        reach = np.full(self.dim, float(self.space.dim))
        return sb.Space(-reach, reach, A=self.normals, b=self.limits)


def _compass(normals: Array, mask: bytes) -> Array:
    near = normals[np.frombuffer(mask, bool)]
    lines = np.concatenate([np.eye(normals.shape[1]), cone.along(near)])
    found = np.concatenate([lines, -lines, cone.edges(near)])
    repeated = np.tril(found @ found.T > 1 - _PARALLEL, -1).any(axis=1)
    return np.asarray(found[~repeated])


def _inverse_gram(normals: Array, mask: bytes) -> Array:
    rows = normals[np.frombuffer(mask, bool)]
    return np.linalg.pinv(rows @ rows.T)


def _spacing(space: sb.Space) -> Array:
    """Each variable's grid step; among finite designs, the least gap between its values."""
    if space.designs is None:
        return space.step
    gaps = np.diff(np.sort(space.designs, axis=0), axis=0)
    return np.array([min(column[column > 0], default=0.0) for column in gaps.T])


def _equalities(touched: Array) -> Array:
    """Those constraints through a feasible point that no point can leave, declared or not."""
    if len(cone.independent(touched)[0]) == len(touched):
        return touched[:0]
    from scipy.optimize import nnls

    # By Farkas's lemma, these are the ones whose opposite is a non-negative sum of the others.
    misses = [nnls(touched.T, -normal, maxiter=30 * len(touched))[1] for normal in touched]
    return np.asarray(touched[np.array(misses) < NEGLIGIBLE])
