"""The single writer of a results folder."""

import contextlib
import json
import sqlite3
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochbench._errors import InputError
from stochbench._plan.facts import has_exact_gaps
from stochbench._plan.origin import Origin, origin_of
from stochbench._plan.plan import Environment, Plan
from stochbench._plugins.definition import Spec
from stochbench._run.record import FAILED, Record
from stochbench._simulate.model_check import Flaw
from stochbench._store import database
from stochbench._store.design import Design, Sequential, keep_command, stored_first_seeds
from stochbench._store.folder import explaining, opened
from stochbench._store.migration import migrate
from stochbench._store.placement import Placement
from stochbench._store.plugins import StoredPlugin
from stochbench._store.reading import duplicate
from stochbench._store.resolved import resolved_text
from stochbench._store.snapshot import ChosenCells, Snapshot

_COMMIT_SECONDS = 0.5
_FINISHED = f"cell = ? AND seed BETWEEN ? AND ? AND status NOT IN {FAILED}"
_KEEP_REPLACED = f"""INSERT INTO replaced_runs SELECT * FROM runs
    WHERE cell = ? AND seed = ? AND status NOT IN {FAILED}"""


class Keeper:
    """Keeps up what a folder holds beside its runs."""

    def __init__(self, connection: sqlite3.Connection, placement: Placement) -> None:
        self._db, self.placement = connection, placement

    def lacking_landscapes(self) -> list[Spec]:
        """The plan's problems that have a finished run, and no landscape yet."""
        query = """SELECT id FROM plugins WHERE landscape IS NULL AND EXISTS (
            SELECT 1 FROM cells JOIN runs ON cell = cells.id
            WHERE problem = plugins.id AND status = 'ok')"""
        lacking = {number for (number,) in self._db.execute(query)}
        return [spec for spec, number in self.placement.plugins.items() if number in lacking]

    def keep_landscape(self, problem: Spec, landscape: dict[str, Any]) -> None:
        with self._db:
            query = "UPDATE plugins SET landscape = ? WHERE id = ?"
            self._db.execute(query, (json.dumps(landscape), self.placement.plugins[problem]))

    def unchecked(self) -> list[Spec]:
        """The plan's problems whose model has not been checked yet."""
        stored = StoredPlugin.read_all(self._db)
        facts = {spec: stored[number].facts for spec, number in self.placement.plugins.items()}
        return [spec for spec, own in facts.items() if own and "flaw" not in own]

    def keep_flaw(self, problem: Spec, flaw: Flaw) -> None:
        number = self.placement.plugins[problem]
        stored = StoredPlugin.read_all(self._db)[number]
        assert stored.facts is not None
        with self._db:
            stored._replace(facts=stored.facts | {"flaw": flaw}).save(self._db, number)

    def describe(self, folder: Path | None) -> None:
        if folder is not None:
            describe(self._db, folder)


def describe(db: sqlite3.Connection, folder: Path) -> None:
    """Write resolved.toml."""
    draft = folder / ".experiment.toml.new"
    with explaining(folder, OSError):
        draft.write_text(resolved_text(db), encoding="utf-8")
        draft.replace(folder / "resolved.toml")


