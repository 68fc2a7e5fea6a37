"""What a run leaves behind."""

import math
from typing import NamedTuple

FAILED = ("error", "timeout", "crashed")
TRACE_COLUMNS = ("evaluations", "distance", "gap", "objective")  # and then the point


class Record(NamedTuple):
    """One run's outcome, in the plain types that are stored. Arrays are little-endian float64."""

    status: str
    evaluations: int | None = None
    distance: float = math.inf
    gap: float = math.inf
    objective: float = math.nan
    feasible: bool = False
    seconds: float = 0.0
    x: bytes | None = None
    message: str = ""
    violations: int | None = None
    start_objective: float = math.nan
    optimum: bytes | None = None
    notes: str | None = None
    traceback: str = ""
    trace: bytes | None = None
