"""One optimisation, from its search to its estimate."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Generic, NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.space.points import broken_constraints
from stochbench._decide.answer import last_answer, raise_faults
from stochbench._decide.optimization import finals
from stochbench._decide.optimization.descent import descend
from stochbench._decide.optimization.earlier import Earlier
from stochbench._decide.optimization.estimates import (
    Compared,
    Neighbourhood,
    estimate,
    estimate_at_once,
)
from stochbench._decide.optimization.formulas import nearest_allowed
from stochbench._decide.optimization.neighbours import Neighbours, on_grid
from stochbench._decide.optimization.result import Decided, Found, Optimum, Outcome, as_optimum
from stochbench._decide.optimization.schedule import Schedule
from stochbench._decide.optimization.searching import Callback, Search, StoppedError
from stochbench._decide.optimization.stages import ESTIMATE, FINALS, SEARCH, Pace
from stochbench._decide.optimization.table import Table
from stochbench._decide.stint import Stint
from stochbench._plugins.definition import Spec
from stochbench._run.meter import RunLog
from stochbench._run.record import Run
from stochbench._run.single import solve
from stochbench._simulate.exact import broken_formulas
from stochbench._simulate.failures import failures_remark
from stochbench._simulate.random.streams import stream
from stochbench._simulate.replicator import Replicator
from stochbench._text.phrases import listing


class Terms(NamedTuple):
    """What is to be optimised, and how."""

    problem: Spec
    solver: Callable[[int], Spec]  # for a search of so many replications
    seed: int
    crn: bool
    start: Array
    is_given: bool  # whether the user or the problem chose the start
    callback: Callback | None = None
    is_default: bool = True  # the solver


class Optimization(ABC, Generic[Found]):
    """The search. What follows it depends on the number of objectives."""

    def __init__(self, terms: Terms, replicator: Replicator) -> None:
        self._terms, self._replicator, self._problem = terms, replicator, replicator.problem
        self._given = self._start = terms.start
        if broken_constraints(self._problem.space, terms.start):
            self._start = self._problem.space.repair(terms.start, beyond=True)
        self._chosen = self._last_start = self._start
        self._is_searching = True
        self._stages: set[str] = set()  # whose scenarios have been used
        self._remarks: list[str] = []
        self._is_timed = False
        self.search = Search(replicator, terms.crn, terms.callback)
        self._fresh, self._choosing = self._table(ESTIMATE), self._table(FINALS)
        self.run = Run(terms.problem, terms.solver(0), terms.seed, 0, crn=terms.crn)  # the last

    @property
    def decision(self) -> Array:
        """What a later call goes on from."""
        return self._chosen

    @abstractmethod
    def go_on_from(self, earlier: Earlier, decision: Array) -> None: ...

    @abstractmethod
    def best_so_far(self) -> Outcome[Found]:
        """After Ctrl-C."""

    @abstractmethod
    def result(self, outcome: Outcome[Found]) -> Optimum: ...

    @abstractmethod
    def write_page(self, folder: Path, found: Optimum, outcome: Outcome[Found]) -> None: ...

    @abstractmethod
    def _take_answer(self, log: RunLog, solver: str) -> None: ...

    @abstractmethod
    def _decide(self, pace: Pace) -> Found: ...

    def carry_out(self, pace: Pace) -> Outcome[Found]:
        pilot, self._is_timed = pace.pilot(), isinstance(pace, Schedule)
        if self._terms.is_given or not broken_formulas(self._problem, self._given):
            self._fresh.extend([self._given], [pilot.planned], pilot)
        for stint in pace.searches():
            self.find(stint)
            if self.search.stopped:
                break
        found = self._decide(pace)
        self._replicator.require_a_success()
        return self._outcome(found, [*self._remarks, *self._on_the_start()])

    def find(self, stint: Stint) -> None:
        """Run the solver, from the best point so far."""
        search, before, terms = self.search, self.search.size, self._terms
        stage, self._last_start = self._new_stage(SEARCH), self._chosen
        seed = terms.seed if stage == SEARCH else int(stream(terms.seed, stage).integers(2**63))
        solver, budget = terms.solver(stint.planned), stint.planned
        self.run = dataclasses.replace(self.run, solver=solver, budget=budget)
        run, log = dataclasses.replace(self.run, seed=seed), search.begin(stage, stint)
        with np.errstate(all="ignore"):
            solve(run, self._problem, self._chosen, search, log, search.for_the_solver())
        if search.callback_error is not None:
            raise search.callback_error
        if isinstance(log.model_fault, StoppedError):
            log.model_fault = None
        if log.model_fault is None:  # before the solver's own complaint about infinite values
            self._replicator.require_a_success()
        raise_faults(log, solver.label)
        # Without any, the finalists and the estimate will show what the start is worth.
        answers = log.recommended.answers or log.best_looking.answers or [(0, self._chosen)]
        log.recommended.answers = log.recommended.answers if log.best_looking.answers else answers
        search.answers += [(before + spent, x) for spent, x in answers]
        self._take_answer(log, solver.label)
        if search.stopped:
            self._remarks.append("The callback stopped the search.")

    def _allowed(self, x: Array) -> Array:
        """A point that meets the formulas, if any is known."""
        search = self.search
        known = np.vstack([self._start, *(x for _, x in search.answers), search.observed().points])
        return nearest_allowed(self._problem, x, known)

    def _table(self, stage: str) -> Table:
        return Table(self._replicator.source(stage), self._terms.crn)

    def _new_stage(self, kind: str) -> str:
        name, number = kind, 1
        while name in self._stages:
            name = f"{kind} {(number := number + 1)}"
        self._stages.add(name)
        return name

    def _on_the_start(self) -> list[str]:
        remarks = []
        if broken := broken_constraints(self._problem.space, self._given):
            remarks.append(
                f"The start breaks {listing(broken)}, so the search began at the nearest feasible "
                "point. The gain is over the start as it was given."
            )
        if self._terms.is_given and (broken := broken_formulas(self._problem, self._given)):
            remarks.append(
                f"The formula of {listing(broken)} rules out the start, which was estimated only "
                "to give the gain."
            )
        return remarks

    def _outcome(self, found: Found, remarks: list[str]) -> Outcome[Found]:
        replicator = self._replicator
        evaluations, failures = replicator.evaluations, replicator.failures
        if self._is_timed:  # their order would show where the clock had cut the batches
            stages = [one.stage for one in failures]
            order = {name: n for n, name in enumerate(dict.fromkeys(stages))}
            failures = sorted(failures, key=lambda f: (order[f.stage], f.scenario, f.message))
        remarks = [*remarks, failures_remark(failures, evaluations), replicator.warning]
        return Outcome(self._problem, found, evaluations, failures, remarks, replicator.replayed)


class PointOptimization(Optimization[Neighbourhood]):
    """For one objective."""

    def __init__(self, terms: Terms, replicator: Replicator) -> None:
        super().__init__(terms, replicator)
        self._finalists: list[finals.Finalist] = []

    def go_on_from(self, earlier: Earlier, decision: Array) -> None:
        """On a grid the decision may well stay, and its estimate then grows.

        So nothing that chooses may see the estimates' replications there. Elsewhere the decision
        will move: they serve the search, and the new estimate has new scenarios.
        """
        pooled = on_grid(self._problem.space).all()
        self._stages.update(earlier.stages)
        self._fresh = self._table(ESTIMATE if pooled else self._new_stage(ESTIMATE))
        for stage, points, scenarios, samples in earlier.held:
            if pooled and stage == ESTIMATE:
                self._fresh.recall(points, scenarios, samples)
            else:
                self.search.recall(points, scenarios, samples)
        plans = np.atleast_2d(decision)  # several, if the last call had several objectives
        self._chosen = self._problem.space.repair(plans[len(plans) // 2], beyond=True)
        self.search.answers.append((self.search.size, self._chosen))

    def result(self, outcome: Decided) -> Optimum:
        return as_optimum(outcome)

    def write_page(self, folder: Path, found: Optimum, outcome: Decided) -> None:
        from stochbench._decide.optimization.page import write_page

        write_page(folder, self.run, found, outcome, self.search, self._finalists)

    def _take_answer(self, log: RunLog, solver: str) -> None:
        self._chosen, self._remarks = last_answer(log, self._problem.space, solver)

    def choose(self, stint: Stint) -> Array:
        self._replicator.note = "Choosing among the finalists"
        starts = [self._last_start, self._start]
        self._finalists = finals.finalists(self.search, self._chosen, starts, self._choosing)
        self._chosen = finals.choose(self._finalists, stint)
        return self._chosen

    def best_so_far(self) -> Decided:
        x = self.search.incumbent if self._is_searching else self._chosen
        x = self._allowed(self._problem.space.repair(self._chosen if x is None else x, beyond=True))
        rough = self.search.rough_value(x)
        remark = f"The search saw about {rough:.4g} there, which flatters it."
        decision, start = (Compared.unestimated(self.search.outputs, at) for at in (x, self._given))
        found = Neighbourhood(decision, start, [])
        return self._outcome(found, [] if np.isnan(rough) else [remark])._replace(interrupted=True)

    def _decide(self, pace: Pace) -> Neighbourhood:
        search, problem = self.search, self._problem
        self._chosen, self._is_searching = self._allowed(self._chosen), False
        self._choosing = self._table(self._new_stage(FINALS))
        if not search.stopped:  # whoever stops the search wants the point that they saw
            self.choose(pace.finals())
        reserve, searched = pace.at_once(search.stopped), search.observed().points
        stint = pace.descent() if reserve is None else Stint(reserve.neighbours)
        neighbours = Neighbours(problem, self._chosen, searched, stint.planned)
        if reserve is None:
            self._replicator.note = "Looking for a better neighbour"
            self._chosen = descend(self._choosing, search, self._chosen, neighbours, stint)
        self._replicator.note = "Estimating the decision on fresh scenarios"
        x, around = self._chosen, neighbours.of(self._chosen)
        if not self._terms.is_given and broken_formulas(problem, self._given):
            self._given = x  # a random start that is ruled out is no yardstick
        if reserve is not None:
            return estimate_at_once(self._fresh, x, self._given, around, reserve)
        return estimate(self._fresh, self._choosing, x, self._given, around, pace.estimate())
