"""What the page's script needs to show one run: its path, and the command that repeats it.

Every number is worded here and every point is placed here, so the script only displays them.
"""

import base64
import gzip
import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.points import final_points
from stochbench._contract.arrays import Array
from stochbench._contract.space.mappings import nested
from stochbench._contract.space.variables import Variable
from stochbench._experiment.seeds import Seeds
from stochbench._plan.facts import named_variables
from stochbench._report.figures.figures import MOST_PROBLEMS
from stochbench._report.figures.panel import Panel
from stochbench._report.figures.problem_figures import Plane
from stochbench._report.page.drawings import Drawing
from stochbench._report.page.front_maps import COUNTS, FrontMaps, count_columns, numbers_in
from stochbench._run.history import without_repeats
from stochbench._run.record import DISTANCE, EVALUATIONS, GAP, OBJECTIVE, POINT
from stochbench._store.snapshot import RunFronts
from stochbench._text.phrases import count, number
from stochbench._text.shell import command_line
from stochbench._text.value_text import list_text, number_text

_MOST_NUMBERS = 450_000  # in all the paths of a page, which makes about 2 MB
_MOST_PATHS, _MOST_VARIABLES = 100, 40  # of a solver in a case; of a path
_FEWEST_ROWS = 8  # that a path keeps before its variables are cut
_SCORES = {"distance": DISTANCE, "gap": GAP, "objective": OBJECTIVE}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class ShownRun(NamedTuple):
    """`trace` is None if it failed. It holds some of the run's stored `answers`."""

    seed: int
    status: str
    message: str
    optimum: Array
    trace: Array | None
    answers: int
    fronts: RunFronts | None  # with several objectives
    whole: Array | None  # its trace before any thinning


