"""The boxes that nested partitions moves between: how they split, and how they are sampled."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

import stochbench as sb
from stochbench_solvers._types import Array

_SPARE = 8  # draws for each point wanted, where some will be rejected
_STOCK = 256  # points of the whole space drawn at once, as each call has a high fixed cost
_RESTOCKS = 3


@dataclass(frozen=True, eq=False)
class Region:
    """The feasible points from `low` to `high`, cut from `parent` along `axis`."""

    low: Array
    high: Array
    parent: Region | None = None
    axis: int = -1

    def holds(self, points: Array) -> NDArray[np.bool_]:
        return np.asarray(((self.low <= points) & (points <= self.high)).all(axis=1))


class Partitioner:
    """Splits and samples the regions of one space. Continuous sides stop at `tolerance`."""

    def __init__(self, space: sb.Space, rng: np.random.Generator, tolerance: Array | float) -> None:
        self.root = Region(space.lower, space.upper)
        self._space, self._rng = space, rng
        self._shortest = np.where((space.step > 0) | (space.designs is not None), 0, tolerance)
        self._stock = np.empty((0, space.dim))

    def is_final(self, region: Region) -> bool:
        return not self._open_sides(region)

    def split(self, region: Region, parts: int) -> list[Region]:
        """Cut along the next side in turn that is still too long, as evenly as its grid allows."""
        axes = self._open_sides(region)
        axis = next((axis for axis in axes if axis > region.axis), axes[0])
        if self._space.designs is not None:
            return self._split_designs(region, axis, parts)
        lows, highs = region.low[None].repeat(parts, 0), region.high[None].repeat(parts, 0)
        start, end, step = region.low[axis], region.high[axis], self._space.step[axis]
        if step:
            count = round((end - start) / step) + 1
            cuts = np.array([count * part // parts for part in range(parts + 1)], dtype=float)
            lows[:, axis], highs[:, axis] = start + step * cuts[:-1], start + step * (cuts[1:] - 1)
            filled = cuts[:-1] < cuts[1:]
            lows, highs = self._space.snap(lows[filled]), self._space.snap(highs[filled])
        else:
            cuts = start + (end - start) / parts * np.arange(parts + 1.0)
            cuts[-1] = end
            lows[:, axis], highs[:, axis] = cuts[:-1], cuts[1:]
        return [Region(low, high, region, axis) for low, high in zip(lows, highs, strict=True)]

    def sample_each(self, regions: list[Region], count: int) -> list[Array]:
        """`sample` of each in turn. Plain boxes take one draw, as each has a high fixed cost."""
        if self._space.designs is not None or self._space.constrained:
            return [self.sample(region, count) for region in regions]
        lows = np.array([region.low for region in regions]).repeat(count, axis=0)
        highs = np.array([region.high for region in regions]).repeat(count, axis=0)
        points = self._sample_box(lows, highs, len(lows))
        return [points[first : first + count] for first in range(0, len(points), count)]

    def sample(self, region: Region, count: int) -> Array:
        """`count` uniform feasible points of a region, or none if it has none."""
        space = self._space
        if space.designs is not None:
            return self._rng.choice(space.designs[region.holds(space.designs)], count)
        if not space.constrained:
            return self._sample_box(region.low, region.high, count)
        draws = self._sample_feasible(region, _SPARE * count)
        return draws[:count] if len(draws) >= count else self._sample_thin(region, count)

    def sample_complement(self, region: Region, count: int) -> Array:
        """Uniform feasible points outside a region; fewer than `count` if hardly any lie there."""
        found = self._stock[:0]
        if region.parent is None or not count:
            return found
        for _ in range(_RESTOCKS):
            if len(self._stock) < count:
                self._stock = self._space.sample(self._rng, max(_STOCK, _SPARE * count))
            outside = (~region.holds(self._stock)).nonzero()[0][: count - len(found)]
            found = np.concatenate([found, self._stock.take(outside, axis=0)])
            if len(found) == count:
                self._stock = self._stock[outside[-1] + 1 :]
                break
            self._stock = self._stock[:0]
        return found

    def _open_sides(self, region: Region) -> list[int]:
        axes: list[int] = (region.high - region.low > self._shortest).nonzero()[0].tolist()
        return axes

    def _split_designs(self, region: Region, axis: int, parts: int) -> list[Region]:
        designs = self._space.points()
        designs = designs[region.holds(designs)]
        levels, ranks = np.unique(designs[:, axis], return_inverse=True)
        cuts = sorted({len(levels) * part // parts for part in range(parts + 1)})
        groups = [designs[(first <= ranks) & (ranks < last)] for first, last in pairwise(cuts)]
        return [Region(group.min(axis=0), group.max(axis=0), region, axis) for group in groups]

    def _sample_box(self, low: Array, high: Array, count: int) -> Array:
        step = self._space.step
        cube = self._rng.random((count, len(step)))
        return self._space.snap(low - step / 2 + (high - low + step) * cube)

    def _sample_feasible(self, region: Region, draws: int) -> Array:
        points = self._sample_box(region.low, region.high, draws)
        return points.compress(self._space.contains(points), axis=0)

    def _sample_thin(self, region: Region, count: int) -> Array:
        """Sample a region that the constraints leave little or nothing of, cheapest way first."""
        space, nothing = self._space, self._stock[:0]
        box = _tightened(region, space)
        if box is None:
            return nothing
        if not len(space.b_eq):
            draws = self._sample_feasible(box, _SPARE * count + _STOCK)
            if len(draws) >= count:
                return draws[:count]
        try:
            part = sb.Space(
                box.low, box.high, space.step, space.A, space.b, A_eq=space.A_eq, b_eq=space.b_eq
            )
            points = space.snap(part.sample(self._rng, count))
        except sb.InputError:  # it is empty
            return nothing
        return np.asarray(points[space.contains(points)])


def _tightened(region: Region, space: sb.Space) -> Region | None:
    """A smaller box with the same feasible points, or None if one constraint excludes them all."""
    rows, limits = space.halfspaces
    terms = np.maximum(rows * region.low, rows * region.high)
    rounding = 1e-9 * (np.abs(terms).sum(axis=1) + np.abs(limits))
    slack = terms.sum(axis=1) - limits + rounding
    if slack.min() < 0:
        return None
    # A variable can leave the end that favours a constraint only as far as the slack allows.
    reach = slack[:, None] / np.where(rows == 0, 1, np.abs(rows))
    low = np.where(rows > 0, region.high - reach, region.low).max(axis=0)
    high = np.where(rows < 0, region.low + reach, region.high).min(axis=0)
    low, high = space.snap(np.clip([low, high], region.low, region.high))
    return Region(low, high) if (low <= high).all() else None
