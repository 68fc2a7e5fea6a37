"""One worker process, seen from outside.

Each has a loky executor to itself, because a death breaks every future of an executor.
"""

import contextlib
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Literal, NamedTuple

import psutil
from joblib.externals import loky
from joblib.externals.loky.backend import resource_tracker

from stochbench._errors import InputError, InterruptedRunError, describe, shortage
from stochbench._workers import inside
from stochbench._workers.limits import memory_limits
from stochbench._workers.payload import Item, Payload

_ONE_THREAD = {
    f"{library}_THREADS": "1"
    for library in (
        *("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM"),
        *("NUMBA_NUM", "NUMEXPR_NUM", "VECLIB_MAXIMUM"),
    )
}
HASH_SEED = {"PYTHONHASHSEED": "0"}  # so that a set of strings has one order, on every machine
_LOADING_SECONDS = 600  # far beyond any honest import, even from a slow network disk
# Batches grow towards this time, so that short runs do not wait on the pipe.
_BATCH_SECONDS, _MOST_GROWTH, _LARGEST_BATCH = 0.2, 4, 512
_SIGNALS = {
    "SIGSEGV": "a segmentation fault",
    "SIGKILL": "a kill, most often for using too much memory",
    "SIGABRT": "an abort",
}


class Lost(NamedTuple):
    """Stands for the result of an item that took its worker down."""

    status: Literal["timeout", "crashed"]
    cause: str
    seconds: float
    stack: str

    @property
    def in_words(self) -> str:
        return f"{'was stopped' if self.status == 'timeout' else 'crashed'}: {self.cause}"


Outcome = tuple[Item, Any]


class StartError(InterruptedRunError):
    """The system refused what a new worker needs."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"A worker process cannot start. {self.cause}"


@contextlib.contextmanager
def starting() -> Iterator[None]:
    """Turn whatever stops a worker from starting into a StartError with the true cause."""
    try:
        yield
    except StartError:
        raise
    except Exception as error:
        raise StartError(shortage(error) or f"The system says: {describe(error)}.") from error


def _temporary_file() -> tuple[int, str]:
    try:
        return tempfile.mkstemp(prefix="stochbench-stack-")
    except OSError as error:
        remedy = "Set TMPDIR to a folder that you can write to."
        cause = f"It cannot make a temporary file ({error.strerror}). {remedy}"
        raise StartError(shortage(error) or cause) from error


def surroundings() -> tuple[object, ...]:
    """What a worker inherits. One that was started in other surroundings is not reused."""
    variables = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
    return os.getpid(), Path.cwd(), tuple(sys.path), variables


def _start_quiet_tracker() -> None:
    """loky's tracker cleans up after killed workers. Here that is routine, and needs no warning."""
    sys.warnoptions.append("ignore:resource_tracker")
    try:
        resource_tracker.ensure_running()
    finally:
        sys.warnoptions.pop()


