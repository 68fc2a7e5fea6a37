"""How long an experiment will take: by timing its models first, and then by its own pace."""

import contextlib
import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import joblib
import numpy as np
from numpy.typing import NDArray

from stochbench._benchmark.work import payload_of, performing
from stochbench._plan.plan import Plan
from stochbench._plugins.definition import Spec
from stochbench._simulate.instance import open_instance, starting_point
from stochbench._simulate.source import Source
from stochbench._text.phrases import count, duration, filled
from stochbench._workers.performer import Perform
from stochbench._workers.worker import Lost

_MANY_RUNS = 1000
_MANY_REPLICATIONS = 20_000  # with fewer, timing the models would add a part to their calls
_LONG_SECONDS = 60
_MOST_TIMED, _TIMING_SECONDS, _TIMING_TIMEOUT = 12, 0.02, 10
_PACE_AFTER_SECONDS = 10


@dataclass(frozen=True)
class _Timings:
    """Work for the workers: the seconds of one replication of each problem."""

    problems: tuple[Spec, ...]

    def __call__(self, index: int) -> float:
        spec = self.problems[index]
        with contextlib.suppress(Exception, SystemExit), open_instance(spec) as problem:
            source, x = Source(problem, ("timing",)), starting_point(problem, spec, 0)
            source.draw(x[None])  # the first call may compile
            began, calls = time.perf_counter(), 0
            while calls < 8 and time.perf_counter() - began < _TIMING_SECONDS:
                source.draw(x[None])
                calls += 1
            return (time.perf_counter() - began) / calls
        return 0.0  # the runs will report a broken model


def forecast(
    plan: Plan, pending: NDArray[np.int64], perform: Perform, is_local: bool
) -> Iterator[str]:
    """Before a long experiment, its size and its time. `pending` counts each cell's runs."""
    replications = Counter[Spec]()
    for cell, runs in zip(plan.cells, pending.tolist(), strict=True):
        replications[cell.problem] += runs * cell.budget
    runs, total = int(pending.sum()), replications.total()
    seconds = _model_seconds(plan, +replications, perform) if total >= _MANY_REPLICATIONS else 0
    jobs = plan.experiment.settings.jobs
    workers = min(jobs if jobs and jobs > 0 else joblib.cpu_count(), runs) if is_local else 1
    size = f"{count(runs, 'run')} to do, of up to {total:,} replications in all."
    if seconds > _LONG_SECONDS * workers:
        where = f"on {count(workers, 'worker')}" if is_local else "of worker time"
        time_taken = f"about {duration(seconds / workers)} {where}"
        yield filled(f"{size} That will take {time_taken}, and more if the solvers think long.")
    elif runs >= _MANY_RUNS:
        yield size


def _model_seconds(plan: Plan, replications: Counter[Spec], perform: Perform) -> float:
    """A few problems are timed, and stand for the rest."""
    timed = tuple(replications)[:: math.ceil(len(replications) / _MOST_TIMED)]
    payload = payload_of(_Timings(timed), plan)
    items, seconds = [(index,) for index in range(len(timed))], 0.0
    with performing(perform, payload, items, _TIMING_TIMEOUT) as outcomes:
        for (index,), each in outcomes:
            if isinstance(each, Lost):  # timing takes two calls at least
                each = each.seconds / 2 if each.status == "timeout" else 0
            seconds += each * replications[timed[index]]
    return seconds * replications.total() / sum(replications[spec] for spec in timed)


class Pace:
    """Says once, after a while, how long the runs will take with the solvers' own time."""

    def __init__(self, total: int, cells: int) -> None:
        self._total, self._began, self._said = total, time.monotonic(), False
        self._sample = min(cells, total, 20)  # runs enough to stand for the rest

    def remark(self, finished: int) -> str:
        elapsed = time.monotonic() - self._began
        if self._said or finished < self._sample or elapsed < _PACE_AFTER_SECONDS:
            return ""
        self._said, seconds = True, elapsed * self._total / finished
        text = f"At this pace, the {count(self._total, 'run')} take about {duration(seconds)}."
        return text if seconds > _LONG_SECONDS else ""
