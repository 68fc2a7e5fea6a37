"""Choosing among a few points, with replications spread by OCBA."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, ranking

_FIRST = 5  # replications of each point before any is favoured
_DECIDED = 6.0  # standard errors between the leader and every other point


def ocba_shares(means, sd):
    b = means.argmin()
    gaps = np.maximum(means - means[b], 1e-3 * sd)
    n = (sd / gaps) ** 2
    n[b] = 0
    n[b] = sd[b] * np.sqrt((n**2 / sd**2).sum())
    return n / n.sum()


def race(archive: Archive, points: Array, budget: int, *, announce: bool = False) -> int:
    """The row of the best point, after at most `budget` fresh replications.

    announce: recommend the leader as the race goes, and run it until the budget is spent.
    """
    task = archive.task
    budget = min(budget, task.remaining)
    points = points[:budget]
    if len(points) < 2:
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
        more = min(task.remaining - end, max(4, int(tally.counts.sum()) // 6))
        wanted = ocba_shares(gaps, spreads) * (tally.counts.sum() + more) - tally.counts
        extra = task.rng.multinomial(more, wanted.clip(min=0) / wanted.clip(min=0).sum())
        for row in np.flatnonzero(extra):
            tally.add(row, archive.observe(points[row, None], int(extra[row]))[0])


class _Tally:
    """Running sums for each point. A failure counts as the worst first output, and more."""

    def __init__(self, outputs: Array) -> None:
        worked = outputs[np.isfinite(outputs[:, :, 0])]
        worked = worked if len(worked) else np.zeros((1, outputs.shape[2]))
        self._failure = worked.max(axis=0) + 10 * np.ptp(worked, axis=0) + 1
        outputs = np.where(np.isinf(outputs), self._failure, outputs)
        self._origins = outputs[:, 0]
        deviations = outputs - self._origins[:, None]
        self._sums, self._squares = deviations.sum(axis=1), (deviations**2).sum(axis=1)
        self.counts = np.full(len(outputs), float(outputs.shape[1]))

    def add(self, row: int, outputs: Array) -> None:
        deviations = np.where(np.isinf(outputs), self._failure, outputs) - self._origins[row]
        self._sums[row] += deviations.sum(axis=0)
        self._squares[row] += (deviations**2).sum(axis=0)
        self.counts[row] += len(outputs)

    def standings(self) -> tuple[int, Array, Array]:
        """The leader; how far each point is from overtaking it; and each one's noise."""
        counts = self.counts[:, None]
        means = self._origins + self._sums / counts
        squares = (self._squares - self._sums**2 / counts).clip(min=0)
        # Two replications' worth of the typical variance keeps a lucky small sample in the race.
        typical = np.median(squares / np.maximum(counts - 1, 1), axis=0)
        spreads = np.sqrt((squares + 2 * typical) / (counts + 1)) + 1e-13 * np.abs(means) + 1e-100
        leader = int(ranking(means)[0])
        behind = np.column_stack([means[:, 0] - means[leader, 0], means[:, 1:]]) / spreads
        gaps = behind.max(axis=1).clip(1e-6, 1e6)
        gaps[leader] = 0
        return leader, gaps * spreads[:, 0], spreads[:, 0]