@contextlib.contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process started meanwhile inherits this, so Ctrl-C cannot break into its start-up."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_guardian(pid: int) -> subprocess.Popen[bytes]:
    """A process that kills the worker's group when its own input closes.

    That also happens when this process is killed while the worker is stuck in C code, where no
    Python thread of its own can act.
    """
    return subprocess.Popen(
        ["/bin/sh", "-c", 'read line; kill -s KILL -- "-$1"', "guardian", str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


class Worker:
    """`items` are those sent and not yet answered; when it is not `busy`, they are handed back."""

    def __init__(self) -> None:
        self.surroundings = surroundings()
        self.items: deque[Item] = deque()
        self.busy, self.alive, self.batch_size = False, True, 1
        with contextlib.ExitStack() as files:  # closed at once if a later step fails
            self.pipe, self._far_end = multiprocessing.Pipe(duplex=False)
            files.enter_context(self.pipe)
            files.enter_context(self._far_end)
            handle, name = _temporary_file()
            self._stack_file = Path(name)
            files.callback(self._stack_file.unlink, missing_ok=True)
            self._stack_reader = files.enter_context(os.fdopen(handle, "rb"))
            _start_quiet_tracker()
            self._executor = loky.ProcessPoolExecutor(
                max_workers=1,
                initializer=inside.start,
                initargs=(self._far_end, self._stack_file, os.getpid()),
                env=_ONE_THREAD | HASH_SEED,
            )
            self._files = files.pop_all()
        self._future: Future[None] = Future()
        self._process: psutil.Process | None = None
        self._guardian: subprocess.Popen[bytes] | None = None
        self.token = ""
        self._running = self._used = False
        self._sent = 0  # the items of the last batch
        self._sent_at = self._heard_at = time.monotonic()

    def submit(self, payload: Payload, items: list[Item]) -> None:
        self.items.extend(items)
        self.busy, self._running, self._sent = True, False, len(items)
        self._sent_at = self._heard_at = time.monotonic()
        news = None if payload.token == self.token else payload
        self.token = payload.token
        try:
            with _ctrl_c_blocked():
                self._future = self._executor.submit(inside.perform, news, items)
        except loky.BrokenProcessPool:  # it died while idle, through no fault of these items
            self.stop()
        except BaseException:  # the first batch starts the process, which the system may refuse
            self.stop()
            raise

    def collect(self, timeout: float | None) -> list[Outcome]:
        """What has finished since the last call. A dead or overdue worker is stopped."""
        outcomes: list[Outcome] = []
        dead = self._has_died()  # asked first, so that all it sent before dying is read below
        try:
            while self.busy and self.pipe.poll():
                kind, content = self.pipe.recv()
                self._receive(kind, content, outcomes)
        except (EOFError, OSError, psutil.NoSuchProcess):
            dead = True
        waited = time.monotonic() - self._heard_at
        if self.busy and dead:
            outcomes += self._account_for_death(waited)
        elif self.busy and self._running and self.items and timeout and waited > timeout:
            lost = Lost(
                "timeout", f"it took more than {timeout:g} s", waited, self._stack(ask=True)
            )
            outcomes.append((self.items.popleft(), lost))
            self.stop()
        elif self.busy and not self._running and waited > _LOADING_SECONDS:
            raise InterruptedRunError(
                "A worker hangs on importing the plugins. Check their top level."
            )
        return outcomes

    def stop(self) -> None:
        """End the process, and every process that it started."""
        if not self.alive:
            return
        self.alive = self.busy = False
        self._kill()
        with contextlib.suppress(RuntimeError):  # the executor's thread may never have started
            self._executor.shutdown(wait=True, kill_workers=True)
        self._files.close()

    def _receive(self, kind: str, content: Any, outcomes: list[Outcome]) -> None:
        self._heard_at = time.monotonic()
        if kind == "result":
            outcomes.append((self.items.popleft(), content))
            self._used = True
        elif kind == "lost":
            outcomes.append((self.items.popleft(), Lost("crashed", content, 0.0, "")))
        elif kind == "worn out":  # whatever it has not answered goes to another
            self.stop()
        elif kind == "hello":
            self._watch(content)
        elif kind == "started":
            self._running = True
        elif kind == "done":
            self.busy = False
            seconds = max(self._heard_at - self._sent_at, _BATCH_SECONDS / _MOST_GROWTH)
            size = int((self._sent - len(self.items)) * _BATCH_SECONDS / seconds)
            self.batch_size = min(max(size, 1), _LARGEST_BATCH)
        else:
            raise InputError(f"A worker cannot load the problems and solvers: {content}")

    def _watch(self, pid: int) -> None:
        self._far_end.close()  # now the pipe ends when the worker does
        self._process = psutil.Process(pid)
        if sys.platform != "win32":
            self._stack_file.unlink(missing_ok=True)  # both have it open, and a kill leaves nothing
            with contextlib.suppress(OSError):  # a last resort is not worth failing the runs for
                self._guardian = _start_guardian(pid)

    def _has_died(self) -> bool:
        if self._future.done() and self._future.exception() is not None:
            return True
        # Asking the system is slow, so a worker that spoke in the last second counts as alive.
        if self._process is None or time.monotonic() - self._heard_at < 1:
            return False
        try:  # a process that it forked may hold its pipes open after its death
            return bool(self._process.status() == psutil.STATUS_ZOMBIE)
        except psutil.Error:
            return True

    def _account_for_death(self, waited: float) -> list[Outcome]:
        fresh = self._heard_at != self._sent_at or self._process is None
        stack, cause = self._stack(ask=False), self._cause_of_death()
        self.stop()
        if self._used and ("SIGKILL" in cause or memory_limits()):
            return []  # what earlier items leaked may be the cause, so a fresh worker decides
        if self._running and self.items:
            return [(self.items.popleft(), Lost("crashed", cause, waited, stack))]
        if fresh and not self._running:
            raise InterruptedRunError(f"A worker could not start or import the plugins: {cause}.")
        return []

    def _cause_of_death(self) -> str:
        try:
            error = self._future.exception(timeout=3)
        except TimeoutError:
            error = None
        # loky gives the exit code in its message only, as in "{SIGSEGV(-11)}".
        found = re.search(r"\{(\w+)\((-?\d+)\)\}", str(error))
        if found is None:
            if error is None or isinstance(error, loky.BrokenProcessPool):
                return "its process died, or closed files that it did not open"
            return f"it raised {describe(error)}"
        name, code = found.groups()
        if name.startswith("SIG"):
            return f"its process died of {_SIGNALS.get(name, 'a signal')} ({name})"
        return f"its process exited with status {code}"

    def _stack(self, ask: bool) -> str:
        """Where the worker was, as its fault handler wrote it."""
        if ask and self._process is not None and sys.platform != "win32":
            with contextlib.suppress(psutil.Error):
                self._process.send_signal(signal.SIGUSR1)
            time.sleep(0.05)  # for it to write
        return self._stack_reader.read(20_000).decode(errors="replace")

    def _kill(self) -> None:
        family = []
        if self._process is not None:
            family.append(self._process)
            with contextlib.suppress(psutil.Error, OSError):
                family += self._process.children(recursive=True)
        for process in family:
            with contextlib.suppress(psutil.Error, OSError):
                process.kill()
        if self._guardian is not None:
            self._guardian.communicate(b"\n")
            self._guardian = None
