"""Another program, spoken to in lines of text. Threads serve its pipes, so none can block us."""

import contextlib
import os
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import IO, NoReturn

_LONGEST_LINE = 1 << 20
_STDERR_KEPT = 2000  # bytes
_GRACE = 1.0  # seconds for a program to end by itself
_POLL = 0.05


class ProgramError(RuntimeError):
    """The program died, fell silent or broke the protocol."""


class Program:
    """A running program that answers each line with one line."""

    def __init__(self, args: Sequence[str], folder: Path | None, silence: float) -> None:
        self._name, self._silence = " ".join([Path(args[0]).name, *args[1:]])[:200], silence
        pipe = subprocess.PIPE
        self._group = _Group()
        try:
            self._process = subprocess.Popen(
                args, cwd=folder, stdin=pipe, stdout=pipe, stderr=pipe, process_group=self._group.id
            )
        except BaseException:
            self._group.kill()
            raise
        self._requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._stderr = b""
        self._threads = [
            threading.Thread(target=serve, args=[stream], daemon=True)
            for serve, stream in [
                (self._write, self._process.stdin),
                (self._read, self._process.stdout),
                (self._drain, self._process.stderr),
            ]
        ]
        for thread in self._threads:
            thread.start()

    def ask(self, line: str) -> str:
        """Send a line, and wait for the line that answers it."""
        if not self._replies.empty() and (extra := self._replies.get()):
            # Taken as the next answer, it would pair every later value with the wrong point.
            self.fail(f"wrote a line too many, {_text(extra)[:200]!r}; write logs to stderr")
        self._requests.put(line.encode() + b"\n")
        if reply := self._next_reply():
            return _text(reply)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE)
        self.fail(f"{_fate(self._process.returncode)} without answering")

    def fail(self, fault: str) -> NoReturn:
        """End the program, and raise its fault with the end of its stderr."""
        self.close(gently=False)  # or its complaints at the end of input would hide the cause
        tail = _text(self._stderr)
        evidence = f"Its stderr ends: {tail}" if tail else "Its stderr is empty."
        raise ProgramError(f"`{self._name}` {fault}. {evidence}")

    def close(self, gently: bool = True) -> None:
        """Kill the program and its children; if gently, a moment after closing its input."""
        import psutil

        if not self._threads:
            return
        threads, self._threads = self._threads, []
        children = []
        if self._process.poll() is None:
            with contextlib.suppress(psutil.Error):
                children = psutil.Process(self._process.pid).children(recursive=True)
        if gently:
            self._requests.put(b"")
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE)
        self._group.kill()
        for process in (self._process, *children):
            with contextlib.suppress(psutil.Error, OSError):
                process.kill()
        self._process.wait()
        self._requests.put(b"")
        for thread in threads:
            thread.join(_GRACE)

    def _next_reply(self) -> bytes:
        """The next line, or nothing if the program has ended."""
        deadline = time.monotonic() + self._silence
        while time.monotonic() < deadline:
            # After its death, a child may hold the pipe open, so that no end of file comes.
            over = self._process.poll() is not None or not self._reading
            with contextlib.suppress(queue.Empty):
                return self._replies.get(timeout=_GRACE if over else _POLL)
            if over:
                return b""
        self.fail(
            f"was silent for {self._silence:g} seconds. It must end each answer with a newline "
            "and flush it; if it is only slow, raise `silence`"
        )

    @property
    def _reading(self) -> bool:
        return bool(self._threads) and self._threads[1].is_alive()

    def _write(self, stdin: IO[bytes]) -> None:
        with contextlib.suppress(OSError), stdin:
            while request := self._requests.get():
                stdin.write(request)
                stdin.flush()

    def _read(self, stdout: IO[bytes]) -> None:
        with stdout:
            while line := stdout.readline(_LONGEST_LINE):
                if line.strip() and self._replies.qsize() < 2:  # a second is fault enough
                    self._replies.put(line)
        self._replies.put(b"")

    def _drain(self, stderr: IO[bytes]) -> None:
        with stderr:
            while chunk := os.read(stderr.fileno(), 1 << 16):
                self._stderr = (self._stderr + chunk)[-_STDERR_KEPT:]


class _Group:
    """A process group, which holds a program's children even after its death. Windows has none.

    Its leader kills it when its own input closes, so also if this process crashes or is killed.
    """

    def __init__(self) -> None:
        self._leader: subprocess.Popen[bytes] | None = None
        if sys.platform != "win32":
            self._leader = subprocess.Popen(
                ["/bin/sh", "-c", "read line; kill -s KILL 0"],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
        self.id = None if self._leader is None else self._leader.pid

    def kill(self) -> None:
        if self._leader is not None:
            self._leader.communicate(b"\n")


def _text(raw: bytes) -> str:
    return raw.decode("utf-8-sig", errors="replace").strip()


def _fate(status: int | None) -> str:
    if status is None:
        return "closed its output"
    return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"
