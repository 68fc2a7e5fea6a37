"""What stands behind the sources of a deciding command: workers, a log and the rule for failures.

A replication is a function of its stage, point and scenario. So it does not matter which worker
draws it, and a search that is begun again asks for exactly what its log holds.
"""

import contextlib
import functools
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Problem
from stochbench._estimate.samples import Samples
from stochbench._plugins.definition import Spec
from stochbench._simulate.columns import OutputError
from stochbench._simulate.failures import FEW, Failure, Failures
from stochbench._simulate.model_check import ModelCheck, warning
from stochbench._simulate.outputs import Outputs
from stochbench._simulate.random.scenarios import Numbering, Numbers
from stochbench._simulate.random.streams import globals_restored
from stochbench._simulate.replications import (
    Entry,
    Fault,
    Replications,
    Reply,
    Request,
    Stage,
    blank_outputs,
)
from stochbench._simulate.source import Fetch, Source

if TYPE_CHECKING:
    from stochbench._store.log import Log

Rows = NDArray[np.intp]
Asked = tuple[Stage, Array, int]  # a replication: its stage, point and number
Logged = Samples | Fault | None  # what the log has of a replication
Send = Callable[[Iterable[Request]], Generator[tuple[Request, Reply], None, None]]

# Quick replications travel together, for about this long: ten times what the journey costs.
_REQUEST_SECONDS = 0.01
_LOST = ("timeout", "crashed")  # faults that take a whole request with them
_CHECK = Stage("check", ("check",), "scenario", "")


class _Batch(NamedTuple):
    """What one call of `draw` asks for, and what has come back so far."""

    stage: Stage
    points: Array
    numbers: Numbers
    outputs: Array
    faults: dict[int, Fault]
    named: list[tuple[Rows, Samples]]
    logged: Sequence[Logged]  # for each row, if the caller has looked them up

    def request(self, rows: Rows) -> Request:
        asked = self.points[rows].tobytes(), self.numbers[rows].tobytes()
        return Request(self.stage, *asked, int(rows[0]))


