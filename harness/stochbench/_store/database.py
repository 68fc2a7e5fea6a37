"""The results file: its format, and how to open it without harming it."""

import contextlib
import sqlite3
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path

from stochbench._errors import InputError

FILE = "results.sqlite"
FORMAT = 1
_APPLICATION_ID = 0x53544F42  # "STOB"

_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE problems (label TEXT PRIMARY KEY, code TEXT NOT NULL, facts TEXT NOT NULL,
    landscape TEXT);
CREATE TABLE environments (id INTEGER PRIMARY KEY, versions TEXT NOT NULL UNIQUE);
CREATE TABLE cells (id INTEGER PRIMARY KEY, problem TEXT NOT NULL, solver TEXT NOT NULL,
    noise REAL NOT NULL, problem_code TEXT NOT NULL, solver_code TEXT NOT NULL,
    harness_code TEXT NOT NULL, current INTEGER NOT NULL DEFAULT 1,
    UNIQUE (problem, solver, noise, problem_code, solver_code, harness_code));
CREATE TABLE runs (cell INTEGER NOT NULL, seed INTEGER NOT NULL, environment INTEGER NOT NULL,
    status TEXT NOT NULL, evaluations INTEGER, distance REAL, gap REAL, objective REAL,
    feasible INTEGER NOT NULL, seconds REAL NOT NULL, x BLOB, message TEXT NOT NULL,
    violations INTEGER, start_objective REAL, optimum BLOB, notes TEXT, traceback TEXT NOT NULL,
    trace BLOB, PRIMARY KEY (cell, seed));
"""


def create(path: Path | None) -> sqlite3.Connection:
    """An empty database; without a path, a private one that vanishes when it is closed."""
    connection = sqlite3.connect(path or "", check_same_thread=False)
    connection.executescript(f"BEGIN; {_SCHEMA} COMMIT;")
    return connection


def find_or_add(db: sqlite3.Connection, table: str, values: Mapping[str, object]) -> int:
    """The id of the row with these unique values. RETURNING is too new for many clusters."""
    columns, marks = ", ".join(values), ", ".join(f":{column}" for column in values)
    db.execute(f"INSERT OR IGNORE INTO {table} ({columns}) VALUES ({marks})", values)
    found = db.execute(f"SELECT id FROM {table} WHERE ({columns}) = ({marks})", values)
    return int(found.fetchone()[0])


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """A read-only connection. A folder that is foreign, damaged or too new is refused."""
    path = folder / FILE
    if not path.is_file():
        state = f"has no {FILE}" if folder.is_dir() else "is not a folder"
        raise InputError(f"{folder} {state}. Name a folder that `stochbench run` has written.")
    _check_header(path)
    # Only a writable connection can undo a journal that a killed writer has left.
    mode = "rw" if path.with_name(f"{FILE}-journal").exists() else "ro"
    address = f"{path.resolve().as_uri()}?mode={mode}"
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True, timeout=30)) as connection:
            verdict = connection.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise sqlite3.DatabaseError(verdict)
            for table in ("settings", "problems", "environments", "cells", "runs"):
                connection.execute(f"SELECT * FROM {table} LIMIT 0")
            _check_format(path, connection.execute("PRAGMA user_version").fetchone()[0])
            yield connection
    except sqlite3.DatabaseError as error:
        reason = " ".join(str(error).split())
        raise InputError(
            f"{path} is damaged or cannot be read ({reason}), and was left as it is. Check the "
            "free space and permissions, restore it from a copy, or choose another folder."
        ) from None


def _check_header(path: Path) -> None:
    """Decide from the first bytes, as even a reading connection may create files beside them."""
    with path.open("rb") as file:
        header = file.read(100).ljust(100, b"\0")
    version, _, application = struct.unpack(">3I", header[60:72])
    if not header.startswith(b"SQLite format 3\0") or application != _APPLICATION_ID:
        raise InputError(
            f"{path} is damaged or was not written by stochbench, and was left as it is. "
            "Choose another folder."
        )
    _check_format(path, version)


def _check_format(path: Path, version: int) -> None:
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, newer than this stochbench reads ({FORMAT}), and was "
            "left as it is. Upgrade stochbench."
        )
