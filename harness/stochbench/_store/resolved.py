"""The experiment that stored runs belong to, with the keys of an experiment file."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable
from typing import Any

from stochbench._errors import InputError
from stochbench._experiment.budgets import Budgets, budget_at
from stochbench._experiment.seeds import Seeds
from stochbench._store.design import SETTING, Design
from stochbench._store.plugins import StoredPlugin


def covering_experiment(db: sqlite3.Connection) -> dict[str, Any]:
    """The least experiment that holds every cell of a database, those set aside too."""
    plugins, design = StoredPlugin.read_all(db), Design.read(db)
    cells = db.execute("SELECT problem, solver, noise, budget FROM cells ORDER BY id").fetchall()
    problems, solvers, noise, budgets = zip(*cells, strict=True) if cells else ((), (), (), ())
    dims = (facts["dim"] if (facts := plugins[number].facts) else 0 for number in problems)
    conditions = db.execute("SELECT * FROM settings WHERE name != ?", (SETTING,))
    final_only = db.execute("SELECT max(final_only) FROM runs").fetchone()[0]
    return {
        "seeds": design.sequential.first_seeds if design.sequential else stored_seeds(db).plain,
        **({"until_clear": design.sequential.most} if design.sequential else {}),
        "budget": _budgets(set(zip(dims, budgets, strict=True)), design.budget_formulas).plain,
        **{name: json.loads(value) for name, value in conditions},
        **({"score_final_only": True} if final_only else {}),
        "noise": sorted(set(noise)),
        "problems": _specs(plugins[number] for number in problems),
        "solvers": _specs(plugins[number] for number in solvers),
    }


def stored_seeds(db: sqlite3.Connection) -> Seeds:
    """Those that any cell has; seed 0, if there is no run yet."""
    seeds = [seed for (seed,) in db.execute("SELECT DISTINCT seed FROM runs")]
    return Seeds.of(range(seed, seed + 1) for seed in seeds or [0])


def _budgets(used: set[tuple[int, int]], formulas: list[str]) -> Budgets:
    """The formulas that give any of these dimensions and budgets, and the numbers that are left."""
    given: dict[tuple[int, int], list[str]] = {pair: [] for pair in used}
    for (dim, budget), by in given.items():
        for formula in formulas:
            with contextlib.suppress(InputError):
                by += [formula] * (budget_at(formula, dim) == budget)
    numbers = sorted({budget for (_, budget), by in given.items() if not by})
    return Budgets((*numbers, *(f for f in formulas if any(f in by for by in given.values()))))


def _specs(plugins: Iterable[StoredPlugin]) -> list[str]:
    specs: dict[str, str] = {}
    for plugin in plugins:
        label = f"{plugin.label}=" * (plugin.label != plugin.spec)
        specs.setdefault(plugin.identity, label + plugin.spec)
    return list(dict.fromkeys(specs.values()))
