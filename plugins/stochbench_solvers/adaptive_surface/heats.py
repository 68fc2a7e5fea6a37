"""Choosing among points in heats: all meet the same scenarios, and the worse half drops out.

Source: Karnin, Koren and Somekh's sequential halving, in "Almost optimal exploration in multi-armed
bandits". Here the replications of earlier heats count too, points are compared by their paired
differences, and one that is surely behind drops out early.
"""

import math

import numpy as np

from stochbench_solvers._types import Array, Indices
from stochbench_solvers.adaptive_surface.archive import Archive

_SAFETY = 2.0  # standard errors by which a winner must meet the requirements, or win a duel
_DECIDED = 5.0  # standard errors behind the leader, of a noise that is pooled over the points
_LEAST_SCENARIOS = 6  # before a point can be surely behind: fewer may all agree by chance
_CALLS_PER_HEAT = 3  # so that a race that is decided early saves most of its budget
_FAILURE_MARGIN = 10  # ranges of the outputs above the worst, so that a point that fails loses
_TINY = 1e-100  # keeps a standard error above zero


class Heats:
    """Paired replications of some points. `running` holds the rows still in, the leader first."""

    def __init__(self, archive: Archive, points: Array) -> None:
        self._archive, self._points = archive, points
        self.running = archive.task.rng.permutation(len(points))  # ties must favour no option
        self._scenarios = np.empty(0, np.intp)
        self._table = np.empty((len(points), 0, archive.outputs))  # NaN where not yet observed

    def run(self, budget: int, *, announce: bool = False) -> Array:
        """The best point, after about `budget` replications at most.

        announce: recommend the leader as the race goes.
        """
        task = self._archive.task
        end = max(0, task.remaining - budget)
        if (allowed := self._archive.formulas.allow(self._points[self.running])).any():
            self.running = self.running[allowed]
        while len(self.running) > 1 and task.remaining > end:
            heats = math.ceil(math.log2(len(self.running)))
            share = max(len(self.running), (task.remaining - end) / heats)
            stop = max(end, task.remaining - share)
            while len(self.running) > 1 and task.remaining > stop:
                size = max(2 * len(self.running), share / _CALLS_PER_HEAT)
                self.observe(min(size, task.remaining - stop))
                self._rank()
                if announce:
                    task.recommend(self._archive.feasible(self._points[self.running[0]]))
            self.running = self.running[: 2 ** (heats - 1)]
        return np.asarray(self._points[self.running[0]])

    def observe(self, count: float) -> None:
        """About `count` more replications, scenario by scenario. The last may be left half done."""
        archive = self._archive
        count = min(archive.filled(count), archive.task.remaining)
        more = archive.fresh(math.ceil(count / len(self.running)))
        self._scenarios = np.append(self._scenarios, more)
        self._table = np.pad(self._table, [(0, 0), (0, len(more)), (0, 0)], constant_values=np.nan)
        columns, places = np.argwhere(np.isnan(self._table[self.running, :, 0]).T)[:count].T
        rows = self.running[places]
        outputs = archive.observe(self._points[rows], 1, self._scenarios[columns])
        self._table[rows, columns] = outputs[:, 0]

    def outputs(self, rows: Indices) -> Array:
        """By point, scenario and output, on the scenarios that all these points have met."""
        table = self._table[rows]
        table = table[:, ~np.isnan(table[:, :, 0]).any(axis=0)]
        worked = table[np.isfinite(table[:, :, 0])]
        worked = worked if len(worked) else np.zeros((1, table.shape[2]))
        failure = worked.max(axis=0) + _FAILURE_MARGIN * np.ptp(worked, axis=0) + 1
        return np.where(np.isinf(table), failure, table)

    def _rank(self) -> None:
        """Order the points by how far each is from taking the lead, in standard errors."""
        outputs = self.outputs(self.running)
        if not (count := outputs.shape[1]):
            return
        means, errors = outputs.mean(axis=1), standard_errors(outputs)
        errors = np.maximum(errors, self._archive.least_noise / math.sqrt(count))
        doubt = (means + _SAFETY * errors)[:, 1:].clip(min=0) - 2 * _SAFETY * _TINY
        leader = np.lexsort((means[:, 0], doubt.clip(min=0).sum(axis=1)))[0]
        differences = (outputs - outputs[leader])[:, :, :1]
        behind = differences.mean(axis=1) / standard_errors(differences)
        gaps = np.column_stack([behind, (means / errors)[:, 1:]]).max(axis=1)
        gaps[leader] = -np.inf
        order = np.argsort(gaps, kind="stable")
        self.running = self.running[order[(gaps[order] < _DECIDED) | (count < _LEAST_SCENARIOS)]]


def clearly_beats(archive: Archive, x: Array, other: Array, budget: int) -> bool:
    """Whether `x` is clearly the better, on about `budget` paired replications."""
    heats = Heats(archive, np.array([x, other]))
    heats.observe(budget)
    outputs = heats.outputs(np.arange(2))
    if outputs.shape[1] < 2:
        return False
    noise = np.maximum(outputs.std(axis=1, ddof=1).max(axis=0), archive.least_noise)
    noise[0] = (outputs[0, :, 0] - outputs[1, :, 0]).std(ddof=1)
    (mine, theirs), margin = outputs.mean(axis=1), _SAFETY * noise / math.sqrt(outputs.shape[1])
    feasible, infeasible = ((mine + margin)[1:] <= 0).all(), (theirs > margin)[1:].any()
    return bool(feasible and (theirs[0] - mine[0] > margin[0] or infeasible))


def standard_errors(outputs: Array) -> Array:
    """Of each point's mean outputs.

    Two replications' worth of the typical variance keeps a lucky small sample from seeming sure.
    """
    count = outputs.shape[1]
    squares = count * (outputs - outputs[:, :1]).var(axis=1)
    typical = np.quantile(squares, 0.5, axis=0, method="higher") / max(1, count - 1)
    return np.asarray(np.sqrt((squares + 2 * typical) / (count + 1) / count) + _TINY)
