"""Replicates the points of one problem, and estimates them and their differences."""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.measures import measure_text
from stochbench._contract.problem import goals_of
from stochbench._contract.space.points import (
    as_given,
    broken_constraints,
    point_text,
)
from stochbench._decide.allowance import Allowance, Limit
from stochbench._decide.evaluation.result import Difference, EvaluatedPoint, Evaluation, Output
from stochbench._decide.observer import Observer
from stochbench._decide.setup import EVALUATE
from stochbench._decide.showing.sheet import objective_names
from stochbench._estimate.estimate import Estimate, bonferroni
from stochbench._estimate.measure import Measure
from stochbench._estimate.samples import Samples
from stochbench._estimate.verdict import UNDECIDED, Assessment, judge, output_text
from stochbench._simulate.failures import failures_remark
from stochbench._simulate.model import exact_objectives
from stochbench._simulate.model_check import Flaw
from stochbench._simulate.source import Source
from stochbench._text.phrases import listing, sentences
from stochbench.stats._precision import is_precise, least_precise, next_batch

_STEPS = 16  # a step adds this part of the replications so far
_MOST_HELD = 10**7  # replications


class Effort(NamedTuple):
    replications: int  # at each point; with a precision, to begin with
    precision: float | None
    confidence: float
    most: int


class Estimated(NamedTuple):
    """An evaluation, and what a sweep needs to judge it again at another level."""

    evaluation: Evaluation
    found: list[Assessment]
    changes: dict[tuple[int, int], Estimate]  # the first point's objective, less the second's
    drawn: list[Samples]
    objective: Measure
    flaw: Flaw
    warning: str


def estimate(observer: Observer, points: Array, effort: Effort) -> Estimated:
    return _estimated(observer, points, effort, _replicate(observer, points, effort))


