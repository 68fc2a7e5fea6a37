"""How much work a call of `optimize` asks for, and what it notes in the folder's log."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.problem import has_a_front
from stochbench._decide import clock
from stochbench._decide.job import MORE, TIME, Job, Unset, nothing_to_go_on, require_one_of
from stochbench._decide.optimization.earlier import Earlier, recall
from stochbench._decide.optimization.front.optimization import FrontOptimization
from stochbench._decide.optimization.optimization import Optimization, Terms
from stochbench._decide.optimization.point import PointOptimization
from stochbench._decide.optimization.result import Outcome
from stochbench._decide.optimization.schedule import Schedule, Step, read_schedule
from stochbench._decide.optimization.stages import (
    ESTIMATE,
    EXACT_IN_TIME,
    Budget,
    Reserve,
    shares_for,
)
from stochbench._decide.optimization.timetable import Timetable
from stochbench._decide.setup import Setup
from stochbench._plugins.parameters import Parameter, Range
from stochbench._simulate.replicator import Replicator
from stochbench._text.phrases import count, duration

_BUDGET = Parameter("budget", Annotated[int, Range(at_least=3, at_most=10**9)])
_ON_TIME = 0.1  # of the time, early or late
DEFAULT_BUDGET = Unset(1000)


class Size(NamedTuple):
    """One of these is given."""

    budget: int | None
    time: float | None
    more: int | None
    repeat: list[Step] | None
    began: float

    @classmethod
    def read(cls, budget: object, time: object, more: object, repeat: object) -> "Size":
        began, given = clock.beginning(), None if budget is DEFAULT_BUDGET else budget
        require_one_of(budget=given, time=time, more=more, repeat=repeat)
        return cls(
            _BUDGET.convert(budget) if all(one is None for one in (time, more, repeat)) else None,
            TIME.convert(time),
            MORE.convert(more),
            None if repeat is None else read_schedule(repeat),
            began,
        )


class Paced:
    """An optimisation under a `Size`. `closing` is the seconds that its page is likely to take."""

    def __init__(
        self, size: Size, terms: Terms, replicator: Replicator, setup: Setup, closing: float
    ) -> None:
        self._size, self._replicator, self._setup, self._closing = size, replicator, setup, closing
        self._terms, self.work = terms, _optimization(terms, replicator)
        self._job: Job | None = None

    def carry_out(self, is_own_start: bool) -> Outcome[Any]:
        """`is_own_start` says that the call named a start. Else `more` keeps the last call's."""
        try:
            return self._carry_out(is_own_start)
        except KeyboardInterrupt:
            return self.work.best_so_far()

    def finish(self, outcome: Outcome[Any]) -> None:
        """Last of all: until then, the same call resumes this job and does not begin another."""
        if self._job is not None and not outcome.interrupted:
            self._job.state["decision"] = self.work.decision.tolist()
            self._job.save(finished=True)

    def _carry_out(self, is_own_start: bool) -> Outcome[Any]:
        size, terms, replicator = self._size, self._terms, self._replicator
        amounts = size.budget, size.time, size.more, size.repeat
        request = *amounts, terms.solver(0).identity, terms.crn, terms.start.tolist()
        job = self._job = Job(replicator, "optimize", request, replays=size.more is None)
        if size.more is not None:
            return self._go_on(job, size.more, is_own_start)
        job.state |= {"start": terms.start.tolist(), "is_given": terms.is_given}
        job.save()
        if size.time is not None:
            outcome = self._in_time(job, size.time)
        elif size.repeat is not None:
            outcome = self.work.carry_out(schedule := Schedule(size.repeat))
            outcome = outcome._replace(repeat=schedule.text)
        else:
            outcome = self.work.carry_out(self._budget(size.budget or 0))
        return _with_remark(outcome, self._on_the_unused())

    def _shares(self, budget: int) -> Reserve:
        problem = self._replicator.problem
        if problem.simulate is None and self._size.time is not None:
            return EXACT_IN_TIME
        return shares_for(problem, self._terms.is_default, budget)

    def _budget(self, budget: int, earlier: int = 0) -> Budget:
        shares = self._shares(budget + earlier)
        return Budget(self._replicator.problem.space, shares, budget, earlier)

    def _in_time(self, job: Job, seconds: float) -> Outcome[Any]:
        watch = clock.Clock(seconds, self._size.began, self._replicator)
        end = 0.99 - min(self._closing / seconds, 0.5)
        timetable = Timetable(self._shares, watch, job, end)
        try:
            outcome = self.work.carry_out(timetable)._replace(repeat=timetable.text)
        finally:
            timetable.save()
        if job.was_finished:
            remark = "The folder held this job, finished. To go on from it, use --more N."
        elif watch.share > 1 + _ON_TIME:
            taken = duration(watch.share * seconds)
            remark = f"It took {taken}: starting up and the fewest replications needed that long."
        elif watch.share < end - _ON_TIME:
            remark = "It ended early, as further replications would have shown nothing new."
        else:
            remark = ""
        return _with_remark(outcome, remark)

    def _go_on(self, job: Job, more: int, is_own_start: bool) -> Outcome[Any]:
        replicator, terms = self._replicator, self._terms
        assert replicator.log is not None
        replicator.note = "Reading the log"
        earlier = recall(replicator, job.state.get("last row", replicator.log.last_row))
        if not earlier.size:
            raise nothing_to_go_on(replicator, self._setup)
        if not job.state:
            job.state = {"last row": replicator.log.last_row}
            job.state |= self._carried_over(job.last_state, earlier, is_own_start)
            job.save()
        terms = terms._replace(start=np.array(job.state["start"]), is_given=job.state["is_given"])
        self.work = _optimization(terms, replicator)
        self.work.go_on_from(earlier, np.array(job.state["from"]))
        outcome = self.work.carry_out(self._budget(more, earlier.size))
        held, added = count(earlier.size, "replication"), outcome.evaluations - earlier.size
        return _with_remark(outcome, f"It went on from {held} in the folder, and added {added:,}.")

    def _carried_over(self, last: dict[str, Any], earlier: Earlier, is_own: bool) -> dict[str, Any]:
        """The last job's start and decision, where they still fit the space."""
        space, terms = self._replicator.problem.space, self._terms

        def fitting(x: Any) -> Array | None:
            return np.array(x) if np.shape(x)[-1:] == (space.dim,) else None

        start, is_given = fitting(last.get("start")), last.get("is_given", True)
        start = start if last else earlier.likely_start(ESTIMATE, terms.start)
        if is_own or start is None or not space.admits(start):
            start, is_given = terms.start, terms.is_given
        decision = fitting(last.get("decision"))
        decision = earlier.likely_decision() if decision is None else decision
        return {"start": start.tolist(), "is_given": is_given, "from": decision.tolist()}

    def _on_the_unused(self) -> str:
        """Another budget sends the solver down another path, where the log has little to replay."""
        log, replayed = self._replicator.log, self._replicator.replayed
        if log is None or replayed >= log.stored or replayed == self._replicator.evaluations:
            return ""
        return (
            f"It reused {replayed:,} of the {count(log.stored, 'replication')} that the folder "
            "held. To go on from all of them, use --more N."
        )


def _optimization(terms: Terms, replicator: Replicator) -> Optimization[Any]:
    kind = FrontOptimization if has_a_front(replicator.problem) else PointOptimization
    return kind(terms, replicator)


def _with_remark(outcome: Outcome[Any], remark: str) -> Outcome[Any]:
    return outcome._replace(remarks=[remark, *outcome.remarks])
