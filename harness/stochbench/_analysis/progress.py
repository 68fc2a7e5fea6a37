"""How answers improve as the budget is spent."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochbench._analysis.cases import Case, Runs, gap_left
from stochbench._analysis.distribution import Curve
from stochbench._analysis.summary import quantiles
from stochbench._contract.arrays import Array
from stochbench._experiment.settings import Measure
from stochbench._plan.facts import scoring_simulates
from stochbench._run.history import checkpoints, checkpoints_per_decade
from stochbench._run.record import DISTANCE, EVALUATIONS, GAP
from stochbench._store.snapshot import Snapshot

TOLERANCES = (1e-1, 1e-3, 1e-5)  # of the start's gap, as in Moré and Wild's convergence test
MOST_TRACES = 1000  # for each solver in a case

_FAILED_TRACE = np.array([[0, np.inf, np.inf]])


class Progress(NamedTuple):
    """For each run and checkpoint, the answer that stands there. A failed run's is infinite.

    Between checkpoints a run keeps only its last answer, so anything finer would favour the solver
    that recommends least often.
    """

    runs: Runs
    spent: Array  # the checkpoints
    distance: Array
    gap: Array

    def quartiles(self, measure: Measure) -> Curve:
        return Curve(self.spent, *quantiles(getattr(self, measure), [0.5, 0.25, 0.75]))

    def cautious(self, measure: Measure) -> Array:
        """With an estimated gap at its worse side."""
        return self.distance if measure == "distance" else self.gap + self.runs["margin"][:, None]

    def dates(self, values: Array, limits: Sequence[float] | Array) -> Array:
        """For each run and limit, the checkpoint from which its values stay within it.

        Under noise an answer can stray through the target by luck, so a first hit does not count.
        """
        worst_to_come = np.maximum.accumulate(values[:, ::-1], axis=1)
        within = (worst_to_come[:, :, None] <= limits).sum(axis=1)
        dates: Array = np.append(np.inf, self.spent[::-1])[within]
        return dates

    def areas(self) -> Array:
        """Under each run's share of the start's gap left, against the share of the budget spent.

        An answer counts from the checkpoint at which it stands, never before it was given.
        """
        with np.errstate(all="ignore"):
            left = self.gap / self.runs["start_gap"][:, None]
        left[self.gap == 0] = 0
        # Many starts break a requirement, so an infeasible answer on the way is only no progress.
        worst = left.max(axis=1, where=np.isfinite(left), initial=1, keepdims=True)
        left = np.where(self.gap == np.inf, worst, left)
        left[left == -np.inf] = 0  # below an estimated optimum, from a start that is on it
        areas = (1 + left[:, :-1] @ np.diff(self.spent)) / self.spent[-1]
        return np.where(self.runs["feasible"], areas, np.inf)


def read_progress(snapshot: Snapshot, case: Case, solver: str) -> Progress | None:
    """Of the first runs whose earlier answers were scored; None if only final answers were."""
    runs = case.runs[solver]
    traced = runs[np.flatnonzero(~runs["final_only"])[:MOST_TRACES]]
    if not traced["ok"].any() and runs["final_only"].any():
        return None
    return _progress(snapshot, case, solver, traced)


def costs(snapshot: Snapshot, case: Case, solver: str, seeds: Array) -> Array:
    """For each seed and tolerance, the checkpoint from which the run is solved."""
    runs = case.runs[solver]
    progress = _progress(snapshot, case, solver, runs[np.isin(runs["seed"], seeds)])
    return progress.dates(gap_left(progress.runs[:, None], progress.gap), TOLERANCES)


def _progress(snapshot: Snapshot, case: Case, solver: str, runs: Runs) -> Progress:
    spent = checkpoints(case.budget, checkpoints_per_decade(scoring_simulates(case.facts)))
    traces = _traces(snapshot, case.cells[solver], runs["seed"])
    rows = np.array([one[one[:, EVALUATIONS].searchsorted(spent, "right") - 1] for one in traces])
    rows[np.isnan(rows)] = np.inf
    return Progress(runs, spent, rows[:, :, DISTANCE].copy(), rows[:, :, GAP].copy())


def _traces(snapshot: Snapshot, cell: int, seeds: Array) -> Iterator[Array]:
    """Evaluations, distance and gap for each of these seeds."""
    wanted = set(seeds.tolist())
    stored = (trace for seed, trace in snapshot.traces(cell) if seed in wanted)
    for trace in itertools.islice(stored, len(wanted)):
        yield _FAILED_TRACE if trace is None else trace[:, : GAP + 1]
