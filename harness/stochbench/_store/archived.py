"""Stores the runs of another tool's archive, with their own gaps, all in one transaction.

Their problems have rows of their own, marked as imported, so that no plugin is needed, no edit
sets them aside, and no verdict compares a best evaluated point with a recommendation.
"""

import contextlib
import math
import re
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._errors import InputError
from stochbench._plan.facts import Facts, function_name
from stochbench._plan.origin import NOWHERE
from stochbench._plan.plan import Environment
from stochbench._run.record import Record
from stochbench._store import database
from stochbench._store.design import keep_command
from stochbench._store.folder import explaining, opened
from stochbench._store.imported import UNKNOWN, ImportedPlugins, put_run
from stochbench._store.migration import migrate
from stochbench._store.writer import describe

# A repeated instance gets a seed this much higher, as `instance=seed` reads it.
_INSTANCES = 100_000
NO_HIT = 1e99  # stands for an infinite gap in COCO's files, on which cocopp would never end
_ENVIRONMENT = Environment("an archive", *[UNKNOWN] * 4)


class ArchivedProblem(NamedTuple):
    """All instances of a function. Without gaps, hits are its values, turned to minimisation."""

    suite: str
    function: int | None  # None if `suite` is a whole label, as in our own exports
    dim: int
    is_coco: bool = True
    has_gaps: bool = True
    maximize: bool = False

    @property
    def name(self) -> str:
        if self.function is not None:
            return function_name(self.suite, self.function, self.dim)
        has_dim = f"dim={self.dim}" in re.split(r"\W+(?<!=)", self.suite)
        return self.suite if has_dim else f"{self.suite} (dim={self.dim})"

    @property
    def facts(self) -> Facts:
        facts: Facts = {
            "dim": self.dim,
            "files": [],
            "lower": [],
            "upper": [],
            "maximize": self.maximize,
            "optimum": None,
            "gap_to": "optimum" if self.has_gaps else "best found",
            "objective_estimated": False,
            "requirements": [],
            "instance_for_each_seed": True,
            "optimum_is_midpoint": False,
            "optimum_is_start": False,
        }
        if self.is_coco and self.function is not None:
            facts["coco"] = self.suite, self.function
        return facts


class ArchivedRun(NamedTuple):
    problem: ArchivedProblem
    solver: str
    instance: int
    evaluations: int
    hits: Array
    final: float  # in the hits' own terms
    optimal_value: float = math.nan
    rule: str = ""  # how it counts, if not as our runs do

    @property
    def record(self) -> Record:
        has_gaps, sign = self.problem.has_gaps, sign_of(self.problem.maximize)
        return Record(
            "ok",
            self.evaluations,
            distance=math.nan,
            gap=self.final if has_gaps else math.nan,
            objective=self.optimal_value + self.final if has_gaps else sign * self.final,
            feasible=self.final < math.inf,
            seconds=math.nan,
            message=self.rule,
            final_only=True,  # it has no trace of recommendations
            first_hits=self.hits.astype("<f8").tobytes(),
            instance=self.instance,
        )


def store_archived(folder: Path, runs: Sequence[ArchivedRun], replace: bool) -> Counter[str]:
    """Returns how many were `added`, `replaced`, and `held` already."""
    with explaining(folder, sqlite3.OperationalError), contextlib.ExitStack() as stack:
        with explaining(folder, OSError):
            db = stack.enter_context(opened(folder, database.RESULTS))
        with db:
            db.execute("BEGIN IMMEDIATE")
            migrate(db)
            fates = _store(db, runs, replace)
        describe(db, folder)
    return fates


def _store(db: sqlite3.Connection, runs: Sequence[ArchivedRun], replace: bool) -> Counter[str]:
    plugins, fates, cells = ImportedPlugins(db), Counter[str](), defaultdict(list)
    environment = database.find_or_add(db, "environments", _ENVIRONMENT._asdict())
    for run in sorted(
        runs, key=lambda run: (run.problem.suite, run.problem.function or 0, run.problem.dim)
    ):
        cells[run.problem, run.solver].append(run)
    numbers = {key: _cell(db, plugins, own) for key, own in cells.items()}
    for (problem, solver), own in cells.items():
        cell = numbers[problem, solver]
        for seed, run in _by_seed(own).items():
            record = run.record
            query = "SELECT evaluations, first_hits FROM runs WHERE cell = ? AND seed = ?"
            stored = db.execute(query, (cell, seed)).fetchone()
            if stored == (record.evaluations, record.first_hits):
                fates["held"] += 1
                continue
            if stored and not replace:
                raise InputError(
                    f"The folder holds another run of {solver} on {problem.name} at instance "
                    f"{run.instance}. Give the solver another name with --solver, or use "
                    "--replace. Nothing was imported."
                )
            put_run(db, cell, seed, environment, record)
            fates["replaced" if stored else "added"] += 1
        longest = "SELECT max(evaluations) FROM runs WHERE cell = :id"
        db.execute(
            f"UPDATE cells SET budget = ({longest}), current = 1 WHERE id = :id", {"id": cell}
        )
    keep_command(db, NOWHERE, numbers.values())
    return fates


def _cell(db: sqlite3.Connection, plugins: ImportedPlugins, runs: list[ArchivedRun]) -> int:
    """An archive states no budget, so a solver has one cell on a problem: its longest run's."""
    problem = runs[0].problem
    key = {
        "problem": plugins.row("problem", problem.name, problem.facts),
        "solver": plugins.row("solver", runs[0].solver),
        "noise_model": plugins.row("noise model", UNKNOWN),
    }
    query = "SELECT id FROM cells WHERE problem = :problem AND solver = :solver"
    if found := db.execute(query, key).fetchone():
        return int(found[0])
    return database.find_or_add(db, "cells", key | {"noise": 0, "budget": 1})


def _by_seed(runs: list[ArchivedRun]) -> dict[int, ArchivedRun]:
    seeds, free = dict[int, ArchivedRun](), dict[int, int]()
    for run in runs:
        seed = free.get(run.instance, run.instance)
        while seed in seeds:
            seed += _INSTANCES
        seeds[seed], free[run.instance] = run, seed + _INSTANCES
    return seeds
