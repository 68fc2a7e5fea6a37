"""What runs inside a worker process.

It reports each result down a pipe as soon as it has it. So if it dies or hangs, the item in hand
is the first without a result, and those before it are safe.
"""

import contextlib
import faulthandler
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil
from joblib.externals.loky import process_executor

from stochbench._errors import describe
from stochbench._workers.payload import Item, Payload

_SLICE_SECONDS = 0.5  # after this a batch is handed back, so that long runs get shared out


@dataclass
class _State:
    pipe: Connection
    stack_file: Any
    work: Any = None
    pid: int = field(default_factory=os.getpid)
    folder: Path = field(default_factory=Path.cwd)

    def tidy_up(self) -> None:
        """Undo what a run may have left for the next one to trip over."""
        if sys.platform != "win32":
            signal.setitimer(signal.ITIMER_REAL, 0)
        with contextlib.suppress(OSError):
            os.chdir(self.folder)
        warnings.resetwarnings()
        if sys.stdout.closed or sys.stderr.closed:
            sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115


_state: _State


def start(pipe: Connection, stack_file: Path, parent: int) -> None:
    """Leave the terminal's process group, fall silent, and say hello."""
    global _state
    _state = _State(pipe, stack_file.open("ab"))
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        os.setsid()
        os.set_inheritable(pipe.fileno(), False)
        faulthandler.register(signal.SIGUSR1, _state.stack_file, all_threads=False)
    silence = os.open(os.devnull, os.O_RDWR)
    for descriptor in range(3):
        os.dup2(silence, descriptor)
    # loky would replace a worker whose memory has grown, and the new one would have no pipe.
    process_executor._USE_PSUTIL = False
    multiprocessing.set_start_method(None, force=True)  # the platform's own, for a plugin's pools
    threading.Thread(target=_die_with, args=(psutil.Process(parent),), daemon=True).start()
    pipe.send(("hello", os.getpid()))


def perform(payload: Payload | None, items: list[Item]) -> None:
    """Do the items in order, for one slice of time. Without a payload, use the last one."""
    send = _state.pipe.send
    if payload is not None:
        faulthandler.enable(_state.stack_file, all_threads=False)
        try:
            _state.work = payload.unpack()
        except BaseException as error:
            send(("unloadable", describe(error)))
            return
    send(("started", None))
    deadline = time.monotonic() + _SLICE_SECONDS
    for item in items:
        result = _state.work(*item)
        if os.getpid() != _state.pid:  # a plugin's fork has come back here, and must not answer
            os._exit(0)
        _state.tidy_up()
        _state.pipe.send_bytes(pickle.dumps(("result", result)))  # `send` is slower to set up
        if time.monotonic() > deadline:
            break
    send(("done", None))


def _die_with(parent: psutil.Process) -> None:
    while parent.is_running():
        time.sleep(0.5)
    for child in psutil.Process().children(recursive=True):
        child.kill()
    os._exit(1)
