"""Scores answers without noise, and outside the budget."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Problem
from stochbench._run.model import Model, as_numbers, exact_means

_MET, _UNDECIDED, _BROKEN = 0.0, 1.0, 2.0
_CLEAR = 3  # standard errors from a requirement's bound that settle it
_ALLOWED = 2  # standard errors beyond it that pass in the end, as an optimum often lies on it
_MOST_EXTRA = 16
_ROUNDING = 1e-12


class Scores(NamedTuple):
    """Arrays with an entry for each point. Infeasible points have infinite distance and gap."""

    objective: Array
    feasible: NDArray[np.bool_]
    distance: Array
    gap: Array
    nearest_optimum: Array | None
    undecided: NDArray[np.bool_]  # feasible, but within sampling error of a requirement's bound


def is_estimated(problem: Problem) -> bool:
    """Whether scoring has to simulate."""
    return problem.mean is None or any(need.mean is None for need in problem.requirements)


def score(problem: Problem, points: Array, names: tuple[object, ...], replications: int) -> Scores:
    """Score each row. Estimates use `replications` from the stream `names`, for every point."""
    optima = problem.optimum
    scored = points if optima is None else np.concatenate([points, optima[:1]])
    objective, standing = _expectations(problem, scored, names, replications)
    feasible = np.isfinite(objective) & (standing != _BROKEN)
    undecided = standing[: len(points)] == _UNDECIDED
    if problem.space.constrained:
        feasible &= problem.space.contains(scored)
    if optima is None:
        unknown = np.full(len(points), np.nan)
        return Scores(
            objective, feasible, unknown, np.where(feasible, unknown, np.inf), None, undecided
        )
    best, objective, feasible = objective[-1], objective[:-1], feasible[:-1]
    gap = best - objective if problem.maximize else objective - best
    gap[(gap < 0) & (gap >= -_ROUNDING * abs(best))] = 0
    squares = ((points[:, None] - optima) ** 2).sum(axis=2)
    distance = np.sqrt(squares.min(axis=1))
    distance[~feasible] = gap[~feasible] = np.inf
    return Scores(objective, feasible, distance, gap, optima[squares.argmin(axis=1)], undecided)


def _expectations(
    problem: Problem, points: Array, names: tuple[object, ...], replications: int
) -> tuple[Array, Array]:
    """The objective at each row, and its standing with the requirements."""
    standing = np.full(len(points), _MET)
    if is_estimated(problem):
        distinct, index = np.unique(points, axis=0, return_inverse=True)
        estimates = np.array([_estimate(problem, x, names, replications) for x in distinct])
        objective, standing = estimates[index.ravel()].T
    if problem.mean is not None:
        objective = exact_means(problem, points)
    for need in problem.requirements:
        if need.mean is not None:
            values = np.array([as_numbers(need.mean(x), ()) for x in points.copy()])
            standing[~(need.excess(values) <= 1e-9 * (np.abs(values) + 1e-3))] = _BROKEN
    return objective, standing


def _estimate(
    problem: Problem, x: Array, names: tuple[object, ...], replications: int
) -> tuple[float, float]:
    """The objective's estimate, and the standing with the requirements that have no mean.

    A point near a bound is replicated further. The objective keeps to the first replications,
    which every point shares.
    """
    model = Model(problem, names)
    draws = model.replicate(x[None], replications)[0]
    objective = draws[:, 0].mean()
    columns = [(n, need) for n, need in enumerate(problem.requirements, 1) if need.mean is None]
    while True:
        excess = np.array([need.excess(draws[:, n].mean()) for n, need in columns])
        errors = np.array([draws[:, n].std(ddof=1) for n, _ in columns]) / np.sqrt(len(draws))
        if not (excess <= _CLEAR * errors).all():
            return objective, _BROKEN
        if (excess <= -_CLEAR * errors).all():
            return objective, _MET
        if len(draws) >= _MOST_EXTRA * replications:
            return objective, _UNDECIDED if (excess <= _ALLOWED * errors).all() else _BROKEN
        draws = np.concatenate([draws, model.replicate(x[None], 3 * len(draws))[0]])