class Writer(Keeper):
    """Stores the runs of one plan. No finished run is ever deleted."""

    def __init__(self, connection: sqlite3.Connection, plan: Plan) -> None:
        self._db, self._plan, self._settings = connection, plan, plan.experiment.settings
        self._unsaved: list[tuple[Any, ...]] = []
        self._saved_at = time.monotonic()
        with connection:  # all or nothing, so that a kill or a refusal leaves the folder as it was
            connection.execute("BEGIN IMMEDIATE")
            migrate(connection)
            self._keep_conditions()
            super().__init__(connection, Placement(connection, plan))
            self._keep_design()
            self._environments = [
                database.find_or_add(connection, "environments", plan.environment(cell)._asdict())
                for cell in plan.cells
            ]

    def finished(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """For each cell of the plan and seed: whether it has a run, and whether that is old.

        A run that lacks the first hits that were asked for is to do again.
        """
        rows = self._db.execute("SELECT * FROM environments")
        codes = {number: Environment(*rest).fingerprint for number, *rest in rows}
        seeds = self._plan.seeds
        stored, old = np.zeros((2, len(self._plan.cells), len(seeds)), dtype=bool)
        for index, cell in enumerate(self.placement.cells):
            query = f"SELECT seed, environment FROM runs WHERE {_FINISHED}"
            facts = self._plan.facts[self._plan.cells[index].problem]
            if self._settings.first_hits and has_exact_gaps(facts):
                query += " AND (first_hits IS NOT NULL OR status = 'skipped')"
            present = codes[self._environments[index]]
            for seed, made_by in self._db.execute(query, (cell, seeds[0], seeds[len(seeds) - 1])):
                if (n := seeds.position(seed)) is not None:
                    stored[index, n], old[index, n] = True, codes[made_by] != present
        return stored, old

    def add(self, finished: Iterable[tuple[int, int, Record]]) -> None:
        """Take runs by their cell's position and seed, and commit if that is due."""
        cells, environments = self.placement.cells, self._environments
        self._unsaved += [(cells[n], seed, environments[n], *run) for n, seed, run in finished]
        if time.monotonic() - self._saved_at > _COMMIT_SECONDS:
            self.commit()

    def commit(self) -> None:
        with self._db:
            if self._settings.rerun_old or self._settings.first_hits:
                places = ((cell, seed) for cell, seed, *_ in self._unsaved)
                self._db.executemany(_KEEP_REPLACED, places)
            query = f"INSERT OR REPLACE INTO runs VALUES ({database.RUN_MARKS})"
            self._db.executemany(query, self._unsaved)
        self._unsaved.clear()
        self._saved_at = time.monotonic()

    def keep_origin(self, origin: Origin | None) -> None:
        if origin is not None:
            with self._db:
                keep_command(self._db, origin, self.placement.cells)

    def snapshot(self, counts: NDArray[np.int64]) -> Snapshot:
        """The runs that the plan asked for, under its labels; of each cell, so many seeds."""
        specs = {number: spec for spec, number in self.placement.plugins.items()}
        cells = dict(zip(self.placement.cells, counts.tolist(), strict=True))
        return Snapshot(duplicate(self._db), ChosenCells(cells, self._plan.seeds, specs))

    def _keep_conditions(self) -> None:
        experiment = self._plan.experiment
        stored = dict(self._db.execute("SELECT name, value FROM settings"))
        for name, value in experiment.conditions.items():
            if stored.get(name, json.dumps(value)) != json.dumps(value):
                raise InputError(
                    f"The folder holds runs with {name} = {stored[name]}, which cannot be compared "
                    f"with {name} = {json.dumps(value)}. Choose another folder with --out."
                )
        conditions = [(name, json.dumps(value)) for name, value in experiment.conditions.items()]
        self._db.executemany("INSERT OR IGNORE INTO settings VALUES (?, ?)", conditions)

    def _keep_design(self) -> None:
        experiment, first = self._plan.experiment, self._plan.seeds.resized(self._plan.first_seeds)
        most = self._settings.until_clear
        sequential = Sequential(first.plain, most) if most else None
        formulas, citations = self._settings.budget.formulas, dict(experiment.citations)
        files = {f"{kind} {name}": file for kind, name, file in experiment.plugin_files}
        design = Design(formulas, list(experiment.suites), sequential, citations, files)
        design = Design.read(self._db).joined(design)
        if design.sequential:
            planned = dict.fromkeys(self.placement.cells, first)
            design = design.with_first_seeds(stored_first_seeds(self._db), planned)
        design.save(self._db)


@contextlib.contextmanager
def writing(folder: Path | None, plan: Plan) -> Iterator[Writer]:
    """A writer for a folder, or for a temporary store. Leaving commits whatever has finished."""
    with explaining(folder, sqlite3.OperationalError), contextlib.ExitStack() as stack:
        with explaining(folder, OSError):
            writer = Writer(stack.enter_context(opened(folder, database.RESULTS)), plan)
        origin = origin_of(plan, folder) if folder else None
        try:
            writer.keep_origin(origin)
            writer.describe(folder)
            yield writer
        finally:
            writer.commit()
            writer.keep_origin(origin)
        writer.describe(folder)
