"""How answers improve as the budget is spent."""

import itertools
from collections.abc import Iterator

import numpy as np

from stochbench._analysis.cases import Case, Runs, gap_left
from stochbench._analysis.distribution import Curve, quartile_curve
from stochbench._contract.arrays import Array
from stochbench._plan.facts import scoring_simulates
from stochbench._run.history import checkpoints, checkpoints_per_decade
from stochbench._run.record import DISTANCE, EVALUATIONS, GAP
from stochbench._store.snapshot import Snapshot

TOLERANCES = (1e-1, 1e-3, 1e-5)  # of the start's gap, as in Moré and Wild's convergence test
MOST_TRACES = 1000  # for each solver in a case

_FAILED_TRACE = np.array([[0, np.inf, np.inf]])


def against_budget(snapshot: Snapshot, case: Case, solver: str) -> dict[str, Curve]:
    """The quartiles of the distance and of the gap. A failed run is infinite throughout."""
    runs, spent = case.runs[solver], _checkpoints(case)
    traced = runs[~runs["final_only"]][:MOST_TRACES]
    if not traced["ok"].any() and runs["final_only"].any():
        return {}
    standing = _standing(snapshot, case.cells[solver], traced, spent)
    return {
        measure: quartile_curve(spent, list(standing[:, :, column].T))
        for measure, column in (("distance", DISTANCE), ("gap", GAP))
    }


def costs(snapshot: Snapshot, case: Case, solver: str, seeds: Array) -> Array:
    """For each seed and tolerance, the checkpoint from which the answer stays within it.

    Under noise an answer can stray through the target by luck, so a first hit does not count.
    Between checkpoints a run keeps only its last answer, so a finer date would favour the solver
    that recommends least often.
    """
    runs, spent = case.runs[solver], _checkpoints(case)
    runs = runs[np.isin(runs["seed"], seeds)]
    gaps = _standing(snapshot, case.cells[solver], runs, spent)[:, :, GAP]
    worst_to_come = np.maximum.accumulate(gap_left(runs[:, None], gaps[:, ::-1]), axis=1)
    within = (worst_to_come[:, :, None] <= TOLERANCES).sum(axis=1)
    dates: Array = np.append(np.inf, spent[::-1])[within]
    return dates


def _checkpoints(case: Case) -> Array:
    return checkpoints(case.budget, checkpoints_per_decade(scoring_simulates(case.facts)))


def _standing(snapshot: Snapshot, cell: int, runs: Runs, spent: Array) -> Array:
    """For each run and checkpoint, the row of the trace that stands there."""
    traces = _traces(snapshot, cell, runs["seed"])
    return np.array([one[one[:, EVALUATIONS].searchsorted(spent, "right") - 1] for one in traces])


def _traces(snapshot: Snapshot, cell: int, seeds: Array) -> Iterator[Array]:
    """Evaluations, distance and gap for each of these seeds."""
    wanted = set(seeds.tolist())
    stored = (trace for seed, trace in snapshot.traces(cell) if seed in wanted)
    for trace in itertools.islice(stored, len(wanted)):
        kept = _FAILED_TRACE if trace is None else trace[:, : GAP + 1]
        yield np.where(np.isnan(kept), np.inf, kept)
