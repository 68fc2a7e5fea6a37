"""The log as users see it: a row for each replication."""

import contextlib
import json
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from stochbench._contract.space.variables import Variable
from stochbench._plan.facts import Facts, named_variables
from stochbench._simulate.labels import position
from stochbench._store.log_format import ALIKE, LOG, all_labels, as_array, migrate, unpacked
from stochbench._store.reading import private_copy
from stochbench._store.rows import RowStream
from stochbench._text.phrases import unused_name

_FIRST: dict[str, type] = {"stage": str, "seed": int, "scenario": int}
_LAST: dict[str, type] = {"status": str, "seconds": float, "message": str}
_SHOWN = f"FROM replications WHERE model IN ({ALIKE}) AND (model = ? OR status = 'ok')"
_QUERY = f"""SELECT stage, seed, scenario, x, model, estimator, outputs, labels, named,
    status, seconds, message {_SHOWN} ORDER BY id"""


def log_table(folder: Path) -> RowStream:
    """The replications of the model that was used last, in the order in which they finished.

    After a sweep they are those of each what-if in turn, which a last column names.
    """
    db = private_copy(folder, LOG)
    migrate(db)
    found = db.execute("SELECT id, facts FROM models WHERE current ORDER BY id").fetchall()
    if not found:  # a kill came before the first replication
        db.close()
        return RowStream(_FIRST | _LAST, iter(()))
    models = [(number, json.loads(facts)) for number, facts in found]
    parts = [(_of_model(db, *model), model[1].get("what_if")) for model in models]
    columns = {name: kind for part, _ in parts for name, kind in part.columns.items()}
    heading = unused_name("what_if", columns)

    def rows() -> Iterator[dict[str, Any]]:
        blank = dict.fromkeys(columns)
        with contextlib.closing(db):
            for part, name in parts:
                for row in part.rows:
                    yield blank | row | {heading: name} if name else row

    return RowStream(columns | {heading: str} if parts[0][1] else columns, rows())


def _of_model(db: sqlite3.Connection, own: int, facts: Facts) -> RowStream:
    labels, goals = all_labels(db), _Goals(facts)
    used = db.execute(f"SELECT DISTINCT labels {_SHOWN} AND labels ORDER BY 1", (own, own))
    others = goals.others([label for (number,) in used for label in labels[number]])
    known = named_variables(facts) or [Variable(f"x{n + 1}", 0, 0) for n in range(facts["dim"])]
    taken = [*_FIRST, *_LAST, *goals.headings, *(one.name for one in known), *others]
    names = iter(_distinct(taken)[len(_FIRST) + len(_LAST) :])
    outputs = {next(names): float for _ in goals.headings}
    kinds = (str if one.options else int if one.whole else float for one in known)
    inputs = {next(names): kind for kind in kinds}
    columns = _FIRST | inputs | outputs | {next(names): kind for kind in others.values()} | _LAST

    def rows() -> Iterator[dict[str, Any]]:
        for row in db.execute(_QUERY, (own, own)):
            x, model, estimator, stored, number, values = row[3:9]
            pairs = zip(known, as_array(x).tolist(), strict=True)
            point = [str(v.value(c)) if v.options else v.value(c) for v, c in pairs]
            named = unpacked(labels.get(number, []), values)
            # A gradient follows the objective there, and not the requirements.
            in_order = as_array(stored).tolist()[: 1 if estimator else None]
            found = goals.values(in_order, named if model != own else {})
            found += [_cell(named.get(name), kind) for name, kind in others.items()]
            yield dict(zip(columns, (*row[:3], *point, *found, *row[9:]), strict=True))

    return RowStream(columns, rows())


class _Goals:
    """Those that have a value in one replication: the means of outputs."""

    def __init__(self, facts: Facts) -> None:
        headings = [*facts.get("objectives", ["objective"]), *facts["requirements"]]
        goals = facts.get("goals") or [(0, None), *enumerate(headings[1:], start=1)]
        self._plain = [(n, name) for n, (_, name) in enumerate(goals) if name != ""]
        self.headings = [headings[goals[n][0]] for n, _ in self._plain]

    def others(self, labels: list[tuple[str, bool]]) -> dict[str, type]:
        """The kind of each output that has no column yet."""
        arrays = {name for name, is_array in labels if is_array}
        pairs = zip(self.headings, self._plain, strict=True)
        shown = {heading for heading, (_, name) in pairs if name in (heading, None)} - arrays
        return {n: list if n in arrays else float for n, _ in labels if n not in shown}

    def values(self, in_order: list[float], named: dict[str, Any]) -> list[Any]:
        """By name, for a replication that was logged under other goals."""
        if not named:
            return [in_order[n] if n < len(in_order) else np.nan for n, _ in self._plain]
        labels, numbers = list(named), [v if np.ndim(v) == 0 else _mean(v) for v in named.values()]
        places = [position(labels, name or "objective") for _, name in self._plain]
        if self._plain[:1] == [(0, None)] and places[0] is None:
            places[0] = next((n for n in range(len(labels)) if n not in places), None)
        return [np.nan if n is None else numbers[n] for n in places]


def _mean(values: Any) -> float:
    return float(values.mean()) if len(values) else 0.0


def _cell(value: Any, kind: type) -> Any:
    if kind is list:
        return None if value is None else np.ravel(value).tolist()
    return np.nan if value is None else value


def _distinct(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        taken[unused_name(name, taken)] = None
    return list(taken)


def last_row(folder: Path) -> int:
    """A number that grows whenever the log does."""
    with contextlib.closing(private_copy(folder, LOG)) as db:
        return newest_row(db)


def newest_row(db: sqlite3.Connection) -> int:
    return int(db.execute("SELECT coalesce(max(id), 0) FROM replications").fetchone()[0])
