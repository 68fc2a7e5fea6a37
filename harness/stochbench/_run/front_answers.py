"""Turns a run's answers on several objectives, which are sets of points, into its scored record."""

import math
import time
from collections.abc import Sequence

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.goals import signs_of
from stochbench._contract.problem import Problem, senses_of
from stochbench._estimate.verdict import ROUNDING
from stochbench._run.history import Answer
from stochbench._run.indicators import Reference, Valued
from stochbench._run.members import Members, as_an_answer, final_members, layout, valued
from stochbench._run.record import (
    BEATS_OPTIMUM,
    DISTANCE,
    EVALUATIONS,
    GAP,
    INFEASIBLE_POINTS,
    OBJECTIVE,
    POINT,
    SCORED_IN_PART,
    Record,
    Run,
)
from stochbench._run.scoring import Feasibility, is_estimated, scorers_of
from stochbench._simulate.columns import OutputError
from stochbench._simulate.model import exact_objectives

_MOST_SHOWN = 300  # points of the true front that are kept for the figures


def score_fronts(run: Run, problem: Problem, start: Array, answers: Sequence[Answer]) -> Record:
    """Without a stated Pareto set, scores wait for the best front that the folder holds."""
    began, judge = time.perf_counter(), _Judge(run, problem)
    final_only = is_estimated(problem) and run.score_final_only
    trace, members = _listed([(0, start[None]), *answers], len(senses_of(problem)))
    judge.fill(members, since=members["answer"][-1] if final_only else 0)
    if (reference := judge.true_front()) is not None:
        score_trace(trace, members, reference, judge.signs, with_distance=True)
    final = final_members(members)
    feasible = bool(final["feasible"].any())
    if not feasible:
        trace[-1, GAP] = math.inf
    record = Record(
        "ok",
        distance=float(trace[-1, DISTANCE]),
        gap=float(trace[-1, GAP]),
        objective=float(trace[-1, OBJECTIVE]),
        feasible=feasible,
        x=final["x"].tobytes(),
        message=_remark(final, trace[-1, GAP] < 0 and not is_estimated(problem)),
        start_objective=float(trace[0, OBJECTIVE]),
        optimum=None if reference is None else stored_front(reference, judge.signs),
        trace=trace[1 if answers[0][0] == 0 else 0 :].tobytes(),
        scoring="exact",
        excess=max(judge.scorer.excess(x.copy()) for x in final["x"]),
        fronts=members.tobytes(),
    )
    if not is_estimated(problem):
        return record
    estimates = (judge.scorer.estimates(x.copy()) for x in final["x"][final["feasible"]])
    in_part = SCORED_IN_PART if any(one.failed for each in estimates for one in each) else ""
    return record._replace(
        scoring="by seed",
        message=f"{record.message} {in_part}".strip(),
        final_only=final_only,
        score_calls=judge.scorer.calls + judge.selector.calls,
        score_seconds=time.perf_counter() - began,
    )


def score_trace(
    trace: Array, members: Members, reference: Reference, signs: Array, with_distance: bool = False
) -> None:
    """In place. An answer's `objective` is the share of the hypervolume that it covers."""
    for number in np.unique(trace[:, POINT]):
        own, rows = members[members["answer"] == number], trace[:, POINT] == number
        if np.isnan(own["errors"]).all():  # it was left unscored
            continue
        answer = valued(own, signs)
        share = reference.share(answer)
        share = 1.0 if abs(share - 1) <= ROUNDING else share
        trace[rows, OBJECTIVE], trace[rows, GAP] = share, 1 - share if len(answer.fresh) else np.inf
        if with_distance:
            trace[rows, DISTANCE] = reference.distance(answer)


def stored_front(reference: Reference, signs: Array) -> bytes:
    """As a record's `optimum` holds it."""
    return bytes((reference.front.front(_MOST_SHOWN).fresh * signs).astype("<f8").tobytes())


def _listed(answers: Sequence[Answer], objectives: int) -> tuple[Array, Members]:
    """An unscored trace, and its members. An answer that is repeated keeps its number."""
    dim, sets = answers[0][1].shape[1], [answers[0][1]]
    trace = np.full((len(answers), POINT + dim), np.nan, "<f8")
    for row, (spent, points) in zip(trace, answers, strict=True):
        if not np.array_equal(points, sets[-1]):
            sets.append(points)
        row[EVALUATIONS], row[POINT:] = spent, len(sets) - 1
    members = np.zeros(sum(map(len, sets)), layout(dim, objectives))
    members["answer"] = np.arange(len(sets)).repeat(list(map(len, sets)))
    members["x"] = np.vstack(sets)
    members["values"] = members["errors"] = members["selection"] = np.nan
    return trace, members


class _Judge:
    """Values points on the seed's own stream, and on the selection stream that all runs share."""

    def __init__(self, run: Run, problem: Problem) -> None:
        self._problem, self.signs = problem, signs_of(senses_of(problem))
        self.scorer, self.selector = scorers_of(run, problem)

    def fill(self, members: Members, since: int = 0) -> None:
        """Of the answers from that number on. A point that several share is valued once."""
        problem, rows = self._problem, np.flatnonzero(members["answer"] >= since)
        points, owners = np.unique(members["x"][rows], axis=0, return_inverse=True)
        values, feasible = self.scorer.objectives(points)
        found = {"values": values, "selection": values, "errors": np.zeros_like(values)}
        if problem.mean is None:
            estimates = (self.scorer.simulated(x).found.objectives for x in points)
            found["errors"] = np.nan_to_num([[one.error for one in each] for each in estimates])
            selection = self.selector.objectives(points)[0]
            found["selection"] = np.where(np.isfinite(selection), selection, values)
        confirmed = feasible.copy()
        if is_estimated(problem) and problem.optimum is None:
            confirmed[feasible] = [self._is_confirmed(x) for x in points[feasible]]
        for name, column in {**found, "feasible": feasible, "confirmed": confirmed}.items():
            members[name][rows] = column[owners.ravel()]

    def true_front(self) -> Reference | None:
        """That of the stated Pareto set. If it has to be simulated, an answer's worth of it."""
        problem = self._problem
        if problem.optimum is None:
            return None
        if problem.mean is None:
            points = as_an_answer(problem.optimum)[0]
            both = [one.objectives(points)[0] for one in (self.selector, self.scorer)]
        else:
            both = [exact_objectives(problem, problem.optimum)] * 2
        if not np.isfinite(both).all():
            raise OutputError("has a mean that is not finite at a point of its Pareto set")
        return Reference(Valued(*(one * self.signs for one in both)))

    def _is_confirmed(self, x: Array) -> bool:
        simulated = self.selector.simulated(x)
        is_finite = all(math.isfinite(one.value) for one in simulated.found.objectives)
        return is_finite and simulated.feasibility <= Feasibility.JUST_INSIDE


def _remark(final: Members, beats_front: bool) -> str:
    lost = int((~final["feasible"]).sum())
    remarks = [f"{INFEASIBLE_POINTS} {lost} of {len(final)}." if lost else ""]
    return " ".join(filter(None, [*remarks, BEATS_OPTIMUM if beats_front else ""]))
