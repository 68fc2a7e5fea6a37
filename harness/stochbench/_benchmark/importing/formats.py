"""Reads the runs in COCO's and IOHprofiler's formats, with the gaps that those files state."""

import io
import json
import math
import posixpath
import re
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from stochbench._benchmark.importing.files import RefusedError, damaged, inside
from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._run.first_hits import improvements
from stochbench._store.archived import NO_HIT, ArchivedProblem, ArchivedRun

_FIELD = re.compile(r"""(\w+)\s*=\s*(?:'(.*?)'|"(.*?)"|([^,]*?))\s*(?=,|$)""")
_OPTIMUM = re.compile(r"Fopt \(([-+.\deE]+)\)")
_LONGEST_HEADER, _MOST = 10_000, 10**15
_FIRST_NOISY, _FINAL_TARGET = 101, 1e-8
_BBOB_IN_IOH = (
    "Sphere", "Ellipsoid", "Rastrigin", "BuecheRastrigin", "LinearSlope", "AttractiveSector",
    "StepEllipsoid", "Rosenbrock", "RosenbrockRotated", "EllipsoidRotated", "Discus", "BentCigar",
    "SharpRidge", "DifferentPowers", "RastriginRotated", "Weierstrass", "Schaffers10",
    "Schaffers1000", "GriewankRosenbrock", "Schwefel", "Gallagher101", "Gallagher21", "Katsuura",
    "LunacekBiRastrigin",
)  # fmt: skip
_UNREADABLE = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)
_WITH_CONSTRAINTS = (
    "first evaluated point, counting calls of the constraints too, with violations added to the gap"
)
_RECOMMENDED = "first recommendation that was kept"


class _Block(NamedTuple):
    """One run in a data file."""

    header: str
    rows: list[list[str]]

    def numbers(self, *columns: int) -> Array:
        return np.array([[_number(row[n]) for n in columns] for row in self.rows])


class _DataFiles:
    """Hands out each file's runs in turn, since several entries may share a file."""

    def __init__(self, files: dict[str, bytes]) -> None:
        self.files, self._left = files, dict[str, deque[_Block]]()

    def next_run(self, name: str) -> _Block:
        if name not in self.files:
            raise damaged(f"its data file {name!r} is missing")
        if name not in self._left:
            self._left[name] = deque(_blocks(name, self.files[name]))
        if not self._left[name]:
            raise damaged(f"{name!r} has fewer runs than its index lists")
        return self._left[name].popleft()

    def check_all_used(self) -> None:
        for name, left in self._left.items():
            if left:
                raise damaged(f"{name!r} has more runs than its index lists")


def read_runs(files: dict[str, bytes]) -> list[ArchivedRun]:
    """In the order of the index files' paths, so that a repeated instance keeps its place."""
    data, runs = _DataFiles(files), list[ArchivedRun]()
    for name in sorted(files):
        try:
            if name.endswith(".info"):
                runs += _info_runs(name, data)
            elif re.fullmatch(r"IOHprofiler_.*\.json", posixpath.basename(name)):
                runs += _json_runs(name, data)
        except _UNREADABLE as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
            raise damaged(f"{name!r} or its data cannot be read ({cause})") from None
    data.check_all_used()
    if not runs:
        raise RefusedError(
            "It holds no runs in COCO's or IOHprofiler's format, whose index files are named "
            "*.info or IOHprofiler_*.json. Name another, or a table of answers."
        )
    return runs


def _lines(content: bytes) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", errors="replace")
    return filter(None, map(str.strip, lines))


def _blocks(name: str, content: bytes) -> list[_Block]:
    blocks: list[_Block] = []
    width = 0
    for line in _lines(content):
        if line.startswith(("%", '"', "evaluations")):
            if blocks and not blocks[-1].rows:
                blocks.pop()
            blocks.append(_Block(line, []))
            width = 0
            continue
        row = line.split()
        if not blocks or (len(row) < width and not content.endswith(b"\n")):
            raise damaged(f"{name!r} is cut short, or has no header")
        blocks[-1].rows.append(row[:3])
        width = len(row)
    return [block for block in blocks if block.rows]


def _number(text: str) -> float:
    if ".#" in text:  # as old compilers for Windows print them
        return float(text.replace("1.#INF", "inf").rstrip("0e+")) if "#INF" in text else math.nan
    return float(text)


def _whole(given: Any, least: int = 1) -> int:
    if not least <= (number := float(given)) <= _MOST or number % 1:
        raise ValueError(f"{given!r} is not a whole number from {least}")
    return int(number)


def _run(
    problem: ArchivedProblem, solver: str, instance: Any, spent: Any, rows: Array
) -> ArchivedRun:
    """From rows of evaluations and a gap, in any order."""
    if not ((rows[:, 0] >= 0) & (rows[:, 0] <= _MOST)).all():
        raise ValueError("a count of evaluations is out of range")
    hits = improvements(rows[np.lexsort(rows.T[::-1])])
    evaluations = max(_whole(spent, 0), int(rows[:, 0].max()), 1)
    best = float(hits[-1, 1]) if len(hits) else math.inf
    return ArchivedRun(problem, solver, _whole(instance, 0), evaluations, hits, best)


