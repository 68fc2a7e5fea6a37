"""What any decision comes down to: some points, and an estimate of each output at each."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stochbench._contract.goals import Requirement
from stochbench._contract.problem import Problem, objectives_of
from stochbench._estimate.estimate import CONFIDENCE
from stochbench._estimate.verdict import Assessment, judge, terms_of
from stochbench._report.notebook import grid
from stochbench._text.phrases import interval_text, listing, unused_name
from stochbench._text.value_text import number_text, values_text
from stochbench.stats._intervals import Interval

if TYPE_CHECKING:
    import pandas as pd

_ROLES = "objective", "difference", "requirement", "output"
OBJECTIVE, DIFFERENCE, REQUIREMENT, OUTPUT = _ROLES
_COLUMNS = "output", "role", "estimate", "low", "high", "replications", "confidence", "verdict"
START = "start"  # the name of its row
_DIGITS = 6
_MOST_SIDE_BY_SIDE = 4


class Reading(NamedTuple):
    name: str
    role: str
    interval: Interval
    verdict: str = ""
    lower: float = -math.inf
    upper: float = math.inf
    terms: str = ""  # of a requirement, in words

    @classmethod
    def of(cls, need: Requirement, interval: Interval, verdict: str) -> Reading:
        return cls(
            need.name, REQUIREMENT, interval, verdict, need.lower, need.upper, terms_of(need)
        )

    @property
    def heading(self) -> str:
        is_named_objective = self.role == OBJECTIVE and self.name != OBJECTIVE
        terms = OBJECTIVE if is_named_objective else self.terms
        return f"{self.name} ({terms})" if terms else self.name

    @property
    def text(self) -> str:
        return interval_text(self.interval) + (f": {self.verdict}" if self.verdict else "")


class Row(NamedTuple):
    """One point."""

    name: str
    x: Any
    readings: list[Reading]

    @classmethod
    def of(
        cls, name: str, x: Any, found: Assessment, problem: Problem, confidence: float = CONFIDENCE
    ) -> Row:
        further = (
            Reading.of(need, one.interval(confidence), judge(need, one, confidence))
            for need, one in found.requirements
        )
        pairs = zip(objective_names(problem), found.objectives, strict=True)
        objectives = (Reading(own, OBJECTIVE, one.interval(confidence)) for own, one in pairs)
        return cls(name, x, [*objectives, *further]).with_outputs(found.intervals(confidence))

    def with_outputs(self, outputs: Mapping[str, Interval]) -> Row:
        """The objective, or an output that is bounded, may be there already."""
        shown = {(one.name, one.interval.mean) for one in self.readings}
        new = (Reading(n, OUTPUT, one) for n, one in outputs.items() if (n, one.mean) not in shown)
        return self.with_readings(*new)

    def with_readings(self, *more: Reading) -> Row:
        return self._replace(readings=[*self.readings, *more])


class Sheet(NamedTuple):
    title: str
    rows: Sequence[Row]
    notes: Sequence[str] = ()

    @property
    def columns(self) -> dict[str, dict[int, Reading]]:
        """By heading, the reading of each row that has one."""
        found: dict[str, dict[int, Reading]] = {}
        for n, row in enumerate(self.rows):
            for one in row.readings:
                heading = one.heading
                while n in found.get(heading, ()):
                    heading += " "
                found.setdefault(heading, {})[n] = one
        return dict(sorted(found.items(), key=lambda one: _ROLES.index(one[1][min(one[1])].role)))

    def frame(self) -> pd.DataFrame:
        return frame_of(({"point": row.name}, row) for row in self.rows)

    def html(self) -> str:
        """A few points stand side by side, as their outputs may be many."""
        lines = [["", *(row.name for row in self.rows)], ["x", *(x_text(r.x) for r in self.rows)]]
        lines += [
            [heading, *(own[n].text if n in own else "" for n in range(len(self.rows)))]
            for heading, own in self.columns.items()
        ]
        if len(self.rows) > _MOST_SIDE_BY_SIDE:
            lines = [list(line) for line in zip(*lines, strict=True)]
        return grid(lines[0], lines[1:]) if self.rows else ""


def objective_names(problem: Problem) -> list[str]:
    return [str(of or OBJECTIVE) for of in objectives_of(problem)]


def senses_text(names: Sequence[str], senses: Sequence[bool]) -> str:
    """Which way is better, in several objectives."""
    if len(set(senses)) == 1:
        return f"{'higher' if senses[0] else 'lower'} is better"
    higher = [name for name, maximize in zip(names, senses, strict=True) if maximize]
    return f"higher is better in {listing(higher)}, and otherwise lower"


def frame_of(rows: Iterable[tuple[dict[str, Any], Row]]) -> pd.DataFrame:
    """A row for each reading, after the given columns and the variables."""
    import pandas as pd

    records = []
    for first, row in rows:
        known = joined(first, by_variable(row.x), reserved=_COLUMNS)
        for name, role, one, verdict, *_ in row.readings:
            own = name, role, one.mean, one.low, one.high, one.n, one.confidence, verdict
            records.append(known | dict(zip(_COLUMNS, own, strict=True)))
    return pd.DataFrame(records, columns=None if records else ["point", *_COLUMNS])


def joined(
    first: dict[str, Any], more: Mapping[str, Any], reserved: Sequence[str]
) -> dict[str, Any]:
    """A name that is taken gets underscores after it, as in the log's export."""
    found = dict(first)
    for name, value in more.items():
        found[unused_name(name, {*found, *reserved})] = value
    return found


def x_text(x: Any) -> str:
    if isinstance(x, dict):
        return values_text({name: _rounded(value) for name, value in x.items()})
    return f"({', '.join(number_text(value, _DIGITS) for value in np.asarray(x).tolist())})"


def _rounded(value: object) -> object:
    if isinstance(value, np.ndarray) and value.dtype == float:
        return np.array([_rounded(item) for item in value.tolist()])
    return float(number_text(value, _DIGITS)) if isinstance(value, float) else value


def by_variable(x: Any) -> dict[str, Any]:
    return x if isinstance(x, dict) else {f"x{n}": v for n, v in enumerate(x.tolist(), start=1)}
