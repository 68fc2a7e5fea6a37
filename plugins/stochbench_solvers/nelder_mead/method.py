"""The linearly constrained Nelder-Mead method.

Source: Brea, "¿Optimización por simulación u optimización para la simulación?", section 2.1.

Departures from it:
- Its equation 8 has the signs of θ reversed, and its λ is measured against the trial point. Here a
  trial point is c + t (c - worst), and t is cut where that ray meets a constraint.
- It does not say when a trial point is accepted; the usual rules apply. A reflection that was cut
  is not expanded, as that would give the same point.
- It does not define ρ, the first simplex or the gradient estimate; see the parameters and
  `stages.py`. A new stage has a tenth of the first one's size, and keeps the value observed at
  the point where the last one ended.
- It starts a new stage after a collapse onto more than one constraint. Here one is enough.
- Lengths and angles are measured in shares of the variables' ranges, and one tolerance serves both
  of its stopping rules.
- Bounds are constraints like the rest, and equalities are eliminated. On a grid or among finite
  designs the simplex moves freely, and each vertex is evaluated at the nearest feasible point.
  Rounding makes plateaus that stop a simplex early, so there a new stage always follows.
- Replications and restarts are additions.
"""

import math
from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_solvers._local.parameters import Fraction
from stochbench_solvers._local.region import Region
from stochbench_solvers._types import Count, Positive, Share
from stochbench_solvers.nelder_mead.simplex import Coefficients, Evaluator, Simplex, Vertex
from stochbench_solvers.nelder_mead.stages import Builder

# Sizes relative to the first simplex. A large one tends to collapse onto the same face again.
_LATER_SCALE = 0.1
_LEAST_RESTART_SCALE = 0.01


@sb.solver("nelder-mead")
def nelder_mead(
    task: sb.Task,
    *,
    tolerance: Fraction = 1e-5,
    replications: Count = 1,
    restarts: bool = False,
    alpha: Positive = 0.95,
    beta: Fraction = 0.5,
    gamma: Annotated[float, sb.Range(above=1)] = 2.0,
    delta: Fraction = 0.5,
    tau: Annotated[float, sb.Range(at_least=0)] = 1.0,
    least_step: Positive | None = None,
    rho: Share = 0.99,
) -> None:
    """Brea's Nelder-Mead simplex, which never leaves the linear constraints.

    tolerance: a stage ends when the longest edge is below this share of the variables' ranges.
    replications: observations averaged at each point.
    restarts: start again from the answer, with a full simplex, while budget remains.
    alpha: the reflection coefficient.
    beta: the contraction coefficient.
    gamma: the expansion coefficient.
    delta: the shrink coefficient.
    tau: a new simplex steps tau times its base's largest coordinate along each axis.
    least_step: the least such step, in the problem's units; by default a tenth of each range.
    rho: the share of the way to a boundary that a new simplex may go.
    """
    task.recommend(task.start)
    region = Region(task.space, task.start)
    if not region.dim:
        return

    def average(x: list[float]) -> float:
        return float(task.sample([x], replications).mean())

    evaluator = Evaluator(region, task.evaluate if replications == 1 else average)
    builder = Builder(evaluator, tolerance, tau, least_step, rho)
    coefficients = Coefficients(alpha, gamma, beta, delta)
    resolution = region.resolution(tolerance)
    counts = {"stages": 0, "restarts": 0}

    def stage(vertices: list[Vertex]) -> Vertex:
        counts["stages"] += 1
        task.note(**counts)
        return _converge(task, Simplex(vertices, evaluator, coefficients), resolution)

    best = stage(builder.simplex(evaluator.place(np.zeros(region.dim))))
    while True:
        while builder.active(best) or region.spacing.any():
            previous, best = best, stage(builder.simplex(best, _LATER_SCALE, builder.binding(best)))
            if math.dist(previous.z, best.z) < resolution:
                break
        if not restarts:
            return
        counts["restarts"] += 1
        best = evaluator.place(np.array(best.z))  # afresh, or one lucky value would outlast all
        best = stage(builder.simplex(best, _LEAST_RESTART_SCALE ** task.rng.random(), rng=task.rng))


def _converge(task: sb.Task, simplex: Simplex, resolution: float) -> Vertex:
    """Iterate until the simplex is small, and recommend each new best vertex on the way."""
    best = None
    while True:
        if simplex.vertices[0] is not best:
            best = simplex.vertices[0]
            task.recommend(best.x)
        if simplex.is_smaller_than(resolution):
            return best
        simplex.iterate()