def estimate_within(observer: Observer, points: Array, effort: Effort, limit: Limit) -> Evaluation:
    """All points gain the same replications, in steps that shrink towards the limit."""
    replicator, draw = observer.replicator, observer.at(points, EVALUATE)
    stages, request = [EVALUATE, f"independent {EVALUATE}"], [points.tolist(), observer.common]
    allowance = Allowance(limit, replicator, "evaluate", stages, request)
    width = len(np.unique(points, axis=0) if observer.common else points)
    most = 2 if observer.is_exact else _MOST_HELD // len(points)
    least_step = math.ceil(replicator.workers / width)
    parts, done = [draw(2)], 2
    while done < most:
        step = min(max(done // _STEPS, least_step), most - done)
        while step and not allowance.affords(done + step, step * width):
            step //= 2
        if not step:
            break
        parts.append(draw(step))
        done += step
    drawn = [Samples.joined(own) for own in zip(*parts, strict=True)]
    found = _estimated(observer, points, effort, drawn).evaluation
    remark = allowance.finish("--replications", done)
    return replace(found, message=sentences([found.message, remark]))


def _estimated(
    observer: Observer, points: Array, effort: Effort, drawn: list[Samples]
) -> Estimated:
    source = observer.replicator.source(EVALUATE)
    observer.replicator.require_a_success()
    found = [source.assess(x, samples) for x, samples in zip(points, drawn, strict=True)]
    pairs = itertools.combinations(range(len(points)), 2)
    changes = {(i, j): source.compare(drawn[i], drawn[j]) for i, j in pairs}
    each = [_evaluated(observer, *one, effort) for one in zip(points, drawn, found, strict=True)]
    differences = _differences(changes, found, source, effort.confidence)
    evaluation = _evaluation(observer, points, tuple(each), differences)
    firsts = {pair: change.objective for pair, change in changes.items()}
    flaw, warning = observer.replicator.check.flaw, observer.replicator.warning
    return Estimated(evaluation, found, firsts, drawn, source.outputs.objective, flaw, warning)


def _replicate(observer: Observer, points: Array, effort: Effort) -> list[Samples]:
    """A precision is judged by the same intervals that are reported."""
    draw, source = observer.at(points, EVALUATE), observer.replicator.source(EVALUATE)
    drawn, level = draw(effort.replications), effort.confidence
    while effort.precision is not None:
        found = map(source.assess, points, drawn)
        intervals = [one.interval(level) for own in found for one in own.objectives]
        if not (estimated := [one for one in intervals if one.n]):
            break
        worst = least_precise(estimated)
        if not (more := next_batch(worst, len(drawn[0]), effort.precision, level, effort.most)):
            break
        drawn = [a + b for a, b in zip(drawn, draw(more), strict=True)]
    return drawn


def _evaluation(
    observer: Observer,
    points: Array,
    found: tuple[EvaluatedPoint, ...],
    differences: tuple[Difference, ...],
) -> Evaluation:
    problem, replicator = observer.problem, observer.replicator
    remarks = [
        *(
            f"The point {point_text(problem.space, x)} breaks {listing(one.breaks)}."
            for x, one in zip(points, found, strict=True)
            if one.breaks
        ),
        failures_remark(replicator.failures, replicator.evaluations),
        replicator.warning,
    ]
    simulated = problem.simulate is not None
    return Evaluation(
        problem=observer.label,
        points=found,
        differences=differences,
        maximize=problem.maximize,
        simulated=simulated,
        common=simulated and observer.common and not replicator.check.flaw,
        evaluations=replicator.evaluations,
        failures=list(replicator.failures),
        message=sentences(remarks),
        _measure=measure_text(goals_of(problem)[0]),
        _objective=objective_names(problem)[0],
    )


def _evaluated(
    observer: Observer, x: Array, samples: Samples, found: Assessment, effort: Effort
) -> EvaluatedPoint:
    problem, level, precision = observer.problem, effort.confidence, effort.precision
    objective, further, names = found.objective, found.requirements, objective_names(problem)
    intervals, exact = [one.interval(level) for one in found.objectives], np.full(1, math.nan)
    if problem.centred and objective.n and observer.replicator.check.flaw != "random mean":
        with observer.blaming_the_model(x):
            exact = exact_objectives(problem, x[None])[0]
    known = {n: one for n, one in zip(names, exact.tolist(), strict=False) if math.isfinite(one)}
    return EvaluatedPoint(
        x=as_given(problem.space, x),
        interval=intervals[0],
        exact=known.get(names[0]),
        requirements=tuple(
            Output(need, e.interval(level), judge(need, e, level)) for need, e in further
        ),
        observations=samples.values[:, 0].copy(),
        precise=None if precision is None else all(is_precise(one, precision) for one in intervals),
        kkt=None,
        breaks=tuple(broken_constraints(problem.space, x)),
        outputs=found.intervals(level),
        _others={name: output_text(one, level) for name, one in found.others().items()},
        values=dict(zip(names, intervals, strict=True)),
        exact_values=known,
    )


def _differences(
    changes: dict[tuple[int, int], Assessment],
    found: list[Assessment],
    source: Source,
    level: float,
) -> tuple[Difference, ...]:
    names, differences = objective_names(source.problem), []
    each = bonferroni(level, len(changes) * len(names))
    for (i, j), (n, name) in itertools.product(changes, enumerate(names)):
        change, own = changes[i, j].objectives[n], [found[k].objectives[n] for k in (i, j)]
        verdict = _verdict(change, own, source.outputs.signs[n], each)
        if len(names) > 1 and _is_a_tie(change, own):
            verdict = "equal"
        differences.append(Difference(i, j, change.interval(each), verdict, name))
    return tuple(differences)


def _verdict(change: Estimate, own: list[Estimate], sign: float, level: float) -> str:
    """Failures can take away "better", as they can take away "met"."""
    is_better = sign * change.interval(level).mean < 0
    ends = [one.interval(level) for one in (change, *change.worst_cases())]
    if change.claim == "none" or not own[0 if is_better else 1].is_sound:
        return UNDECIDED
    if all(one.low > 0 for one in ends) or all(one.high < 0 for one in ends):
        return "better" if is_better else "worse"
    return "equal" if change.exact and change.n else UNDECIDED


def _is_a_tie(change: Estimate, own: list[Estimate]) -> bool:
    """One objective is often a wage bill, the same for two plans. A rare event may only seem so."""
    is_trusted = change.claim != "none" and all(one.is_sound and not one.event for one in own)
    return is_trusted and change.interval().low == change.interval().high == 0
