"""The stored runs of a study, exactly as they are stored."""

import contextlib
import sqlite3
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from stochbench._errors import InputError, describe
from stochbench._experiment.seeds import MAX_RUNS
from stochbench._plan.origin import Origin
from stochbench._run.record import Record
from stochbench._store.database import IN_VIEW, read_run
from stochbench._store.design import Design
from stochbench._store.plugins import StoredPlugin
from stochbench._store.reading import duplicate
from stochbench._store.resolved import conditions
from stochbench._store.snapshot import Snapshot, migrated_copy

Place = tuple[int, int]  # of a run: its cell and its seed
_VIEWS_AND_TRIGGERS = "SELECT 1 FROM sqlite_master WHERE type IN ('view', 'trigger')"
_WITHOUT_VERSIONS = "SELECT 1 FROM runs WHERE environment NOT IN (SELECT id FROM environments)"


class Cell(NamedTuple):
    """Its plugins are the numbers of their rows."""

    problem: int
    solver: int
    noise_model: int
    noise: float
    budget: int


class Study:
    """`cells` and `seeds` are of the cells in view. `planned` is what the commands left behind."""

    def __init__(self, folder: Path) -> None:
        self.db = db = migrated_copy(folder)
        weakref.finalize(self, db.close)
        with readable():
            self.plugins, self.design = StoredPlugin.read_all(db), Design.read(db)
            self.conditions = conditions(db)
            query = f"SELECT id, {', '.join(Cell._fields)} FROM cells WHERE {IN_VIEW} ORDER BY id"
            self.cells = {number: Cell(*rest) for number, *rest in db.execute(query)}
            self.seeds: dict[int, list[int]] = {cell: [] for cell in self.cells}
            for cell, seed in db.execute("SELECT cell, seed FROM runs ORDER BY cell, seed"):
                self.seeds.get(cell, []).append(seed)
            commands = self.design.commands
            self.planned = {cell: seeds for one in commands for cell, seeds in one.seeds.items()}
            self.origins: dict[int, Origin] = {n: one.origin for one in commands for n in one.seeds}
            self._check()
            self.snapshot = Snapshot(duplicate(db))
            self.versions = self.snapshot.versions

    def _check(self) -> None:
        if self.db.execute(_VIEWS_AND_TRIGGERS).fetchone():
            raise ValueError("it has a view or a trigger")
        if sum(map(len, self.planned.values())) > MAX_RUNS:
            raise ValueError("it plans too many runs")
        for number, cell in self.cells.items():
            seeds, plugins = self.seeds[number], [self.plugins[n] for n in cell[:3]]
            if [one.kind for one in plugins] != ["problem", "solver", "noise model"]:
                raise ValueError("a cell has plugins of the wrong kinds")
            if not all(isinstance(n, int) and n >= 0 for n in (cell.budget, *seeds)):
                raise ValueError("a seed or a budget is not a whole number")
            if len(set(seeds)) < len(seeds) or not cell.noise >= 0:
                raise ValueError("a run is stored twice, or has no noise level")
        if self.db.execute(_WITHOUT_VERSIONS).fetchone():
            raise ValueError("a run has no versions")

    def __len__(self) -> int:
        return sum(map(len, self.seeds.values()))

    def places(self, cells: Iterable[int]) -> list[Place]:
        return [(cell, seed) for cell in cells for seed in self.seeds[cell]]

    def is_imported(self, cell: int) -> bool:
        return bool(self.plugins[self.cells[cell].solver].imported)

    def plugins_of(self, cells: Iterable[int]) -> dict[int, StoredPlugin]:
        """Those whose code these cells' runs depend on."""
        numbers = {number for cell in cells for number in self.cells[cell][:3]}
        return {n: self.plugins[n] for n in sorted(numbers) if not self.plugins[n].imported}

    def record(self, place: Place) -> Record | None:
        return read_run(self.db, *place)

    def made_by(self, place: Place) -> str:
        """The versions behind a stored run."""
        query = """SELECT versions FROM runs JOIN environments ON environment = id
            WHERE cell = ? AND seed = ?"""
        return str(self.db.execute(query, place).fetchone()[0])

    def solver_of(self, cell: int) -> str:
        return self.plugins[self.cells[cell].solver].marked_label

    def name(self, cell: int) -> str:
        own = self.cells[cell]
        case = f"noise {own.noise:g}, budget {own.budget:,}"
        return f"{self.solver_of(cell)} on {self.plugins[own.problem].label}, {case}"

    @property
    def runs_by_versions(self) -> Counter[str]:
        runs = Counter[str]()
        for (versions, _), number in self.versions.items():
            runs[versions] += number
        return runs


def is_release(versions: str) -> bool:
    """Whether they are of a stochbench whose records lack the later fields."""
    return str(versions).startswith(("stochbench 0.1.", "stochbench 0.2."))


def key_of(plugin: StoredPlugin) -> str:
    return f"{plugin.kind} {plugin.identity}"


@contextlib.contextmanager
def readable() -> Iterator[None]:
    """Someone else's results may hold anything."""
    try:
        yield
    except (sqlite3.Error, ValueError, TypeError, LookupError, AttributeError) as error:
        cause = str(error) if type(error) is ValueError else describe(error)
        raise InputError(
            f"The stored results are damaged ({cause}), and nothing was run. Get a sound copy."
        ) from None
