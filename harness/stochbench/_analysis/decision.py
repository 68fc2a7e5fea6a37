"""The best decision that was found, where no optimal point is known, and what it is worth."""

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochbench._analysis.cases import Case
from stochbench._contract.arrays import Array
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.verdict import ROUNDING, Assessment
from stochbench._plan.facts import stored_requirements
from stochbench._run.record import NamedOutputs
from stochbench._simulate.model_check import qualified
from stochbench._store.snapshot import Snapshot


class Decision(NamedTuple):
    """`solver` and `seed` name a run that gave it."""

    problem: str
    x: Array
    solver: str
    seed: int
    estimates: Assessment  # an objective that was estimated only to be picked has no replications
    excess: float = 0.0
    measures: Sequence[str] = ()  # each goal's in words, if any is not a mean


def best_decision(snapshot: Snapshot, cases: Sequence[Case]) -> Decision | None:
    """From the cases of one problem; None if no answer is feasible.

    It was picked on one stream and is estimated on others, so its interval has no winner's luck.
    """
    problem, facts = cases[0].problem, cases[0].facts
    pick = snapshot.best_answer(problem)
    if pick is None:
        return None
    solvers = {cell: solver for case in cases for solver, cell in case.cells.items()}
    answers = snapshot.select(pick.cell, "seed", "x", "objective", "excess", "outputs")
    x, objective, excess, stored = next(rest for seed, *rest in answers if seed == pick.seed)
    # Runs at one seed share their stream, so each seed that gave this answer counts once.
    estimates = {
        seed: np.frombuffer(stored, "<f8").reshape(-1, 3)
        for cell in solvers
        for seed, own, stored in snapshot.select(cell, "seed", "x", "estimates")
        if stored and own == x and (seed == pick.seed or not facts["instance_for_each_seed"])
    }
    values = [Estimate(objective, exact=not facts["objective_estimated"])]
    if estimates:
        values = [_pooled(*output.T) for output in np.stack(list(estimates.values()), axis=1)]
    named: NamedOutputs = json.loads(stored or '{"others": {}, "measures": [], "reaches": []}')
    for n, reach in enumerate(named["reaches"]):
        if reach is not None:  # such intervals cannot be pooled, so the picked run's own stands
            values[n] = _as_stored(estimates[pick.seed][n], *reach)
    flaw = facts.get("flaw", "")
    values = [qualified(one, flaw) for one in values]
    others = {k: qualified(_other(*one), flaw) for k, one in named["others"].items()}
    needs = list(zip(stored_requirements(facts), values[1:], strict=False))
    point, found = np.frombuffer(x, "<f8"), Assessment(values[0], needs, others)
    solver = solvers[pick.cell]
    return Decision(problem, point, solver, pick.seed, found, excess or 0.0, named["measures"])


def _as_stored(stored: Array, below: float, above: float) -> Estimate:
    value, error, n = stored
    return Estimate(float(value), float(error), int(n), reach=lambda _: (below, above))


def _other(value: float, error: float, n: int) -> Estimate:
    return _pooled(*np.array([[value], [error], [n]])) if n else Estimate()


def _pooled(means: Array, errors: Array, counts: Array) -> Estimate:
    """From all the replications behind several estimates of one mean."""
    total = int(counts.sum())
    if not total:
        return Estimate(float(means[0]), exact=True)
    mean = float(means[0] + counts @ (means - means[0]) / total)
    squares = float((counts * (counts - 1)) @ errors**2 + counts @ (means - mean) ** 2)
    error = math.sqrt(squares / max(total - 1, 1) / total)
    return Estimate(mean, error, total, event=_event(mean, squares / total, total))


def _event(mean: float, variance: float, count: int) -> float:
    """As `Estimate.of` finds it. Outputs of 0 or c have c times their mean as their mean square."""
    if math.sqrt(variance) <= ROUNDING * abs(mean):
        return float(mean in (0, 1))
    if not mean:
        return 0.0
    size = mean + variance / mean
    hits = count * mean / size
    return size if 0 < round(hits) < count and math.isclose(hits, round(hits)) else 0.0
