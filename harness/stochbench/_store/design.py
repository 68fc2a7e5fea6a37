"""What a folder remembers of how its experiment was designed, beyond its cells."""

import json
import sqlite3
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from stochbench._experiment.seeds import Seeds
from stochbench._plan.origin import Origin
from stochbench._store.plugins import StoredPlugin

SETTING = "design"  # its row among the settings


class Sequential(NamedTuple):
    """Seeds were added until the verdicts were clear, so only a sequential test is valid."""

    first_seeds: int | str  # that its commands began with, as in an experiment file
    most: int

    def joined(self, other: Self) -> Self:
        """The least design that holds both."""
        first = Seeds.read(self.first_seeds) | Seeds.read(other.first_seeds)
        return type(self)(first.plain, max(self.most, other.most, len(first)))


class Command(NamedTuple):
    """The cells that were last run or imported from one origin, by the seeds that they then had."""

    origin: Origin
    cells: dict[str, list[int]]

    @property
    def seeds(self) -> dict[int, Seeds]:
        """Of each cell."""
        return _by_cell(self.cells)


class Design(NamedTuple):
    budget_formulas: list[str]
    suites: list[str]
    sequential: Sequential | None
    citations: Mapping[str, str] = {}  # kept here, as a report is made without the user's plugins
    plugin_files: Mapping[str, str] = {}  # by kind and name; only ever printed, and never loaded
    commands: Sequence[Command] = ()  # for a bundle
    first_seeds: Mapping[str, list[int]] = {}  # if sequential, the cells by their own

    @classmethod
    def read(cls, db: sqlite3.Connection) -> Self:
        row = db.execute("SELECT value FROM settings WHERE name = ?", (SETTING,)).fetchone()
        stored = json.loads(row[0]) if row else {}
        sequential = stored.get("sequential") and Sequential(*stored["sequential"])
        formulas, suites = stored.get("budget_formulas", []), stored.get("suites", [])
        citations, files = stored.get("citations", {}), stored.get("plugin_files", {})
        commands = [Command(Origin.read(one), cells) for one, cells in stored.get("commands", [])]
        first_seeds = stored.get("first_seeds", {})
        return cls(formulas, suites, sequential, citations, files, commands, first_seeds)

    def joined(self, later: Self) -> Self:
        sequential = later.sequential or self.sequential
        if self.sequential and later.sequential:
            sequential = self.sequential.joined(later.sequential)
        return type(self)(
            list(dict.fromkeys(self.budget_formulas + later.budget_formulas)),
            list(dict.fromkeys(self.suites + later.suites)),
            sequential,
            {**self.citations, **later.citations},
            {**self.plugin_files, **later.plugin_files},
            self.commands,  # which number the cells of this folder
            self.first_seeds,
        )

    def first_seeds_of(self, cells: Iterable[int]) -> dict[int, Seeds]:
        """If sequential, the seeds that were asked for outright, and that no result called for."""
        if self.sequential is None:
            return {}
        own, usual = _by_cell(self.first_seeds), Seeds.read(self.sequential.first_seeds)
        return {cell: own.get(cell, usual) for cell in cells}

    def with_first_seeds(self, *parts: Mapping[int, Seeds]) -> Self:
        """Each cell has all that these parts give it."""
        joined: dict[int, Seeds] = {}
        for part in parts:
            joined |= {cell: seeds | joined.get(cell, seeds) for cell, seeds in part.items()}
        cells: dict[str, list[int]] = {}
        for cell, seeds in joined.items():
            cells.setdefault(str(seeds), []).append(cell)
        return self._replace(first_seeds=cells)

    def plugin_flags(self, plugins: Iterable[StoredPlugin]) -> list[str]:
        """The words with which a command finds these plugins where they last were."""
        names = (f"{one.kind} {one.name}" for one in plugins if not one.imported)
        files = dict.fromkeys(filter(None, map(self.plugin_files.get, names)))
        return [word for file in files for word in ("--plugin", file)]

    def save(self, db: sqlite3.Connection) -> None:
        row = SETTING, json.dumps(self._asdict())
        db.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", row)


def keep_command(db: sqlite3.Connection, origin: Origin, cells: Iterable[int]) -> None:
    """Note where these cells' code is, and which runs they have. No seed is ever struck off."""
    design, known = Design.read(db), {cell for (cell,) in db.execute("SELECT id FROM cells")}
    held = {n: (one.origin, seeds) for one in design.commands for n, seeds in one.seeds.items()}
    for cell in cells:
        before = held[cell][1].ranges if cell in held else ()
        held[cell] = origin, Seeds.of([*before, *_ranges_of_seeds(db, cell)])
    commands: list[Command] = []
    for cell in sorted(held.keys() & known):  # two spellings of a cell may have been merged
        own, seeds = held[cell]
        command = next((one for one in commands if one.origin == own), None)
        if command is None:
            commands.append(command := Command(own, {}))
        command.cells.setdefault(str(seeds), []).append(cell)
    design._replace(commands=commands).save(db)


def stored_first_seeds(db: sqlite3.Connection) -> dict[int, Seeds]:
    """Of each cell, the seeds of those stored runs that no result called for."""
    cells = [cell for (cell,) in db.execute("SELECT id FROM cells")]
    stored = {cell: Seeds.of(_ranges_of_seeds(db, cell)) for cell in cells}
    first = Design.read(db).first_seeds_of(cells)
    return stored | {cell: seeds & stored[cell] for cell, seeds in first.items()}


def _by_cell(cells: Mapping[str, list[int]]) -> dict[int, Seeds]:
    read = {text: Seeds.read(text) if text else Seeds(()) for text in cells}
    return {cell: read[text] for text, own in cells.items() for cell in own}


def _ranges_of_seeds(db: sqlite3.Connection, cell: int) -> list[range]:
    query = "SELECT count(*), min(seed), max(seed) FROM runs WHERE cell = ?"
    runs, first, last = db.execute(query, (cell,)).fetchone()
    if runs and runs == last - first + 1:
        return [range(first, last + 1)]
    return [range(n, n + 1) for (n,) in db.execute("SELECT seed FROM runs WHERE cell = ?", (cell,))]
