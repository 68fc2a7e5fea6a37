"""Looks for a point that beats a problem's stated optimum, or its optimal value."""

import contextlib
import warnings
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stochbench._authoring.checking.clause import BreachError
from stochbench._authoring.checking.evidence import allowance, convincing
from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._contract.problem import Problem
from stochbench._contract.space.points import show_point
from stochbench._contract.space.space import Space
from stochbench._run.overshoot import STATED_DIGITS
from stochbench._run.scoring import Scorer, Scores, is_estimated
from stochbench._simulate.model import stated_means
from stochbench._simulate.random.streams import stream
from stochbench._simulate.source import Source

_ROUNDS, _SECONDS = 40, 1.0  # the CPU time ends the search on a slow model
_BATCH, _LEADERS = 32, 4
SCREENING_REPLICATIONS = 20
_ROUNDING = 1e-8
ESTIMATED_SLACK = 0.01  # an optimum that is declared an estimate may be beaten by this share
_MOST_LISTED = 5000  # points of a finite space, up to which all are tried
_DESCENTS = 12
_REACHED = 1e-3  # of the size of the objective


def refute_optimum(problem: Problem, start: Array) -> str:
    """Raise if what the problem states of its optimum is wrong. Returns what remains in doubt."""
    if problem.optimum is None:
        assert problem.optimal_value is not None
        return _refute_value(problem, float(problem.optimal_value), start)
    _refute_point(problem, start)
    if problem.optimal_value is not None:
        _compare_value(problem, problem.optimal_value)
    return ""


def _refute_point(problem: Problem, start: Array) -> None:
    """Raise if the stated optimum is infeasible, or if a search finds a better point."""
    show = partial(show_point, problem.space)
    stated = _score(problem, problem.optimum[:_BATCH])
    if not is_estimated(problem) and not stated.feasible.all():
        point = problem.optimum[stated.feasible.argmin()]
        raise BreachError(f"The stated optimum {show(point)} breaks a requirement or has no mean.")
    points, gaps = _search(problem, start)
    size = _size(stated.objective[0], gaps)
    margin = size * (ESTIMATED_SLACK if problem.optimum_estimated else _ROUNDING)
    for point, gap in zip(points[:_LEADERS], gaps, strict=False):
        gain = _gain(problem, point, margin) if gap < -margin and is_estimated(problem) else -gap
        if gain > margin:
            raise BreachError(
                f"{show(point)} beats the stated optimum {show(problem.optimum[0])} by "
                f"{gain:.4g}. Correct the optimum or maximize, or leave the optimum out."
            )
    if problem.mean is not None and stated.gap[stated.feasible].max(initial=0) > margin:
        worst = np.where(stated.feasible, stated.gap, 0).argmax()
        raise BreachError(
            f"The stated optimum {show(problem.optimum[worst])} is worse than the first by "
            f"{stated.gap[worst]:.4g}. List global optima only."
        )


def _compare_value(problem: Problem, value: float) -> None:
    x = problem.optimum[0]
    objective = _score(problem, x[None]).objective[0]
    margin = _margin(problem, value, _score(problem, _random_points(problem)).objective - value)
    if problem.mean is None:
        source = Source(problem, ("check", "value"))

        def errors(count: int) -> Array:
            return source.outputs.objective.influence(source.draw(x[None], each=count))[:, None]

        bias = convincing(lambda count: errors(count) - value, lambda t: float(abs(t[0])))
        objective = value if bias is None else value + bias[0]
    if abs(objective - value) > margin:
        raise BreachError(
            f"The optimal value is {value:.10g}, but the objective at the stated optimum "
            f"{show_point(problem.space, x)} is {objective:.10g}. Correct one, or leave one out."
        )


def _refute_value(problem: Problem, value: float, start: Array) -> str:
    """A value that is too good is refuted only where every point can be tried."""
    space, exact = problem.space, not is_estimated(problem)
    listed = exact and space.size <= _MOST_LISTED
    points, gaps = _ranked(problem, space.points()) if listed else _search(problem, start)
    if exact and not listed:
        points, gaps = _ranked(problem, np.vstack([points[:1], *_descents(problem, start, points)]))
    if not len(points):
        return "No feasible point was found, so the optimal value is untested."
    spread = _score(problem, _random_points(problem)).objective - value
    margin, sign = _margin(problem, value, spread), sign_of(problem.maximize)
    for point, gap in zip(points[:_LEADERS], gaps, strict=False):
        gain = _gain(problem, point, margin) if gap < -margin and not exact else -gap
        if gain > margin:
            raise BreachError(
                f"{show_point(space, point)} has the objective {value - sign * gain:.10g}, which "
                f"beats the optimal value {value:.10g}. Correct the value or maximize, or leave "
                "the value out."
            )
    best = _score(problem, points[:1]).objective[0]
    short = f"has the objective {best:.10g}, short of the optimal value {value:.10g}"
    if listed and sign * (best - value) > margin:
        raise BreachError(f"The best of all points {short}. Correct the value, or leave it out.")
    if sign * (best - value) > _REACHED * _size(value, spread):
        return f"The best point found {short}. If no solver gets there either, check the value."
    return ""


def _random_points(problem: Problem) -> Array:
    return problem.space.sample(stream("check", "spread"), _LEADERS * 2)


def _size(value: float, gaps: Array) -> float:
    """Of the objective, also where the optimal value is 0."""
    finite = np.abs(gaps[np.isfinite(gaps)])
    return abs(value) + min(1, float(np.median(finite)) if len(finite) else 0)


