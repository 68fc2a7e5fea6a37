"""A private copy of stored runs, which later writes to the folder do not change."""

from __future__ import annotations

import json
import math
import sqlite3
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._errors import InputError
from stochbench._plan.fingerprint import code_part, digest
from stochbench._run.record import FAILED, TRACE_COLUMNS, Record
from stochbench._store import database

COLUMNS = (
    *("problem", "solver", "noise", "seed", "status", "evaluations", "distance", "gap"),
    *("objective", "feasible", "seconds", "x", "message", "gap_to", "violations", "notes"),
    *("traceback", "fingerprint", "versions"),
)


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
        self._order = [cell for (cell,) in self._db.execute("SELECT id FROM cells ORDER BY id")]
        if only is not None:
            self._order = list(only[0])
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
            if reason := snapshot._conflict_with(addition):
                raise InputError(
                    f"{other} cannot be compared with {folder}: {reason}. "
                    "Report them apart, or run them again alike."
                )
            snapshot._absorb(addition)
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
        return {keys[cell]: cell for cell in self._order if cell in keys}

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
        problem = self._db.execute("SELECT problem FROM cells WHERE id = ?", (cell,)).fetchone()[0]
        facts = self.facts[problem]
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

    def _conflict_with(self, other: Snapshot) -> str | None:
        mine, theirs = self._comparable_traits(), other._comparable_traits()
        for trait in mine:
            if trait in theirs and mine[trait] != theirs[trait]:
                return f"{trait} differs ({theirs[trait]} against {mine[trait]})"
        if not self.facts.keys() & other.facts.keys():
            return "they have no problem in common"
        if not {(p, n) for p, _, n in self.cells()} & {(p, n) for p, _, n in other.cells()}:
            return "they have no noise level in common"
        return None

    def _comparable_traits(self) -> dict[str, str]:
        traits = dict(self._db.execute("SELECT * FROM settings"))
        query = "SELECT problem, solver, problem_code, solver_code, harness_code FROM cells"
        for problem, solver, *codes in self._db.execute(query):
            names = f"the problem '{problem}'", f"the solver '{solver}'", "the noise model"
            for name, code in zip(names, codes, strict=True):
                traits[f"the code of {name}"] = code_part(code)
        return traits

    def _absorb(self, other: Snapshot) -> None:
        db, cells = self._db, self.cells()
        problems = other._db.execute("SELECT * FROM problems")
        db.executemany("INSERT OR IGNORE INTO problems VALUES (?, ?, ?, ?)", problems)
        environments = {}
        for theirs, versions in other._db.execute("SELECT * FROM environments"):
            db.execute("INSERT OR IGNORE INTO environments (versions) VALUES (?)", (versions,))
            found = db.execute("SELECT id FROM environments WHERE versions = ?", (versions,))
            environments[theirs] = found.fetchone()[0]
        for key, theirs in other.cells().items():
            if key not in cells:
                row = other._db.execute("SELECT * FROM cells WHERE id = ?", (theirs,)).fetchone()
                query = "INSERT OR REPLACE INTO cells VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
                cells[key] = db.execute(query, row[1:]).lastrowid or 0
                self._order.append(cells[key])
            runs = other.select(theirs, *_STORED)
            db.executemany(
                f"INSERT OR IGNORE INTO runs VALUES (?, {', '.join('?' * len(_STORED))})",
                ((cells[key], seed, environments[where], *rest) for seed, where, *rest in runs),
            )
        self._measure_gaps_to_best_found()
        db.commit()


_STORED = ("seed", "environment", *Record._fields)
_CODES = "SELECT id, problem_code, solver_code, harness_code FROM cells"
_FIND_BEST = """INSERT INTO best SELECT ?1, seed * ?3, min(?2 * objective)
    FROM runs JOIN cells ON cell = id WHERE problem = ?1 AND feasible GROUP BY 2"""
_FILL_GAPS = """UPDATE runs SET gap = ?2 * objective
        - (SELECT least FROM best WHERE problem = ?1 AND instance = seed * ?3)
    WHERE feasible AND cell IN (SELECT id FROM cells WHERE problem = ?1)"""


def _sign(facts: dict[str, Any]) -> int:
    return -1 if facts["maximize"] else 1


def as_row(
    key: tuple[str, str, float], seed: int, run: Record, gap_to: str, code: str, versions: str
) -> dict[str, Any]:
    """A run as users see it."""
    scores = (math.nan if value is None else value for value in run[2:5])
    x = None if run.x is None else np.frombuffer(run.x, "<f8").tolist()
    values = (
        *(*key, seed, run.status, run.evaluations, *scores, bool(run.feasible), run.seconds, x),
        *(run.message, gap_to, run.violations, json.loads(run.notes) if run.notes else {}),
        *(run.traceback, code, versions),
    )
    return dict(zip(COLUMNS, values, strict=True))
