"""A run: what decides it, and what it leaves behind."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypedDict

from stochbench._plugins.definition import Spec

FAILED = ("error", "timeout", "crashed")
# Parts of a message that the report looks for.
SCORED_IN_PART = "Some replications that scored the answer gave no finite number, and are left out."
BEATS_OPTIMUM = "The answer is better than the stated optimum."
USES_TOLERANCE = "The answer passes the optimum but may miss a bound, so its gain is its gap."
LACKS = "it does not handle "  # what `Definition.lack` said follows, and ends a skip's message
SOLVER_WARNS = "The solver warns: "  # what it noted as `warning` follows, and ends the message
INFEASIBLE_POINTS = "Points of the answer that are infeasible count for nothing:"
TOO_MANY_POINTS = "An answer holds up to 100 points, so evenly spaced rows of a larger one count."

# A trace has a row for each answer that was kept: these four columns, and then the point. With
# several objectives, the point's columns hold the number of the answer among the record's `fronts`.
EVALUATIONS, DISTANCE, GAP, OBJECTIVE, POINT = range(5)

# "by seed": estimated on a stream of the seed's own, which all solvers share.
# "shared": estimated on one stream for all seeds, as format 1 did where no optimum is known.
# Its error is common to the seeds, so no test can use such a score.
Scoring = Literal["", "exact", "by seed", "shared"]


@dataclass(frozen=True)
class Run:
    """Everything that decides a run's result."""

    problem: Spec
    solver: Spec
    seed: int
    budget: int
    noise: float = 0.0
    noise_model: Spec | None = None
    crn: bool = False
    score_replications: int = 200
    score_final_only: bool = False
    first_hits: bool | None = False  # None: on COCO's problems

    def names(self, purpose: str) -> tuple[object, ...]:
        """The names of a stream that every solver shares at this seed."""
        return self.problem.identity, self.seed, purpose


class NamedOutputs(TypedDict):
    """What scoring found of a model whose outputs have names, beyond a record's `estimates`."""

    others: dict[str, tuple[float, float, int]]  # by name: a mean, its error and its replications
    measures: list[str]  # each goal's in words; empty for a mean
    reaches: list[tuple[float, float] | None]  # of each goal's 95% interval, if it is not Student's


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
    optimum: bytes | None = None  # the one nearest to x; or the values along the true front
    notes: str | None = None
    traceback: str = ""
    trace: bytes | None = None
    scoring: Scoring = ""
    final_only: bool = False  # whether the trace's earlier answers went unscored
    score_calls: int | None = None
    score_seconds: float | None = None
    gap_error: float | None = None  # the standard error of an estimated gap to an optimum
    estimates: bytes | None = None  # at x: each output's mean, standard error and replications
    selection_objective: float | None = None  # on the stream that picks the best found
    selection_feasible: bool | None = None
    excess: float | None = None  # the most by which x breaks a linear constraint or a requirement
    outputs: str | None = None  # at x: a `NamedOutputs` as JSON
    first_hits: bytes | None = None  # rows of evaluations and a gap, each the least so far
    instance: int | None = None  # its number in COCO's suite, or in an archive
    fronts: bytes | None = None  # the `Members` of its answers, if it has several objectives
