"""Every observation of a run, kept so that later models can pool them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.terms import Indices

_MOST_ROWS = 30_000
_HUGE = 1e120  # outputs are cut here, so that sums of their squares stay finite
_SURE = 3.5  # standard errors


class Rows(NamedTuple):
    """Points, their mean outputs, the replications behind each mean, and the first's scenario."""

    points: Array
    means: Array
    counts: Array
    scenarios: Indices


class _Bound(NamedTuple):
    """An output of the archive, as `sign * (the task's column - limit)`."""

    column: int
    sign: float
    limit: float


class Archive:
    """Observes points for the solver.

    Output 0 is the objective. Each bound of a requirement is a further output, its excess, whose
    expectation must not be positive. A failed replication is +inf in every output.

    batch: the number of workers. A call keeps them busy if its size is a multiple of this.
    """

    def __init__(self, task: sb.Task, batch: int = 1) -> None:
        self.task, self.batch = task, batch
        self._scenarios_used = 0
        bounds = [_Bound(0, 1.0, 0.0)]
        for column, need in enumerate(task.requirements, start=1):
            sides = _Bound(column, 1.0, need.upper), _Bound(column, -1.0, need.lower)
            bounds += [side for side in sides if np.isfinite(side.limit)]
        self._columns, self._signs, self._limits = map(np.array, zip(*bounds, strict=True))
        self.outputs = len(bounds)
        self._has_failed = False
        points, means = np.empty((0, task.space.dim)), np.empty((0, self.outputs))
        self._batches = [Rows(points, means, np.empty(0), np.empty(0, np.intp))]

    def filled(self, count: float) -> int:
        """`count`, rounded up to keep every worker busy."""
        return self.batch * math.ceil(count / self.batch)

    def fresh(self, count: int, replications: int = 1) -> Indices:
        """The first scenario of each of `count` runs of scenarios that no point has met."""
        firsts = self._scenarios_used + replications * np.arange(count)
        self._scenarios_used += count * replications
        return firsts

    def observe(
        self, points: Array, replications: int = 1, scenarios: Indices | None = None
    ) -> Array:
        """Outputs of shape (points, replications, outputs).

        scenarios: each point's first, from `fresh`. By default all share the same fresh ones.
        """
        if scenarios is None:
            scenarios = self.fresh(1, replications).repeat(len(points))
        each = scenarios[:, None] + np.arange(replications) if self.task.common else None
        raw = self.task.observe(points, replications, scenarios=each)
        worked = np.isfinite(raw[:, :, :1])
        outputs = (raw[:, :, self._columns] - self._limits) * self._signs
        outputs = np.where(worked, outputs.clip(-_HUGE, _HUGE), 0)
        counts = worked.sum(axis=(1, 2))
        kept = counts > 0
        self._has_failed = self._has_failed or not kept.all()
        means = outputs.sum(axis=1)[kept] / counts[kept, None]
        self._batches.append(Rows(points[kept], means, counts[kept].astype(float), scenarios[kept]))
        if len(self._batches) > _MOST_ROWS // 10:
            self.rows()
        return np.where(worked, outputs, np.inf)

    def estimate(self, x: Array, replications: int) -> "Estimate":
        """Fresh replications at one point, or as many as the budget still allows."""
        return Estimate(x, self.observe(x[None], min(replications, self.task.remaining))[0])

    def proven(self, x: Array) -> Array:
        """`x`; but once the model has failed somewhere, the nearest point where it worked."""
        if not self._has_failed or not len(points := self.rows().points):
            return x
        widths = self.task.space.upper - self.task.space.lower
        offsets = (points - x) / np.where(widths > 0, widths, 1)
        return np.asarray(points[(offsets**2).sum(axis=1).argmin()])

    def recommend(self, x: Array) -> None:
        self.task.recommend(self.proven(x))

    def latest(self, count: int) -> Rows:
        """The last rows, or as many as there are."""
        recent, found = [], 0
        for batch in reversed(self._batches):
            recent.append(batch)
            if (found := found + len(batch.counts)) >= count:
                break
        return _joined(recent[::-1], count)

    def rows(self) -> Rows:
        """The latest observations that did not fail, oldest first."""
        self._batches = [_joined(self._batches, _MOST_ROWS)]
        return self._batches[0]


def _joined(batches: list[Rows], most: int) -> Rows:
    return Rows(*(np.concatenate(column)[-most:] for column in zip(*batches, strict=True)))


@dataclass(frozen=True)
class Estimate:
    """The replications of one point, in rows."""

    x: Array
    draws: Array

    @cached_property
    def finite(self) -> Array:
        """The replications that did not fail."""
        return np.asarray(self.draws[np.isfinite(self.draws[:, 0])])

    @cached_property
    def mean(self) -> Array:
        """Of each output; +inf without a replication that worked."""
        if not len(self.finite):
            return np.full(self.draws.shape[1], np.inf)
        return np.asarray(self.finite.mean(axis=0))

    @cached_property
    def deviations(self) -> Array:
        """Of those replications from their mean; exactly 0 without noise."""
        shifted = self.finite - self.finite[:1]
        return np.asarray(shifted - shifted.sum(axis=0) / max(1, len(shifted)))

    @property
    def deviation(self) -> float:
        """The standard deviation of the objective; 0 if it cannot be told."""
        return float(np.sqrt((self.deviations[:, 0] ** 2).sum() / max(1, len(self.finite) - 1)))

    def beats(
        self, other: "Estimate", noise: Array, allowance: float = 0, sure: float = _SURE
    ) -> bool:
        """Whether this point is surely the better one, given the outputs' standard deviations.

        A difference in the objective of up to `allowance` does not count. Any other must
        exceed `sure` standard errors.
        """
        mine, theirs = self.finite, other.finite
        if not len(mine) or not len(theirs):
            return len(mine) > 0
        margin = sure * noise * np.sqrt(1 / len(mine) + 1 / len(theirs))
        mean, rival = self.mean, other.mean
        feasible = (mean + margin)[1:] <= 0
        worse = rival[0] - mean[0] > margin[0] + allowance
        infeasible = not allowance and (rival > margin)[1:].any()
        return bool(feasible.all() and (worse or infeasible))


def ranking(means: Array) -> Indices:
    """Row numbers, best first: by the excess over the requirements, then by the objective."""
    return np.asarray(np.lexsort((means[:, 0], means[:, 1:].clip(min=0).sum(axis=1))))
