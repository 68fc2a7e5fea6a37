"""The directions `v` that stay feasible next to some constraints: `normals @ v >= 0`."""

import numpy as np

from stochbench_solvers._types import Array

NEGLIGIBLE = 1e-9  # a length or cosine, among unit vectors, that is taken for rounding error
_MOST_RAYS = 200


def independent(vectors: Array) -> tuple[list[int], Array]:
    """Which rows are independent of those before them, and an orthonormal basis of their span."""
    chosen: list[int] = []
    basis = np.empty((0, vectors.shape[1]))
    for index, vector in enumerate(vectors):
        for _ in range(2):  # a second pass removes the rounding error of the first
            vector = vector - (basis @ vector) @ basis
        if (length := np.sqrt(vector @ vector)) > NEGLIGIBLE:
            chosen.append(index)
            basis = np.concatenate([basis, [vector / length]])
    return chosen, basis


def along(normals: Array) -> Array:
    """Orthonormal rows at right angles to unit `normals`: what is left of each axis in turn."""
    axes = np.eye(normals.shape[1])
    if not len(normals):
        return axes
    chosen, basis = independent(np.concatenate([normals, axes]))
    return basis[np.array(chosen) >= len(normals)]


def edges(normals: Array) -> Array:
    """The unit edges of the cone. With both signs of `along(normals)`, they generate it.

    Each edge of independent constraints leaves one and follows the rest. Any further constraint
    then trims the cone, by the double description method.
    """
    chosen, _ = independent(normals)
    if not chosen:
        return normals
    rays = unit(np.asarray(np.linalg.pinv(normals[chosen]).T, float))
    rank = len(chosen)
    for index in sorted(set(range(len(normals))) - set(chosen)):
        rates = rays @ normals[index]
        inside, outside = np.flatnonzero(rates > NEGLIGIBLE), np.flatnonzero(rates < -NEGLIGIBLE)
        follows = (np.abs(rays @ normals[chosen].T) <= NEGLIGIBLE).astype(int)
        first, second = np.nonzero(follows[inside] @ follows[outside].T >= rank - 2)
        i, o = inside[first], outside[second]
        crossings = unit(rates[i, None] * rays[o] - rates[o, None] * rays[i])
        rays = np.concatenate([rays[rates >= -NEGLIGIBLE], crossings])[: _MOST_RAYS + rank]
        chosen.append(index)
    return rays


def lengths(vectors: Array) -> Array:
    """The length of each row, even where its square would overflow."""
    _, exponents = np.frexp(np.abs(vectors).max(axis=1))  # scaling by powers of two is exact
    scaled = np.linalg.norm(np.ldexp(vectors, -exponents[:, None]), axis=1)
    return np.asarray(np.ldexp(scaled, exponents))


def unit(vectors: Array) -> Array:
    """The rows, scaled to length 1."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
