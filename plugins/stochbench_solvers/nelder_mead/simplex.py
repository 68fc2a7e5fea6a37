"""One stage: a simplex that moves, is cut at constraints and collapses onto them."""

import math
from bisect import insort
from collections.abc import Callable, Iterable
from functools import reduce
from itertools import combinations
from operator import and_, attrgetter
from typing import NamedTuple

import numpy as np

from stochbench_solvers._local import cone
from stochbench_solvers._local.points import Points
from stochbench_solvers._local.region import Region
from stochbench_solvers._types import Array

_TOUCHING = 1e-12  # a slack that is rounding error
_BY_VALUE = attrgetter("value")

Face = frozenset[int]
"""Constraints, by their row in the region."""


class Vertex(NamedTuple):
    value: float
    z: list[float]  # in the region's coordinates
    x: list[float]  # the point that was evaluated: z in the problem's units, and on its grid
    on: Face


class Coefficients(NamedTuple):
    reflection: float
    expansion: float
    contraction: float
    shrinkage: float


class Evaluator:
    """Turns places in the region into evaluated vertices."""

    def __init__(self, region: Region, measure: Callable[[list[float]], float]) -> None:
        self.region, self._points, self._measure = region, Points(region), measure

    def place(self, z: Array, on: Face = frozenset()) -> Vertex:
        """The vertex at a feasible `z`, which is on these constraints and any that it touches."""
        slack = self.region.slack(z).tolist()
        if min(slack) < -_TOUCHING:  # a long walk along a face has piled up rounding error
            z = self.region.project(z)
        x = self._points.one(z.tolist())
        touched = [row for row, gap in enumerate(slack) if gap <= _TOUCHING]
        return Vertex(self._measure(x), z.tolist(), x, on.union(touched))

    def step(self, origin: list[float], other: list[float], t: float, on: Face) -> Vertex:
        """The vertex at origin + t (origin - other), or where that ray first meets a constraint.

        Both ends are on the constraints `on`, so the ray follows them.
        """
        z = [a + t * (a - b) for a, b in zip(origin, other, strict=True)]
        if (x := self._points.inside(z)) is not None:
            return Vertex(self._measure(x), z, x, on)
        ends = np.array([origin, z])
        share = 1.0
        for row, (before, after) in enumerate(self.region.slack(ends).T.tolist()):
            if after < -_TOUCHING and row not in on:
                share = min(share, before / (before - after) if before > 0 else 0.0)
        return self.place(ends[0] + share * (ends[1] - ends[0]), on)


class Simplex:
    """Vertices from best to worst, and the face of the region that they all lie on."""

    def __init__(
        self, vertices: Iterable[Vertex], evaluator: Evaluator, coefficients: Coefficients
    ) -> None:
        self.vertices = sorted(vertices, key=_BY_VALUE)
        self.face: Face = frozenset()
        self._evaluator, self._coefficients = evaluator, coefficients
        self._collapse()

    def is_smaller_than(self, length: float) -> bool:
        """Whether the longest edge is."""
        vertices = self.vertices
        return math.dist(vertices[0].z, vertices[-1].z) < length and all(
            math.dist(a.z, b.z) < length for a, b in combinations(vertices, 2)
        )

    def iterate(self) -> None:
        """Replace the worst vertex by reflection, expansion or contraction, or else shrink."""
        reflection, expansion, contraction, _ = self._coefficients
        *rest, worst = self.vertices
        step, face, count = self._evaluator.step, self.face, len(rest)
        centroid = [sum(column) / count for column in zip(*[v.z for v in rest], strict=True)]

        trial = step(centroid, worst.z, reflection, face)
        if trial.value < rest[0].value:
            if trial.on == face:  # an expansion would be cut at the same point as the reflection
                expanded = step(centroid, worst.z, reflection * expansion, face)
                trial = expanded if expanded.value < trial.value else trial
        elif trial.value >= rest[-1].value:
            trial = step(centroid, worst.z, -contraction, face)
            if trial.value >= worst.value:
                self._shrink()
                return
        insort(rest, trial, key=_BY_VALUE)
        self.vertices = rest
        if trial.on != face:
            self._collapse()

    def _shrink(self) -> None:
        best, *rest = self.vertices
        step, t = self._evaluator.step, -self._coefficients.shrinkage
        shrunk = [step(best.z, vertex.z, t, best.on & vertex.on) for vertex in rest]
        self.vertices = sorted([best, *shrunk], key=_BY_VALUE)

    def _collapse(self) -> None:
        """Keep the best d + 1 - r vertices once they all lie on r independent constraints."""
        region = self._evaluator.region
        while (face := reduce(and_, [vertex.on for vertex in self.vertices])) != self.face:
            self.face = face
            rank = len(cone.independent(region.normals[sorted(face)])[0])
            del self.vertices[region.dim + 1 - rank :]
