"""Scores answers without noise, and outside the budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Problem
from stochbench._run.model import Model, as_numbers, exact_means

_STANDARD_ERRORS = 2  # an estimated output breaks its requirement when it is beyond it by this many
_ROUNDING = 1e-12


class Scores(NamedTuple):
    """Arrays with an entry for each point. Infeasible points have infinite distance and gap."""

    objective: Array
    feasible: NDArray[np.bool_]
    distance: Array
    gap: Array
    nearest_optimum: Array | None


def is_estimated(problem: Problem) -> bool:
    """Whether scoring has to simulate."""
    return problem.mean is None or any(need.mean is None for need in problem.requirements)


def score(problem: Problem, points: Array, names: tuple[object, ...], replications: int) -> Scores:
    """Score each row. Estimates use `replications` from the stream `names`, for every point."""
    optima = problem.optimum
    scored = points if optima is None else np.concatenate([points, optima[:1]])
    objective, feasible = _expectations(problem, scored, names, replications)
    if problem.space.constrained:
        feasible &= problem.space.contains(scored)
    if optima is None:
        unknown = np.full(len(points), np.nan)
        return Scores(objective, feasible, unknown, np.where(feasible, unknown, np.inf), None)
    best, objective, feasible = objective[-1], objective[:-1], feasible[:-1]
    gap = best - objective if problem.maximize else objective - best
    gap[(gap < 0) & (gap >= -_ROUNDING * abs(best))] = 0
    squares = ((points[:, None] - optima) ** 2).sum(axis=2)
    distance = np.sqrt(squares.min(axis=1))
    distance[~feasible] = gap[~feasible] = np.inf
    return Scores(objective, feasible, distance, gap, optima[squares.argmin(axis=1)])


def _expectations(
    problem: Problem, points: Array, names: tuple[object, ...], replications: int
) -> tuple[Array, NDArray[np.bool_]]:
    """The objective at each row, and whether it is finite and meets the requirements."""
    if is_estimated(problem):
        distinct, index = np.unique(points, axis=0, return_inverse=True)
        draws = [Model(problem, names).replicate(x[None], replications)[0] for x in distinct]
        means = np.mean(draws, axis=1)[index.ravel()]
        errors = np.std(draws, axis=1, ddof=1)[index.ravel()] / np.sqrt(replications)
    objective = means[:, 0] if problem.mean is None else exact_means(problem, points)
    feasible = np.isfinite(objective)
    for column, need in enumerate(problem.requirements, start=1):
        if need.mean is None:
            feasible &= need.excess(means[:, column]) <= _STANDARD_ERRORS * errors[:, column]
        else:
            values = np.array([as_numbers(need.mean(x), ()) for x in points.copy()])
            feasible &= need.excess(values) <= 1e-9 * (np.abs(values) + 1e-3)
    return objective, feasible
