"""Narrows a private copy of a database to the runs that a reader sees, and names its cells."""

import sqlite3
from collections import Counter
from collections.abc import Mapping, Sequence

from stochbench._experiment.seeds import Seeds
from stochbench._plugins.definition import Spec
from stochbench._store.database import IN_VIEW
from stochbench._store.plugins import StoredPlugin
from stochbench._store.rows import CellKey


def drop_set_aside(db: sqlite3.Connection) -> Counter[tuple[str, str]]:
    """Remove what is out of view. Returns its runs by problem and solver, if none replace them."""
    plugins = StoredPlugin.read_all(db)
    query = f"""SELECT problem, solver, noise, budget, {IN_VIEW},
        (SELECT count(*) FROM runs WHERE cell = id) FROM cells ORDER BY id"""
    shown, hidden = set(), {}
    for problem, solver, noise, budget, in_view, runs in db.execute(query):
        meaning = plugins[problem].identity, plugins[solver].identity, noise, budget
        if in_view:
            shown.add(meaning)
        elif runs:
            hidden[meaning] = (plugins[problem].label, plugins[solver].label), runs
    _drop_cells(db, f"NOT ({IN_VIEW})")
    missed = Counter[tuple[str, str]]()
    for meaning, (labels, runs) in hidden.items():
        if meaning not in shown:
            missed[labels] += runs
    return missed


def keep_only(db: sqlite3.Connection, cells: Mapping[int, int], seeds: Seeds) -> None:
    """Of each of these cells, the first so many of the seeds."""
    _drop_cells(db, f"id NOT IN ({', '.join(map(str, cells))})")
    ends = ((cell, seeds[0], seeds[count - 1]) for cell, count in cells.items())
    db.executemany("DELETE FROM runs WHERE cell = ? AND seed NOT BETWEEN ? AND ?", ends)
    if len(seeds.ranges) > 1:
        db.create_function("position", 1, seeds.position)
        db.execute("DELETE FROM runs WHERE position(seed) IS NULL")


def labelled(db: sqlite3.Connection, specs: Mapping[int, Spec]) -> dict[int, StoredPlugin]:
    """The plugins, some under other labels. Two problems never share one."""
    for number, spec in specs.items():
        query = "UPDATE plugins SET label = ?, spec = ? WHERE id = ?"
        db.execute(query, (spec.label, spec.text, number))
    plugins, seen = StoredPlugin.read_all(db), Counter[str]()
    for number, plugin in plugins.items():
        if plugin.kind == "problem":
            seen[plugin.label] += 1
            plugins[number] = plugin._replace(label=_numbered(plugin.label, seen[plugin.label]))
    return plugins


def cell_keys(
    db: sqlite3.Connection, plugins: Mapping[int, StoredPlugin], order: Sequence[int] | None
) -> dict[int, CellKey]:
    """A key of its own for each cell: two states of a solver that meet in a case are numbered."""
    keys, seen = {}, Counter[CellKey]()
    query = "SELECT id, problem, solver, noise, budget FROM cells ORDER BY id"
    for cell, problem, solver, noise, budget in db.execute(query):
        key = CellKey(plugins[problem].label, plugins[solver].label, noise, budget)
        seen[key] += 1
        keys[cell] = key._replace(solver=_numbered(key.solver, seen[key]))
    return keys if order is None else {cell: keys[cell] for cell in order}


def _numbered(label: str, number: int) -> str:
    return label if number == 1 else f"{label} ({number})"


def _drop_cells(db: sqlite3.Connection, condition: str) -> None:
    db.execute(f"DELETE FROM runs WHERE cell IN (SELECT id FROM cells WHERE {condition})")
    db.execute(f"DELETE FROM cells WHERE {condition}")
    db.execute(
        """DELETE FROM plugins WHERE id NOT IN (SELECT problem FROM cells
        UNION SELECT solver FROM cells UNION SELECT noise_model FROM cells)"""
    )
