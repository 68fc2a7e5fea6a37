"""The results file and its format. docs/results.md explains each table."""

import itertools
import sqlite3
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from stochbench._run.record import FAILED, Record
from stochbench._store.layout import Layout

# The columns that each later format put at the end of a run, in the order of `Record`'s fields.
ADDED_COLUMNS = {
    3: ("excess REAL", "outputs TEXT", "first_hits BLOB", "instance INTEGER"),
    4: ("fronts BLOB",),
}
_RUN_IN_FORMAT_2 = """cell INTEGER NOT NULL, seed INTEGER NOT NULL, environment INTEGER NOT NULL,
    status TEXT NOT NULL, evaluations INTEGER, distance REAL, gap REAL, objective REAL,
    feasible INTEGER NOT NULL, seconds REAL, x BLOB, message TEXT NOT NULL, violations INTEGER,
    start_objective REAL, optimum BLOB, notes TEXT, traceback TEXT NOT NULL, trace BLOB,
    scoring TEXT NOT NULL, final_only INTEGER NOT NULL, score_calls INTEGER, score_seconds REAL,
    gap_error REAL, estimates BLOB, selection_objective REAL, selection_feasible INTEGER"""
_RUN = ", ".join([_RUN_IN_FORMAT_2, *itertools.chain(*ADDED_COLUMNS.values())])
_TABLES = ("settings", "plugins", "environments", "cells", "runs", "replaced_runs")
_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT NOT NULL)",
    """CREATE TABLE plugins (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, identity TEXT NOT NULL,
        spec TEXT NOT NULL, label TEXT NOT NULL, code TEXT NOT NULL, format_1_code TEXT NOT NULL,
        facts TEXT, landscape TEXT, imported INTEGER NOT NULL, current INTEGER NOT NULL)""",
    """CREATE TABLE cells (id INTEGER PRIMARY KEY, problem INTEGER NOT NULL,
        solver INTEGER NOT NULL, noise_model INTEGER NOT NULL, noise REAL NOT NULL,
        budget INTEGER NOT NULL, current INTEGER NOT NULL DEFAULT 0,
        UNIQUE (problem, solver, noise_model, noise, budget))""",
    """CREATE TABLE environments (id INTEGER PRIMARY KEY, versions TEXT NOT NULL,
        build TEXT NOT NULL, problem_code TEXT NOT NULL, solver_code TEXT NOT NULL,
        harness_code TEXT NOT NULL,
        UNIQUE (problem_code, solver_code, harness_code, build, versions))""",
    f"CREATE TABLE runs ({_RUN}, PRIMARY KEY (cell, seed))",
    f"CREATE TABLE replaced_runs ({_RUN})",
)
RESULTS = Layout(
    file="results.sqlite",
    written_by="`stochbench run`",
    application_id=0x53544F42,  # "STOB"
    schema=_SCHEMA,
    tables={
        1: ("settings", "problems", "environments", "cells", "runs"),
        **dict.fromkeys((2, *ADDED_COLUMNS), _TABLES),
    },
)
RUN_MARKS = ", ".join("?" * (3 + len(Record._fields)))  # the cell, seed and environment come first
OWN = "cells.solver IN (SELECT id FROM plugins WHERE NOT imported)"  # we ran them ourselves
ARCHIVED = "cells.problem IN (SELECT id FROM plugins WHERE imported)"  # with gaps of their own
IN_VIEW = "cells.current AND cells.problem IN (SELECT id FROM plugins WHERE current)"


def create(path: Path | None) -> sqlite3.Connection:
    """An empty database; without a path, a private one that vanishes when it is closed."""
    connection = sqlite3.connect(path or "", check_same_thread=False)
    with connection:
        connection.execute("BEGIN")
        RESULTS.create_tables(connection)
    return connection


def format_of(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def find_or_add(db: sqlite3.Connection, table: str, values: Mapping[str, object]) -> int:
    """The id of the row with these unique values. RETURNING is too new for many clusters."""
    columns, marks = ", ".join(values), ", ".join(f":{column}" for column in values)
    db.execute(f"INSERT OR IGNORE INTO {table} ({columns}) VALUES ({marks})", values)
    found = db.execute(f"SELECT id FROM {table} WHERE ({columns}) = ({marks})", values)
    return int(found.fetchone()[0])


def read_run(db: sqlite3.Connection, cell: int, seed: int) -> Record | None:
    query = f"SELECT {', '.join(Record._fields)} FROM runs WHERE cell = ? AND seed = ?"
    row = db.execute(query, (cell, seed)).fetchone()
    return None if row is None else Record(*row)


def add_runs(db: sqlite3.Connection, cell: int, runs: Iterable[tuple[Any, ...]]) -> None:
    """Add rows of a seed, an environment and a Record. A finished run keeps its place."""
    query = f"SELECT seed FROM runs WHERE cell = ? AND status NOT IN {FAILED}"
    finished = {seed for (seed,) in db.execute(query, (cell,))}
    for seed, *rest in runs:
        table = "replaced_runs" if seed in finished else "runs"
        db.execute(f"INSERT OR REPLACE INTO {table} VALUES ({RUN_MARKS})", (cell, seed, *rest))
