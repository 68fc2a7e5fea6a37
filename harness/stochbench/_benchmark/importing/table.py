"""Reads a table of other tools' answers into runs, and refuses what no run of ours could do."""

import ast
import contextlib
import functools
import itertools
import json
import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochbench._benchmark.importing.status import EMPTY, Statuses, ending_in
from stochbench._contract.arrays import Array
from stochbench._contract.problem import has_a_front
from stochbench._contract.space.points import read_point, variables, why_infeasible
from stochbench._contract.space.space import Space
from stochbench._errors import InputError, suggestion
from stochbench._experiment.settings import read_setting
from stochbench._plan.facts import facts_of
from stochbench._plugins.definition import Spec
from stochbench._run.history import History, checkpoints_per_decade
from stochbench._run.members import as_an_answer
from stochbench._run.record import FAILED, TOO_MANY_POINTS
from stochbench._run.scoring import is_estimated
from stochbench._simulate.instance import closed_instance
from stochbench._store.imported import ImportedRun
from stochbench._text.asides import without_asides
from stochbench._text.table import Row, Table, is_number, read_table
from stochbench._text.value_text import folded

_log = logging.getLogger("stochbench")

_REQUIRED = ("problem", "solver", "noise", "seed", "budget", "x")
_OPTIONAL = ("evaluations", "status")
_NUMERIC = ("noise", "seed", "budget", "evaluations")
_NO_ANSWER = ("failed", "skipped", *FAILED)
_BRACKETED = re.compile(r"\[(.*)\]|c?\((.*)\)", re.DOTALL)


class _Key(NamedTuple):
    problem: Spec
    solver: str
    noise: float
    budget: int
    seed: int


class _Instance(NamedTuple):
    space: Space
    estimated: bool  # whether scoring has to simulate
    has_a_front: bool


class _Step(NamedTuple):
    """One row of a run. Without a point, the status says why."""

    row: Row
    spent: int | None
    status: str
    x: Array | None

    def says_the_same(self, other: "_Step") -> bool:
        if self.x is None or other.x is None:
            return self.status == other.status
        return bool((self.x == other.x).all())


