"""Between stages: which constraints to keep, and a new simplex in their intersection."""

import math
from dataclasses import dataclass

import numpy as np

from stochbench_solvers._local import cone
from stochbench_solvers._types import Array
from stochbench_solvers.nelder_mead.simplex import Evaluator, Face, Vertex

_LEAST_STEP = 0.1  # of a variable's range
_MOST_ACTIVE_SLACK = 1e-3  # so that a loose tolerance does not make distant constraints active


@dataclass(frozen=True)
class Builder:
    """Builds simplices about a vertex. The fields are the solver's parameters."""

    evaluator: Evaluator
    tolerance: float
    tau: float
    least_step: float | None
    rho: float

    def active(self, vertex: Vertex) -> Face:
        """The constraints that a vertex is on, as far as the tolerance can tell."""
        slack = self.evaluator.region.slack(np.array(vertex.z))
        return vertex.on.union(
            np.flatnonzero(slack <= min(self.tolerance, _MOST_ACTIVE_SLACK)).tolist()
        )

    def binding(self, vertex: Vertex) -> Face:
        """The active constraints that the slope presses against; none if they fix the point."""
        region, active = self.evaluator.region, self.active(vertex)
        if not active:
            return active
        gradient = self._gradient(vertex)
        kept = [row for row in sorted(active) if region.normals[row] @ gradient > 0]
        return frozenset(kept if len(cone.along(region.normals[kept])) else ())

    def simplex(
        self,
        base: Vertex,
        scale: float = 1.0,
        face: Face = frozenset(),
        rng: np.random.Generator | None = None,
    ) -> list[Vertex]:
        """`base` and a step along each axis of the face. With `rng`, the axes turn at random."""
        region = self.evaluator.region
        least = self.least_step or _LEAST_STEP * region.width
        sizes = np.minimum(np.maximum(least, self.tau * max(map(abs, base.x))) / region.width, 1)
        directions = self._directions(base, face, rng)
        lengths = scale * np.linalg.norm(directions @ region.axes * sizes, axis=1)
        return [base._replace(on=base.on | face), *self._steps(base, directions, lengths, face)]

    def _gradient(self, base: Vertex) -> Array:
        """By one-sided differences, at feasible points."""
        directions = self._directions(base, frozenset(), None)
        probes = self._steps(base, directions, math.sqrt(self.tolerance), frozenset())
        probes = [probe for probe in probes if math.isfinite(probe.value - base.value)]
        region = self.evaluator.region
        if not probes:
            return np.zeros(region.dim)
        moves = region.locate(np.array([p.x for p in probes])) - region.locate(np.array(base.x))
        rises = [probe.value - base.value for probe in probes]
        return np.asarray(np.linalg.lstsq(moves, rises)[0], float)

    def _directions(self, base: Vertex, face: Face, rng: np.random.Generator | None) -> Array:
        """Independent directions within the face, each open on at least one side.

        In a sharp corner both sides of an axis can be closed, so the corner's edges serve instead.
        """
        normals = self.evaluator.region.normals
        axes = cone.along(normals[sorted(face)])
        walls = normals[sorted(self.active(base) - face)] @ axes.T
        walls = cone.unit(walls[np.linalg.norm(walls, axis=1) > cone.NEGLIGIBLE])
        lines, rays = cone.along(walls), cone.edges(walls)
        if rng is not None:
            lines = cone.independent(rng.standard_normal((len(lines), len(lines))))[1] @ lines
            rays = rng.permutation(rays)
        return np.asarray(np.concatenate([lines, rays[cone.independent(rays)[0]]]) @ axes)

    def _steps(
        self, base: Vertex, directions: Array, lengths: float | Array, face: Face
    ) -> list[Vertex]:
        """Step along each direction; backwards if under half a step fits and more fits behind."""
        region, z = self.evaluator.region, np.array(base.z)
        steps = region.stretch(directions, lengths)
        ahead, behind = region.room(z, steps), region.room(z, -steps)
        forwards = ahead >= np.minimum(behind, 0.5)
        shares = np.clip(self.rho * np.where(forwards, ahead, -behind), -1, 1)
        return [self.evaluator.place(z + step, face) for step in shares[:, None] * steps]
