"""The single writer of a results folder."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np
from numpy.typing import NDArray

from stochbench._errors import InputError, InterruptedRunError
from stochbench._experiment.experiment import as_toml
from stochbench._plan.plan import Cell, Plan
from stochbench._run.record import Record
from stochbench._store import database
from stochbench._store.snapshot import Snapshot, read_experiment

_LOCK, _UNFINISHED = ".lock", f".{database.FILE}.new"
_HARMLESS = {_LOCK, _UNFINISHED, f"{_UNFINISHED}-journal", ".DS_Store", "Thumbs.db", "desktop.ini"}
_COMMIT_SECONDS = 0.5
_INSERT = f"INSERT OR REPLACE INTO runs VALUES ({', '.join('?' * (3 + len(Record._fields)))})"


class Writer:
    """Stores the runs of one plan. Runs of other code are set aside, never deleted."""

    def __init__(self, connection: sqlite3.Connection, plan: Plan) -> None:
        self._db, self._plan = connection, plan
        self._unsaved: list[tuple[Any, ...]] = []
        self._saved_at = time.monotonic()
        self._check_conditions()
        with connection:
            self.stale = self._set_aside_stale_cells()
            self._cells = [self._cell_id(cell) for cell in plan.cells]
            self._environment = database.find_or_add(
                connection, "environments", {"versions": plan.versions}
            )
            self._keep_facts()

    def done(self) -> list[NDArray[np.bool_]]:
        """For each cell of the plan, which seeds need no run."""
        seeds = self._plan.experiment.settings.seeds
        query = "SELECT seed FROM runs WHERE cell = ? AND seed < ? AND status IN ('ok', 'skipped')"
        masks = np.zeros((len(self._cells), seeds), dtype=bool)
        for mask, cell in zip(masks, self._cells, strict=True):
            mask[np.fromiter((seed for (seed,) in self._db.execute(query, (cell, seeds))), int)] = 1
        return list(masks)

    def add(self, finished: Iterable[tuple[int, int, Record]]) -> None:
        """Take finished runs, and commit if the last commit is no longer recent."""
        self._unsaved += [(self._cells[c], seed, self._environment, *r) for c, seed, r in finished]
        if time.monotonic() - self._saved_at > _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        with self._db:
            self._db.executemany(_INSERT, self._unsaved)
        self._unsaved.clear()
        self._saved_at = time.monotonic()

    def lacking_landscapes(self) -> set[str]:
        """The problems that have a finished run, and no landscape yet."""
        query = """SELECT label FROM problems WHERE landscape IS NULL AND EXISTS (
            SELECT 1 FROM cells JOIN runs ON cell = id
            WHERE current AND problem = label AND status = 'ok')"""
        return {label for (label,) in self._db.execute(query)}

    def keep_landscape(self, problem: str, landscape: dict[str, Any]) -> None:
        with self._db:
            query = "UPDATE problems SET landscape = ? WHERE label = ?"
            self._db.execute(query, (json.dumps(landscape), problem))

    def snapshot(self) -> Snapshot:
        """The runs that the plan asked for."""
        return Snapshot(self._db, only=(self._cells, self._plan.experiment.settings.seeds))

    def experiment_text(self) -> str:
        return as_toml(read_experiment(self._db))

    def _check_conditions(self) -> None:
        stored = dict(self._db.execute("SELECT name, value FROM settings"))
        for name, value in self._plan.experiment.conditions.items():
            if stored.get(name, json.dumps(value)) != json.dumps(value):
                raise InputError(
                    f"The folder holds runs with {name} = {stored[name]}, which cannot be compared "
                    f"with {name} = {json.dumps(value)}. Choose another folder with --out."
                )

    def _set_aside_stale_cells(self) -> list[str]:
        """Retire the cells whose code has changed, and name what changed."""
        cells = self._plan.cells
        changes = {
            "The harness, its libraries or the noise model": ("harness", "", cells[0].harness_code),
            **{f"The problem '{c.problem}'": ("problem", c.problem, c.problem_code) for c in cells},
            **{f"The solver '{c.solver}'": ("solver", c.solver, c.solver_code) for c in cells},
        }
        stale = []
        for what, (part, label, code) in changes.items():
            named = "''" if part == "harness" else part
            query = (
                f"UPDATE cells SET current = 0 WHERE current AND {named} = ? AND {part}_code != ?"
            )
            if self._db.execute(query, (label, code)).rowcount:
                stale.append(what)
        return stale

    def _cell_id(self, cell: Cell) -> int:
        number = database.find_or_add(self._db, "cells", cell._asdict())
        self._db.execute("UPDATE cells SET current = 1 WHERE id = ?", (number,))
        return number

    def _keep_facts(self) -> None:
        settings = self._plan.experiment.conditions.items()
        self._db.executemany(
            "INSERT OR IGNORE INTO settings VALUES (?, ?)",
            [(k, json.dumps(v)) for k, v in settings],
        )
        codes = {cell.problem: cell.problem_code for cell in self._plan.cells}
        self._db.executemany(
            """INSERT INTO problems VALUES (?, ?, ?, NULL) ON CONFLICT (label) DO UPDATE SET
            landscape = CASE WHEN code = excluded.code THEN landscape END,
            code = excluded.code, facts = excluded.facts""",
            [(label, codes[label], json.dumps(facts)) for label, facts in self._plan.facts.items()],
        )


@contextlib.contextmanager
def writing(folder: Path | None, plan: Plan) -> Iterator[Writer]:
    """A writer for a folder, or for a temporary store. Leaving commits whatever has finished."""
    try:
        with _connected(folder) as connection:
            writer = Writer(connection, plan)
            try:
                _describe(folder, writer)
                yield writer
            finally:
                writer.commit()
            _describe(folder, writer)
    except (sqlite3.OperationalError, OSError) as error:
        raise InterruptedRunError(
            f"Cannot go on writing results to {folder or 'a temporary file'}: {error}. The runs "
            "stored so far are safe. Free some space, then repeat the command to finish."
        ) from error


def _describe(folder: Path | None, writer: Writer) -> None:
    if folder is not None:
        draft = folder / ".experiment.toml.new"
        draft.write_text(writer.experiment_text(), encoding="utf-8")
        draft.replace(folder / "resolved.toml")


@contextlib.contextmanager
def _connected(folder: Path | None) -> Iterator[sqlite3.Connection]:
    if folder is None:
        with contextlib.closing(database.create(None)) as connection:
            yield connection
        return
    path = folder / database.FILE
    with _claimed(folder):
        if not path.exists():  # made under another name, so that a kill leaves no half of it
            for leftover in folder.glob(f"{_UNFINISHED}*"):
                leftover.unlink()
            database.create(folder / _UNFINISHED).close()
            (folder / _UNFINISHED).replace(path)
        with contextlib.closing(sqlite3.connect(path, timeout=60)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")  # readers never block the writer
            try:
                yield connection
            finally:
                # Back to one self-contained file, which also opens on read-only media.
                with contextlib.suppress(sqlite3.OperationalError):
                    connection.execute("PRAGMA busy_timeout = 0")
                    connection.execute("PRAGMA journal_mode = DELETE")


@contextlib.contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock. A folder that is not ours is refused before anything is written."""
    if (folder / database.FILE).exists():
        with database.reading(folder):
            pass
    elif folder.is_dir() and {entry.name for entry in folder.iterdir()} - _HARMLESS:
        raise InputError(
            f"{folder} holds other files and no stochbench results, and was left as it is. "
            "Choose a new or empty folder with --out."
        )
    lock = filelock.FileLock(folder / _LOCK)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another stochbench is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot use {folder} as a folder: {error.strerror}. Choose another with --out."
        ) from None
    try:
        yield
    finally:
        lock.release()
