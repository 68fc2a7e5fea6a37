"""A run as users see it: a row of `results.runs` or of an export."""

import json
import math
from typing import Any

import numpy as np

from stochbench._run.record import Record

COLUMNS = (
    *("problem", "solver", "noise", "seed", "status", "evaluations", "distance", "gap"),
    *("objective", "feasible", "seconds", "x", "message", "gap_to", "violations", "notes"),
    *("traceback", "fingerprint", "versions"),
)


def as_row(
    key: tuple[str, str, float], seed: int, run: Record, gap_to: str, code: str, versions: str
) -> dict[str, Any]:
    """`key` is the problem, solver and noise level."""
    stored = run.distance, run.gap, run.objective
    scores = (math.nan if value is None else value for value in stored)  # SQLite has no NaN
    x = None if run.x is None else np.frombuffer(run.x, "<f8").tolist()
    values = (
        *(*key, seed, run.status, run.evaluations, *scores, bool(run.feasible), run.seconds, x),
        *(run.message, gap_to, run.violations, json.loads(run.notes) if run.notes else {}),
        *(run.traceback, code, versions),
    )
    return dict(zip(COLUMNS, values, strict=True))
