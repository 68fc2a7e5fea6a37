"""`time` and `more`, for a command whose one size is the replications that a point may have."""

from typing import Any, NamedTuple

from stochbench._decide import clock
from stochbench._decide.job import (
    MORE,
    TIME,
    Job,
    nothing_to_go_on,
    require_a_folder,
    require_one_of,
)
from stochbench._decide.setup import Setup
from stochbench._simulate.replicator import Replicator
from stochbench._text.phrases import count

_END = 0.98  # of the time


class Limit(NamedTuple):
    time: float | None
    more: int | None
    began: float
    setup: Setup

    @classmethod
    def read(cls, time: object, more: object, setup: Setup, **others: object) -> "Limit | None":
        """`others` are the command's own ways to say how much, if they were given."""
        if time is None and more is None:
            return None
        require_one_of(**others, time=time, more=more)
        limit = cls(TIME.convert(time), MORE.convert(more), clock.beginning(), setup)
        if limit.more is not None:
            require_a_folder(setup)
        return limit


class Allowance:
    """Says step by step whether that size may grow. A killed job grows at least as far again.

    `stages` are the command's own in the log, and `request` tells its jobs apart.
    """

    def __init__(
        self, limit: Limit, replicator: Replicator, command: str, stages: list[str], request: Any
    ) -> None:
        self._limit, self._replicator, log = limit, replicator, replicator.log
        request = [limit.time, limit.more, request]
        self._job = Job(replicator, command, request, replays=limit.more is None)
        self._clock = clock.Clock(limit.time or 1, limit.began, replicator)
        if limit.time is None:
            replicator.share_done = None
        state, self._last = self._job.state, (clock.now(), replicator.evaluations)
        self._clock.cost, self._reached = state.get("cost", 0.0), state.get("reach", 0)
        if limit.more is not None and log is not None:
            if not state.setdefault("held", sum(map(log.count, stages))):
                raise nothing_to_go_on(replicator, limit.setup)
            self._job.save()

    def affords(self, reach: int, needed: int) -> bool:
        """Whether to go on until each point has `reach`, which takes `needed` replications."""
        state, replicator = self._job.state, self._replicator
        if (more := self._limit.more) is not None:
            has_spent = replicator.evaluations - replicator.replayed >= more
            return replicator.evaluations + needed <= state["held"] + more and not has_spent
        if reach <= self._reached:
            self._clock.set_to(state["share"])
            self._last = clock.now(), replicator.evaluations
            return True
        if self._job.was_finished or not self._fits(needed):
            return False
        state |= {"reach": reach, "share": self._clock.share, "cost": self._clock.cost}
        self._job.save()
        return True

    def finish(self, flag: str, reach: int | None) -> str:
        """The remark for the result. `reach`, given as that flag, repeats it."""
        self._job.save(finished=True)
        replicator, name = self._replicator, "--time" if self._limit.more is None else "--more"
        again = f"leave out {name}" if reach is None else f"give {flag} {reach} in place of {name}"
        reused = count(replicator.replayed, "replication")
        before = f"It reused {reused} from the folder. " if replicator.replayed else ""
        return f"{before}To repeat it exactly, {again}."

    def _fits(self, needed: int) -> bool:
        """Whether half of them fit in the time, at the speed of the step before."""
        watch, done = self._clock, self._replicator.evaluations
        then, before = self._last
        if done > before:
            watch.cost = (clock.now() - then) / (done - before)
            self._last = clock.now(), done
        return watch.share + needed * watch.cost / watch.seconds / 2 <= _END
