"""Choosing among a few points, with replications spread by OCBA."""

import numpy as np
from numpy.typing import NDArray

from stochbench_solvers._allocation import ocba_shares, top_up
from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, ranking

_FIRST = 5  # replications of each point before any is favoured
_DECIDED = 6.0  # standard errors between the leader and every other point
_LEAST_ROUND, _SPENT_PER_ROUND = 4, 6  # rounds grow with what is spent, so that they are few
_FAILURE_MARGIN = 10  # ranges of the outputs above the worst, so that a point that fails loses
_GAP_LIMITS = 1e-6, 1e6  # in standard deviations, as OCBA divides by the squares of gaps
_ROUNDING, _TINY = 1e-13, 1e-100  # relative and absolute floors on a standard deviation


def race(archive: Archive, points: Array, budget: int, *, announce: bool = False) -> int:
    """The row of the best point, after at most `budget` fresh replications.

    announce: recommend the leader as the race goes, and run it until the budget is spent.
    """
    task = archive.task
    budget = min(budget, task.remaining)
    points = points[: max(2, budget // 2)]
    if len(points) < 2 or budget < 2:
        return 0
    end = task.remaining - budget
    tally = _Tally(archive.observe(points, int(np.clip(budget // (3 * len(points)), 1, _FIRST))))
    while True:
        leader, gaps, spreads = tally.standings()
        if announce:
            task.recommend(points[leader])
        errors = np.hypot(
            spreads / np.sqrt(tally.counts), (spreads / np.sqrt(tally.counts))[leader]
        )
        decided = (gaps >= _DECIDED * errors).sum() >= len(points) - 1 and tally.counts.min() > 1
        if task.remaining <= end or (decided and not announce):
            return leader
        more = min(
            task.remaining - end, max(_LEAST_ROUND, int(tally.counts.sum()) // _SPENT_PER_ROUND)
        )
        extra = top_up(tally.counts, ocba_shares(gaps, spreads**2, tally.counts), more)
        owners = np.arange(len(points)).repeat(extra)
        tally.add(owners, archive.observe(points[owners])[:, 0])


class _Tally:
    """Running sums for each point. A failure counts as the worst first output, and more."""

    def __init__(self, outputs: Array) -> None:
        worked = outputs[np.isfinite(outputs[:, :, 0])]
        worked = worked if len(worked) else np.zeros((1, outputs.shape[2]))
        self._failure = worked.max(axis=0) + _FAILURE_MARGIN * np.ptp(worked, axis=0) + 1
        outputs = np.where(np.isinf(outputs), self._failure, outputs)
        self._origins = outputs[:, 0]
        deviations = outputs - self._origins[:, None]
        self._sums, self._squares = deviations.sum(axis=1), (deviations**2).sum(axis=1)
        self.counts = np.full(len(outputs), outputs.shape[1])

    def add(self, owners: NDArray[np.intp], outputs: Array) -> None:
        deviations = np.where(np.isinf(outputs), self._failure, outputs) - self._origins[owners]
        np.add.at(self._sums, owners, deviations)
        np.add.at(self._squares, owners, deviations**2)
        np.add.at(self.counts, owners, 1)

    def standings(self) -> tuple[int, Array, Array]:
        """The leader; how far each point is from overtaking it; and each one's noise."""
        counts = self.counts[:, None]
        means = self._origins + self._sums / counts
        squares = (self._squares - self._sums**2 / counts).clip(min=0)
        # Two replications' worth of the typical variance keeps a lucky small sample in the race.
        typical = np.median(squares / np.maximum(counts - 1, 1), axis=0)
        spreads = (
            np.sqrt((squares + 2 * typical) / (counts + 1)) + _ROUNDING * np.abs(means) + _TINY
        )
        leader = int(ranking(means)[0])
        behind = np.column_stack([means[:, 0] - means[leader, 0], means[:, 1:]]) / spreads
        gaps = behind.max(axis=1).clip(*_GAP_LIMITS)
        gaps[leader] = 0
        return leader, gaps * spreads[:, 0], spreads[:, 0]
