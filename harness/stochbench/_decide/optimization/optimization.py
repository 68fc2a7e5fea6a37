"""The search of an optimisation. `point.py` and `front/` have what follows it."""

import dataclasses
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Generic, NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.space.points import broken_constraints
from stochbench._decide.answer import raise_faults
from stochbench._decide.optimization.earlier import Earlier
from stochbench._decide.optimization.formulas import nearest_allowed
from stochbench._decide.optimization.result import Found, Optimum, Outcome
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
        # If it has no answer, the finalists and the estimate will show what the start is worth.
        answers = log.recommended.answers or log.best_looking.answers or [(0, self._chosen)]
        if not log.best_looking.answers:
            log.recommended.answers = answers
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
        names = itertools.chain([kind], (f"{kind} {n}" for n in itertools.count(2)))
        name = next(name for name in names if name not in self._stages)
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
