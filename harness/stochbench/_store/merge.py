"""Joins the runs of two snapshots' databases, if they can be compared."""

import sqlite3

from stochbench._plan.fingerprint import code_part
from stochbench._run.record import FAILED, Record
from stochbench._store.database import find_or_add


def conflict(mine: sqlite3.Connection, theirs: sqlite3.Connection) -> str | None:
    """Why the runs cannot be compared, if they cannot."""
    here, there = _traits(mine), _traits(theirs)
    for trait in here:
        if trait in there and here[trait] != there[trait]:
            return f"{trait} differs ({there[trait]} against {here[trait]})"
    if not _share(mine, theirs, "problem"):
        return "they have no problem in common, by its label"
    if not _share(mine, theirs, "problem, noise"):
        return "they have no noise level in common"
    return None


def same_harness(mine: sqlite3.Connection, theirs: sqlite3.Connection) -> bool:
    return _share(mine, theirs, "harness_code")


def absorb(mine: sqlite3.Connection, theirs: sqlite3.Connection) -> None:
    """Add their runs to mine. Where both have a run, mine stays unless it failed."""
    mine.executemany(
        """INSERT INTO problems VALUES (?, ?, ?, ?)
        ON CONFLICT (label) DO UPDATE SET landscape = coalesce(landscape, excluded.landscape)""",
        theirs.execute("SELECT * FROM problems"),
    )
    environments = {
        number: find_or_add(mine, "environments", {"versions": versions})
        for number, versions in theirs.execute("SELECT * FROM environments")
    }
    cells = {tuple(row[1:4]): row[0] for row in mine.execute("SELECT * FROM cells")}
    for number, *cell in theirs.execute("SELECT * FROM cells ORDER BY id"):
        target = cells.get(tuple(cell[:3]))
        if target is None:
            added = mine.execute("INSERT INTO cells VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", cell)
            target = added.lastrowid
        runs = theirs.execute("SELECT * FROM runs WHERE cell = ?", (number,))
        rows = ((target, seed, environments[where], *rest) for _, seed, where, *rest in runs)
        mine.executemany(_ADD_RUN, rows)


_ADD_RUN = f"""INSERT OR REPLACE INTO runs SELECT {", ".join("?" * (3 + len(Record._fields)))}
    WHERE NOT EXISTS (
        SELECT 1 FROM runs WHERE cell = ?1 AND seed = ?2 AND status NOT IN {FAILED})"""


def _traits(db: sqlite3.Connection) -> dict[str, str]:
    traits = dict(db.execute("SELECT * FROM settings"))
    query = "SELECT problem, solver, problem_code, solver_code, harness_code FROM cells"
    for problem, solver, *codes in db.execute(query):
        names = f"the problem '{problem}'", f"the solver '{solver}'", "the noise model"
        for name, code in zip(names, codes, strict=True):
            traits[f"the code of {name}"] = code_part(code)
    return traits


def _share(mine: sqlite3.Connection, theirs: sqlite3.Connection, columns: str) -> bool:
    query = f"SELECT DISTINCT {columns} FROM cells"
    return bool(set(mine.execute(query)) & set(theirs.execute(query)))
