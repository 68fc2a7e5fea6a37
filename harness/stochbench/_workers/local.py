"""Shares items out among worker processes on this machine."""

import contextlib
import functools
import itertools
import logging
import math
import multiprocessing.connection
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable

import joblib

from stochbench._workers.limits import make_room
from stochbench._workers.payload import Item, Payload
from stochbench._workers.worker import Outcome, StartError, Worker, starting, surroundings

_POLL_SECONDS, _NAP_SECONDS = 0.05, 0.002
_CLOSING_SECONDS = 10
_LONG_QUEUE = 30  # items in hand that outlast a nap
_log = logging.getLogger("stochbench")
_idle: deque[Worker] = deque()  # kept warm between experiments


class Backlog:
    """Items to do: those handed back first, then the rest of a stream."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._stream = iter(items)
        self._returned: deque[Item] = deque()

    def take(self, count: int) -> list[Item]:
        again = [self._returned.popleft() for _ in range(min(count, len(self._returned)))]
        return again + list(itertools.islice(self._stream, count - len(again)))

    def put_back(self, items: Iterable[Item]) -> None:
        self._returned.extendleft(reversed(list(items)))  # first in line, and in their order

    def count(self, most: int) -> int:
        """How many items are left, counting no further than `most`."""
        self._returned.extend(itertools.islice(self._stream, max(most - len(self._returned), 0)))
        return min(len(self._returned), most)


def perform_locally(
    payload: Payload,
    items: Iterable[Item],
    jobs: int | None,
    timeout: float | None,
    stop_at: float = math.inf,
    singly: bool = False,
    meanwhile: Callable[[], object] | None = None,
) -> Generator[list[Outcome], None, None]:
    """Yield what has finished, many times a second, until every item has a result or is Lost.

    No batch but the first is begun after the monotonic time `stop_at`. Where the system
    allows fewer workers than `jobs` it warns, and where none starts it raises a StartError.
    `meanwhile` is called before each wait.
    """
    backlog, busy, checked = Backlog(items), list[Worker](), time.monotonic()
    limit = backlog.count(_wanted(jobs))
    limit = limit and allowed_workers(limit)
    try:
        while True:
            limit = _hand_out(payload, backlog, busy, limit, singly)
            if not busy:
                return
            if meanwhile:
                meanwhile()
            # Waking this process costs a worker as much as a short run.
            if all(len(worker.items) > _LONG_QUEUE for worker in busy):
                time.sleep(_NAP_SECONDS)
            ready = multiprocessing.connection.wait(
                [w.pipe for w in busy if w.alive], _POLL_SECONDS
            )
            due = [worker for worker in busy if worker.pipe in ready]
            if (
                time.monotonic() - checked >= _POLL_SECONDS
            ):  # the silent ones may be dead or overdue
                due, checked = busy, time.monotonic()
            outcomes = [outcome for worker in due for outcome in worker.collect(timeout)]
            for worker in [worker for worker in busy if not worker.busy]:
                busy.remove(worker)
                backlog.put_back(worker.items)
                worker.items.clear()
                if worker.alive:
                    _idle.append(worker)
            yield outcomes
            if time.monotonic() > stop_at:
                limit = 0
    finally:
        for worker in busy:
            worker.stop()
        _dismiss_at_exit()


def _wanted(jobs: int | None) -> int:
    return jobs if jobs and jobs > 0 else int(joblib.cpu_count())


def allowed_workers(jobs: int | None) -> int:
    """How many of the wanted workers the system's limits allow."""
    wanted = _wanted(jobs)
    if wanted <= len(_idle):
        return wanted
    with starting():
        room = make_room(wanted - len(_idle))
    allowed = max(len(_idle) + max(room.workers, 0), 1)  # the estimate is cautious, so try one
    if allowed < wanted:
        _log.warning("Using %d of %d workers, because of %s.", allowed, wanted, room.limit)
    return allowed


def _hand_out(
    payload: Payload, backlog: Backlog, busy: list[Worker], limit: int, singly: bool
) -> int:
    """Give out batches until `limit` workers are busy. Returns the limit from now on."""
    while len(busy) < limit and (batch := backlog.take(1)):
        try:
            with starting():
                worker = _idle_or_new(payload)
                batch += backlog.take(0 if singly else _share(worker, backlog, busy, limit) - 1)
                worker.submit(payload, batch)
            busy.append(worker)
        except StartError as error:  # a limit that cannot be read beforehand, as in a container
            if not busy:
                raise
            backlog.put_back(batch)
            _log.warning("Using %d of %d workers. %s", len(busy), limit, error.cause)
            return len(busy)
    return limit


def _share(worker: Worker, backlog: Backlog, busy: list[Worker], limit: int) -> int:
    """A worker's batch size, or less near the end, so that all finish together."""
    left = 1 + backlog.count(worker.batch_size * limit) + sum(len(one.items) for one in busy)
    return min(worker.batch_size, math.ceil(left / limit))


def _idle_or_new(payload: Payload) -> Worker:
    with contextlib.suppress(IndexError):  # none is left; other threads take from it too
        while True:
            worker = _idle.pop()
            if worker.token == payload.token:
                return worker
            if worker.surroundings == surroundings():
                worker.batch_size = 1
                return worker
            worker.stop()
    return Worker()


def release(payload: Payload) -> None:
    """Have the idle workers drop this work, so that it closes whatever it holds."""
    holders = [worker for worker in list(_idle) if worker.token == payload.token]
    for worker in holders:
        _idle.remove(worker)
        worker.submit(Payload.pack(tuple, {}, ()), [])
    deadline = time.monotonic() + _CLOSING_SECONDS
    for worker in holders:
        while worker.busy and time.monotonic() < deadline:
            worker.pipe.poll(_POLL_SECONDS)
            worker.collect(None)
        worker.stop()


def dismiss_idle_workers() -> None:
    while _idle:
        _idle.pop().stop()


@functools.cache
def _dismiss_at_exit() -> None:
    """Registered after loky's own handler, so run before it.

    That one would wait for ever on a worker in which a plugin has left a thread running.
    """
    with contextlib.suppress(RuntimeError):  # the interpreter is already leaving
        threading._register_atexit(dismiss_idle_workers)  # type: ignore[attr-defined]
