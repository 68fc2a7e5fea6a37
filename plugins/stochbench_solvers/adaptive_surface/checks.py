"""One round of replications: blocks of points, each block on a fresh scenario.

The first blocks are checks. A check is observed on two scenarios, which measures the noise. It
holds the proposal, the best point before it, a point near the proposal and one of the design.
"""

from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, Estimate
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.terms import Indices

_POINTS = 4  # in a check
CHECK_ROWS = 2 * _POINTS
_ROWS_PER_CHECK = 40  # so the two centres take a tenth of a large round
_NEAR = 0.25  # of a design point's z: noise that grows with distance is 4 to 16 times less there
# Larger blocks lose fewer rows to their scenario's effect, and smaller ones meet more scenarios.
# The error of a slope is least near 1 + the root of the dimension.
_FOR_SLOPES = (4,)
_FOR_LEVELS = (2, 1, 1)  # a requirement's level is known only as well as its scenarios are many


class Noise(NamedTuple):
    """Covariances of the outputs.

    plain: of a replication at the centre.
    paired: of what pairing leaves of it, across the region.
    floor: likewise, between points that are close together.
    """

    plain: Array
    paired: Array
    floor: Array


class Round(NamedTuple):
    """The two centres on the same scenarios, the noise, and the share of all that failed."""

    trial: Estimate
    best: Estimate
    noise: Noise
    failures: float


def observe_round(
    archive: Archive, region: Region, best: Array, design: Array, repeats: int, *, binding: bool
) -> Round:
    """Observe as many points as `design` has, `repeats` times each, in one call.

    binding: whether a requirement binds, so that its level matters.
    """
    count = max(1, len(design) // _ROWS_PER_CHECK)
    checks = design[: count * _POINTS].reshape(count, _POINTS, -1).copy()
    checks[:, 0] = region.centre
    if moved := (best != region.centre).any():
        checks[:, 1] = best
    if archive.task.common:
        near = np.nan_to_num(_NEAR * region.coordinates(checks[:, 2]), posinf=0)
        checks[:, 2] = region.points(near, archive.task.rng)
    points = np.vstack([*checks.repeat(2, axis=0), design[count * CHECK_ROWS :]])
    blocks = _blocks(len(points), count, _FOR_LEVELS if binding else _FOR_SLOPES)
    outputs = archive.observe(points, repeats, archive.fresh(blocks[-1] + 1, repeats)[blocks])

    draws = outputs[: count * CHECK_ROWS].reshape(count, 2, _POINTS, repeats, -1)
    draws = draws.transpose(2, 0, 1, 3, 4).reshape(_POINTS, count, 2 * repeats, -1)
    trial = Estimate(region.centre, np.vstack(list(draws[0])))
    centres = [trial, Estimate(best, np.vstack(list(draws[1])))][: 1 + moved]
    noise = _noise(centres, draws, archive.task.common)
    return Round(trial, centres[-1], noise, float(np.isinf(outputs[:, :, 0]).mean()))


def _blocks(rows: int, checks: int, sizes: tuple[int, ...]) -> Indices:
    """The block of each row: two for each check, and then blocks of these sizes in turn."""
    lengths = [_POINTS] * 2 * checks + [*sizes] * rows
    return np.arange(len(lengths)).repeat(lengths)[:rows]


def _noise(centres: list[Estimate], draws: Array, common: bool) -> Noise:
    """draws: by point of a check, check, replication and output."""
    deviations = np.vstack([centre.deviations for centre in centres])
    freedom = sum(max(0, len(centre.finite) - 1) for centre in centres)
    plain = deviations.T @ deviations / max(1, freedom)
    draws = draws[:, np.isfinite(draws).all(axis=(0, 2, 3))]
    if not common or not draws.size:
        return Noise(plain, plain, plain)
    return Noise(plain, _interaction(draws), _interaction(draws[[0, 2]]))


def _interaction(draws: Array) -> Array:
    """The covariance of what neither the point nor the scenario explains."""
    points, checks, replications, outputs = draws.shape
    rest = draws - draws.mean(axis=0)
    rest = (rest - rest.mean(axis=2, keepdims=True)).reshape(-1, outputs)
    return np.asarray(rest.T @ rest / ((points - 1) * checks * (replications - 1)))
