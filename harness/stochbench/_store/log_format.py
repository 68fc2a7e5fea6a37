"""The log's file and its format. docs/results.md explains each table."""

import json
import os
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._store import database
from stochbench._store.layout import Layout

Labels = list[tuple[str, bool]]  # each output's name, and whether it is an array

_FORMAT_1 = (
    """CREATE TABLE models (id INTEGER PRIMARY KEY, identity TEXT NOT NULL, code TEXT NOT NULL,
        label TEXT, facts TEXT, current INTEGER NOT NULL DEFAULT 0, UNIQUE (identity, code))""",
    """CREATE TABLE replications (id INTEGER PRIMARY KEY, model INTEGER NOT NULL,
        seed INTEGER NOT NULL, stage TEXT NOT NULL, estimator TEXT NOT NULL, x BLOB NOT NULL,
        scenario INTEGER NOT NULL, outputs BLOB NOT NULL, seconds REAL NOT NULL,
        status TEXT NOT NULL, message TEXT NOT NULL)""",
    "CREATE INDEX asked ON replications (model, seed, stage, estimator, x, scenario)",
)
_TO_FORMAT_2 = (
    "ALTER TABLE models ADD COLUMN simulation TEXT",
    "ALTER TABLE models ADD COLUMN streams TEXT",
    "ALTER TABLE replications ADD COLUMN labels INTEGER",
    "ALTER TABLE replications ADD COLUMN named BLOB",
    "CREATE TABLE labels (id INTEGER PRIMARY KEY, names TEXT NOT NULL UNIQUE)",
)
_JOBS = """CREATE TABLE IF NOT EXISTS jobs (command TEXT NOT NULL, streams TEXT NOT NULL,
    seed INTEGER NOT NULL, note TEXT NOT NULL, PRIMARY KEY (command, streams, seed))"""
LOG = Layout(
    file="replications.sqlite",
    written_by="`stochbench optimize`, `select` or `evaluate`",
    application_id=0x53544F4C,  # "STOL"
    schema=(*_FORMAT_1, *_TO_FORMAT_2),
    tables={1: ("models", "replications"), 2: ("models", "replications", "labels")},
)
# The models whose replications one may replay: itself, and those with its simulation.
ALIKE = """SELECT other.id FROM models AS own, models AS other WHERE own.id = ? AND (
    other.id = own.id OR (other.simulation, other.streams) = (own.simulation, own.streams))"""


def has_log(folder: Path) -> bool:
    """Whether a deciding command wrote it."""
    return os.path.isfile(folder / LOG.file)  # noqa: PTH113, which raises on a forbidden folder


def migrate(db: sqlite3.Connection) -> None:
    """Bring a log to the present format, inside the caller's transaction."""
    if database.format_of(db) == 1:
        for statement in _TO_FORMAT_2:
            db.execute(statement)
        db.execute("PRAGMA user_version = 2")
    db.execute(_JOBS)  # only a writer needs it


def all_labels(db: sqlite3.Connection) -> dict[int, Labels]:
    return {number: json.loads(names) for number, names in db.execute("SELECT * FROM labels")}


def packed(named: dict[str, Any]) -> tuple[str, bytes]:
    """The labels as JSON, and the values in their order. An array's length comes before it."""
    labels = [(name, isinstance(one, np.ndarray)) for name, one in named.items()]
    parts = [np.append(len(one), one) if np.ndim(one) else one for one in named.values()]
    return json.dumps(labels), np.hstack(parts).astype("<f8").tobytes()


def unpacked(labels: Labels, stored: bytes | None) -> dict[str, Any]:
    values, named, at = as_array(stored or b""), dict[str, Any](), 0
    for name, is_array in labels:
        length = int(values[at]) if is_array else 0
        named[name] = values[at + 1 : at + 1 + length] if is_array else float(values[at])
        at += 1 + length
    return named


def as_array(stored: bytes) -> Array:
    return np.frombuffer(stored, "<f8").astype(float)


def as_bytes(values: Array) -> bytes:
    return (values + 0.0).astype("<f8").tobytes()  # adding zero makes -0.0 the same point as 0.0
