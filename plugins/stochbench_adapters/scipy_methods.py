"""Derivative-free methods from scipy.optimize. None is built for noise, so points are averaged."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Array, Count, Cube, drive

Method = Literal["Nelder-Mead", "COBYLA", "COBYQA", "differential-evolution"]
Objective = Callable[[Array], float]

_FIRST_STEP = 0.1
_LAST_STEP = 1e-8
_POINTS_PER_VARIABLE = {
    "Nelder-Mead": 50,
    "COBYLA": 50,
    "COBYQA": 50,
    "differential-evolution": 500,
}


@sb.solver("scipy")
def scipy_method(
    task: sb.Task, *, method: Method = "Nelder-Mead", replications: Count | None = None
) -> None:
    """A derivative-free method from scipy.optimize, restarted until the budget is spent.

    method: which one.
    replications: observations averaged at each point. By default they grow with the budget.
    """

    def search(cube: Cube) -> None:
        count = replications or cube.replications(_POINTS_PER_VARIABLE[method] * (cube.dim + 1))

        def objective(u: Array) -> float:
            return cube.average_and_keep_best(u, count)

        while True:
            remaining = task.remaining
            if method == "differential-evolution":
                _evolve(cube, objective)
            else:
                _descend(cube, objective, method)
            if task.remaining == remaining:  # it found no point that meets the constraints
                return

    drive(task, search)


def _descend(cube: Cube, objective: Objective, method: Method) -> None:
    """One run of a local method from the best point so far, with steps sized to the box."""
    from scipy.optimize import minimize

    start, budget = cube.best, cube.task.budget + cube.dim + 2
    # From its own default, a start near zero would take steps of 0.00025.
    steps = np.diag(np.where(start > 0.5, -_FIRST_STEP, _FIRST_STEP))
    options: dict[str, dict[str, Any]] = {
        "Nelder-Mead": {
            "initial_simplex": np.vstack([start, start + steps]),
            "adaptive": cube.dim > 2,
            "xatol": _LAST_STEP,
            "fatol": math.inf,  # noise never lets the values agree
            "maxfev": budget,
        },
        "COBYLA": {"rhobeg": _FIRST_STEP, "tol": _LAST_STEP},
        "COBYQA": {
            "initial_tr_radius": _FIRST_STEP,
            "final_tr_radius": _LAST_STEP,
            "maxfev": budget,
        },
    }
    minimize(
        objective,
        start,
        method=method,
        bounds=[(0, 1)] * cube.dim,
        constraints=() if method == "Nelder-Mead" else _constraints(cube),
        options={"maxiter": budget} | options[method],
    )


def _evolve(cube: Cube, objective: Objective) -> None:
    from scipy.optimize import differential_evolution

    differential_evolution(
        objective,
        [(0, 1)] * cube.dim,
        x0=np.clip(cube.start, 1e-12, 1 - 1e-12),  # its own rescaling may round past a bound
        maxiter=cube.task.budget,
        tol=0,  # its tolerance is relative to the mean value, so a constant would end the search
        polish=False,  # by finite differences, which noise ruins
        rng=cube.seed(),
    )


def _constraints(cube: Cube) -> list[Any]:
    from scipy.optimize import LinearConstraint

    space = cube.task.space
    (rows, limits), (equal, levels) = (
        cube.linear(space.A, space.b),
        cube.linear(space.A_eq, space.b_eq),
    )
    both = (rows, limits, np.inf), (equal, levels, levels)
    return [LinearConstraint(*parts) for parts in both if len(parts[0])]
