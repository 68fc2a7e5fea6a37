"""First-order designs and steepest descent, then second-order designs and their stationary point.

Brea, "¿Optimización por simulación u optimización para la simulación?", section 1, gives only these
two phases. The rest is chosen here:
- The first-order design is a star, of 2d + 1 points; see `surface.py` for the second-order one.
- The path of steepest descent is projected onto the constraints, and its steps double.
- A stationary point that is no minimum, is infeasible or lies outside the design gives way to the
  surface's lowest feasible point within the design's radius.
- The second phase repeats about its answer. A surface that fits is trusted, and the replications
  double once the fall that it predicts is within the noise. One that lacks fit must prove its
  point by observation; the radius halves unless that point is better and at the design's edge.
- Designs are moved off nearby constraints and cut at them. On a grid they are at least a grid step
  wide. Surfaces are fitted to the points that were really evaluated.
- While the start has given no finite value, the answer is the best finite point of a design.
"""

from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_solvers._local.parameters import Fraction
from stochbench_solvers._local.points import Points
from stochbench_solvers._local.region import Region
from stochbench_solvers._types import Array, Share
from stochbench_solvers.response_surface.surface import (
    Surface,
    design,
    design_size,
    fit,
    lowest_point,
)

_EDGE = 0.9  # in half-widths of the design, like the next
_LEAST_MOVE = 0.01
_MOST_DOUBLINGS = 30


@sb.solver("response-surface")
def response_surface(
    task: sb.Task,
    *,
    radius: Share = 0.1,
    tolerance: Fraction = 1e-5,
    replications: Annotated[int, sb.Range(at_least=2)] = 2,
) -> None:
    """Descend along fitted planes, then move to the minimum of fitted quadratics.

    radius: the first designs' half-width, as a share of each variable's range.
    tolerance: stop when the radius is below this share of the ranges.
    replications: observations at each point of the first second-order design.
    """
    task.recommend(task.start)
    if task.space.designs is not None:
        task.skip("its own designs cannot be laid out on a finite set of points")
    region = Region(task.space, task.start)
    if not region.dim:
        return
    search = _Search(task, region, radius)
    resolution = min(region.resolution(tolerance), radius)
    cost = design_size(region.dim) + 1  # of a replication, with the point that it leads to

    search.descend()
    if task.remaining < 2 * cost:  # no second-order design fits, so planes must do
        while search.radius >= resolution:
            search.radius /= 2
            search.descend()

    while search.radius >= resolution and (affordable := task.remaining // cost) >= 2:
        # The last design takes all that remains, rather than leave too little for a better one.
        count = replications if affordable >= 3 * replications else affordable
        surface, value = search.run_design(2, count)
        if surface is None:
            search.radius /= 2
            continue
        target = search.minimum(surface)
        offset, observed = search.coded(target), search.observe(target, count)
        trusted = not surface.lacks_fit and observed < np.inf
        if trusted or observed < value:
            search.move(target)
        if trusted:
            replications *= 1 if surface.falls_clearly(offset) else 2
        elif observed < value and np.abs(offset).max() > _EDGE:
            search.radius = min(2 * search.radius, radius)
        else:
            search.radius /= 2


class _Search:
    """The centre of the designs, which is the current answer, and their radius."""

    def __init__(self, task: sb.Task, region: Region, radius: float) -> None:
        self._task, self._region, self._points = task, region, Points(region)
        self.centre, self.radius = np.zeros(region.dim), radius
        self._centre_is_finite = False

    def coded(self, z: Array) -> Array:
        """Offsets from the centre, in half-widths of the design."""
        return (z - self.centre) / self._region.widths(self.radius)

    def run_design(self, order: int, replications: int) -> tuple[Surface | None, float]:
        """Run a design. Gives its surface, in coded units, and the mean observed at the centre."""
        region, widths = self._region, self._region.widths(self.radius)
        hub = region.hub(self.centre, float(widths.max()))
        places = hub + region.cut(hub, design(region.dim, order) * widths)
        places[0] = self.centre
        points = self._points.many(places)
        observations = self._task.sample(points, replications)
        self._avoid_infinite_start(points, observations.mean(axis=1))
        return fit(self.coded(region.locate(points)), observations, order), observations[0].mean()

    def descend(self) -> None:
        """Fit a plane and follow its steepest descent, until the first step is no better."""
        while True:
            plane, value = self.run_design(1, 1)
            if plane is None or not plane.slope.any():
                return
            origin = self.centre
            step = -plane.slope / np.linalg.norm(plane.slope) * self._region.widths(self.radius)
            for doubling in range(_MOST_DOUBLINGS):
                trial = self._region.project(origin + 2**doubling * step)
                if np.abs(self.coded(trial)).max() < _LEAST_MOVE:
                    break
                if (observed := self.observe(trial, 1)) >= value:
                    break
                self.move(trial)
                value = observed
            if self.centre is origin:
                return

    def minimum(self, surface: Surface) -> Array:
        """The surface's lowest feasible point within the design's reach."""
        region, widths = self._region, self._region.widths(self.radius)
        limits = -np.maximum(region.slack(self.centre), 0)
        offset = lowest_point(surface, region.normals * widths, limits)
        return region.project(self.centre + widths * offset)

    def move(self, z: Array) -> None:
        self.centre, self._centre_is_finite = z, True
        self._task.recommend(self._points.one(z.tolist()))

    def observe(self, z: Array, replications: int) -> float:
        return float(self._task.sample([self._points.one(z.tolist())], replications).mean())

    def _avoid_infinite_start(self, points: Array, means: Array) -> None:
        """Recommend a design's best point until the centre, its first, has proved finite."""
        self._centre_is_finite |= bool(means[0] < np.inf)
        if not self._centre_is_finite and means.min() < np.inf:
            self._task.recommend(points[means.argmin()])
