"""A private copy of stored runs, which later writes to the folder do not change."""

from __future__ import annotations

import json
import logging
import math
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._errors import InputError
from stochbench._plan.fingerprint import digest
from stochbench._run.record import FAILED, TRACE_COLUMNS, Record
from stochbench._store import database, merge
from stochbench._store.rows import as_row

_log = logging.getLogger("stochbench")


def read_experiment(db: sqlite3.Connection) -> dict[str, Any]:
    """The experiment that covers a database's current runs, with an experiment file's keys."""
    settings = {name: json.loads(value) for name, value in db.execute("SELECT * FROM settings")}
    cells = db.execute("SELECT problem, solver, noise FROM cells WHERE current ORDER BY id")
    columns = list(zip(*cells, strict=True)) or [(), (), ()]
    problems, solvers, noise = (list(dict.fromkeys(column)) for column in columns)
    last = db.execute("SELECT max(seed) FROM runs JOIN cells ON cell = id WHERE current")
    seeds = (last.fetchone()[0] or 0) + 1
    listed = {"noise": sorted(noise), "problems": problems, "solvers": solvers}
    return {"seeds": seeds, **settings, **listed}


class Snapshot:
    """The current runs of one or more folders, in a temporary database that spills to disk.

    `only` limits it to some cells, in their order, and to a number of seeds.
    """

    def __init__(
        self, source: sqlite3.Connection, only: tuple[Sequence[int], int] | None = None
    ) -> None:
        self._db = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._db.close)
        source.backup(self._db)
        self._db.execute("PRAGMA journal_mode = OFF")
        self._drop_cells("NOT current")
        self._measure_gaps_to_best_found()
        self._order = list(only[0]) if only else []
        if only is not None:
            self._db.execute("DELETE FROM runs WHERE seed >= ?", (only[1],))
            self._drop_cells(f"id NOT IN ({', '.join(map(str, self._order))})")
        self._db.commit()

    @classmethod
    def of(cls, folder: Path, *others: Path) -> Snapshot:
        """The runs of these folders together. Folders that are not comparable are refused."""
        with database.reading(folder) as source:
            snapshot = cls(source)
        for other in others:
            addition = cls.of(other)
            if reason := merge.conflict(snapshot._db, addition._db):
                raise InputError(
                    f"{other} cannot be compared with {folder}: {reason}. "
                    "Report them apart, or run them again alike."
                )
            if not merge.same_harness(snapshot._db, addition._db):
                _log.warning(
                    "%s and %s were run on different versions of stochbench, numpy or scipy.",
                    folder,
                    other,
                )
            merge.absorb(snapshot._db, addition._db)
            snapshot._measure_gaps_to_best_found()
        return snapshot

    def __len__(self) -> int:
        return int(self._db.execute("SELECT count(*) FROM runs").fetchone()[0])

    @property
    def failures(self) -> int:
        """The number of runs that ended in an error, a timeout or a crash."""
        query = f"SELECT count(*) FROM runs WHERE status IN {FAILED}"
        return int(self._db.execute(query).fetchone()[0])

    @property
    def experiment(self) -> dict[str, Any]:
        return read_experiment(self._db)

    @property
    def versions(self) -> list[str]:
        query = "SELECT versions FROM environments WHERE id IN (SELECT environment FROM runs)"
        return [versions for (versions,) in self._db.execute(query)]

    @property
    def facts(self) -> dict[str, dict[str, Any]]:
        """For each problem, what `_plan.facts.facts_of` found."""
        rows = self._db.execute("SELECT label, facts FROM problems")
        return {label: json.loads(facts) for label, facts in rows}

    def landscape(self, problem: str) -> dict[str, Any]:
        """What `_plan.facts.Landscapes` found for a problem; empty if nothing."""
        row = self._db.execute("SELECT landscape FROM problems WHERE label = ?", (problem,))
        return dict(json.loads(row.fetchone()[0] or "{}"))

    def cells(self) -> dict[tuple[str, str, float], int]:
        """The id of each (problem, solver, noise) that has runs, in the experiment's order."""
        query = """SELECT id, problem, solver, noise FROM cells
            WHERE EXISTS (SELECT 1 FROM runs WHERE cell = id)"""
        keys = {cell: tuple(key) for cell, *key in self._db.execute(query)}
        return {keys[cell]: cell for cell in self._order or sorted(keys) if cell in keys}

    def select(self, cell: int, *columns: str) -> Iterator[tuple[Any, ...]]:
        """Stored values of one cell's runs, by seed: `seed` or fields of Record. NaN is None."""
        query = f"SELECT {', '.join(columns)} FROM runs WHERE cell = ? ORDER BY seed"
        return self._db.execute(query, (cell,))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Every run as users see it, with the keys COLUMNS."""
        facts = self.facts
        versions = dict(self._db.execute("SELECT * FROM environments"))
        codes = {cell: code for cell, *code in self._db.execute(_CODES)}
        for key, cell in self.cells().items():
            shared = facts[key[0]]["gap_to"], digest(codes[cell])
            for seed, environment, *stored in self.select(cell, *_STORED):
                yield as_row(key, seed, Record(*stored), *shared, versions[environment])

    def traces(self, cell: int) -> Iterator[tuple[int, Array | None]]:
        """Each seed's answers against budget, with TRACE_COLUMNS and the point; None if failed.

        The first row is at 0 evaluations. Each answer stands until the next row's evaluations.
        """
        query = "SELECT label, facts FROM problems JOIN cells ON problem = label WHERE id = ?"
        problem, text = self._db.execute(query, (cell,)).fetchone()
        facts = json.loads(text)
        best = self._best_found(problem) if facts["optimum"] is None else None
        for seed, stored in self.select(cell, "seed", "trace"):
            if stored is None:
                yield seed, None
                continue
            trace = np.frombuffer(stored, "<f8").reshape(-1, len(TRACE_COLUMNS) + facts["dim"])
            if best is not None:
                trace = trace.copy()
                feasible = np.isnan(trace[:, 2])
                least = best.get(seed if facts["instance_for_each_seed"] else 0, math.nan)
                trace[feasible, 2] = _sign(facts) * trace[feasible, 3] - least
            yield seed, trace

    def _drop_cells(self, condition: str) -> None:
        self._db.execute(f"DELETE FROM runs WHERE cell IN (SELECT id FROM cells WHERE {condition})")
        self._db.execute(f"DELETE FROM cells WHERE {condition}")
        self._db.execute("DELETE FROM problems WHERE label NOT IN (SELECT problem FROM cells)")

    def _measure_gaps_to_best_found(self) -> None:
        """Without a known optimum, the gap is to the best final answer on the same instance."""
        self._db.execute("DROP TABLE IF EXISTS best")
        self._db.execute("CREATE TABLE best (problem, instance, least, UNIQUE (problem, instance))")
        for problem, facts in self.facts.items():
            if facts["optimum"] is None:
                given = problem, _sign(facts), facts["instance_for_each_seed"]
                self._db.execute(_FIND_BEST, given)
                self._db.execute(_FILL_GAPS, given)

    def _best_found(self, problem: str) -> dict[int, float]:
        return dict(
            self._db.execute("SELECT instance, least FROM best WHERE problem = ?", (problem,))
        )


_STORED = ("seed", "environment", *Record._fields)
_CODES = "SELECT id, problem_code, solver_code, harness_code FROM cells"
_FIND_BEST = """INSERT INTO best SELECT ?1, seed * ?3, min(?2 * objective)
    FROM runs JOIN cells ON cell = id WHERE problem = ?1 AND feasible GROUP BY 2"""
_FILL_GAPS = """UPDATE runs SET gap = ?2 * objective
        - (SELECT least FROM best WHERE problem = ?1 AND instance = seed * ?3)
    WHERE feasible AND cell IN (SELECT id FROM cells WHERE problem = ?1)"""


def _sign(facts: dict[str, Any]) -> int:
    return -1 if facts["maximize"] else 1
