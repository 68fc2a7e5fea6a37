"""Methods from scipy.optimize. None is built for noise, so points are averaged."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Array, Cube, drive
from stochbench_adapters._objective import Objective
from stochbench_adapters._options import Count, offer

Method = Literal[
    "Nelder-Mead", "COBYLA", "COBYQA", "differential-evolution", "SLSQP", "trust-constr"
]
Outputs = Callable[[Array], Array]

_FIRST_STEP = 0.1
_LAST_STEP = 1e-8
_POINTS_PER_VARIABLE = {
    "Nelder-Mead": 50,
    "COBYLA": 50,
    "COBYQA": 50,
    "differential-evolution": 500,
    "SLSQP": 50,
    "trust-constr": 50,
}
_OPTIONS = {
    "Nelder-Mead": "adaptive xatol fatol maxiter maxfev",
    "COBYLA": "rhobeg tol catol maxiter",
    "COBYQA": "initial_tr_radius final_tr_radius feasibility_tol maxiter maxfev",
    "differential-evolution": "strategy popsize mutation recombination init updating tol maxiter",
    "SLSQP": "ftol eps maxiter",
    "trust-constr": "gtol xtol barrier_tol initial_tr_radius initial_barrier_parameter maxiter",
}
_DIFFERENCING = ("SLSQP", "trust-constr")
_WIDE_DIFFERENCE = 0.05  # to each side, where noise or a grid would ruin scipy's own
_BARRIER = 1e-3  # its default would be a tenth of the objective's spread over the whole box
_SHARE_OF_TOLERANCE = 0.01
_OFF_BOUNDS = 0.01  # an interior-point method cannot leave a bound on which it starts


def _library_options(*, method: str, **_: Any) -> list[inspect.Parameter]:
    names = _OPTIONS[method].split()
    return offer(names, wordless={*names} - {"strategy", "init", "updating"})


@sb.solver("scipy", requirements=True, further=_library_options)
def scipy_method(
    task: sb.Task,
    *,
    method: Method = "Nelder-Mead",
    replications: Count | None = None,
    noisy: bool | None = None,
    **options: Any,
) -> None:
    """A method from scipy.optimize, restarted until the budget is spent.

    method: which one. All but Nelder-Mead take requirements.
    replications: observations averaged at each point. By default they grow with the budget.
    noisy: whether the problem is noisy. By default a few observations decide.
    """
    if task.requirements and method == "Nelder-Mead":
        task.skip("scipy's Nelder-Mead takes no requirements, but method=COBYQA does")

    is_model_based = method.startswith("COBY")  # only these need fewer points without noise

    def search(cube: Cube) -> None:
        points = _POINTS_PER_VARIABLE[method] * (cube.dim + 1)
        objective = Objective(cube, points, replications, None if is_model_based else points)
        for restarts in itertools.count():
            remaining = task.remaining
            outputs = _shared(objective) if cube.constraints else objective.keeping_best
            if method == "differential-evolution":
                _evolve(cube, outputs, options)
            else:
                _descend(objective, outputs, method, options, is_first_run=not restarts)
            if task.remaining == remaining:  # it found no point that meets the constraints
                return

    drive(task, search, noisy, own_units=is_model_based)


def _shared(objective: Objective) -> Outputs:
    """scipy asks for the objective and the constraints apart, and should pay for a point once."""
    remembered = functools.cache(objective.keeping_best)
    return lambda u: remembered(tuple(u))


def _descend(
    objective: Objective,
    outputs: Outputs,
    method: Method,
    options: dict[str, Any],
    is_first_run: bool,
) -> None:
    """One run of a local method, with steps sized to the box."""
    from scipy.optimize import Bounds, minimize

    cube, start = objective.cube, objective.best
    budget = cube.task.budget + cube.dim + 2
    # From its own default, a start near zero would take steps of 0.00025.
    steps = np.diag(np.where(start > 0.5, -_FIRST_STEP, _FIRST_STEP))
    ours: dict[str, dict[str, Any]] = {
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
        "SLSQP": {"ftol": _LAST_STEP**2},
        "trust-constr": {
            "initial_tr_radius": _FIRST_STEP,
            "initial_barrier_parameter": _BARRIER,
            "xtol": 1e-12,
            "gtol": 0,  # which can be met while the barrier is still far from 0
        },
    }
    tolerances = cube.tolerances[cube.tolerances > 0]
    if len(tolerances):  # they answer with their lowest point within these
        allowed = float(np.clip(_SHARE_OF_TOLERANCE * tolerances.min(), 1e-14, 1e-8))
        ours["COBYLA"]["catol"] = ours["COBYQA"]["feasibility_tol"] = allowed
    if is_interior := method == "trust-constr":
        start = np.clip(start, cube.lower + _OFF_BOUNDS, cube.upper - _OFF_BOUNDS)
    if method == "COBYLA" and cube.simulates_constraints:
        # Its first steps go upwards, and beyond a bound it would see no slope to mend them by.
        start = np.where(start < cube.upper, start, cube.upper - _FIRST_STEP)
    is_rough = method in _DIFFERENCING and (objective.noisy or cube.levels.any())
    slopes = functools.partial(_wide_differences, cube) if is_rough else None
    constraints = _linear(cube) + _required(cube, outputs, slopes) + _formulas(cube)
    follow = None
    if cube.formulas and not objective.noisy:
        follow = functools.partial(_follow, objective, outputs, is_first_run)
    result = minimize(
        lambda u: outputs(u)[0],
        start,
        method=method,
        jac=None if slopes is None else lambda u: slopes(outputs, u)[0],
        callback=None if follow is None else lambda u, _=None: follow(u),
        bounds=Bounds(cube.lower, cube.upper, keep_feasible=is_interior),
        constraints=() if method == "Nelder-Mead" else constraints,
        options={"maxiter": budget} | ours[method] | options,
    )
    if follow is not None:
        follow(result.x)


def _follow(objective: Objective, outputs: Outputs, is_first_run: bool, u: Array) -> None:
    objective.follow(u, outputs(u), is_first_run)


def _wide_differences(cube: Cube, outputs: Outputs, u: Array) -> Array:
    """A row of slopes for each output. They span at least a step of the grid."""
    reach, centre = np.diag(np.maximum(_WIDE_DIFFERENCE, cube.steps)), cube.clip(u)
    above, below = cube.clip(centre + reach), cube.clip(centre - reach)
    changes = np.array([outputs(a) - outputs(b) for a, b in zip(above, below, strict=True)])
    return np.asarray(changes.T / np.diag(above - below))


def _evolve(cube: Cube, outputs: Outputs, options: dict[str, Any]) -> None:
    """Linear constraints are left to the repair: it would only discard the points outside."""
    from scipy.optimize import differential_evolution

    # Its tolerance is relative to the mean value, so a constant would end the search.
    ours = {"maxiter": cube.task.budget, "tol": 0}
    differential_evolution(
        lambda u: outputs(u)[0],
        [(0, 1)] * cube.dim,
        x0=np.clip(cube.start, 1e-12, 1 - 1e-12),  # its own rescaling may round past a bound
        constraints=_required(cube, outputs) + _bands(cube),
        polish=False,  # by finite differences, which noise ruins
        rng=cube.seed(),
        **ours | options,
    )


def _required(
    cube: Cube, outputs: Outputs, slopes: Callable[..., Array] | None = None
) -> list[Any]:
    """The simulated requirements, from the observation that gives the objective."""
    from scipy.optimize import NonlinearConstraint

    columns = 1 + np.flatnonzero(~cube.is_formula)
    if not len(columns):
        return []
    jac = "2-point" if slopes is None else lambda u: slopes(outputs, u)[columns]
    return [NonlinearConstraint(lambda u: outputs(u)[columns], -np.inf, 0, jac=jac)]


def _formulas(cube: Cube) -> list[Any]:
    from scipy.optimize import NonlinearConstraint

    formulas = cube.formulas

    def excesses(u: Array) -> Array:
        """COBYLA steps beyond the bounds, where it needs slopes, yet a formula may fail."""
        inside = cube.clip(u)
        return 2 * formulas.excesses(inside) - formulas.excesses(2 * inside - u)

    kinds = (~formulas.equal, -np.inf), (formulas.equal & formulas.upper, 0)
    return [
        NonlinearConstraint(lambda u, own=own: excesses(u)[own], lower, 0)
        for own, lower in kinds
        if own.any()
    ]


def _bands(cube: Cube) -> list[Any]:
    """Differential evolution evaluates only points that meet them, so an equality needs width."""
    from scipy.optimize import NonlinearConstraint

    formulas = cube.formulas
    return [NonlinearConstraint(formulas.excesses, -np.inf, formulas.widening)] if formulas else []


def _linear(cube: Cube) -> list[Any]:
    from scipy.optimize import LinearConstraint

    space = cube.task.space
    rows, limits = cube.linear(space.A, space.b)
    equal, levels = cube.linear(space.A_eq, space.b_eq)
    both = (rows, limits, np.inf), (equal, levels, levels)
    return [LinearConstraint(*parts) for parts in both if len(parts[0])]
