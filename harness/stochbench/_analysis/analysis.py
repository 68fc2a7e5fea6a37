"""Everything that a report says about some runs, each part worked out once, when first needed."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from stochbench._analysis.cases import Case, read_cases
from stochbench._analysis.decision import Decision, best_decision
from stochbench._analysis.distribution import Curve
from stochbench._analysis.messages import Message, read_messages
from stochbench._analysis.overall import Overall, Profiles
from stochbench._analysis.paired import holm
from stochbench._analysis.progress import against_budget
from stochbench._analysis.verdict import Verdict
from stochbench._contract.arrays import Array
from stochbench._errors import InputError
from stochbench._experiment.seeds import Seeds
from stochbench._experiment.settings import Measure
from stochbench._store.snapshot import Snapshot


class Analysis:
    """Solvers are judged `by` one measure, on all problems or `only` those with these labels."""

    def __init__(
        self, snapshot: Snapshot, by: Measure = "distance", only: Collection[str] | None = None
    ) -> None:
        if by not in ("distance", "gap"):
            raise InputError(f"by must be 'distance' or 'gap', not {by!r}.")
        self.snapshot, self.experiment = snapshot, snapshot.experiment
        self.solvers = snapshot.solvers
        cases = read_cases(snapshot, by)
        self.cases = [case for case in cases if only is None or case.problem in only]
        self.problems: dict[str, list[Case]] = {}
        for case in self.cases:
            self.problems.setdefault(case.problem, []).append(case)
        self._progress: dict[Case, dict[str, dict[str, Curve]]] = {}

    @cached_property
    def has_several_budgets(self) -> bool:
        """Whether the cases differ in budget, so that each must show its own."""
        return len({case.budget for case in self.cases}) > 1

    @cached_property
    def verdicts(self) -> dict[Case, Verdict]:
        return {case: Verdict(case, case.measure) for case in self.cases}

    @cached_property
    def dissents(self) -> dict[Case, Verdict]:
        """The verdict by the other measure, in the cases where it names another winner."""
        others = {
            case: Verdict(case, "gap" if case.measure == "distance" else "distance")
            for case, verdict in self.verdicts.items()
            if case.has_optimum and verdict.tests and verdict.having("best")
        }
        return {case: one for case, one in others.items() if one.best != self.verdicts[case].best}

    @cached_property
    def decisions(self) -> dict[str, Decision]:
        """For each problem that has no known optimum, and a feasible answer."""
        unknown = (cases for cases in self.problems.values() if not cases[0].has_optimum)
        found = (best_decision(self.snapshot, cases) for cases in unknown)
        return {one.problem: one for one in found if one}

    @cached_property
    def p_whole_report(self) -> Array:
        """The p-value of each test of each verdict in turn, adjusted for all of them together."""
        tests = (one for verdict in self.verdicts.values() for one in verdict.tests.values())
        return holm(np.fromiter((one.p for one in tests), float))

    @cached_property
    def overall(self) -> Overall:
        runs = {case: case.testable for case in self.cases}
        if self.snapshot.design.sequential:  # later seeds exist only where the earlier were close
            first = list(Seeds.read(self.experiment["seeds"]))
            for case, own in runs.items():
                runs[case] = {s: one[np.isin(one["seed"], first)] for s, one in own.items()}
        return Overall(runs, self.solvers)

    @cached_property
    def profiles(self) -> Profiles:
        return self.overall.profiles(self.snapshot)

    @cached_property
    def messages(self) -> list[Message]:
        return read_messages(self.snapshot)

    def progress(self, case: Case, measure: Measure) -> dict[str, Curve]:
        """Distance or gap against the budget, for each solver whose earlier answers were scored."""
        if case not in self._progress:
            self._progress[case] = {s: against_budget(self.snapshot, case, s) for s in case.runs}
        return {
            solver: curves[measure] for solver, curves in self._progress[case].items() if curves
        }

    @cached_property
    def seconds(self) -> dict[str, Array]:
        """Each solver's times, in the cases that all of them ran."""
        timed = [solver for solver in self.solvers if solver not in self.snapshot.imported]
        runs = {c: {s: c.runs[s] for s in timed if s in c.runs} for c in self.cases}
        common = Overall(runs, timed)
        return {
            solver: np.concatenate([case.runs[solver]["seconds"] for case in common.seeds])
            for solver in (common.solvers if common.seeds else ())
        }
