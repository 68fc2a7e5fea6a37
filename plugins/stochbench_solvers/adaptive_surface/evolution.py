"""An evolution strategy that descends into a basin, and stops where noise hides the slope.

Source: Hansen, "The CMA Evolution Strategy: A Tutorial", with its default rates and positive
weights only. Samples are moved inside the constraints before they are ranked and learnt from.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, ranking
from stochbench_solvers.adaptive_surface.region import Region

_MEMORY = 8  # generations over which the spread of outputs is compared with the noise
_DROWNED = 2.0  # the ratio of the two at which ranking has become guesswork


class Evolution:
    """One descent. The axes of `normal` are the standard deviations of the sampling law."""

    def __init__(self, archive: Archive, normal: Region, growth: float = 1) -> None:
        self._archive, self._rng, self._normal = archive, archive.task.rng, normal
        dim = normal.dim
        self.size = int(growth * (4 + 3 * np.log(dim)))
        weights = np.log((self.size + 1) / 2) - np.log(np.arange(1, self.size // 2 + 1))
        self._weights = weights / weights.sum()
        self._parents = parents = 1 / (self._weights**2).sum()
        self._size_rate = (parents + 2) / (dim + parents + 5)
        self._damping = 1 + 2 * max(0, np.sqrt((parents - 1) / (dim + 1)) - 1) + self._size_rate
        self._path_rate = (4 + parents / dim) / (dim + 4 + 2 * parents / dim)
        self._rank_one = 2 / ((dim + 1.3) ** 2 + parents)
        rank_many = 2 * (parents - 1.75 + 1 / parents) / ((dim + 2) ** 2 + parents)
        self._rank_many = min(0.9 - self._rank_one, rank_many)
        self._size_path, self._path = np.zeros(dim), np.zeros(dim)
        self._spreads: deque[tuple[float, float]] = deque(maxlen=_MEMORY)
        self.x = normal.centre
        self.done = False

    @property
    def region(self) -> Region:
        """A region about the answer that holds most of the last samples."""
        reach = 1.5 * np.sqrt(self._normal.dim)
        return self._normal.moved(self.x).stretched(reach * np.eye(self._normal.dim))

    def step(self) -> None:
        """Sample, rank and learn from one generation."""
        normal = self._normal
        z = normal.pull_inside(self._rng.standard_normal((self.size, normal.dim)))
        points = normal.points(z, self._rng)
        # The first point is observed twice, to measure the noise.
        outputs = self._archive.observe(np.vstack([points[:1], points]))[:, 0]
        order = ranking(outputs[1:])
        if np.isinf(outputs[1 + order[0], 0]):
            self.done = True
            return
        self._learn(z[order[: len(self._weights)]])
        self.x = points[order[0]]
        self.done = self._drowned(outputs[:, 0]) or self._normal.spent

    def _drowned(self, values: Array) -> bool:
        if np.isfinite(values[:3]).all():
            again, first, second = values[:3]
            others = values[1:][np.isfinite(values[1:])]
            self._spreads.append((np.median(np.abs(np.diff(others))), abs(first - again)))
        if len(self._spreads) < _MEMORY:
            return False
        spread, noise = np.median(self._spreads, axis=0)
        return bool(spread <= _DROWNED * noise)

    def _learn(self, best: Array) -> None:
        normal = self._normal
        move = self._weights @ best
        self._size_path = self._faded(self._size_path, self._size_rate, move)
        self._path = self._faded(self._path, self._path_rate, normal.shape @ move)
        path = np.linalg.solve(normal.shape, self._path)
        covariance = (
            (1 - self._rank_one - self._rank_many) * np.eye(normal.dim)
            + self._rank_one * np.outer(path, path) / max(1, path @ path / (4 * normal.dim))
            + self._rank_many * (best.T * self._weights) @ best
        )
        surplus = self._size_path @ self._size_path / normal.dim - 1
        scale = np.exp(min(1, self._size_rate / self._damping * surplus / 2))
        self._path *= scale
        moved = replace(normal, centre=normal.centre + normal.axes @ move)
        self._normal = moved.stretched(scale * np.linalg.cholesky(covariance))

    def _faded(self, path: Array, rate: float, move: Array) -> Array:
        return np.asarray((1 - rate) * path + np.sqrt(rate * (2 - rate) * self._parents) * move)
