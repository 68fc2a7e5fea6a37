"""Stored runs as arrays, gathered into cases: one problem at one noise level."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._store.snapshot import Snapshot

Runs = NDArray[np.void]  # one solver's runs by seed, with the fields of _RUN

_RUN = np.dtype(
    [("seed", int), ("skipped", bool), ("feasible", bool)]
    + [(name, float) for name in ("distance", "gap", "start_gap", "evaluations", "seconds")]
)


@dataclass(eq=False)
class Case:
    """`runs` and `cells` hold the solvers that ran here; `skipped` names those that would not."""

    problem: str
    noise: float
    facts: dict[str, Any]
    runs: dict[str, Runs] = field(default_factory=dict)
    cells: dict[str, int] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)

    @property
    def measure(self) -> str:
        """The field that solvers are judged by. Without an optimum there is no distance."""
        return "gap" if self.facts["optimum"] is None else "distance"

    def label(self, measure: str | None = None) -> str:
        """A measure in words, which say what it is measured to."""
        return f"{measure or self.measure} to the {self.facts['gap_to']}"


def read_cases(snapshot: Snapshot) -> list[Case]:
    """The cases that have runs: problems in the experiment's order, noise levels rising."""
    facts, cells = snapshot.facts, snapshot.cells()
    problems = {problem: n for n, problem in enumerate(dict.fromkeys(key[0] for key in cells))}
    cases: dict[tuple[str, float], Case] = {}
    for problem, solver, noise in sorted(cells, key=lambda key: (problems[key[0]], key[2])):
        case = cases.setdefault((problem, noise), Case(problem, noise, facts[problem]))
        cell = cells[problem, solver, noise]
        if len(runs := _read_runs(snapshot, cell, case.facts["maximize"])):
            case.runs[solver], case.cells[solver] = runs, cell
        else:
            case.skipped.append(solver)
    for case in cases.values():
        _replace_unknown_start_gaps(case)
    return list(cases.values())


def relative_gap(gap: Array, start_gap: Array | float) -> Array:
    """The share of the start's gap that is left. From a start at the optimum: 0 or infinity."""
    with np.errstate(all="ignore"):
        share = gap / start_gap
    return np.where(gap <= 0, 0.0, np.where(np.isnan(share), np.inf, share))


def _read_runs(snapshot: Snapshot, cell: int, maximize: bool) -> Runs:
    """The runs that were not skipped. Whatever is no feasible answer is infinitely far."""
    start_gap = f"abs(gap {'-' if maximize else '+'} (start_objective - objective))"
    stored = ("seed", "status = 'skipped'", "feasible", "distance", "gap", start_gap)
    rows = np.fromiter(snapshot.select(cell, *stored, "evaluations", "seconds"), _RUN)
    runs: Runs = rows[~rows["skipped"]]
    for measure in ("distance", "gap"):
        runs[measure][~runs["feasible"] | np.isnan(runs[measure])] = np.inf
    return runs


def _replace_unknown_start_gaps(case: Case) -> None:
    """Against an infinite start any answer would be a success, so the worst answer stands in."""
    finite = (runs["gap"][np.isfinite(runs["gap"])] for runs in case.runs.values())
    worst = max((gaps.max(initial=0) for gaps in finite), default=0)
    for runs in case.runs.values():
        runs["start_gap"][~np.isfinite(runs["start_gap"])] = worst
