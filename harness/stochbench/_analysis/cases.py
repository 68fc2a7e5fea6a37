"""Stored runs as arrays, gathered into cases: one problem at one noise level and budget."""

from collections.abc import Collection, Container
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._errors import InputError
from stochbench._experiment.budgets import Budgets
from stochbench._experiment.seeds import Seeds
from stochbench._experiment.settings import Measure
from stochbench._plan.facts import Facts, gap_is_to_optimum, scoring_simulates
from stochbench._store.rows import CellKey
from stochbench._store.snapshot import Snapshot

Runs = NDArray[np.void]  # one solver's runs by seed, with the fields of _STORED

_STANDARD_ERRORS = 2  # by which an estimated gap must be within a tolerance to count as solved
_STORED: dict[str, tuple[type, str]] = {
    "seed": (int, "seed"),
    "skipped": (bool, "status = 'skipped'"),
    "ok": (bool, "status = 'ok'"),
    "feasible": (bool, "feasible"),
    "shared_score": (bool, "scoring = 'shared'"),
    "final_only": (bool, "final_only"),
    "distance": (float, "distance"),
    "gap": (float, "gap"),
    "objective": (float, "objective"),
    "excess": (float, "excess"),
    "start_gap": (float, "abs(gap + {sign} * (start_objective - objective))"),
    "margin": (float, f"{_STANDARD_ERRORS} * gap_error"),  # what luck may have taken off the gap
    "selection_objective": (float, "selection_objective"),
    "evaluations": (float, "evaluations"),
    "seconds": (float, "seconds"),
    "score_calls": (float, "CASE scoring WHEN 'exact' THEN 0 ELSE score_calls END"),
    "score_seconds": (float, "CASE scoring WHEN 'exact' THEN 0 ELSE score_seconds END"),
}
_RUN = np.dtype([(name, kind) for name, (kind, _) in _STORED.items()])
# With several objectives, what the scores are and what they are measured to.
_FRONT_SCORES = {"distance": "IGD+", "gap": "hypervolume gap", "objective": "hypervolume share"}
_FRONT_GOALS = {
    "optimum": "true front",
    "estimated optimum": "estimated front",
    "best found": "best front found",
}


@dataclass(eq=False)
class Case:
    """`runs` and `cells` hold the solvers that ran here; `skipped` names those that would not."""

    problem: str
    noise: float
    budget: int
    facts: Facts
    measure: Measure  # the field that solvers are judged by
    runs: dict[str, Runs] = field(default_factory=dict)
    cells: dict[str, int] = field(default_factory=dict)
    skipped: list[str] = field(default_factory=list)
    imported: Container[str] = ()  # the solvers whose runs another tool made
    first_seeds: dict[str, Seeds] = field(default_factory=dict)  # that no result decided on
    sequential: bool = False  # whether the number of seeds may depend on their results
    budget_items: tuple[int | str, ...] = ()  # the experiment's numbers and formulas that give it
    hidden: int = 0  # solvers that ran here, and that a filter leaves out

    @property
    def conditions(self) -> str:
        return f"noise {self.noise:g}, budget {self.budget:,}"

    @property
    def has_optimum(self) -> bool:
        """Whether gaps are to a stated optimum, be it a point or only a value."""
        return gap_is_to_optimum(self.facts)

    @property
    def has_front(self) -> bool:
        """Whether it has several objectives, so that an answer is a set of points."""
        return "objectives" in self.facts

    @property
    def goal(self) -> str:
        """What scores are measured to."""
        return _FRONT_GOALS[self.facts["gap_to"]] if self.has_front else self.facts["gap_to"]

    @property
    def has_distance(self) -> bool:
        return self.facts["optimum"] is not None

    @property
    def has_targets(self) -> bool:
        """Whether a run can be called solved: that needs its start's score, and a goal.

        Without an optimum the goal is the best found, which a lone solver would set for itself.
        """
        final_only = any(runs["final_only"].any() for runs in self.runs.values())
        return not final_only and (self.has_optimum or len(self.runs) + self.hidden > 1)

    @property
    def testable(self) -> dict[str, Runs]:
        """The runs whose scores are independent from seed to seed, as every test assumes."""
        if not any(runs["shared_score"].any() for runs in self.runs.values()):
            return self.runs
        kept = {solver: runs[~runs["shared_score"]] for solver, runs in self.runs.items()}
        return {solver: runs for solver, runs in kept.items() if len(runs)}

    def fixed_in_number(self, solver: str, runs: Runs) -> Runs:
        """Of a solver's runs, those that no earlier result called for."""
        if solver not in self.first_seeds:
            return runs
        return runs[np.isin(runs["seed"], list(self.first_seeds[solver]))]

    def is_paired(self, first: str, second: str) -> bool:
        """Whether two solvers' runs at one seed share their random numbers or an instance."""
        varies = self.facts.get("instance_is_drawn", self.facts["instance_for_each_seed"])
        return varies or (first not in self.imported and second not in self.imported)

    def label(self, measure: str | None = None) -> str:
        """A measure in words, which say what it is measured to."""
        if (measure or self.measure) == "gap" and self.goal == "true front":
            return "share of the hypervolume missed"
        return f"{self.name(measure)} to the {self.goal}"

    def name(self, score: str | None = None) -> str:
        """What the distance, the gap or the objective is here; by default, the measure."""
        return _FRONT_SCORES[score or self.measure] if self.has_front else score or self.measure

    def heading(self, score: str) -> str:
        """The same, for a narrow column."""
        return self.name(score).replace("hypervolume", "HV")

    def misses_the_box(self, solver: str) -> bool:
        """Whether most of its answers cover none of the hypervolume, so that their gaps are 1."""
        return self.has_front and bool((self.runs[solver]["gap"] == 1).mean() > 0.5)