class AnswerTable:
    """Every error that it raises names the line."""

    def __init__(self, path: Path) -> None:
        table = read_table(path, (*_REQUIRED, *_OPTIONAL))
        self._columns = table.columns((*_REQUIRED, *_OPTIONAL))
        if missing := [name for name in _REQUIRED if name not in self._columns]:
            raise _lacking(table, missing)
        numeric = [self._columns[name] for name in _NUMERIC if name in self._columns]
        self._table = table = without_asides(table, numeric, self._is_a_run)
        table.announce()
        self._read_number = functools.cache(table.number_reader(numeric))
        self._statuses = Statuses(table)

    def runs(self, find_problem: Callable[[str], Spec]) -> list[ImportedRun]:
        """In the file's order. This builds each instance, but never calls a model."""
        rows: dict[_Key, list[Row]] = defaultdict(list)
        for row in self._table.rows:
            with self._at(row):
                rows[self._key(row, find_problem)].append(row)
        instance, facts, runs = functools.cache(_instance), functools.cache(facts_of), []
        for key, own in rows.items():
            with self._at(own[0]):
                varies = facts(key.problem)["instance_for_each_seed"]
                problem = instance(key.problem, key.seed if varies else 0)
            steps = [self._step(row, key.budget, problem) for row in own]
            steps = self._in_order(_as_sets(steps) if problem.has_a_front else steps)
            runs.append(_as_run(key, steps, problem.estimated))
        self._statuses.warn()
        _warn_if_alike(dict.fromkeys(run.solver for run in runs))
        return runs

    def error(self, run: ImportedRun, cause: str) -> InputError:
        return self._table.error(Row(run.line, []), cause)

    @contextlib.contextmanager
    def _at(self, row: Row) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._table.error(row, error) from None

    def _cell(self, row: Row, name: str) -> str:
        return row.cell(self._columns[name]) if name in self._columns else ""

    def _is_a_run(self, row: Row) -> bool:
        """A problem or a solver may well be called mean."""
        named = self._cell(row, "problem") and self._cell(row, "solver")
        return bool(named) and is_number(self._cell(row, "seed"))

    def _key(self, row: Row, find_problem: Callable[[str], Spec]) -> _Key:
        return _Key(
            find_problem(self._name(row, "problem")),
            self._name(row, "solver"),
            self._number(row, "noise", whole=False) + 0.0,
            _checked_budget(int(self._number(row, "budget"))),
            _checked_seed(int(self._number(row, "seed"))),
        )

    def _name(self, row: Row, kind: str) -> str:
        text = re.sub(r"[^\S ]+", " ", self._cell(row, kind))  # spaces that only look like ours
        if not text:
            raise InputError(f"The {kind} has no name. Name it in every row, or remove the row.")
        if not re.sub("[\u200c\u200d]", "", text).isprintable():  # some scripts need joiners
            raise InputError(f"The {kind} {text!r} holds an unprintable character. Remove it.")
        return text

    def _number(self, row: Row, name: str, whole: bool = True) -> float:
        text = self._cell(row, name)
        try:
            number = self._read_number(text, whole)
        except InputError as error:
            raise InputError(f"Cannot read {name}: {error}") from None
        if number < 0 or (whole and number % 1):
            raise InputError(
                f"{name} must be a {'whole ' if whole else ''}number from 0 up, not {text}."
            )
        return number

    def _step(self, row: Row, budget: int, problem: _Instance) -> _Step:
        space, text = problem.space, self._cell(row, "x")
        with self._at(row):
            known = self._cell(row, "evaluations").casefold() not in EMPTY
            spent = int(self._number(row, "evaluations")) if known else None
            if spent is not None and spent > budget:
                raise InputError(
                    f"{spent:,} evaluations are beyond the budget of {budget:,}. Give the answer "
                    "that stood when the budget ran out."
                )
            if status := self._why_no_answer(row, space, spent == budget):
                return _Step(row, spent, status, None)
            listed = _listed_points(text, space) if problem.has_a_front else None
            points = np.array([_point(space, one) for one in listed or [self._values(text, space)]])
            return _Step(row, spent, "ok", points if problem.has_a_front else points[0])

    def _why_no_answer(self, row: Row, space: Space, spent_all: bool) -> str | None:
        """An empty cell alone may be a slip, so it is not taken for a failure."""
        text, status = self._cell(row, "x"), self._statuses.of(row, spent_all)
        if status != "ok":
            return status
        if text and text in variables(space)[0].options:
            return None
        if text.casefold() in _NO_ANSWER:
            return ending_in(text)
        if text.casefold() not in EMPTY:
            return None
        raise InputError("x has no value. Give the answer, or write failed for a run without one.")

    def _values(self, text: str, space: Space) -> object:
        """The items of a list, or else the text, which `read_point` reads as `--at` does."""
        known = variables(space)
        with contextlib.suppress(ValueError, RecursionError):
            if text.startswith("[") and len(listed := json.loads(text)) == len(known):
                return listed
        if text.startswith("{'") and isinstance(named := _literal(text), dict):
            return named
        items = _items(text)
        if "=" in text or text.startswith("{") or text in known[0].options:
            return text
        if len(items) != len(known):
            return items if ";" in text else text
        return [
            item.strip("\"'") if one.options else self._coordinate(item, one.whole)
            for one, item in zip(known, items, strict=True)
        ]

    def _coordinate(self, text: str, whole: bool) -> float:
        try:
            return self._read_coordinate(text, whole)
        except InputError as error:
            raise InputError(f"Cannot read x: {error}") from None

    @functools.cached_property
    def _read_coordinate(self) -> Callable[[str, bool], float]:
        """The coordinates alone settle what 1,250 means: a spreadsheet rewrites no list."""
        table = self._table
        texts = {item for row in table.rows for item in _items(self._cell(row, "x"))}
        column = Table(table.path, table.separator, None, [Row(0, [text]) for text in texts])
        return column.number_reader([0])

    def _in_order(self, steps: list[_Step]) -> list[_Step]:
        """By evaluations, a failure last, and a row that is repeated once."""
        steps.sort(key=lambda step: (step.spent is None, step.spent, step.x is None))
        kept = steps[:1]
        for before, step in itertools.pairwise(steps):
            if step.spent == before.spent and step.says_the_same(before):
                continue
            if cause := _contradiction(before, step):
                first, second = sorted([before.row, step.row])
                raise self._table.error(second, f"Line {first.line} is the same run, {cause}")
            kept.append(step)
        return kept


