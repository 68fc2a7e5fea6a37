"""The best decision that was found, where no optimum is known, and what it is worth."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from stochbench._analysis.cases import Case
from stochbench._analysis.paired import LEVEL
from stochbench._contract.arrays import Array
from stochbench._run.estimating import OutputEstimate
from stochbench._store.snapshot import Snapshot


class Value(NamedTuple):
    """An output's mean. The half-width is 0 if it is exact, and NaN if it is unknown."""

    name: str
    mean: float
    half_width: float
    replications: int = 0
    bounds: tuple[float, float] = (-math.inf, math.inf)  # that a requirement sets


class Decision(NamedTuple):
    """`solver` and `seed` name a run that gave it."""

    problem: str
    x: Array
    solver: str
    seed: int
    objective: Value
    requirements: list[Value]


def best_decision(snapshot: Snapshot, cases: Sequence[Case]) -> Decision | None:
    """From the cases of one problem; None if no answer is feasible.

    It was picked on one stream and is estimated on others, so its interval has no winner's luck.
    """
    problem, facts = cases[0].problem, cases[0].facts
    pick = snapshot.best_answer(problem)
    if pick is None:
        return None
    solvers = {cell: solver for case in cases for solver, cell in case.cells.items()}
    answers = snapshot.select(pick.cell, "seed", "x", "objective")
    x, objective = next((x, value) for seed, x, value in answers if seed == pick.seed)
    # Runs at one seed share their stream, so each seed that gave this answer counts once.
    estimates = {
        seed: np.frombuffer(stored, "<f8").reshape(-1, len(OutputEstimate._fields))
        for cell in solvers
        for seed, own, stored in snapshot.select(cell, "seed", "x", "estimates")
        if stored and own == x and (seed == pick.seed or not facts["instance_for_each_seed"])
    }
    values = [Value("objective", objective, math.nan if facts["objective_estimated"] else 0)]
    if estimates:
        outputs = np.stack(list(estimates.values()), axis=1)
        names = ["objective", *facts["requirements"]]
        values = [_pooled(name, *output.T) for name, output in zip(names, outputs, strict=True)]
    bounds = facts.get("requirement_bounds", [])
    needs = [one._replace(bounds=(a, b)) for one, (a, b) in zip(values[1:], bounds, strict=False)]
    point = np.frombuffer(x, "<f8")
    return Decision(problem, point, solvers[pick.cell], pick.seed, values[0], needs)


def _pooled(name: str, means: Array, errors: Array, counts: Array) -> Value:
    """Student's interval for all the replications behind several estimates of one mean."""
    total = int(counts.sum())
    if not total:
        return Value(name, float(means[0]), 0)
    mean = float(means[0] + counts @ (means - means[0]) / total)
    squares = (counts * (counts - 1)) @ errors**2 + counts @ (means - mean) ** 2
    error = math.sqrt(squares / (total - 1) / total)
    return Value(name, mean, float(stdtrit(total - 1, 1 - LEVEL / 2)) * error, total)
