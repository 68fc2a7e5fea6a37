"""An evolution strategy that descends into a basin, and stops where noise hides the slope.

Source: Hansen, "The CMA Evolution Strategy: A Tutorial", with its default rates and positive
weights only. Samples are moved inside the constraints before they are ranked and learnt from.
"""

import math
import statistics
from collections import deque
from dataclasses import replace

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, ranking
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.fit import Fit
from stochbench_solvers.adaptive_surface.terms import richest_terms

ACC = 1
ROWS = 2
FLOOR = 1
POWER = 0.25
PERIOD = 3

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
        self._terms = richest_terms(dim, math.comb(dim + 2, 2))
        self._generations, self._period = 0, max(PERIOD, len(self._terms) // (3 * self.size))
        self._hint: Array | None = None
        self.x = normal.centre
        self.level = np.full(archive.outputs, np.inf)
        self.range, self.spread, self.noise = math.inf, math.inf, 0.0
        self.done = False

    @property
    def width(self) -> float:
        """Roughly the largest standard deviation, as a share of the bounds."""
        return float(np.abs(self._normal.shape).max())

    @property
    def region(self) -> Region:
        """A region about the answer that holds most of the last samples."""
        reach = 1.5 * np.sqrt(self._normal.dim)
        return self._normal.moved(self.x).stretched(reach * np.eye(self._normal.dim))

    def step(self) -> None:
        """Sample, rank and learn from one generation."""
        normal, remaining = self._normal, self._archive.task.remaining
        z = self._rng.standard_normal((self.size, normal.dim))
        if self._hint is not None:
            z[-1], self._hint = self._hint, None
        z = normal.pull_inside(z)
        points = normal.points(z, self._rng)
        # The first point is observed twice, to measure the noise.
        outputs = self._archive.observe(np.vstack([points[:1], points])[:remaining])[:, 0]
        order = ranking(outputs[1:])
        if len(order) < self.size or np.isinf(outputs[1 + order[0], 0]):
            self.done = True
            return
        self._learn(z[order[: len(self._weights)]])
        self.x, self.level = points[order[0]], outputs[1 + order[len(order) // 4]]
        self._measure(outputs[:, 0])
        self.done = self.spread <= _DROWNED * self.noise or self._normal.spent
        self._generations += 1
        if self._generations % self._period == 0 and self._archive.outputs == 1 and ACC:
            self._consult_quadratic()

    def _consult_quadratic(self) -> None:
        """Reshape the law by the curvature of the last samples, and try their model's minimum."""
        normal, wanted = self._normal, int(ROWS * len(self._terms)) + 10
        if self._generations * self.size < 0.75 * wanted:
            return
        rows = self._archive.latest(min(max(wanted, 3 * self.size), self._generations * self.size))
        if len(rows.counts) < len(self._terms) + 5:
            return
        radius = np.sqrt(normal.dim)
        z = normal.coordinates(rows.points) / radius
        fit = Fit(self._terms, z, rows.means, rows.counts)
        hessian, error = fit.curvature()
        curvatures, directions = np.linalg.eigh(hessian)
        curvatures = np.maximum(np.abs(curvatures), FLOOR * error)
        newton = -directions @ (fit.slopes(np.zeros(normal.dim))[0] @ directions / curvatures)
        scales = (np.exp(np.log(curvatures).mean()) / curvatures) ** POWER
        self._normal = normal.stretched(directions * scales.clip(0.5, 2))
        hint = self._normal.inverse @ normal.axes @ newton * radius
        self._hint = hint / max(1, np.linalg.norm(hint) / (radius + 2))

    def _measure(self, values: Array) -> None:
        if np.isfinite(values[:3]).all():
            again, first = values[:2]
            others = values[1:][np.isfinite(values[1:])]
            self._spreads.append(
                (
                    np.sort(np.abs(others[1:] - others[:-1]))[len(others) // 2 - 1],
                    abs(first - again),
                )
            )
            self.range = float(others.max() - others.min())
        if len(self._spreads) == _MEMORY:
            self.spread, self.noise = map(statistics.median, zip(*self._spreads, strict=True))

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
