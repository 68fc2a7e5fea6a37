"""`evaluate` over a sweep: the same plans in each what-if, on the same scenarios."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._contract.space.points import Point
from stochbench._contract.space.space import Space
from stochbench._decide.evaluation.estimating import Effort, Estimated, estimate
from stochbench._decide.evaluation.regret import Evidence, Regrets, regrets
from stochbench._decide.evaluation.result import EvaluatedPoint, Evaluation, Output
from stochbench._decide.evaluation.sweep_result import Plan, Sweep, WhatIf
from stochbench._decide.evaluation.sweep_wording import worded as sweep_worded
from stochbench._decide.evaluation.what_ifs import Read, Setting, plans_of, settings_of
from stochbench._decide.evaluation.wording import worded
from stochbench._decide.observer import Observer
from stochbench._decide.showing.sheet import objective_names
from stochbench._errors import ModelError
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.verdict import BROKEN, MET, UNDECIDED, worst
from stochbench._plugins.definition import Spec
from stochbench._simulate.failures import failures_remark
from stochbench._simulate.model_check import qualified
from stochbench._simulate.random.streams import globals_restored
from stochbench._text.phrases import count, listing, sentences
from stochbench.stats._intervals import Interval

Observe = Callable[[Spec, Callable[[Space], Array]], AbstractContextManager[tuple[Observer, Array]]]
Outcome = Estimated | ModelError | None  # None where the what-if admits no plan
_Tried = tuple[Setting, Outcome]
_BEYOND = "the bounds or the grid"


def sweep(specs: list[Spec], read: Read, observe: Observe, seed: int, effort: Effort) -> Sweep:
    with globals_restored():
        label, settings = settings_of(specs, seed, read)
    outcomes = [_outcome(one, observe, effort) for one in settings]
    return _concluded(label, settings, outcomes, effort.confidence)


def _outcome(setting: Setting, observe: Observe, effort: Effort) -> Outcome:
    """A what-if in which the model always fails does not cost the others."""
    if not setting.admitted:
        return None
    points = setting.points[setting.admitted]
    try:
        with observe(setting.spec, lambda _: points) as (observer, _):
            observer.replicator.note = f"What if {setting.name}"
            return estimate(observer, points, effort)
    except ModelError as error:
        return error


def _concluded(
    label: str, settings: list[Setting], outcomes: list[Outcome], confidence: float
) -> Sweep:
    if not any(isinstance(one, Estimated) for one in outcomes):
        raise next(one for one in outcomes if isinstance(one, ModelError))
    xs, pairs = plans_of(settings), list(zip(settings, outcomes, strict=True))
    what_ifs = tuple(
        WhatIf(setting.name, setting.parameters, _of_all(xs, setting, outcome, confidence))
        for setting, outcome in pairs
    )
    evidence, sign = [_evidence(*pair) for pair in pairs], sign_of(settings[0].problem.maximize)
    found = regrets(evidence, len(xs), sign, confidence)
    flaws = [one.warning for one in outcomes if isinstance(one, Estimated) and one.warning]
    level = math.nan if flaws else confidence
    changes = [
        tuple(_change(n, pair, pairs[0]).interval(confidence) for pair in pairs)
        for n in range(len(xs))
    ]
    plans = tuple(_plan(n, what_ifs, evidence, found, level, changes[n]) for n in range(len(xs)))
    is_shown = len(found.contenders) == 1 and plans[found.contenders[0]].verdict == MET
    failures = [failure for one in what_ifs for failure in one.evaluation.failures]
    spent = sum(one.evaluation.evaluations for one in what_ifs)
    errors = [str(one) for one in outcomes if isinstance(one, ModelError)]
    message = sentences([*errors, failures_remark(failures, spent), *flaws[:1]])
    best = found.contenders[0] if is_shown else None
    return sweep_worded(
        Sweep(label, what_ifs, plans, best, found.contenders, spent, failures, message)
    )


def _of_all(xs: list[Point], setting: Setting, outcome: Outcome, level: float) -> Evaluation:
    """The what-if's evaluation, with a blank for each plan that was not simulated."""
    problem, rows, blank = setting.problem, setting.admitted, Estimate().interval(level)
    needs = tuple(Output(need, blank, UNDECIDED) for need in problem.requirements)
    points = [
        EvaluatedPoint(
            x, blank, None, needs, np.empty(0), None, None, () if n in rows else (_BEYOND,)
        )
        for n, x in enumerate(xs)
    ]
    if not isinstance(outcome, Estimated):
        evaluation = Evaluation(
            problem=setting.spec.label,
            points=tuple(points),
            differences=(),
            maximize=problem.maximize,
            simulated=problem.simulate is not None,
            common=False,
            evaluations=0,
            failures=[],
            message=str(outcome or ""),
            _objective=objective_names(problem)[0],
        )
        return worded(evaluation)
    for n, point in zip(rows, outcome.evaluation.points, strict=True):
        points[n] = point
    differences = tuple(
        replace(pair, first=rows[pair.first], second=rows[pair.second])
        for pair in outcome.evaluation.differences
    )
    return worded(replace(outcome.evaluation, points=tuple(points), differences=differences))


