"""Where the runs ended: on a problem of two variables, or in the elements of a vector."""

import itertools
from typing import NamedTuple

import numpy as np

from stochbench._analysis.cases import Case
from stochbench._contract.arrays import Array
from stochbench._plan.facts import named_variables
from stochbench._store.snapshot import Snapshot

MOST_POINTS = 100  # for each solver in a case


class FinalPoints(NamedTuple):
    """If `relative`, the optimum moves with the seed, and all is measured from it."""

    points: dict[Case, dict[str, Array]]
    optima: Array
    landscape: tuple[Array, Array, Array] | None
    relative: bool


def final_points(snapshot: Snapshot, cases: list[Case]) -> FinalPoints:
    """The answers in some cases of one problem, and its contours, in the same coordinates."""
    optima = np.reshape(cases[0].facts["optimum"] or [], (-1, 2))
    found = {case: {s: _read(snapshot, cell) for s, cell in case.cells.items()} for case in cases}
    nearest = [pairs[:, 1] for solvers in found.values() for pairs in solvers.values()]
    relative = bool(len(optima)) and cases[0].facts["instance_for_each_seed"]
    relative = relative and not all(np.isin(own, optima).all() for own in nearest)
    if relative and any(one.options for one in named_variables(cases[0].facts)):
        relative, optima = False, np.unique(np.concatenate(nearest), axis=0)  # options do not shift

    def placed(pairs: Array) -> Array:
        return pairs[:, 0] - pairs[:, 1] if relative else pairs[:, 0]

    points = {case: {s: placed(pairs) for s, pairs in own.items()} for case, own in found.items()}
    origin = optima[0] if relative else np.zeros(2)
    landscape = None
    if grid := snapshot.landscape(cases[0].problem):
        x, y, z = (np.array(grid[name], float) for name in "xyz")
        landscape = x - origin[0], y - origin[1], z
    return FinalPoints(points, np.zeros((1, 2)) if relative else optima, landscape, relative)


def final_answers(snapshot: Snapshot, case: Case) -> dict[str, Array]:
    """Each solver's answers in rows, whatever their dimension. Solvers without one are left out."""
    found = {}
    for solver, cell in case.cells.items():
        answers = (x for (x,) in snapshot.select(cell, "x") if x is not None)
        if stored := b"".join(itertools.islice(answers, MOST_POINTS)):
            found[solver] = np.frombuffer(stored, "<f8").reshape(-1, case.facts["dim"])
    return found


def _read(snapshot: Snapshot, cell: int) -> Array:
    """For each run with an answer: the answer, and the optimum nearest to it (0 if unknown)."""
    answered = (row for row in snapshot.select(cell, "x", "optimum") if row[0] is not None)
    pairs = (x + (optimum or bytes(16)) for x, optimum in itertools.islice(answered, MOST_POINTS))
    return np.frombuffer(b"".join(pairs), "<f8").reshape(-1, 2, 2)