def read_cases(snapshot: Snapshot, by: Measure, only: Collection[CellKey]) -> list[Case]:
    """The cases of some cells: problems in the experiment's order, noise and budget rising.

    The other solvers in a case are read too, so that what counts as solved does not change.
    """
    imported, sequential = set(snapshot.imported), snapshot.design.sequential
    first_seeds = snapshot.design.first_seeds_of(snapshot.cells().values())
    cases: dict[tuple[str, float, int], Case] = {}
    wanted = {(key.problem, key.noise, key.budget) for key in only}
    for (problem, solver, noise, budget), cell in snapshot.cells_by_case().items():
        if (problem, noise, budget) not in wanted:
            continue
        facts = snapshot.facts[problem]
        measure = "gap" if facts["optimum"] is None else by  # no optimal point, no distance
        new = Case(problem, noise, budget, facts, measure, sequential=bool(sequential))
        case = cases.setdefault((problem, noise, budget), new)
        if len(runs := _read_runs(snapshot, cell, case)):
            case.runs[solver], case.cells[solver] = runs, cell
            if sequential and solver not in imported:
                case.first_seeds[solver] = first_seeds[cell]
        else:
            case.skipped.append(solver)
    items = Budgets.read(snapshot.experiment["budget"]).items if cases else ()
    for case in cases.values():
        case.imported = imported
        _replace_unknown_start_gaps(case)
        _hide_other_solvers(case, only)
        case.budget_items = tuple(item for item in items if _gives(item, case))
    return list(cases.values())


def gap_left(runs: Runs, gap: Array | None = None) -> Array:
    """The share of the start's gap that is left, by default at the end.

    An estimate is taken at its worse side. From a start at the optimum it is 0 or infinity.
    """
    cautious = (runs["gap"] if gap is None else gap) + runs["margin"]
    with np.errstate(all="ignore"):
        share = cautious / runs["start_gap"]
    return np.where(cautious <= 0, 0.0, np.where(np.isnan(share), np.inf, share))


def _hide_other_solvers(case: Case, only: Collection[CellKey]) -> None:
    def shown(solver: str) -> bool:
        return CellKey(case.problem, solver, case.noise, case.budget) in only

    case.skipped = list(filter(shown, case.skipped))
    for solver in [solver for solver in case.runs if not shown(solver)]:
        del case.runs[solver], case.cells[solver]
        case.first_seeds.pop(solver, None)
        case.hidden += 1


def _gives(item: int | str, case: Case) -> bool:
    try:
        return case.budget in Budgets((item,)).at(case.facts["dim"])
    except InputError:  # a formula that was meant for other problems
        return False


def _read_runs(snapshot: Snapshot, cell: int, case: Case) -> Runs:
    """The runs that were not skipped. Whatever is no feasible answer is infinitely far."""
    sign = sign_of(case.facts["maximize"])
    columns = (column.format(sign=sign) for _, column in _STORED.values())
    rows = np.fromiter(snapshot.select(cell, *columns), _RUN)
    runs: Runs = rows[~rows["skipped"]]
    for measure in ("distance", "gap"):
        runs[measure][~runs["feasible"] | np.isnan(runs[measure])] = np.inf
    runs["shared_score"] &= scoring_simulates(case.facts)  # format 1 may have left it in doubt
    runs["margin"] = _margins(snapshot, case, runs) if case.facts["objective_estimated"] else 0
    return runs


def _margins(snapshot: Snapshot, case: Case, runs: Runs) -> Array:
    margins, gaps = runs["margin"], runs["gap"]
    with np.errstate(invalid="ignore"):
        if best := snapshot.best_found.get(case.problem):  # it must be close on both streams
            least = np.array([best.least(seed) for seed in runs["seed"].tolist()])
            margins = best.sign * runs["selection_objective"] - least - gaps
        # With no error stored, a negative gap at least shows how large the error can be.
        margins = np.where(np.isnan(margins), -2 * gaps, margins)
    return np.where(margins > 0, margins, 0.0)


def _replace_unknown_start_gaps(case: Case) -> None:
    """Against an infinite start any answer would be a success, so the worst answer stands in."""
    finite = (runs["gap"][np.isfinite(runs["gap"])] for runs in case.runs.values())
    worst = max((gaps.max(initial=0) for gaps in finite), default=0)
    for runs in case.runs.values():
        runs["start_gap"][~np.isfinite(runs["start_gap"])] = worst
