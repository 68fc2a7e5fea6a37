"""Everything that a report says about some runs, each part worked out once, when first needed."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from stochbench._analysis import sweeps
from stochbench._analysis.cases import Case, Runs, read_cases
from stochbench._analysis.decision import Decision, best_decision
from stochbench._analysis.distribution import Curve
from stochbench._analysis.filters import Filter, budget_name
from stochbench._analysis.messages import Message, read_messages
from stochbench._analysis.names import Names
from stochbench._analysis.overall import Overall, Profiles
from stochbench._analysis.paired import holm
from stochbench._analysis.progress import TOLERANCES, Progress, read_progress
from stochbench._analysis.runtimes import Trials, read_trials
from stochbench._analysis.targets import default_targets
from stochbench._analysis.verdict import Verdict
from stochbench._analysis.wins import Wins, wins
from stochbench._contract.arrays import Array
from stochbench._errors import InputError, unknown
from stochbench._experiment.settings import Measure
from stochbench._store.snapshot import Snapshot


class Analysis:
    """Solvers are judged `by` one measure, on all problems or `only` those with these labels.

    chosen: narrows everything, `snapshot` too; `stored` is the whole.
    targets: those of the views of running times, in place of the default ones.
    archived_solvers: those with runs from an archive, which are only in `trials`.
    tolerances: those of the profiles.
    statistic: what the paper's table holds.
    parameter: the only one that the view `parameter` shows.
    """

    def __init__(
        self,
        snapshot: Snapshot,
        by: Measure = "distance",
        only: Collection[str] | None = None,
        chosen: Filter = Filter(),  # noqa: B008  # it cannot change
    ) -> None:
        if by not in ("distance", "gap"):
            raise InputError(f"by must be 'distance' or 'gap', not {by!r}.")
        every, archived = chosen.cells(snapshot), snapshot.archived
        cells = {key: cell for key, cell in every.items() if key.problem not in archived}
        self._every_cell = every
        self.archived_solvers = list(dict.fromkeys(key.solver for key in every if key not in cells))
        self.by, self.filter, self.stored = by, chosen, snapshot
        is_part = any(chosen) or archived
        self.snapshot = snapshot.narrowed(set(cells.values())) if is_part else snapshot
        self.experiment, self.solvers = self.snapshot.experiment, self.snapshot.solvers
        self.targets: Sequence[float] = ()
        self.tolerances: Sequence[float] = TOLERANCES
        self.statistic = "median"
        self.parameter: str | None = None
        self.cases = read_cases(
            snapshot, by, {key for key in cells if only is None or key.problem in only}
        )
        self.problems: dict[str, list[Case]] = {}
        for case in self.cases:
            self.problems.setdefault(case.problem, []).append(case)
        self._progress: dict[Case, dict[str, Progress]] = {}

    @cached_property
    def has_several_budgets(self) -> bool:
        """Whether the cases differ in budget, so that each must show its own."""
        return len({case.budget for case in self.cases}) > 1

    @cached_property
    def has_fronts(self) -> bool:
        """Whether any problem has several objectives."""
        return any(case.has_front for case in self.cases)

    @cached_property
    def verdicts(self) -> dict[Case, Verdict]:
        return {case: Verdict(case, case.measure) for case in self.cases}

    @cached_property
    def contests(self) -> dict[Case, Verdict]:
        """The verdicts of the cases in which solvers met."""
        return {case: one for case, one in self.verdicts.items() if one.is_contested}

    @cached_property
    def dissents(self) -> dict[Case, Verdict]:
        """The verdict by the other measure, in the cases where it names another winner."""
        others = {
            case: Verdict(case, "gap" if case.measure == "distance" else "distance")
            for case in self.contests
            if case.has_distance
        }
        return {
            case: one
            for case, one in others.items()
            if one.best != self.verdicts[case].best
            and not (one.measure == "gap" and one.best and case.misses_the_box(one.best))
        }

    @cached_property
    def decisions(self) -> dict[str, Decision]:
        """For each problem that has no known optimal point, and a feasible answer."""
        unknown = (cases for cases in self.problems.values() if not cases[0].has_distance)
        found = (best_decision(self.snapshot, cases) for cases in unknown)
        return {one.problem: one for one in found if one}

    @cached_property
    def p_whole_report(self) -> Array:
        """The p-value of each test of each verdict in turn, adjusted for all of them together."""
        tests = (one for verdict in self.verdicts.values() for one in verdict.tests.values())
        return holm(np.fromiter((one.p for one in tests), float))

    @cached_property
    def wins(self) -> list[Wins]:
        return wins(self.verdicts.values(), self.solvers)

    @cached_property
    def comparable(self) -> dict[Case, dict[str, Runs]]:
        """The runs that may enter a mean over cases. Added seeds exist only where it was close."""
        return {
            case: {
                solver: case.fixed_in_number(solver, own) for solver, own in case.testable.items()
            }
            for case in self.cases
        }

    @cached_property
    def overall(self) -> Overall:
        return Overall(self.comparable, self.solvers)

    @cached_property
    def budgets(self) -> dict[str, list[Case]]:
        """The cases of each budget, where a formula is one budget. A lone budget has no name."""
        if len({(case.problem, case.budget) for case in self.cases}) == len(self.problems):
            return {"": self.cases}
        found: dict[int | str, list[Case]] = {}
        for case in sorted(self.cases, key=lambda case: case.budget):
            for item in case.budget_items:
                found.setdefault(item, []).append(case)
        wanted = [item for item in found if item in self.filter.budgets]
        items = wanted if len(wanted) == len(self.filter.budgets) > 0 else found
        return {budget_name(item): found[item] for item in items}

    @cached_property
    def overall_by_budget(self) -> dict[str, Overall]:
        """For what is counted in evaluations: a run cannot be solved beyond its own budget."""
        return self._by_budget(self.overall, self.comparable)

    @cached_property
    def profiles(self) -> dict[str, Profiles]:
        """For each budget."""
        return {
            name: one.profiles(self.snapshot, self.tolerances)
            for name, one in self.overall_by_budget.items()
            if one.with_targets
        }

    @cached_property
    def trials(self) -> list[Trials]:
        """The first hits of our runs and of archives'."""
        return read_trials(self.stored, self._every_cell)

    @cached_property
    def messages(self) -> list[Message]:
        return read_messages(self.snapshot)

    @cached_property
    def names(self) -> dict[str, Names]:
        return {"problem": Names(self.stored, "problem"), "solver": Names(self.stored, "solver")}

    def sweeps(self, name: str) -> list[sweeps.Sweep]:
        """Against the `noise`, the `budget`, the `dimension` or each `parameter`."""
        if name == "noise":
            return sweeps.against_noise(self.cases)
        if name == "budget":
            return sweeps.against_budget(self.cases)
        if name == "dimension":
            return sweeps.against_dimension(self.problems, self.names["problem"])
        found = sweeps.against_parameters(self.problems, *self.names.values())
        if self.parameter is None:
            return [one for one in found if not one.is_dimension]
        if self.parameter not in (swept := {one.parameter for one in found}):
            raise unknown("swept parameter", str(self.parameter), swept)
        return [one for one in found if one.parameter == self.parameter]

    def traced(self, case: Case) -> dict[str, Progress]:
        """The progress of each solver whose earlier answers were scored."""
        if case not in self._progress:
            found = ((solver, read_progress(self.snapshot, case, solver)) for solver in case.runs)
            self._progress[case] = {solver: own for solver, own in found if own}
        return self._progress[case]

    def progress(self, case: Case, measure: Measure) -> dict[str, Curve]:
        """The quartiles of the distance or the gap, against evaluations."""
        return {solver: own.quartiles(measure) for solver, own in self.traced(case).items()}

    def targets_of(self, problem: str, per_decade: int = 1) -> Array:
        """Those that were asked for, or else the default ones, which all of its cases share."""
        if self.targets:
            return np.array(self.targets)
        cases = (case for case in self.problems[problem] if case.has_targets)
        progress = [(case, own) for case in cases for own in self.traced(case).values()]
        return default_targets(progress, per_decade) if progress else np.zeros(0)

    @cached_property
    def timed(self) -> dict[str, Overall]:
        """For each budget, the solvers that were timed, and the cases that all of them ran."""
        timed = [solver for solver in self.solvers if solver not in self.snapshot.imported]
        runs = {c: {s: c.runs[s] for s in timed if s in c.runs} for c in self.cases}
        return self._by_budget(Overall(runs, timed), runs)

    def _by_budget(self, whole: Overall, runs: dict[Case, dict[str, Runs]]) -> dict[str, Overall]:
        return {
            name: Overall({case: runs[case] for case in own if case in whole.seeds}, whole.solvers)
            for name, own in self.budgets.items()
        }
