"""Joins the runs of two snapshots' databases, if they can be compared."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from stochbench._plan.facts import pooled_name
from stochbench._plan.plan import Environment
from stochbench._run.record import FAILED
from stochbench._store import database
from stochbench._store.design import Design, stored_first_seeds
from stochbench._store.plugins import StoredPlugin
from stochbench._store.resolved import conditions

_ROUNDING = 1e-9  # by which the same run may differ on two machines, relative to its size


class IncomparableError(Exception):
    """Its text says why."""


def absorb(mine: sqlite3.Connection, theirs: sqlite3.Connection) -> Counter[tuple[str, str]]:
    """Add their runs to mine. Where both have a run, mine stays unless it failed.

    Returns how many runs of each problem and solver both have finished, with different results.
    """
    here = conditions(mine)
    for name, value in conditions(theirs).items():
        if here.get(name, value) != value:
            raise IncomparableError(f"{name} differs ({value} against {here[name]})")
        mine.execute("INSERT OR IGNORE INTO settings VALUES (?, ?)", (name, json.dumps(value)))
    cases = set(mine.execute("SELECT problem, noise FROM cells"))
    plugins = _place_plugins(mine, theirs)
    other_cases = {
        (plugins[p], noise) for p, noise in theirs.execute("SELECT problem, noise FROM cells")
    }
    stored = StoredPlugin.read_all(mine)
    cases, other_cases = _with_pooled(stored, cases), _with_pooled(stored, other_cases)
    if not {problem for problem, _ in cases} & {problem for problem, _ in other_cases}:
        raise IncomparableError("they have no problem in common")
    if not cases & other_cases:
        raise IncomparableError("they have no noise level in common")
    cells = _place_cells(mine, theirs, plugins)
    design = Design.read(mine).joined(Design.read(theirs))
    if design.sequential:
        added = {cells[number]: seeds for number, seeds in stored_first_seeds(theirs).items()}
        design = design.with_first_seeds(stored_first_seeds(mine), added)
    design.save(mine)
    contradicted = Counter[tuple[str, str]]()
    for cell in _copy_runs(mine, theirs, cells):
        query = "SELECT problem, solver FROM cells WHERE id = ?"
        problem, solver = mine.execute(query, (cell,)).fetchone()
        contradicted[stored[problem].label, stored[solver].marked_label] += 1
    return contradicted


def _with_pooled(
    stored: dict[int, StoredPlugin], cases: set[tuple[Any, float]]
) -> set[tuple[Any, float]]:
    """All instances of one of COCO's functions meet in running times, an archive's too."""
    known = ((stored[problem].facts, noise) for problem, noise in cases)
    return cases | {(pooled_name("", f), noise) for f, noise in known if f and "coco" in f}


def _place_plugins(mine: sqlite3.Connection, theirs: sqlite3.Connection) -> dict[int, int]:
    """For each of their plugins' rows, its row in mine."""
    known: dict[tuple[str, bool, str], dict[int, StoredPlugin]] = defaultdict(dict)
    for number, plugin in StoredPlugin.read_all(mine).items():
        for name in (plugin.identity, plugin.spec):  # format 1 may leave the identity in doubt
            known[plugin.kind, plugin.imported, name][number] = plugin
    places = {}
    for number, plugin in StoredPlugin.read_all(theirs).items():
        sort = plugin.kind, plugin.imported
        namesakes = known[*sort, plugin.identity] | known[*sort, plugin.spec]
        places[number] = _match(plugin, namesakes) if namesakes else plugin.save(mine)
        kept = namesakes.get(places[number])
        if kept and kept.facts and plugin.facts:  # an older folder lacks some facts
            facts, landscape = plugin.facts | kept.facts, kept.landscape or plugin.landscape
            facts["instance_for_each_seed"] |= plugin.facts["instance_for_each_seed"]
            kept._replace(facts=facts, landscape=landscape).save(mine, places[number])
    return places


def _match(plugin: StoredPlugin, namesakes: dict[int, StoredPlugin]) -> int:
    same = {number: other for number, other in namesakes.items() if plugin.has_code_of(other)}
    if not same:
        raise IncomparableError(f"the code of the {plugin.kind} '{plugin.label}' differs")
    for number, other in same.items():
        if plugin.is_scored_like(other):
            return number
    raise IncomparableError(f"the problem '{plugin.label}' was scored in two ways")


def _place_cells(
    mine: sqlite3.Connection, theirs: sqlite3.Connection, plugins: dict[int, int]
) -> dict[int, int]:
    """For each of their cells, its row in mine."""
    places = {}
    query = "SELECT id, problem, solver, noise_model, noise, budget FROM cells ORDER BY id"
    for number, problem, solver, noise_model, noise, budget in theirs.execute(query):
        parts = {"problem": problem, "solver": solver, "noise_model": noise_model}
        key = {column: plugins[plugin] for column, plugin in parts.items()}
        places[number] = database.find_or_add(
            mine, "cells", key | {"noise": noise, "budget": budget}
        )
    return places


def _copy_runs(
    mine: sqlite3.Connection, theirs: sqlite3.Connection, cells: dict[int, int]
) -> list[int]:
    """Returns my cell of each run that contradicts mine."""
    contradicted = []
    environments = {
        number: database.find_or_add(mine, "environments", Environment(*rest)._asdict())
        for number, *rest in theirs.execute("SELECT * FROM environments")
    }
    for number, cell in cells.items():
        own = dict(_results(mine, cell))
        for seed, result in _results(theirs, number):
            if seed in own and not own[seed].agrees_with(result):
                contradicted.append(cell)
        runs = theirs.execute("SELECT * FROM runs WHERE cell = ?", (number,))
        rows = ((seed, environments[made_by], *rest) for _, seed, made_by, *rest in runs)
        database.add_runs(mine, cell, rows)
    mine.execute("UPDATE cells SET current = 1")
    return contradicted


class _Result(NamedTuple):
    status: str
    evaluations: int | None
    x: bytes | None
    objective: float | None
    scoring: str

    def agrees_with(self, other: Self) -> bool:
        if self == other:
            return True
        if (self.status, self.evaluations) != (other.status, other.evaluations):
            return False
        points = (np.frombuffer(one.x or b"", "<f8") for one in (self, other))
        if self.scoring != other.scoring:  # format 1 estimated on another stream
            return _is_close(*points)
        return _is_close(*points) and _is_close(self.objective, other.objective)


def _results(db: sqlite3.Connection, cell: int) -> Iterator[tuple[int, _Result]]:
    """Of the finished runs, by seed. A failure may have had its cause outside the run."""
    # A share of the best front found depends on the other runs of its folder.
    query = """SELECT seed, status, evaluations, x,
        CASE WHEN fronts IS NULL OR optimum IS NOT NULL THEN objective END, scoring
        FROM runs WHERE cell = ?"""
    rows = db.execute(f"{query} AND status NOT IN {FAILED}", (cell,))
    return ((seed, _Result(*rest)) for seed, *rest in rows)


def _is_close(first: object, second: object) -> bool:
    a, b = np.array(first, float), np.array(second, float)  # None becomes NaN
    return a.shape == b.shape and np.allclose(a, b, rtol=_ROUNDING, atol=0, equal_nan=True)