class Replicator:
    """A replication that fails is NaN, and is reported. A model that always fails raises.

    evaluations: the replications given so far, those from the log and those that failed too.
    replayed: those from the log.
    workers: how many replications can run at once.
    share_done: for the progress bar of a budget of time.
    check: the check of the model.
    before_drawing: steps that wait for the first draw, where a command is ready for Ctrl-C.
    failed_as: the outputs that stand for a replication that failed.
    note: what the progress bar shows below itself.
    """

    def __init__(self, problem: Problem, label: str, send: Send, log: "Log | None" = None) -> None:
        self.problem, self.evaluations, self.note = problem, 0, ""
        self._outputs, self._exact = Outputs(problem), problem.simulate is None
        self._send, self.log, self.failed_as = send, log, np.nan
        self.show: Callable[[int, int, str], None] = lambda finished, failed, note: None
        self.replayed, self.workers = 0, 1
        self.share_done: Callable[[], float] | None = None
        self.before_drawing: list[Callable[[], None]] = []
        self._failures = Failures(problem.space, label)
        self._works, self._together, self._label = False, 1, label
        self.check = ModelCheck(functools.partial(self._aside, _CHECK), self._exact)

    @property
    def failures(self) -> list[Failure]:
        return self._failures.found

    @property
    def warning(self) -> str:
        """What the check of the model has found; empty if nothing."""
        return warning(self.check.flaw, f"the problem '{self._label}'")

    def source(self, name: str, *stream: str, common: bool = True) -> Source:
        """That of one stage, whose name is that of its random numbers unless others are given."""
        return Source(self.problem, (), common, self.fetcher(name, *stream), self.check)

    def fetcher(self, name: str, *stream: str) -> Fetch:
        def fetch(numbering: Numbering, points: Array, numbers: Numbers, estimator: str) -> Samples:
            found = self.draw(Stage(name, stream or (name,), numbering, estimator), points, numbers)
            found.values = np.where(np.isnan(found.values), self.failed_as, found.values)
            return found

        return fetch

    def look_up(self, stage: Stage, x: Array, number: int) -> Logged:
        """None unless the log has it, with all that the present goals need."""
        assert self.log is not None
        if (entry := self.log.find(stage.name, stage.estimator, x, number)) is None:
            return None
        if entry.status != "ok":
            return Fault(entry.status, entry.message)
        found = self._read_back(stage, entry)
        return self._outputs.trimmed(found) if found is not None and found.named else found

    def replayer(self, stage: Stage, logged: Sequence[Logged]) -> Fetch:
        """For one draw, of the replications that `look_up` gave."""
        return lambda _, points, numbers, estimator: self.draw(stage, points, numbers, logged)

    def get_ready(self) -> None:
        while self.before_drawing:
            self.before_drawing.pop()()

    def differs_from(self, logged: Sequence[tuple[Asked, Entry]]) -> bool:
        """Whether the model no longer gives these outputs for these replications."""
        read = ((asked, self._read_back(asked[0], entry)) for asked, entry in logged)
        if not (usable := [(asked, one) for asked, one in read if one is not None]):
            return False  # none of them would be replayed either
        asked, outputs = zip(*usable, strict=True)
        before = Samples.joined(outputs).values
        return self.check.has_changed(before, lambda: self._uncounted(asked).values)

    def draw(
        self, stage: Stage, points: Array, numbers: Numbers, logged: Sequence[Logged] = ()
    ) -> Samples:
        self.get_ready()
        asked = np.asarray(points, float), np.asarray(numbers, np.int64)
        outputs = blank_outputs(self.problem, stage, len(points))
        batch = _Batch(stage, *asked, outputs, {}, [], logged)
        rows = np.arange(len(points))
        if stage.numbering == "in order":
            self._fill(batch, [rows])
            return self._finished(batch)
        while len(rows) and not self._works:  # a few at a time, from all over the batch
            few = np.unique(np.linspace(0, len(rows) - 1, FEW).astype(int))
            self._fill(batch, self._in_parts(self._replay(batch, rows[few])))
            rows = np.delete(rows, few)
            if self._failures.are_conclusive:
                self.require_a_success()
            self._watch(batch)  # so that a warning can show before a long batch
        self._fill(batch, self._in_parts(self._replay(batch, rows)))
        return self._finished(batch)

    def require_a_success(self) -> None:
        """Raise the model's own error, if every replication so far has failed."""
        if self.failures and not self._works:
            raise self._failures.as_error()

    def _finished(self, batch: _Batch) -> Samples:
        self._watch(batch)
        return Samples.with_names(batch.outputs, self._exact, batch.named)

    def _watch(self, batch: _Batch) -> None:
        if not batch.stage.estimator:
            in_order = batch.stage.numbering == "in order"
            redraw = None if in_order else lambda *asked: self._aside(batch.stage, *asked).values
            self.check.see(batch.points, batch.numbers, batch.outputs, redraw)
        if (finished := ~np.isnan(batch.outputs[:, 0])).any():
            self.check.has_names |= bool(batch.named)
            if not self.check.is_done:
                self.check.run(batch.points[finished.argmax()])
            self.check.try_other_outputs(batch.points[finished.argmax()])

    def _aside(self, stage: Stage, points: Array, numbers: Numbers) -> Samples:
        return self._uncounted(
            [(stage, *one) for one in zip(points, numbers.tolist(), strict=True)]
        )

    def _uncounted(self, asked: Sequence[Asked]) -> Samples:
        """A replication for each, which is not counted, logged or reported."""
        outputs, named = blank_outputs(self.problem, asked[0][0], len(asked)), []
        requests = (
            Request(stage, x.tobytes(), np.int64(number).tobytes(), position)
            for position, (stage, x, number) in enumerate(asked)
        )
        with globals_restored(), contextlib.closing(self._send(requests)) as replies:
            for request, reply in replies:
                outputs[request.position] = reply.samples.values
                named.append(([request.position], reply.samples))
        return Samples.with_names(outputs, self._exact, named)

    def _fill(self, batch: _Batch, parts: Iterable[Rows]) -> None:
        self._perform(batch, self._perform(batch, parts))
        for row in sorted(batch.faults):
            asked = batch.points[row], int(batch.numbers[row])
            self._failures.add(batch.stage.name, *asked, batch.faults.pop(row))
        self._works = self.evaluations > len(self.failures)

    def _in_parts(self, rows: Rows) -> Iterator[Rows]:
        """Each is cut when a worker is free for it, by the speed of those before."""
        while len(rows):
            part, rows = rows[: self._together], rows[self._together :]
            yield part

    def _replay(self, batch: _Batch, rows: Rows) -> Rows:
        """Take what the log has, and return the other rows."""
        if self.log is None or not self.log.stored:
            return rows
        missing = []
        for row in rows.tolist():
            asked = batch.points[row], int(batch.numbers[row])
            found = batch.logged[row] if batch.logged else self.look_up(batch.stage, *asked)
            if isinstance(found, Fault):
                batch.faults[row] = found
            elif found is not None:
                self._put(batch, np.array([row]), found)
            else:
                missing.append(row)
        self.replayed += len(rows) - len(missing)
        self._advance(batch, len(rows) - len(missing))
        return np.array(missing, np.intp)

    def _read_back(self, stage: Stage, entry: Entry) -> Samples | None:
        """As the present goals read it. None if it lacks what they need, and is to be redrawn."""
        if stage.estimator:
            return Samples(entry.outputs[None])
        if self._exact:
            named = {name: np.array([one]) for name, one in entry.named.items() if not np.ndim(one)}
            return Samples(self._outputs.of_rows(entry.outputs[None]).values, True, named)
        with contextlib.suppress(OutputError):
            found = self._outputs.read(entry.named or entry.outputs)
            return found if found.finished.all() else None
        return None

    def _put(self, batch: _Batch, rows: Rows, samples: Samples) -> None:
        batch.outputs[rows] = samples.values
        if samples.named:
            batch.named.append((rows, self._outputs.trimmed(samples)))

    def _perform(self, batch: _Batch, parts: Iterable[Rows]) -> list[Rows]:
        """Returns the rows to do again, one by one, to find which of them took a worker down."""
        sent, again = dict[int, Rows](), list[Rows]()
        requests = (batch.request(sent.setdefault(int(rows[0]), rows)) for rows in parts)
        with contextlib.closing(self._send(requests)) as replies:
            for request, reply in replies:
                rows = sent.pop(request.position)
                if len(rows) > 1 and any(one.status in _LOST for one in reply.faults.values()):
                    again += list(rows[:, None])
                else:
                    self._keep(batch, rows, reply)
        return again

    def _keep(self, batch: _Batch, rows: Rows, reply: Reply) -> None:
        self._put(batch, rows, reply.samples)
        each = reply.seconds / len(rows)
        batch.faults.update({int(rows[n]): fault for n, fault in reply.faults.items()})
        if not reply.faults:  # growing by steps, as the next point may be far slower
            self._together = max(int(min(_REQUEST_SECONDS / (each + 1e-9), 4 * len(rows))), 1)
        if self.log is not None:
            columns = slice(None) if batch.stage.estimator else self._outputs.simulated
            entries = _entries(batch.outputs[rows][:, columns], reply)
            asked = zip(batch.points[rows], batch.numbers[rows].tolist(), entries, strict=True)
            self.log.add(batch.stage.name, batch.stage.estimator, asked)
        self._advance(batch, len(rows))

    def _advance(self, batch: _Batch, done: int) -> None:
        self.evaluations += done
        note = f"So far: {self.warning}" if self.check.flaw else self.note
        if self.share_done is not None:
            note = f"{min(self.share_done(), 1):.0%} of the time is gone. {note}"
        self.show(self.evaluations, len(self.failures) + len(batch.faults), note)


def _entries(outputs: Array, reply: Reply) -> Iterator[Entry]:
    for n, row in enumerate(outputs):
        status, message, *_ = reply.faults.get(n, Fault("ok", ""))
        named = {name: column[n] for name, column in reply.samples.named.items()}
        named = named if status in ("ok", "not finite") else {}
        yield Entry(row, named, reply.seconds / len(outputs), status, message)


@contextlib.contextmanager
def replicating_here(spec: Spec, problem: Problem, seed: int) -> Iterator[Replicator]:
    """A replicator that draws in this process, so the problem need not be fit to send."""
    work = Replications(spec, seed, problem, here=True)

    def send(requests: Iterable[Request]) -> Generator[tuple[Request, Reply], None, None]:
        return ((request, work(*request)) for request in requests)

    with contextlib.closing(work):
        yield Replicator(problem, spec.label, send)
