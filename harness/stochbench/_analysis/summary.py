"""Each cell's distribution of distance and gap, in a few numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._store.snapshot import Snapshot

_RUN = np.dtype([(name, float) for name in ("ok", "skip", "met", "spent", "distance", "gap")])
_STORED = ("status = 'ok'", "status = 'skipped'", "feasible", "evaluations", "distance", "gap")


def quantile(values: Array, share: float) -> float:
    """The usual interpolated quantile, where +inf ("never got there") is the largest value."""
    ordered = np.sort(values[~np.isnan(values)])
    if not len(ordered):
        return np.nan
    position = share * (len(ordered) - 1)
    low, high = ordered[int(np.floor(position))], ordered[int(np.ceil(position))]
    return float(high if high in (low, np.inf) else low + (high - low) * (position % 1))


def summarize(snapshot: Snapshot) -> Iterator[dict[str, Any]]:
    """A row for each problem, noise level and solver. `failures` includes infeasible answers."""
    for (problem, solver, noise, budget), cell in snapshot.cells_by_case().items():
        runs = np.fromiter(snapshot.select(cell, *_STORED), _RUN)
        tried = runs[runs["skip"] == 0]
        yield {
            "problem": problem,
            "noise": noise,
            "solver": solver,
            "runs": len(runs),
            "distance_median": quantile(tried["distance"], 0.5),
            "distance_q25": quantile(tried["distance"], 0.25),
            "distance_q75": quantile(tried["distance"], 0.75),
            "distance_q90": quantile(tried["distance"], 0.9),
            "gap_median": quantile(tried["gap"], 0.5),
            "evaluations_median": quantile(tried["spent"], 0.5),
            "failures": int((tried["met"] == 0).sum()),
            "infeasible": int((tried["ok"] > tried["met"]).sum()),
            "skipped": len(runs) - len(tried),
            "gap_to": snapshot.facts[problem]["gap_to"],
            "budget": budget,
            "dim": snapshot.facts[problem]["dim"],
        }
