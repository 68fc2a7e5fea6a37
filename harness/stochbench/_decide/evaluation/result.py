"""What `evaluate` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from stochbench import stats
from stochbench._contract.arrays import Array
from stochbench._contract.goals import Requirement, sign_of
from stochbench._contract.space.points import Point
from stochbench._decide.optimality.kkt import KKTCheck
from stochbench._decide.showing.sheet import (
    DIFFERENCE,
    OBJECTIVE,
    Reading,
    Row,
    Sheet,
    joined,
    senses_text,
)
from stochbench._decide.showing.shown import Shown
from stochbench._estimate.estimate import scaled
from stochbench._estimate.verdict import BROKEN, MET
from stochbench._simulate.failures import Failure


@dataclass(frozen=True)
class Output:
    """A requirement's output at a point.

    Attributes:
        requirement: The requirement.
        interval: The output's estimated mean.
        verdict: "met", "broken" or "cannot tell yet".
    """

    requirement: Requirement
    interval: stats.Interval
    verdict: str


@dataclass(frozen=True, eq=False)
class EvaluatedPoint:
    """What is known of one point.

    Attributes:
        x: The point: an array, or on a named space a mapping.
        interval: The objective's estimated mean.
        exact: The objective's exact mean, where the problem has one.
        requirements: The output of each requirement.
        observations: The objective in each replication; NaN where it failed. For a measure other
            than a mean, it is the replication's own value, mean or ratio of the outputs.
        precise: Whether the precision was reached, if one was asked for.
        kkt: The result of `sb.kkt`, if it was asked for.
        breaks: The linear constraints that the point breaks. It cannot be the best if it has any.
        outputs: The estimated mean of each named output that is one number.
        values: The estimate of each objective, by its name. Of several, `interval`, `exact` and
            `observations` are the first one's.
        exact_values: The exact value of each objective, where the problem has one.
    """

    x: Point
    interval: stats.Interval
    exact: float | None
    requirements: tuple[Output, ...]
    observations: Array
    precise: bool | None
    kkt: KKTCheck | None
    breaks: tuple[str, ...] = ()
    outputs: dict[str, stats.Interval] = field(default_factory=dict)
    _others: dict[str, str] = field(default_factory=dict, repr=False)  # that no goal shows
    values: dict[str, stats.Interval] = field(default_factory=dict)
    exact_values: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Difference:
    """The objective at one point minus that at another.

    Attributes:
        first: The index of the one point, counted from 0.
        second: The index of the other.
        interval: The estimated difference.
        verdict: "better" or "worse", of the first; "equal" without noise; or "cannot tell yet".
            Of several objectives, one is also "equal" if it was so in every replication.
        objective: The objective's name.
    """

    first: int
    second: int
    interval: stats.Interval
    verdict: str
    objective: str = OBJECTIVE


@dataclass(frozen=True)
class Evaluation(Shown):
    """An estimate for each point, and the differences of all pairs, which hold jointly.

    Attributes:
        problem: The problem's label.
        points: The estimates, in the order of the points.
        differences: One for each pair of points, and each objective.
        maximize: Whether more is better. With several objectives it is a tuple.
        simulated: Whether the problem draws random numbers of its own.
        common: Whether the points met the same random numbers.
        evaluations: All replications, those replayed from the log and those that failed too.
        failures: The replications that gave no result.
        message: Anything else that you should know. It is usually empty.
    """

    problem: str
    points: tuple[EvaluatedPoint, ...]
    differences: tuple[Difference, ...]
    maximize: Any
    simulated: bool
    common: bool
    evaluations: int
    failures: list[Failure]
    message: str
    _measure: str = field(default="", repr=False, compare=False)
    _objective: str = field(default=OBJECTIVE, repr=False, compare=False)
    _text: str = field(default="", repr=False, compare=False)
    _notes: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def __str__(self) -> str:
        return self._text

    @property
    def dominated(self) -> dict[int, list[int]]:
        """For each point that is beaten: those shown better in one objective, and worse in none."""
        verdicts: dict[tuple[int, int], set[str]] = {}
        for pair in self.differences:
            verdicts.setdefault((pair.first, pair.second), set()).add(pair.verdict)
        found: dict[int, list[int]] = {}
        for (first, second), own in verdicts.items():
            if own - {"equal"} in ({"better"}, {"worse"}):
                winner, loser = (first, second) if "better" in own else (second, first)
                found.setdefault(loser, []).append(winner)
        return dict(sorted(found.items()))

    @property
    def _has_a_front(self) -> bool:
        return isinstance(self.maximize, tuple)

    @property
    def _senses(self) -> str:
        senses = self.maximize if self._has_a_front else [self.maximize]
        return senses_text(list(self.points[0].values), senses)

    @property
    def contenders(self) -> list[int]:
        """The points that break nothing, have an estimate, and lose to none that meets all."""
        verdicts = [
            {BROKEN}
            if point.breaks or not point.interval.n
            else {o.verdict for o in point.requirements}
            for point in self.points
        ]
        out = {index for index, found in enumerate(verdicts) if BROKEN in found}
        out |= {n for n, by in self.dominated.items() if any(verdicts[k] <= {MET} for k in by)}
        return [index for index in range(len(self.points)) if index not in out]

    def _sheet(self) -> Sheet:
        rows = rows_of(self) if self._has_a_front else self._against_the_best(rows_of(self))
        return Sheet(f"{self.problem}: {self._senses}", rows, [*self._notes, self.message])

    def _against_the_best(self, rows: list[Row]) -> list[Row]:
        """Each point is set against the contender that looks best."""
        sign = sign_of(self.maximize)
        best = min(self.contenders, key=lambda n: sign * self.points[n].interval.mean, default=-1)
        for pair in self.differences:
            if best in (pair.first, pair.second):
                other, side = (pair.first, 1) if pair.second == best else (pair.second, -1)
                less = Reading(
                    f"objective, less #{best + 1}'s", DIFFERENCE, scaled(pair.interval, side)
                )
                rows[other] = rows[other].with_readings(less)
        return rows

    def _tables(self) -> dict[str, Callable[[], Any]]:
        return super()._tables() | {"differences": lambda: differences_frame([({}, self)])}


def rows_of(evaluation: Evaluation) -> list[Row]:
    rows = []
    for n, point in enumerate(evaluation.points, start=1):
        values = point.values or {evaluation._objective: point.interval}
        objectives = (Reading(name, OBJECTIVE, one) for name, one in values.items())
        further = (Reading.of(o.requirement, o.interval, o.verdict) for o in point.requirements)
        rows.append(Row(f"#{n}", point.x, [*objectives, *further]).with_outputs(point.outputs))
    return rows


def differences_frame(evaluations: list[tuple[dict[str, Any], Evaluation]]) -> Any:
    """A row for each pair, after the columns that are given with its evaluation."""
    import pandas as pd

    names = ["first", "second", "estimate", "low", "high", "replications", "confidence", "verdict"]
    has_a_front = evaluations[0][1]._has_a_front
    if has_a_front:
        names.append("objective")
    rows = []
    for known, evaluation in evaluations:
        for pair in evaluation.differences:
            one, points = pair.interval, (f"#{pair.first + 1}", f"#{pair.second + 1}")
            own = *points, one.mean, one.low, one.high, one.n, one.confidence, pair.verdict
            row = [*known.values(), *own]
            rows.append([*row, pair.objective] if has_a_front else row)
    return pd.DataFrame(rows, columns=[*joined({}, evaluations[0][0], names), *names])
