"""New feasible points near given ones."""

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array

_FINEST = 0.01  # of the longest steps, which are half of the ranges
_TURNS = 8  # of projecting and rounding
_REPAIRS = 2  # points that are then repaired, which takes milliseconds


def offspring(space: sb.Space, rng: np.random.Generator, parents: Array, count: int) -> Array:
    """Up to `count` points, by differences, crossover and mutation at all scales."""
    first = rng.integers(len(parents), size=count)
    nearby = (first + rng.integers(-4, 5, (2, count))).clip(0, len(parents) - 1)
    mates = np.where(rng.random(count) < 0.6, nearby, rng.integers(len(parents), size=(2, count)))
    x, (a, b), kind = parents[first], parents[mates], rng.random((count, 1))
    crossed = np.where(rng.random(x.shape) < 0.5, a, x)
    stepped = np.where(space.unordered, crossed, x + rng.random((count, 1)) * (a - b))
    moved = _mutated(space, rng, x)
    return _feasible(space, rng, np.select([kind < 0.3, kind < 0.5], [stepped, crossed], moved))


def mutants(space: sb.Space, rng: np.random.Generator, parents: Array, count: int) -> Array:
    """Up to `count` points, by mutation alone."""
    return _feasible(space, rng, _mutated(space, rng, rng.choice(parents, count)))


def distinct(points: Array) -> Array:
    """In their order."""
    return points[np.sort(np.unique(points, axis=0, return_index=True)[1])]


def _mutated(space: sb.Space, rng: np.random.Generator, x: Array) -> Array:
    luck, share = rng.random(x.shape), space.dim ** -rng.random((len(x), 1))
    moving = (luck < share) | (luck == luck.min(axis=1, keepdims=True))
    sizes = 0.5 * _FINEST ** rng.random((len(x), 1)) * (space.upper - space.lower)
    steps = np.maximum(sizes, 0.7 * space.step) * rng.standard_normal(x.shape)
    options = np.floor(rng.random(x.shape) * (space.upper + 1))
    return np.where(moving, np.where(space.unordered, options, x + steps), x)


def _feasible(space: sb.Space, rng: np.random.Generator, targets: Array) -> Array:
    """Round at random, and project onto the constraints that are broken. A few may be lost."""

    def rounded(x: Array) -> Array:
        return space.snap(x + space.step * rng.uniform(-0.499, 0.499, x.shape))

    points = rounded(targets)
    if not space.constrained:
        return points
    rows, limits = np.vstack([space.A, space.A_eq]), np.concatenate([space.b, space.b_eq])
    active = np.tile(np.arange(len(rows)) >= len(space.b), (len(points), 1))
    freedom = np.tile((space.upper - space.lower) ** 2, (len(points), 1))
    left = np.flatnonzero(~space.contains(points))
    for _ in range(_TURNS):
        if not len(left):
            break
        lacking = limits - points[left] @ rows.T
        active[left] |= lacking > 0
        normals = rows * active[left, :, None]
        ways = normals * freedom[left, None]
        gram = ways @ normals.mT
        gram += np.eye(len(rows)) * (1e-14 * gram + (gram == 0))
        moved = points[left] + (np.linalg.solve(gram, lacking[..., None]) * ways).sum(axis=1)
        points[left] = rounded(moved)
        # What has met a bound stays there, and continuous variables take up the rounding.
        stopped = (moved < space.lower) | (moved > space.upper)
        freedom[left] *= np.where(stopped, 1e-6, 1) * np.where(space.step > 0, 1e-3, 1)
        left = left[~space.contains(points[left])]
    if len(left) > len(points) / 2:
        points[left[:_REPAIRS]], left = space.repair(targets[left[:_REPAIRS]]), left[_REPAIRS:]
    return np.delete(points, left, axis=0)
