"""A front as `optimize` returns it, and in words."""

import math
from collections.abc import Iterator

import numpy as np

from stochbench._contract.goals import signs_of
from stochbench._contract.problem import Problem, senses_of
from stochbench._contract.space.points import (
    as_given,
    broken_constraints,
    open_bound_remark,
    point_text,
)
from stochbench._decide.optimization.estimates import Compared
from stochbench._decide.optimization.front.curve import Curve
from stochbench._decide.optimization.result import (
    DIGITS,
    Line,
    Optimum,
    Outcome,
    as_plan,
    basis,
    effort_lines,
)
from stochbench._decide.plan import FrontPlan
from stochbench._decide.showing.sheet import (
    OBJECTIVE,
    REQUIREMENT,
    START,
    Row,
    objective_names,
    senses_text,
)
from stochbench._estimate.estimate import Estimate, scaled
from stochbench._estimate.verdict import UNDECIDED, terms_of, worst
from stochbench._text.phrases import WIDTH, count, filled, listing, sentences, table_text


def as_front(outcome: Outcome[Curve]) -> Optimum:
    problem, curve = outcome.problem, outcome.estimates
    front = [_plan(problem, one, curve.at_start is not None) for one in curve.plans]
    pairs = enumerate(zip(front, curve.plans, strict=True), start=1)
    rows = [Row.of(f"#{n}", plan.x, one.found, problem) for n, (plan, one) in pairs]
    start, points = as_given(problem.space, curve.start), [one.x for one in curve.plans]
    if curve.at_start is not None:
        rows.append(Row.of(START, start, curve.at_start, problem))
        points.append(curve.start)
    lines = list(_lines(outcome, front))
    places = [point_text(problem.space, x, DIGITS) for x in points]
    return Optimum(
        x=[plan.x for plan in front],
        value=math.nan,
        interval=(math.nan, math.nan),
        evaluations=outcome.evaluations,
        requirements={},
        verdicts={name: worst(plan.verdicts[name] for plan in front) for name in front[0].verdicts},
        outputs={},
        start=start,
        gain=Estimate().interval(),
        failures=outcome.failures,
        interrupted=outcome.interrupted,
        message=sentences([*outcome.remarks, *_warnings(outcome, front)]),
        reused=outcome.reused,
        repeat=outcome.repeat,
        _lines=lines,
        _rows=rows,
        front=front,
        _table=_table(filled(": ".join(lines[0])), rows, places, not outcome.interrupted),
    )


def _plan(problem: Problem, one: Compared, has_gains: bool) -> FrontPlan:
    names = objective_names(problem)
    changes = zip(names, one.change.objectives, signs_of(senses_of(problem)).tolist(), strict=True)
    gains = {name: scaled(e.interval(), -sign) for name, e, sign in changes if has_gains}
    return as_plan(problem, one, gains)


def _table(title: str, rows: list[Row], places: list[str], has_figures: bool) -> str:
    """What is too wide for the terminal goes below: first the requirements, then the points."""
    names, points = [[""], *([row.name] for row in rows)], [["x"], *([x] for x in places)]
    objectives, needs = (_cells(rows, role) for role in (OBJECTIVE, REQUIREMENT))
    if not has_figures:
        return table_text(title, _beside(names, points)[1:])
    together = table_text("", _beside(names, points, objectives, needs))
    if _fits(together):
        return title + together
    parts = [title + table_text("", _beside(names, points, objectives))]
    if not _fits(parts[0]):
        parts = [table_text(title, _beside(names, objectives))]
        parts.append(table_text("Points", _beside(names, points)[1:]))
    if needs[0]:
        parts.append(table_text("Requirements", _beside(names, needs)))
    return "\n\n".join(parts)


def _cells(rows: list[Row], role: str) -> list[list[str]]:
    own = [[one for one in row.readings if one.role == role] for row in rows]
    return [[one.name for one in own[0]], *([one.text for one in row] for row in own)]


def _beside(*tables: list[list[str]]) -> list[list[str]]:
    return [[cell for part in parts for cell in part] for parts in zip(*tables, strict=True)]


def _fits(text: str) -> bool:
    return max(map(len, text.splitlines())) <= WIDTH


def _lines(outcome: Outcome[Curve], front: list[FrontPlan]) -> Iterator[Line]:
    problem, curve = outcome.problem, outcome.estimates
    senses = senses_text(objective_names(problem), senses_of(problem))
    heading = "Best so far" if outcome.interrupted else "Trade-off"
    yield Line(heading, f"{count(len(front), 'plan')}; {senses}")
    if outcome.interrupted:
        yield Line("Basis", "the search alone, without estimates")
        return
    if problem.requirements:
        terms = (f"{need.name}: {terms_of(need)}" for need in problem.requirements)
        yield Line("Required", "; ".join(terms))
    if curve.at_start is not None:
        broken = [*broken_constraints(problem.space, curve.start), *curve.at_start.broken()]
        breaks = f"it breaks {listing(broken)}; " if broken else ""
        yield Line("Start", breaks + _against_the_start(curve, front))
    least = min((one.found.objective for one in curve.plans), key=lambda one: one.n)
    text = basis(least, " at the plan with most failures" if least.failed else " a plan")
    if curve.dropped and not least.exact:
        text += f", widened as they ruled out {count(curve.dropped, 'further plan')}"
    yield from effort_lines(outcome, text)


def _against_the_start(curve: Curve, front: list[FrontPlan]) -> str:
    if better := [f"#{n}" for n, plan in enumerate(front, start=1) if plan.beats_start]:
        is_strict = all(g.low > 0 for p in front if p.beats_start for g in p.gains.values())
        how = "in every objective" if is_strict else "in one objective or more, and worse in none"
        return f"{listing(better, whole=True)} {'are' if better[1:] else 'is'} better {how}"
    same = [n for n, one in enumerate(curve.plans, start=1) if np.array_equal(one.x, curve.start)]
    return f"it is #{same[0]}" if same else "no plan is shown to be better in every objective"


def _warnings(outcome: Outcome[Curve], front: list[FrontPlan]) -> Iterator[str]:
    plans, space = outcome.estimates.plans, outcome.problem.space
    yield next(filter(None, (open_bound_remark(space, one.x) for one in plans)), "")
    if broken := plans[0].found.broken():
        yield (
            f"No plan was found that meets the requirements: this one breaks {listing(broken)}. "
            "Raise the budget, give a start that meets them, or check that any point does."
        )
    for name in front[0].values:
        widths = [plan.values[name].half_width for plan in front]
        if (flat := [f"#{n}" for n, w in enumerate(widths, start=1) if w == 0]) and any(widths):
            yield (
                f"At {listing(flat, whole=True)}, {name} showed no noise, though it has some "
                "elsewhere: these replications may have missed a rare event."
            )
    unsure = [f"#{n}" for n, one in enumerate(front, start=1) if UNDECIDED in one.verdicts.values()]
    if unsure and not outcome.interrupted and not broken:
        yield f"{listing(unsure, whole=True)} may break a requirement."
