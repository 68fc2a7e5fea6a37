"""Stores runs that another tool made, all in one transaction."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._plan.facts import Facts
from stochbench._plan.origin import origin_of
from stochbench._plan.plan import Cell, Plan
from stochbench._plugins.definition import Kind, Spec
from stochbench._run.history import Answer, checkpoints, checkpoints_per_decade
from stochbench._run.record import Record
from stochbench._store import database
from stochbench._store.design import keep_command
from stochbench._store.folder import explaining, opened
from stochbench._store.migration import migrate
from stochbench._store.placement import Placement
from stochbench._store.plugins import StoredPlugin
from stochbench._store.reading import private_copy
from stochbench._store.resolved import covering_experiment
from stochbench._store.rows import stored_answers
from stochbench._store.writer import Keeper

UNKNOWN = "unknown"  # the noise model that another tool used, and the code of its solver


class ImportedRun(NamedTuple):
    """A run as a file gives it."""

    problem: Spec
    solver: str
    noise: float
    budget: int
    seed: int
    status: str
    answers: list[Answer]  # thinned; none unless the status is ok
    evaluations: int | None
    final_only: bool
    line: int  # of its last row

    def repeats(self, stored: Record, facts: Facts) -> bool:
        """Whether it says nothing that the stored run does not."""
        if self.status != stored.status or self.evaluations not in (None, stored.evaluations):
            return False
        if stored.trace is None:
            return True
        both = self.answers, stored_answers(stored, facts)
        # Versions thin a run in different ways, but all keep what stands at the checkpoints.
        grid = checkpoints(self.budget, checkpoints_per_decade(stored.scoring != "exact"))
        dates = np.union1d(grid, [spent for spent, _ in both[1]])
        dates = dates[-1:] if self.final_only else dates[dates >= self.answers[0][0]]
        # A value on a log scale may lose its last digit on the way through an export.
        return all(
            ours.shape == kept.shape and np.allclose(ours, kept, rtol=1e-14, atol=0)
            for ours, kept in zip(*(_standing(one, dates) for one in both), strict=True)
        )


def _standing(answers: list[Answer], dates: Array) -> list[Array]:
    rows = np.searchsorted([spent for spent, _ in answers], dates, "right") - 1
    return [answers[row][1] for row in rows]


class ImportedPlugins:
    """The rows of what is known only by the name that a file gave it."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db, stored = db, StoredPlugin.read_all(db).items()
        self._rows = {(one.kind, one.identity): n for n, one in stored if one.imported}

    def row(self, kind: Kind, name: str, facts: Facts | None = None) -> int:
        if (kind, name) not in self._rows:
            new = StoredPlugin(kind, name, name, name, "", "", facts, imported=True)
            self._rows[kind, name] = new.save(self._db)
        return self._rows[kind, name]


def put_run(db: sqlite3.Connection, cell: int, seed: int, environment: int, record: Record) -> None:
    """A run that it replaces stays in the file."""
    keep = "INSERT INTO replaced_runs SELECT * FROM runs WHERE cell = ? AND seed = ?"
    db.execute(keep, (cell, seed))
    row = cell, seed, environment, *record
    db.execute(f"INSERT OR REPLACE INTO runs VALUES ({database.RUN_MARKS})", row)


class Importer(Keeper):
    """Nothing that it does is seen by others, or outlasts a kill, until `commit`.

    The plan names the problems, and no solver.
    """

    def __init__(self, connection: sqlite3.Connection, plan: Plan, folder: Path) -> None:
        connection.execute("BEGIN IMMEDIATE")
        migrate(connection)
        super().__init__(connection, Placement(connection, plan))
        self._plan, self._cells = plan, dict[tuple[Any, ...], int]()
        self._plugins, self._origin = ImportedPlugins(connection), origin_of(plan, folder)
        query = f"SELECT problem, noise, budget FROM cells WHERE NOT {database.ARCHIVED}"
        self._cases = set(connection.execute(query))
        experiment = covering_experiment(connection)
        default = plan.experiment.settings.score_replications
        self.score_replications: int = experiment.get("score_replications", default)
        self.score_final_only: bool = experiment.get("score_final_only", False)

    def is_alone(self, run: ImportedRun) -> bool:
        """Whether the folder had runs, but none on this problem, noise level and budget."""
        case = self.placement.plugins[run.problem], run.noise, run.budget
        return bool(self._cases) and case not in self._cases

    def facts_of(self, run: ImportedRun) -> Facts:
        return self._plan.facts[run.problem]

    def stored(self, run: ImportedRun) -> Record | None:
        return database.read_run(self._db, self._cell(run), run.seed)

    def commit(self, scored: Iterable[tuple[ImportedRun, Record]]) -> None:
        """Store these runs."""
        db, environments, simulated = self._db, dict[Spec, int](), False
        for run, record in scored:
            if run.problem not in environments:
                environments[run.problem] = self._environment(run)
            put_run(db, self._cell(run), run.seed, environments[run.problem], record)
            simulated |= record.scoring == "by seed"
        if simulated:  # no other condition touches these runs, so a later `run` may choose them
            setting = "score_replications", json.dumps(self.score_replications)
            db.execute("INSERT OR IGNORE INTO settings VALUES (?, ?)", setting)
        keep_command(db, self._origin, self._cells.values())
        db.commit()

    def _cell(self, run: ImportedRun) -> int:
        place = run.problem, run.solver, run.noise, run.budget
        if place not in self._cells:
            key = {
                "problem": self.placement.plugins[run.problem],
                "solver": self._plugins.row("solver", run.solver),
                "noise_model": self._plugins.row("noise model", UNKNOWN),
                "noise": run.noise,
                "budget": run.budget,
            }
            self._cells[place] = cell = database.find_or_add(self._db, "cells", key)
            self._db.execute("UPDATE cells SET current = 1 WHERE id = ?", (cell,))
        return self._cells[place]

    def _environment(self, run: ImportedRun) -> int:
        """What scored the run, which is the problem's code alone."""
        scored_by = self._plan.environment(Cell(run.problem, run.problem, run.noise, run.budget))
        row = scored_by._replace(solver_code=UNKNOWN)._asdict()
        return database.find_or_add(self._db, "environments", row)


def problem_specs(folder: Path) -> dict[str, str]:
    """The SPEC behind each label of a problem, if the folder has results."""
    if not (folder / database.RESULTS.file).exists():
        return {}
    with contextlib.closing(private_copy(folder, database.RESULTS)) as db:
        migrate(db)
        plugins = sorted(StoredPlugin.read_all(db).values(), key=lambda one: one.current)
    return {one.label: one.spec for one in plugins if one.kind == "problem" and not one.imported}


@contextlib.contextmanager
def importing(folder: Path, plan: Plan) -> Iterator[Importer]:
    """Leaving undoes whatever has not been committed."""
    with explaining(folder, sqlite3.OperationalError), contextlib.ExitStack() as stack:
        with explaining(folder, OSError):
            connection = stack.enter_context(opened(folder, database.RESULTS))
        stack.callback(connection.rollback)
        yield Importer(connection, plan, folder)
