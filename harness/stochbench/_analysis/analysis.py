"""Everything that a report says about some runs, each part worked out once, when first needed."""

from functools import cached_property

import numpy as np

from stochbench._analysis.cases import Case, read_cases
from stochbench._analysis.distribution import Curve
from stochbench._analysis.messages import Message, read_messages
from stochbench._analysis.overall import Overall, Profile
from stochbench._analysis.paired import holm
from stochbench._analysis.progress import against_budget
from stochbench._analysis.verdict import Verdict
from stochbench._contract.arrays import Array
from stochbench._store.snapshot import Snapshot


class Analysis:
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.experiment = snapshot.experiment
        self.solvers: list[str] = self.experiment["solvers"]
        self.cases = read_cases(snapshot)
        self.problems: dict[str, list[Case]] = {}
        for case in self.cases:
            self.problems.setdefault(case.problem, []).append(case)
        self._progress: dict[Case, dict[str, dict[str, Curve]]] = {}

    @cached_property
    def verdicts(self) -> dict[Case, Verdict]:
        return {case: Verdict(case.runs, case.measure) for case in self.cases}

    @cached_property
    def p_whole_report(self) -> Array:
        """The p-value of each duel of each verdict in turn, adjusted for all of them together."""
        duels = (one for verdict in self.verdicts.values() for one in verdict.duels.values())
        return holm(np.fromiter((one.p for one in duels), float))

    @cached_property
    def overall(self) -> Overall:
        return Overall(self.cases, self.solvers)

    @cached_property
    def profiles(self) -> tuple[Profile, Profile]:
        return self.overall.profiles(self.snapshot, self.experiment["budget"])

    @cached_property
    def messages(self) -> list[Message]:
        return read_messages(self.snapshot)

    def progress(self, case: Case, measure: str) -> dict[str, Curve]:
        """Each solver's distance or gap against the budget spent."""
        if case not in self._progress:
            budget = self.experiment["budget"]
            self._progress[case] = {
                solver: against_budget(self.snapshot, case, solver, budget) for solver in case.runs
            }
        return {solver: curves[measure] for solver, curves in self._progress[case].items()}

    def pooled(self, field: str) -> dict[str, Array]:
        """For each solver in the overall comparison, a field of all of its runs there."""
        return {
            solver: np.concatenate([case.runs[solver][field] for case in self.overall.seeds])
            for solver in self.overall.solvers
        }