def _margin(problem: Problem, value: float, gaps: Array) -> float:
    return _size(value, gaps) * (ESTIMATED_SLACK if problem.optimum_estimated else STATED_DIGITS)


def _descents(problem: Problem, start: Array, leaders: Array) -> list[Array]:
    """Where SLSQP ends from several points. Random moves never meet a curved equality."""
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

    space, sign, ends = problem.space, sign_of(problem.maximize), list[Array]()
    if space.designs is not None or space.step.all():
        return ends

    def output(column: int, x: Array) -> float:
        return float(stated_means(problem, column, space.snap(x[None], beyond=True))[0])

    constraints = [
        NonlinearConstraint(partial(output, column), need.lower, need.upper)
        for column, need in enumerate(problem.requirements, start=1)
    ]
    linear = (space.A, space.b, np.inf), (space.A_eq, space.b_eq, space.b_eq)
    constraints += [LinearConstraint(*one) for one in linear if len(one[0])]
    time_left = allowance(2 * _SECONDS)
    for x in (start, *leaders[:1], *space.sample(stream("check", "descents"), _DESCENTS)):
        # scipy refuses some problems, and a model may fail far outside its feasible region.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(Exception):
            end = minimize(
                lambda x: sign * output(0, x),
                x,
                method="SLSQP",
                bounds=Bounds(*np.where(space.step > 0, x, space._stated)),
                constraints=constraints,
                options={"ftol": 1e-12},
                callback=lambda x: _stop_unless(time_left()),
            ).x
            ends += [end] if space.admits(end) else []
        if not time_left():
            break
    return ends


def _stop_unless(going_on: bool) -> None:
    if not going_on:
        raise StopIteration


def _ranked(problem: Problem, points: Array) -> tuple[Array, Array]:
    return _best_first(points, _score(problem, points).gap if len(points) else np.zeros(0))


def _best_first(points: Array, gaps: Array) -> tuple[Array, Array]:
    """Without those that are infeasible."""
    order = np.argsort(gaps, kind="stable")[: np.isfinite(gaps).sum()]
    return points[order], gaps[order]


def _search(problem: Problem, start: Array) -> tuple[Array, Array]:
    """Feasible points and their gaps, best first: at random, near the optimum and near the best."""
    space, rng = problem.space, stream("check", "search")
    points = np.vstack([*(() if problem.optimum is None else problem.optimum[:_BATCH]), start])
    gaps = _score(problem, points).gap
    rivals = np.arange(len(points)) == len(points) - 1  # those not descended from the optimum
    time_left = allowance(_SECONDS)
    for _ in range(_ROUNDS):
        order = np.argsort(gaps, kind="stable")
        leaders, contenders = points[order[:1]], points[order[rivals[order]][:_LEADERS]]
        near = neighbours(space, leaders, rng, finest=1e-5)
        far = [space.sample(rng, _BATCH), neighbours(space, contenders, rng, finest=1e-3)]
        fresh = np.vstack([near, *far])
        new = unseen(fresh, points)
        if len(new):
            points, rivals = np.vstack([points, fresh[new]]), np.append(rivals, new >= len(near))
            gaps = np.append(gaps, _score(problem, fresh[new]).gap)
        if not time_left():
            break
    return _best_first(points, gaps)


def neighbours(space: Space, centres: Array, rng: np.random.Generator, finest: float) -> Array:
    """Points around the centres at every scale, half of them moved along some axes only."""
    scales = np.exp(rng.uniform(np.log(finest), np.log(0.3), (_BATCH, 1)))
    reach = np.maximum(scales * (space.upper - space.lower), 0.6 * space.step)
    moves = reach * rng.standard_normal((_BATCH, space.dim))
    moves[::2] *= rng.random(moves[::2].shape) < 1.5 / (space.dim + 1)
    points = centres[rng.integers(len(centres), size=_BATCH)] + moves
    if space.unordered.any():  # any option is as near as the next one
        switched = space.unordered & (np.abs(moves) > 0.5)
        points = np.where(switched, space.sample(rng, _BATCH), points)
    return space.repair(points, beyond=True)


def unseen(fresh: Array, seen: Array) -> NDArray[np.intp]:
    """The indices of the rows of `fresh` that are neither in `seen` nor repeats."""
    _, first = np.unique(np.vstack([seen, fresh]), axis=0, return_index=True)
    return np.asarray(first[first >= len(seen)] - len(seen))


def _score(problem: Problem, points: Array) -> Scores:
    return Scorer(problem, ("check", "screening"), SCREENING_REPLICATIONS).score(points)


def _gain(problem: Problem, point: Array, margin: float) -> float:
    """How far `point` beats the optimum if it surely does, within the requirements; else 0."""
    ours, theirs = (Source(problem, ("check", "rematch"), common=True) for _ in range(2))
    outputs = ours.outputs

    def advantages(count: int) -> Array:
        own = ours.draw(point[None], each=count)
        if problem.optimum is None:
            stated = np.full(count, problem.optimal_value)
        else:
            stated = outputs.objective.influence(theirs.draw(problem.optimum[:1], each=count))
        saving = stated - outputs.objective.influence(own)
        slack = [-need.excess(measure.influence(own)) for need, measure in outputs.requirements]
        return np.column_stack([outputs.sign * saving - margin, *slack])

    means = convincing(advantages, lambda statistics: float(statistics.min()))
    return 0.0 if means is None else float(means[0] + margin)
