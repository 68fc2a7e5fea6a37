"""What `optimize` returns, and the same in words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from stochbench import stats
from stochbench._contract.goals import sign_of
from stochbench._contract.measures import measure_text
from stochbench._contract.problem import Problem, goals_of
from stochbench._contract.space.points import (
    as_given,
    broken_constraints,
    open_bound_remark,
    point_text,
)
from stochbench._decide.optimization.estimates import Compared, Neighbourhood, standing
from stochbench._decide.plan import FrontPlan, plans_frame
from stochbench._decide.showing.sheet import DIFFERENCE, START, Reading, Row, Sheet, objective_names
from stochbench._decide.showing.shown import Shown
from stochbench._estimate.estimate import CONFIDENCE, Estimate, bonferroni, scaled
from stochbench._estimate.verdict import BROKEN, MET, output_text, terms_of, verdict_text
from stochbench._simulate.failures import Failure
from stochbench._text.phrases import aligned, count, filled, interval_text, listing, sentences

DIGITS = 6  # of a variable's value in the text
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Optimum(Shown):
    """What `optimize` found. Printing it gives the decision in words.

    With several objectives the answer is `front`, and `x` lists its points. No one figure stands
    for them all, so `value`, `interval` and `gain` are NaN, and `requirements` and `outputs` are
    empty. `verdicts` has the worst among the plans.

    Attributes:
        x: The decision: a mapping on a named space, and else an array.
        value: Its objective, estimated on scenarios that played no part in choosing it.
        interval: The 95% confidence interval of that objective. After Ctrl-C both are NaN.
            If the check of the model fails, no interval has a level, and `message` says why.
        evaluations: All replications, those replayed from the log and those that failed too.
        reused: How many of those came from the folder's log.
        requirements: The estimate of each requirement's output, by its name.
        verdicts: For each requirement, `met`, `broken` or `cannot tell yet`.
        outputs: The estimated mean of each named output that is one number.
        start: The point that was given, or at which the search began.
        gain: By how much the objective is better than at the start. It is negative if it is worse.
        failures: The replications that gave no result.
        interrupted: Whether Ctrl-C ended it.
        message: Anything else that you should know. It is usually empty.
        repeat: After a budget of time, what to give as `repeat` in its place for the same answer.
        front: Plans that do not dominate each other, from the best in the first objective to the
            worst. With one objective it holds the decision alone.
    """

    x: Any
    value: float
    interval: tuple[float, float]
    evaluations: int
    requirements: dict[str, stats.Interval]
    verdicts: dict[str, str]
    outputs: dict[str, stats.Interval]
    start: Any
    gain: stats.Interval
    failures: list[Failure]
    interrupted: bool
    message: str
    reused: int
    repeat: str | None
    _lines: list["Line"] = field(repr=False)
    _rows: list[Row] = field(repr=False)
    front: list[FrontPlan] = field(default_factory=list)
    _table: str = field(default="", repr=False)  # of a front, for the terminal

    def __post_init__(self) -> None:
        if not self.front:  # stored without one, and without the estimates that `as_plan` needs
            objective = self._rows[0].readings[0]
            is_trusted = not np.isnan(self.gain.confidence) and not self.failures
            is_better = self.gain.low > 0 and BROKEN not in self.verdicts.values()
            decision = FrontPlan(
                x=self.x,
                values={objective.name: objective.interval},
                requirements=self.requirements,
                verdicts=self.verdicts,
                outputs=self.outputs,
                gains={objective.name: self.gain},
                beats_start=bool(is_trusted and is_better),
            )
            self.front.append(decision)

    def __str__(self) -> str:
        lines = aligned(self._lines[1:] if self._table else self._lines)
        return "\n\n".join(filter(None, [self._table, lines, filled(self.message)]))

    def _tables(self) -> dict[str, Callable[[], Any]]:
        plans = {"plans": lambda: plans_frame(self.front)} if self._table else {}
        return super()._tables() | plans

    def _figures(self) -> dict[str, Callable[[], Any]]:
        from stochbench._decide.showing.trade_off import trade_off_figure

        curve = {"front": lambda: trade_off_figure(self._rows)} if self._table else {}
        return curve | super()._figures()

    def _sheet(self) -> Sheet:
        shown = {"Objective", *(one.name for one in self._rows[0].readings)}
        notes = [f"{name}: {text}." for name, text in self._lines[1:] if name not in shown]
        return Sheet(": ".join(self._lines[0]), self._rows, [*notes, self.message])


class Line(NamedTuple):
    heading: str
    text: str


class Outcome(NamedTuple, Generic[Found]):
    """What the stages gave."""

    problem: Problem
    estimates: Found
    evaluations: int
    failures: list[Failure]
    remarks: list[str]
    reused: int
    interrupted: bool = False
    repeat: str | None = None


Decided = Outcome[Neighbourhood]  # on one objective


def as_optimum(outcome: Decided) -> Optimum:
    problem, (decision, start, *_) = outcome.problem, outcome.estimates
    objective = decision.found.objective.interval()
    gain = scaled(start.change.objective.interval(), sign_of(problem.maximize))
    return Optimum(
        x=as_given(problem.space, decision.x),
        value=objective.mean,
        interval=(objective.low, objective.high),
        evaluations=outcome.evaluations,
        requirements=decision.found.requirement_intervals(),
        verdicts=decision.found.verdicts(),
        outputs=decision.found.intervals(),
        start=as_given(problem.space, start.x),
        gain=gain,
        failures=outcome.failures,
        interrupted=outcome.interrupted,
        message=sentences([*outcome.remarks, *_warnings(problem, outcome.estimates)]),
        reused=outcome.reused,
        repeat=outcome.repeat,
        _lines=list(_lines(outcome, gain)),
        _rows=_rows(outcome, gain),
        front=[as_plan(problem, decision, {objective_names(problem)[0]: gain})],
    )


def as_plan(problem: Problem, one: Compared, gains: dict[str, stats.Interval]) -> FrontPlan:
    names = objective_names(problem)
    lows = np.array([gain.low for gain in gains.values()])
    is_trusted = one.change.objective.claim != "none" and one.found.objective.is_sound
    is_better = (lows >= 0).all() and (lows > 0).any()
    return FrontPlan(
        x=as_given(problem.space, one.x),
        values={n: e.interval() for n, e in zip(names, one.found.objectives, strict=True)},
        requirements=one.found.requirement_intervals(),
        verdicts=one.found.verdicts(),
        outputs=one.found.intervals(),
        gains=gains,
        beats_start=bool(is_trusted and is_better and not one.found.broken()),
    )


def _rows(outcome: Decided, gain: stats.Interval) -> list[Row]:
    space, (decision, start, *_) = outcome.problem.space, outcome.estimates
    first = Row.of("decision", as_given(space, decision.x), decision.found, outcome.problem)
    if np.array_equal(decision.x, start.x) or not gain.n:
        return [first]
    gained = first.with_readings(Reading("gain over the start", DIFFERENCE, gain))
    return [gained, Row.of(START, as_given(space, start.x), start.found, outcome.problem)]


def _lines(outcome: Decided, gain: stats.Interval) -> Iterator[Line]:
    problem, (decision, start, *_) = outcome.problem, outcome.estimates
    heading = "Best so far" if outcome.interrupted else "Decision"
    yield Line(heading, point_text(problem.space, decision.x, DIGITS))
    objective = interval_text(decision.found.objective.interval())
    measure = measure_text(goals_of(problem)[0])
    yield Line("Objective", f"{objective} ({measure})" if measure else objective)
    if outcome.interrupted:
        return
    for need, one in decision.found.requirements:
        verdict = f"{terms_of(need)}: {verdict_text(need, one)}"
        yield Line(need.name, f"{interval_text(one.interval())} ({verdict})")
    if np.array_equal(decision.x, start.x):
        yield Line("Gain", "none, as the decision is the start")
    elif gain.n:
        broken = [*broken_constraints(problem.space, start.x), *start.found.broken()]
        breaks = f", which breaks {listing(broken)}" if broken else ""
        where = point_text(problem.space, start.x, DIGITS)
        yield Line("Gain", f"{interval_text(gain)} over the start ({where}){breaks}")
    yield from effort_lines(outcome, basis(decision.found.objective))
    yield from (Line(name, output_text(one)) for name, one in decision.found.others().items())


def effort_lines(outcome: Outcome[Any], basis: str) -> Iterator[Line]:
    used = f"{outcome.evaluations:,} used in all"
    used += f", {outcome.reused:,} of them from the log" if outcome.reused else ""
    yield Line("Basis", f"{basis}; {used}")
    if outcome.repeat:
        yield Line(
            "Repeat", f"--repeat {outcome.repeat} in place of --time gives this answer again"
        )


def basis(objective: Estimate, each: str = "") -> str:
    fresh = count(objective.n, "fresh replication") + each
    if objective.failed:
        fresh += f", without {objective.failed:,} that failed"
    if objective.claim != "interval":
        return f"{fresh}, with no level of confidence (see below)"
    return "exact means" if objective.exact else f"{CONFIDENCE:.0%} intervals from {fresh}"


def _warnings(problem: Problem, around: Neighbourhood) -> Iterator[str]:
    space = problem.space
    yield open_bound_remark(space, around.decision.x)
    if not np.allclose(space.snap(around.start.x), around.start.x):
        yield (
            "The start lies beyond a bound that stochbench supplied for an infinite one, and the "
            "built-in solvers search only within those. Give the space around=start."
        )
    if broken := around.decision.found.broken():
        yield (
            f"The decision breaks the requirement on {listing(broken)}. Raise the budget, give a "
            "start that meets it, or check that any point does."
        )
    if around.descended:
        return
    sign, others = sign_of(problem.maximize), [one for _, one in around.neighbours]
    for one in sorted(others, key=lambda one: sign * one.change.objective.value):
        change = one.change.objective
        jointly = scaled(change.interval(bonferroni(CONFIDENCE, len(others))), -sign)
        is_clear = change.claim != "none" and jointly.low > 0
        if is_clear and standing(one, around.decision) == MET:
            gain = interval_text(scaled(change.interval(), -sign))
            where = point_text(problem.space, one.x, DIGITS)
            yield (
                f"A neighbour is better by {gain}: {where}. No replications were left to take it "
                "and estimate it afresh."
            )
            return
