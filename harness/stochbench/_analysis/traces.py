"""Each run's recommendations as users see them: the rows of `results.traces`."""

from collections.abc import Iterator
from typing import Any

from stochbench._run.record import POINT
from stochbench._store.rows import stored_point
from stochbench._store.snapshot import Snapshot

TRACE_COLUMNS = (
    *("problem", "solver", "noise", "seed", "evaluations", "distance", "gap", "objective", "x"),
    *("budget", "dim"),
)


def trace_rows(snapshot: Snapshot) -> Iterator[tuple[Any, ...]]:
    for (problem, solver, noise, budget), cell in snapshot.cells().items():
        facts = snapshot.facts[problem]
        for seed, trace in snapshot.traces(cell):
            for row in () if trace is None else trace:
                spent, *scores = row[:POINT].tolist()
                x = stored_point(row[POINT:].tobytes(), facts)
                yield problem, solver, noise, seed, int(spent), *scores, x, budget, facts["dim"]
