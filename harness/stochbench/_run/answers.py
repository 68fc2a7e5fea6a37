"""Turns a run's answers, wherever they came from, into its scored record."""

import json
import math
import time
from collections.abc import Sequence

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.measures import measure_text
from stochbench._contract.problem import Problem, goals_of, has_a_front
from stochbench._contract.space.points import show_point
from stochbench._estimate.estimate import CONFIDENCE, Estimate
from stochbench._run.front_answers import score_fronts
from stochbench._run.history import Answer, checkpoints, checkpoints_per_decade
from stochbench._run.record import (
    BEATS_OPTIMUM,
    DISTANCE,
    EVALUATIONS,
    GAP,
    OBJECTIVE,
    POINT,
    SCORED_IN_PART,
    USES_TOLERANCE,
    NamedOutputs,
    Record,
    Run,
)
from stochbench._run.scoring import Feasibility, Scorer, Scores, is_estimated, scorers_of
from stochbench._simulate.columns import OutputError

_INFEASIBLE = "The answer breaks a linear constraint or a requirement."
_TOO_CLOSE = "The answer counts as feasible, but is within sampling error of a bound."


def score_answers(run: Run, problem: Problem, start: Array, answers: Sequence[Answer]) -> Record:
    """The record of a run that went from `start` through `answers`. The last one counts."""
    if has_a_front(problem):
        return score_fronts(run, problem, start, answers)
    began, estimated = time.perf_counter(), is_estimated(problem)
    spent, points = zip(*answers, strict=True)
    trace = np.full((1 + len(answers), POINT + len(start)), np.nan, "<f8")
    trace[:, EVALUATIONS], trace[:, POINT:] = (0, *spent), (start, *points)
    final_only = estimated and run.score_final_only
    scored = trace[-1:] if final_only else trace
    scorer, selector = scorers_of(run, problem)
    scores = scorer.score(scored[:, POINT:].copy())
    scored[:, DISTANCE], scored[:, GAP] = scores.distance, scores.gap
    scored[:, OBJECTIVE] = scores.objective
    x, objective, feasible = points[-1], float(scores.objective[-1]), bool(scores.feasible[-1])
    if not math.isfinite(objective):
        where = show_point(problem.space, x)
        raise OutputError(f"has the mean {objective} at the recommended point {where}")
    nearest = scores.nearest_optimum
    record = Record(
        "ok",
        distance=float(scores.distance[-1]),
        gap=float(scores.gap[-1]),
        objective=objective,
        feasible=feasible,
        x=trace[-1, POINT:].tobytes(),
        message=_remark(scores),
        start_objective=float(trace[0, OBJECTIVE]),
        optimum=None if nearest is None else nearest[-1].astype("<f8").tobytes(),
        trace=trace[1 if spent[0] == 0 else 0 :].tobytes(),  # an answer at 0 replaces the start
        scoring="exact",
        excess=scorer.excess(trace[-1, POINT:].copy()),
    )
    if not estimated:
        return record
    record = _with_estimates(record, problem, scorer, x)
    if problem.optimum is None and feasible:
        record = _with_selection(record, selector, x)
    return record._replace(final_only=final_only, score_seconds=time.perf_counter() - began)


def most_points_scored(budget: int, final_only: bool) -> int:
    """How many points a run's scoring may have to simulate.

    The final answer is compared with the optimum, or scored twice. Before it come the start, an
    answer given at no cost, and one for each earlier checkpoint.
    """
    return 2 if final_only else 3 + len(checkpoints(budget, checkpoints_per_decade(True)))


def _remark(scores: Scores) -> str:
    """On the last answer."""
    if not scores.feasible[-1]:
        return _INFEASIBLE
    if not scores.gain[-1]:
        return ""
    return BEATS_OPTIMUM if scores.gap[-1] < 0 else USES_TOLERANCE


def _with_estimates(record: Record, problem: Problem, scorer: Scorer, x: Array) -> Record:
    simulated, goals = scorer.simulated(x), scorer.estimates(x)
    too_close = record.feasible and simulated.feasibility > Feasibility.MET
    remarks = [_TOO_CLOSE if too_close else "", record.message]
    if any(one.failed for one in goals):
        remarks.append(SCORED_IN_PART)
    return record._replace(
        scoring="by seed",
        message=" ".join(filter(None, remarks)),
        gap_error=scorer.gap_error(x),
        estimates=np.array([(e.value, e.error, e.n) for e in goals], "<f8").tobytes(),
        score_calls=scorer.calls,
        outputs=_outputs(problem, goals, simulated.found.others()),
    )


def _outputs(problem: Problem, goals: list[Estimate], others: dict[str, Estimate]) -> str | None:
    found: NamedOutputs = {
        "others": {name: (one.value, one.error, one.n) for name, one in others.items()},
        "measures": [measure_text(of) for of in goals_of(problem)],
        "reaches": [one.reach(CONFIDENCE) if one.reach else None for one in goals],
    }
    return json.dumps(found) if others or any(found["measures"] + found["reaches"]) else None


def _with_selection(record: Record, selector: Scorer, x: Array) -> Record:
    """Score the answer again, on the one stream by which the best found is picked."""
    objective = selector.estimates(x)[0].value
    inside = selector.simulated(x).feasibility <= Feasibility.JUST_INSIDE
    return record._replace(
        selection_objective=objective if math.isfinite(objective) else None,
        selection_feasible=inside and math.isfinite(objective),
        score_calls=(record.score_calls or 0) + selector.calls,
    )
