"""Figures as files. Workers help with a report's, which are most of its time."""

from __future__ import annotations

import contextlib
import gc
import pickle
import queue
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Self

import cloudpickle
import joblib
import matplotlib as mpl

from stochbench._errors import InputError, InterruptedRunError
from stochbench._report.figures.styles import house_style
from stochbench._report.saving import FONTS, any_glyph, replacing
from stochbench._workers.local import perform_locally
from stochbench._workers.payload import Payload
from stochbench._workers.worker import Lost

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_WORKERS = 2  # they save faster than one process lays out
_FEWEST_SHARED = 16  # figures; fewer are saved before a worker has started
_MOST_WAITING = 32
_DRAWING = ("matplotlib.backends.backend_pdf", "stochbench._report.fonts")  # the slow imports
_TURN_SECONDS = 0.0005  # a tenth of Python's: a worker waits out a turn at each step of a handover
_QUICK_PNG = {"compress_level": 3}  # an eighth larger than at 6, in two thirds of the time


def save_figure(figure: Figure, stem: Path) -> list[Path]:
    """Write STEM.pdf and STEM.png. The same figure gives the same bytes."""
    from stochbench._report.fonts import small_font

    pdf, png = (stem.with_name(f"{stem.name}.{form}") for form in ("pdf", "png"))
    with any_glyph(), mpl.rc_context(FONTS):
        with replacing(png) as draft:
            figure.savefig(draft, format="png", dpi=150, pil_kwargs=dict(_QUICK_PNG))
        with replacing(pdf) as draft, small_font(figure):
            figure.savefig(draft, format="pdf", dpi=150, metadata={"CreationDate": None})
    return [pdf, png]


def _save_pickled(pickled: bytes, stem: Path) -> None:
    was_collecting = gc.isenabled()
    gc.disable()  # searching a live figure for garbage would take a tenth of the time
    try:
        with house_style():
            save_figure(pickle.loads(pickled), stem)
    finally:
        if was_collecting:
            gc.enable()


class Saver:
    """Saves figures of the house style on workers, and here where they fail or fall behind."""

    def __init__(self, figures: int) -> None:
        self._jobs = min(joblib.cpu_count() - 1, _MOST_WORKERS) if figures >= _FEWEST_SHARED else 0
        self._waiting = queue.SimpleQueue[Path | None]()  # None ends the workers' share
        self._unsaved: dict[Path, bytes] = {}
        self._thread = threading.Thread(target=self._hand_out, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._thread.start()
        except RuntimeError:  # the system allows no more
            self._jobs = 0
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        """After a failure, only the figures that workers have in hand are finished."""
        try:
            while not failure and (stem := self._next_waiting()):
                _save_pickled(self._unsaved.pop(stem), stem)
        finally:
            while self._next_waiting():
                pass
            self._waiting.put(None)
            if self._jobs:
                self._thread.join()
        for stem, pickled in () if failure else self._unsaved.items():
            _save_pickled(pickled, stem)  # so a worker's error is raised here

    @property
    def room(self) -> int:
        """How many more figures can be left to the workers."""
        return _MOST_WAITING - self._waiting.qsize() if self._jobs else 0

    def save(self, figure: Figure, stem: Path) -> None:
        if self.room:
            self._unsaved[stem.absolute()] = cloudpickle.dumps(figure)
            self._waiting.put(stem.absolute())
        else:
            save_figure(figure, stem)

    def _next_waiting(self) -> Path | None:
        with contextlib.suppress(queue.Empty):
            return self._waiting.get_nowait()
        return None

    def _hand_out(self) -> None:
        if not self._jobs:
            return
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_TURN_SECONDS)
        try:
            with contextlib.suppress(InputError, InterruptedRunError):  # no worker can start
                self._start_workers()
                self._feed_workers()
        finally:
            sys.setswitchinterval(usual)

    def _start_workers(self) -> None:
        """While the first figure is laid out."""
        nothing = Payload.pack(tuple, {}, _DRAWING)
        list(perform_locally(nothing, [()] * self._jobs, self._jobs, None))

    def _feed_workers(self) -> None:
        items = ((self._unsaved[stem], stem) for stem in iter(self._waiting.get, None))
        payload = Payload.pack(_save_pickled, {}, ())
        for outcomes in perform_locally(payload, items, self._jobs, None, singly=True):
            for (_, stem), result in outcomes:
                if not isinstance(result, Lost):
                    del self._unsaved[stem]