def _info_runs(name: str, data: _DataFiles) -> Iterator[ArchivedRun]:
    """An entry is a line of fields, a comment, and a data file with a list of its runs."""
    fields, has_data = dict[str, str](), True
    for line in _lines(data.files[name]):
        if line.startswith("%"):
            continue
        first, *items = (item.strip() for item in line.split(","))
        if not first.endswith(".dat"):
            found = _FIELD.findall(line[:_LONGEST_HEADER])
            fields, has_data = {key: "".join(value) for key, *value in found}, False
            if "indicator" in fields:
                raise RefusedError(
                    "Its problems have two objectives. Only those with one are read."
                )
            continue
        has_data = True
        for item in filter(lambda item: item and "=" not in item, items):
            yield _info_run(fields, inside(first, name), item, data)
    if not has_data:
        raise damaged(f"{name!r} ends in the middle of an entry")


def _info_run(fields: dict[str, str], file: str, item: str, data: _DataFiles) -> ArchivedRun:
    """An item is `instance:evaluations|value`, or only the instance if the run was cut off."""
    instance, _, rest = item.partition(":")
    function, dim = _whole(fields["funcId"], 0), _whole(fields["DIM"])
    block, spent, solver = data.next_run(file), rest.partition("|")[0] or 0, fields.get("algId", "")
    if not block.header.startswith("%"):  # IOHprofiler's first format
        maximize = fields.get("maximization", "F").upper().startswith("T")
        problem = _ioh_problem(fields.get("suite"), fields.get("funcName"), function, dim, maximize)
        return _run(problem, solver, instance, spent, block.numbers(0, 2) * [1, sign_of(maximize)])
    suite = fields.get("suite") or ("bbob-noisy" if function >= _FIRST_NOISY else "bbob")
    counts_constraints = "g evaluations" in block.header and "constrained" in suite
    rows = _coco_rows(block, counts_constraints)
    # The .dat file has a row at each target that is hit, and the .tdat file ends with the run.
    if (by_time := file.removesuffix("dat") + "tdat") in data.files:
        more = _coco_rows(data.next_run(by_time), counts_constraints)
        last, least = (np.fmin.reduce(one[:, 1], initial=np.inf) for one in (rows, more))
        if last > 10 * max(least, _FINAL_TARGET):
            raise damaged(f"{file!r} lacks hits that {by_time!r} shows")
        rows = np.vstack([rows, more])
    rule = _WITH_CONSTRAINTS if counts_constraints and block.numbers(1).any() else ""
    run = _run(ArchivedProblem(suite, function, dim), solver, instance, spent, rows)
    optimum = _OPTIMUM.search(block.header)
    return run._replace(optimal_value=float(optimum[1]) if optimum else math.nan, rule=rule)


def _coco_rows(block: _Block, counts_constraints: bool) -> Array:
    """The third column is the best noise-free gap in every version."""
    rows = block.numbers(0, 2)
    rows[rows[:, 1] == NO_HIT, 1] = np.inf
    if counts_constraints:
        rows[:, 0] += block.numbers(1)[:, 0]
    return rows


def _json_runs(name: str, data: _DataFiles) -> Iterator[ArchivedRun]:
    index = json.loads(data.files[name])
    function, maximize = _whole(index["function_id"], 0), index["maximization"] is True
    suite, solver = index.get("suite"), str(index["algorithm"]["name"])
    for scenario in index["scenarios"]:
        dim = _whole(scenario["dimension"])
        problem = _ioh_problem(suite, index["function_name"], function, dim, maximize)
        for entry in scenario["runs"]:
            block = data.next_run(inside(scenario["path"], name))
            facts = solver, entry["instance"], entry["evals"]
            if suite == "stochbench":
                rows = block.numbers(0, 2)
                run = _run(problem._replace(function=None, has_gaps=True), *facts, rows)
                yield run._replace(final=float(rows[-1, 1]), rule=_RECOMMENDED)
                continue
            rows, best = block.numbers(0, 1), entry["best"]
            if rows[:, 0].max() < best["evals"]:
                raise damaged(f"the data of {name!r} end before a run's best value")
            # The index has the best value in full, where the data file has ten decimals.
            rows = np.vstack([rows[rows[:, 0] != best["evals"]], [best["evals"], float(best["y"])]])
            yield _run(problem, *facts, rows * [1, sign_of(maximize)])


def _ioh_problem(suite: Any, name: Any, function: int, dim: int, maximize: bool) -> ArchivedProblem:
    """Its values are gaps only on COCO's functions. Its logger may not know their suite."""
    is_namesake = _BBOB_IN_IOH[function - 1 : function] == (name,)
    if not maximize and (suite == "BBOB" or (is_namesake and suite in (None, "unknown_suite"))):
        return ArchivedProblem("bbob", function, dim)
    return ArchivedProblem(str(name or suite), function, dim, False, False, maximize)
