"""The scale of the landscape about a start, which the bounds may overstate a thousandfold."""

from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, Estimate
from stochbench_solvers.adaptive_surface.region import Region

WIDE = 0.4  # the radius of a first region where nothing speaks against it, as a share of the bounds
_RUNG = 4  # the ratio of one radius to the next: a search mends such an error in two steps
_RUNGS, _PER_RUNG, _REPEATS = 3, 4, 4  # a call of 16: two opposite pairs on a rung, and the start
_MOST_CALLS = 3  # the last rung is then a millionth of the bounds
_TOLERATED = 2.0  # standard deviations by which a point may be worse and still be as good


class Home(NamedTuple):
    """A first region, and the replications at its centre.

    cramped: whether the bounds are far wider than the landscape there.
    """

    region: Region
    level: Estimate
    cramped: bool


def probe(archive: Archive, x: Array, budget: float) -> Home:
    """Step away from `x` by ever smaller radii, until some point is as good as it is.

    On a slope, one of two opposite points is better, unless both have overshot what `x` lies in.
    """
    task = archive.task
    region = Region.around(task.space, x, WIDE)
    level = Estimate(x, np.empty((0, archive.outputs)))
    size = archive.filled(_RUNGS * _PER_RUNG + _REPEATS)
    for call in range(min(_MOST_CALLS, int(min(budget, task.remaining) / size))):
        level, radius = _try_rungs(archive, region, size)
        if radius:
            cramped = call > 0 or radius < 1 / _RUNG
            return Home(region.scaled(radius * _RUNG), level, cramped)
        region = region.scaled(_RUNG**-_RUNGS)
    return Home(region, level, cramped=len(level.draws) > 0)


def _try_rungs(archive: Archive, region: Region, size: int) -> tuple[Estimate, float]:
    """The centre's replications, and the largest |z| at which a point is as good; 0 if none is."""
    rng, pairs = archive.task.rng, (size - _REPEATS) // 2
    radii = float(_RUNG) ** -(1 + np.arange(pairs) % _RUNGS)
    z = rng.standard_normal((pairs, region.dim))
    z *= (radii / np.linalg.norm(z, axis=1))[:, None]
    points = region.points(region.pull_inside(np.vstack([z, -z])), rng)
    points = np.vstack([points, np.tile(region.centre, (size - len(points), 1))])
    # Two scenarios, each with half of the pairs and half of the centre's replications.
    halves = np.concatenate([np.tile(np.arange(pairs), 2), np.arange(size - 2 * pairs)]) % 2
    outputs = archive.observe(points, 1, archive.fresh(2)[halves])[:, 0]
    level = Estimate(region.centre, outputs[2 * pairs :])
    if len(level.finite) < len(level.draws):  # a start that fails is no guide
        return level, 1 / _RUNG
    noise = level.draws.std(axis=0, ddof=1)
    rises = outputs[: 2 * pairs] - level.draws[halves[: 2 * pairs]]
    excess = outputs[: 2 * pairs, 1:] - level.mean[1:].clip(min=0)
    as_good = (np.column_stack([rises[:, 0], excess]) <= _TOLERATED * noise).all(axis=1)
    as_good |= ((level.mean > 0) & (rises < 0))[:, 1:].any(axis=1)  # or nearer to feasible
    return level, float(np.tile(radii, 2)[as_good].max(initial=0))