def _evidence(setting: Setting, outcome: Outcome) -> Evidence:
    if not isinstance(outcome, Estimated):
        return Evidence({}, {})
    rows, points = setting.admitted, outcome.evaluation.points
    usable = {n for n, point in enumerate(points) if point.interval.n and not point.breaks}
    changes = {
        (rows[i], rows[j]): one for (i, j), one in outcome.changes.items() if {i, j} <= usable
    }
    return Evidence({rows[n]: outcome.found[n] for n in usable}, changes)


def _change(plan: int, what_if: _Tried, first: _Tried) -> Estimate:
    """Each what-if may have its own measure. A flaw of the model in either qualifies the change."""
    sides = [
        (outcome, outcome.drawn[setting.admitted.index(plan)])
        for setting, outcome in (what_if, first)
        if isinstance(outcome, Estimated) and plan in setting.admitted
    ]
    if len(sides) < 2:
        return Estimate()
    (own, samples), (base, base_samples) = sides
    change = own.objective.difference(samples, base_samples, other=base.objective)
    return qualified(change, own.flaw or base.flaw)


def _plan(
    n: int,
    what_ifs: Sequence[WhatIf],
    evidence: Sequence[Evidence],
    found: Regrets,
    level: float,
    changes: tuple[Interval, ...],
) -> Plan:
    points = [one.evaluation.points[n] for one in what_ifs]
    ends = np.array([found.low[:, n], found.estimate[:, n], found.high[:, n]])
    counts = [point.interval.n for point in points]
    verdicts = np.select(
        [found.sure[:, n], found.possible[:, n]], [MET, UNDECIDED], BROKEN
    ).tolist()
    verdict = worst(verdicts)
    places: dict[str, list[str]] = {}
    for own, one, point, known in zip(verdicts, what_ifs, points, evidence, strict=True):
        if own == verdict != MET:
            judged = known.found[n].verdicts(found.level) if n in known.found else {}
            names = [*point.breaks, *(name for name, v in judged.items() if v == verdict)]
            places.setdefault(_fault(verdict, names), []).append(one.name)
    return Plan(
        x=points[0].x,
        regret=_interval(ends.max(axis=1), min(counts), level),
        verdict=verdict,
        remark="; ".join(f"{fault} in {_places(names)}" for fault, names in places.items()),
        regrets=tuple(_interval(own, k, level) for own, k in zip(ends.T, counts, strict=True)),
        verdicts=tuple(verdicts),
        changes=changes,
    )


def _fault(verdict: str, names: list[str]) -> str:
    if verdict == BROKEN:
        return f"breaks {listing(names)}" if names else "has no estimate"
    return f"may break {listing(names)}" if names else "fails too often"


def _places(names: list[str]) -> str:
    first, *others = names
    return f"{first} and {count(len(others), 'other')}" if others else first


def _interval(ends: Array, n: int, level: float) -> Interval:
    low, middle, high = ends.tolist()
    return Interval(middle, (high - low) / 2, low, high, 0 if math.isnan(middle) else n, level)
