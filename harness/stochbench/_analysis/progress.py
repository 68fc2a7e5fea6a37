"""How answers improve as the budget is spent."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from stochbench._analysis.cases import Case, relative_gap
from stochbench._analysis.distribution import Curve, quartile_curve
from stochbench._contract.arrays import Array
from stochbench._run.record import TRACE_COLUMNS
from stochbench._store.snapshot import Snapshot

TOLERANCES = (1e-1, 1e-3, 1e-5)  # of the start's gap, as in Moré and Wild's convergence test
MOST_TRACES = 1000  # for each solver in a case

_FAILED_TRACE = np.array([[0, np.inf, np.inf]])


def against_budget(snapshot: Snapshot, case: Case, solver: str, budget: int) -> dict[str, Curve]:
    """The quartiles of the distance and of the gap. A failed run is infinite throughout."""
    spent = _checkpoints(case, budget)
    traces = _traces(snapshot, case.cells[solver], case.runs[solver]["seed"][:MOST_TRACES])
    standing = np.array([trace[trace[:, 0].searchsorted(spent, "right") - 1] for trace in traces])
    return {
        measure: quartile_curve(spent, list(standing[:, :, TRACE_COLUMNS.index(measure)].T))
        for measure in ("distance", "gap")
    }


def costs(snapshot: Snapshot, case: Case, solver: str, seeds: Array) -> Array:
    """For each seed and tolerance, the evaluations after which the answer stays within it.

    Under noise an answer can stray through the target by luck, so a first hit does not count.
    """
    runs = case.runs[solver]
    start_gaps = runs["start_gap"][np.isin(runs["seed"], seeds)]
    rows = []
    for trace, start_gap in zip(
        _traces(snapshot, case.cells[solver], seeds), start_gaps, strict=True
    ):
        worst_to_come = np.maximum.accumulate(relative_gap(trace[::-1, 2], start_gap))
        rows_within = worst_to_come.searchsorted(TOLERANCES, "right")
        rows.append(np.append(np.inf, trace[::-1, 0])[rows_within])
    return np.maximum(rows, 1)  # a start within the tolerance costs 1, so that ratios exist


def _checkpoints(case: Case, budget: int) -> Array:
    """The budgets at which runs kept their answer; fewer if scoring may have had to simulate."""
    per_decade = 2 if case.facts["objective_estimated"] or case.facts["requirements"] else 10
    rungs = np.arange(math.ceil(per_decade * math.log10(budget)))
    return np.unique(np.append(np.floor(10 ** (rungs / per_decade) * (1 + 1e-12)), budget))


def _traces(snapshot: Snapshot, cell: int, seeds: Array) -> Iterator[Array]:
    """Evaluations, distance and gap for each of these seeds."""
    wanted = set(seeds.tolist())
    stored = (trace for seed, trace in snapshot.traces(cell) if seed in wanted)
    for trace in itertools.islice(stored, len(wanted)):
        kept = _FAILED_TRACE if trace is None else trace[:, :3]
        yield np.where(np.isnan(kept), np.inf, kept)
