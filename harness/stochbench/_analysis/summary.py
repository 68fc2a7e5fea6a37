"""Each cell's distribution of distance and gap, in a few numbers."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._store.snapshot import Snapshot

_RUN = np.dtype([(name, float) for name in ("ok", "skip", "met", "spent", "distance", "gap")])
_STORED = ("status = 'ok'", "status = 'skipped'", "feasible", "evaluations", "distance", "gap")


def quantile(values: Array, share: float) -> float:
    """The usual interpolated quantile, where +inf ("never got there") is the largest value."""
    known = values[~np.isnan(values)]
    return float(quantiles(known, [share])[0]) if len(known) else np.nan


def quantiles(values: Array, shares: Sequence[float]) -> Array:
    """The same along the first axis, with a row for each share. No value may be NaN."""
    ordered, position = np.sort(values, axis=0), np.multiply(shares, len(values) - 1)
    low, high = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    with np.errstate(invalid="ignore"):
        between = low + ((high - low).T * (position % 1)).T
    return np.where((high == low) | (high == np.inf), high, between)


def summarize(snapshot: Snapshot, by: str = "distance") -> Iterator[dict[str, Any]]:
    """A row for each solver in a case. `failures` includes infeasible answers."""
    gaps = {"gap_q25": 0.25, "gap_q75": 0.75, "gap_q90": 0.9} if by == "gap" else {}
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
            **{name: quantile(tried["gap"], share) for name, share in gaps.items()},
            "budget": budget,
            "dim": snapshot.facts[problem]["dim"],
        }