class RunView:
    """The runs on one problem. A solver in a case has `room` for so many numbers."""

    def __init__(self, analysis: Analysis, cases: list[Case], room: int, mapped: bool) -> None:
        self._analysis, self._cases, self._room = analysis, cases, room
        facts, self.has_front = cases[0].facts, cases[0].has_front
        self._scores = ["distance", "gap"] if cases[0].has_distance else ["gap"]
        most = min(max(room // _FEWEST_ROWS - POINT, 2), _MOST_VARIABLES)
        self._variables = (named_variables(facts) or _unnamed(min(facts["dim"], most)))[:most]
        if self.has_front:
            self._variables = []
        else:
            self._scores.append("objective")
        self._runs = {c: list(self._read(c)) for case in cases for c in case.cells.values()}
        self.maps: list[Drawing] = []
        traced = [run for own in self._runs.values() for run in own if run.trace is not None]
        if mapped and self.has_front:
            self._fronts = FrontMaps(facts, [run.fronts for run in traced if run.fronts])
            self.maps = self._fronts.drawings
        elif mapped and facts["dim"] == 2 and traced:
            self._final = final_points(analysis.snapshot, cases)
            self._plane = Plane(cases[0], self._final, [self._points(run) for run in traced])
            self.maps = [Drawing(Panel("", self._plane.draw, []))]

    @property
    def map_note(self) -> str:
        if self.has_front:
            return (
                "Dots are the final answer's points, and crosses its infeasible ones. Pale rings "
                "are the answer at a tenth of the budget, if that was another. The "
                f"{self._cases[0].goal} is grey. Points out of view lie on the edge."
            )
        marks = "The ring is the start, and the large dot the final answer."
        marks += " A star marks a known optimum."
        if not self._plane.landscape:
            return f"{marks} This problem has no contours to draw."
        varies = self._cases[0].facts["instance_for_each_seed"]
        other = " at seed 0. They may not fit another seed's instance" if varies else ""
        return f"{marks} Contours are those of the true objective{other}."

    def packed(self) -> str:
        """Compressed JSON in base64, in which no name or message can end a script."""
        facts, numbers = self._cases[0].facts, {s: n for n, s in enumerate(self._analysis.solvers)}
        scores = map(self._cases[0].heading, self._scores)
        answer = COUNTS if self.has_front else nested(self._variables, self._variables)
        cut = facts["dim"] > len(self._variables) and not self.has_front
        data: dict[str, Any] = {
            "columns": ["evaluations", *scores, *answer],
            "note": (
                f"The table has the first {len(self._variables)} of {facts['dim']:,} variables."
                if cut
                else ""
            ),
            "cases": [
                {
                    "label": case.conditions,
                    "cells": {numbers[solver]: self._cell(case, solver) for solver in case.runs},
                }
                for case in self._cases
            ],
        }
        if self.maps and self.has_front:
            data |= self._fronts.shared()
        text = json.dumps(data, separators=(",", ":"))
        return base64.b64encode(gzip.compress(text.encode(), 6, mtime=0)).decode()

    def _read(self, cell: int) -> Iterator[ShownRun]:
        """The first runs that fit. The very first is thinned if it must be."""
        snapshot, width = self._analysis.snapshot, POINT + len(self._variables)
        rows = max(self._room // width, 2)
        stored = zip(
            snapshot.select(cell, "status", "message", "optimum"),
            snapshot.traces(cell),
            strict=True,
        )
        fronts = snapshot.fronts(cell)  # of the runs that have a trace, in the same order
        tried = (pair for pair in stored if pair[0][0] != "skipped")
        for n, ((status, message, optimum), (seed, kept)) in enumerate(
            itertools.islice(tried, _MOST_PATHS)
        ):
            trace = None if kept is None else without_repeats(kept)
            answers = 0 if trace is None else len(trace)
            own = next(fronts) if self.has_front and trace is not None else None
            needed = max(answers, 1) + (numbers_in(own) // width if own else 0)
            if n and needed > rows:
                return
            if trace is not None and answers > rows:
                trace = trace[np.linspace(0, answers - 1, rows).round().astype(int)]
            rows -= needed
            optimum = np.frombuffer(optimum or bytes(16), "<f8")
            yield ShownRun(seed, status, message, optimum, trace, answers, own, kept)

    def _cell(self, case: Case, solver: str) -> dict[str, Any]:
        seeds = Seeds.of(range(seed, seed + 1) for seed in case.runs[solver]["seed"].tolist())
        return {
            "command": command(self._analysis, case, solver),
            "seeds": [[one[0], one[-1]] for one in seeds.ranges],
            "runs": {run.seed: self._shown(case, run) for run in self._runs[case.cells[solver]]},
        }

    def _shown(self, case: Case, run: ShownRun) -> dict[str, Any]:
        if run.trace is None:
            return {"said": f"The run failed ({run.status}). {run.message}"}
        trace = run.trace
        scores = [_SCORES[name] for name in self._scores]
        points = trace[:, POINT : POINT + len(self._variables)]
        columns = [
            [f"{spent:,.0f}" for spent in trace[:, EVALUATIONS].tolist()],
            *(
                list(map(_objective if n == OBJECTIVE else number, trace[:, n].tolist()))
                for n in scores
            ),
            *nested(self._variables, map(_texts, self._variables, points.T), _as_lists).values(),
            *(count_columns(run.fronts, trace) if run.fronts else ()),
        ]
        said, stored = run.message, count(run.answers, "stored answer")
        if len(trace) < run.answers:
            said += f" The page has room for {len(trace)} of its {stored}."
        shown: dict[str, Any] = {"said": said.strip(), "columns": columns}
        if self.maps and run.fronts and run.whole is not None:
            shown["front"] = self._fronts.places(run.fronts, run.whole, case.budget)
        elif self.maps:
            places = self.maps[0].place(np.transpose(self._plane.place(self._points(run))))
            shown["places"] = places.tolist()
        return shown

    def _points(self, run: ShownRun) -> Array:
        assert run.trace is not None
        return run.trace[:, POINT:] - run.optimum * self._final.relative


def run_views(analysis: Analysis) -> Iterator[RunView]:
    """One for each problem. They share the page's room evenly."""
    room = _MOST_NUMBERS // max(sum(len(case.runs) for case in analysis.cases), 1)
    for n, cases in enumerate(analysis.problems.values()):
        yield RunView(analysis, cases, room, mapped=n < MOST_PROBLEMS)


def command(analysis: Analysis, case: Case, solver: str) -> str:
    """What repeats a solver's runs in a case, but for `--seeds`; empty if they were imported."""
    problem, method, noise_model = analysis.snapshot.plugins_of(case.cells[solver])
    if method.imported:
        return ""
    experiment = analysis.experiment
    words = [
        *("stochbench", "run", "--problem", problem.spec, "--solver", method.spec),
        *("--noise", number_text(case.noise), "--noise-model", noise_model.spec),
        *("--budget", str(case.budget), "--crn" if experiment.get("crn") else "--no-crn"),
    ]
    if replications := experiment.get("score_replications"):
        words += ["--score-replications", str(replications)]
    if case.runs[solver]["final_only"].any():
        words.append("--score-final-only")
    return command_line(
        words + analysis.snapshot.design.plugin_flags([problem, method, noise_model])
    )


def _texts(variable: Variable, coordinates: Array) -> list[str]:
    return [variable.text(one, 6) for one in coordinates.tolist()]


def _as_lists(first: Variable, elements: list[list[str]]) -> list[str]:
    return [list_text(row) for row in zip(*elements, strict=True)]


def _objective(value: float) -> str:
    """With more digits than a gap, since its changes may be slight beside its size."""
    return f"{value + 0:,.6g}" if abs(value) < np.inf else number(value)


def _unnamed(dim: int) -> list[Variable]:
    return [Variable(f"x{n + 1}".translate(_SUBSCRIPTS), -np.inf, np.inf) for n in range(dim)]
