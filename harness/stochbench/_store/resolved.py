"""The experiment that stored runs belong to, with the keys of an experiment file."""

import json
import sqlite3
from collections.abc import Iterable
from typing import Any

from stochbench._store.plugins import StoredPlugin


def covering_experiment(db: sqlite3.Connection) -> dict[str, Any]:
    """The least experiment that holds every cell of a database, those set aside too."""
    plugins = StoredPlugin.read_all(db)
    cells = db.execute("SELECT problem, solver, noise, budget FROM cells ORDER BY id").fetchall()
    problems, solvers, noise, budgets = zip(*cells, strict=True) if cells else ((), (), (), (0,))
    last, final_only = db.execute("SELECT max(seed), max(final_only) FROM runs").fetchone()
    return {
        "seeds": (last or 0) + 1,
        "budget": max(budgets),
        **{name: json.loads(value) for name, value in db.execute("SELECT * FROM settings")},
        **({"score_final_only": True} if final_only else {}),
        "noise": sorted(set(noise)),
        "problems": _specs(plugins[number] for number in problems),
        "solvers": _specs(plugins[number] for number in solvers),
    }


def _specs(plugins: Iterable[StoredPlugin]) -> list[str]:
    specs: dict[str, str] = {}
    for plugin in plugins:
        specs.setdefault(plugin.identity, plugin.spec)
    return list(dict.fromkeys(specs.values()))