def _point(space: Space, given: object) -> Array:
    x = read_point(space, given)
    if not space.admits(x):  # one that only breaks a constraint is scored as infeasible
        raise InputError(why_infeasible(x, space))
    return space.snap(x, beyond=True)


def _literal(text: str) -> object:
    """What JSON holds, or what Python printed; else None."""
    for read in (json.loads, ast.literal_eval):
        with contextlib.suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
            return read(text)
    return None


def _listed_points(text: str, space: Space) -> list[object] | None:
    if not text.startswith("[") or not isinstance(listed := _literal(text), list):
        return None
    is_nested = all(isinstance(one, list | tuple | dict) for one in listed)
    return listed if is_nested or space.dim == 1 else None


def _as_sets(steps: list[_Step]) -> list[_Step]:
    """The rows of a run that have the same evaluations hold the points of one answer."""
    dates: dict[int | None, list[_Step]] = defaultdict(list)
    for step in steps:
        if step.x is not None:
            dates[step.spent].append(step)
    sets = [step for step in steps if step.x is None]
    for same in dates.values():
        points, too_many = as_an_answer(np.vstack([step.x for step in same if step.x is not None]))
        if too_many:
            _log.warning("Line %d: %s", same[0].row.line, TOO_MANY_POINTS)
        sets.append(same[-1]._replace(x=points))
    return sets


def _warn_if_alike(solvers: Iterable[str]) -> None:
    """A slip in one row would split a solver, or even a run, in two."""
    first: dict[str, str] = {}
    for name in solvers:
        if (other := first.setdefault(folded(name), name)) != name:
            _log.warning(
                "'%s' and '%s' count as two solvers. For one, spell it alike.", other, name
            )


def _contradiction(before: _Step, step: _Step) -> str | None:
    if before.x is None and step.x is None and "skipped" not in (before.status, step.status):
        return None  # some tools repeat the status of a run in each of its rows
    if before.x is None:
        return "which cannot go on after it has failed or was skipped. Remove one of the rows."
    if step.spent is None and (step.x is not None or before.spent is None):
        return (
            "with another answer. Give each row of a run its evaluations, or each run a seed of "
            "its own."
        )
    if step.spent == before.spent and step.x is not None:
        return f"with another answer after {step.spent:,} evaluations. Keep one of the rows."
    return None


def _as_run(key: _Key, steps: Sequence[_Step], estimated: bool) -> ImportedRun:
    last, history = steps[-1], History(checkpoints_per_decade(estimated))
    for step in steps:
        if last.x is not None and step.x is not None:
            history.add(key.budget if step.spent is None else step.spent, step.x)
    final_only = len(steps) == 1 and last.x is not None
    return ImportedRun(*key, last.status, history.answers, last.spent, final_only, last.row.line)


def _items(text: str) -> list[str]:
    """A comma parts items only if nothing else does, or with a space after it."""
    if bracketed := _BRACKETED.fullmatch(text):
        text = (bracketed[1] or bracketed[2] or "").strip()
    if ";" in text:
        return [item.strip() for item in text.rstrip(";").split(";")]
    if "," in text and not all(map(is_number, text.split())):
        return re.split(r"\s*,\s*", text) if ", " in text else [text]
    return text.split()


def _instance(spec: Spec, seed: int) -> _Instance:
    problem = closed_instance(spec, seed)
    return _Instance(problem.space, is_estimated(problem), has_a_front(problem))


@functools.cache
def _checked_budget(budget: int) -> int:
    read_setting("budget", budget)
    return budget


@functools.lru_cache(maxsize=10_000)
def _checked_seed(seed: int) -> int:
    read_setting("seeds", [seed])
    return seed


def _lacking(table: Table, missing: Sequence[str]) -> InputError:
    remedy = f"The header must name {', '.join(_REQUIRED)}."
    if table.header is None or len(missing) == len(_REQUIRED):
        return InputError(f"{table.path} has no header. {remedy}")
    hint = suggestion(missing[0], set(table.header.cells) - {*_REQUIRED, *_OPTIONAL})
    hint = hint.replace("Did you mean", "Is it")
    if "x" in missing:
        remedy += " The one cell x holds the whole answer, as in 1.5 2.5."
    return table.error(table.header, f"There is no column {', '.join(missing)}.{hint} {remedy}")
