"""`sb.kkt`: can a point be told from a local optimum?

Three kinds of evidence can reject it, and they share the error rate equally: a broken requirement,
a gradient that the binding constraints do not explain, and a better neighbour on the grid.
"""

import contextlib
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochbench import stats
from stochbench._contract.arrays import Array
from stochbench._contract.points import (
    Point,
    PointsLike,
    as_given,
    is_named,
    show_point,
    variables,
    why_infeasible,
)
from stochbench._contract.problem import Problem
from stochbench._contract.space import Space
from stochbench._decide.kkt_rivals import rivals_of
from stochbench._decide.kkt_slopes import (
    Observe,
    Slopes,
    continuous,
    feasible_directions,
    measure_slopes,
)
from stochbench._decide.sampler import (
    NotFiniteError,
    Sampler,
    fraction,
    open_sampler,
    read_points,
    whole_number,
)
from stochbench._errors import InputError
from stochbench._plugins.arguments import NoiseLike, PluginFiles, ProblemLike
from stochbench.stats._scale import deviations

_TOLERANCE = 1e-6
_ROUNDING = 1e-12  # relative error of a computed output
_NEGLIGIBLE = 1e-9  # a relative rate or move that is rounding error
_NOTICEABLE = 1e-3  # of the slopes' standard deviation: a smaller error cannot change the test


Gradient = tuple[stats.Interval | None, ...] | dict[str, stats.Interval | None]


@dataclass(frozen=True, eq=False)
class KKTCheck:
    """The outcome of `sb.kkt`.

    Attributes:
        x: The point: an array, or on a named space a mapping.
        verdict: "consistent" (nothing speaks against a local optimum), "not optimal", "infeasible",
            or "untested" (no feasible point is near).
        p_value: A small one is evidence that the point is no feasible local optimum.
        message: The reason for the verdict.
        binding: The inequalities that bind, by name, each with its multiplier: what the objective
            gains for a unit of slack. None where the continuous variables do not determine it.
        gradient: Each variable's slope, or None where it cannot move. Under equalities, it is the
            part of the gradient that lies within them. On a named space it is a mapping, in the
            variables' own units.
        better: A neighbour or another design that is better, if one was found.
    """

    x: Point
    verdict: str
    p_value: float
    message: str
    binding: dict[str, float | None]
    gradient: Gradient
    better: Point | None = None


class _Limit(NamedTuple):
    """One bound of a requirement, as `sign * (output - value) >= 0`."""

    name: str
    column: int
    sign: float
    value: float

    def slack(self, outputs: Array) -> Array:
        return self.sign * (outputs[:, self.column] - self.value)


def kkt(
    problem: ProblemLike,
    at: PointsLike,
    *,
    replications: int = 100,
    confidence: float = 0.95,
    tolerance: float = _TOLERANCE,
    crn: bool = True,
    noise: float = 0.0,
    noise_model: NoiseLike = "gaussian",
    seed: int = 0,
    plugins: PluginFiles = (),
) -> KKTCheck:
    """Test the Karush-Kuhn-Tucker conditions at a point, simulating feasible points only.

    On a grid the point meets its neighbours instead, and in a finite space the other designs. All
    the other options of a Choice are neighbours.

    Args:
        problem: A SPEC such as `"eoq"`, a definition or an `sb.Problem`.
        at: One point; on a named space, a mapping or text such as `"agents=17, rule=fifo"`.
        replications: How many at each point that the check visits. It is raised if there are too
            few for the number of variables.
        confidence: The least chance that a true local optimum passes.
        tolerance: The share of each variable's range within which the point counts as on a
            constraint, or at the optimum.
        crn: Whether every point meets the same random numbers. Added noise stays independent.
        noise: The level of the noise that is added to the objective.
        noise_model: The kind of that noise, as a SPEC or a definition.
        seed: Chooses the problem's instance and the random numbers.
        plugins: Plugin files in which to look for the problem and the noise model.

    Returns:
        The verdict, with the gradient and the constraints that bind.

    Raises:
        InputError: If an argument is not valid, or the problem cannot be built.
        RuntimeError: If the model raises, or returns anything but finite numbers.
    """
    replications = whole_number(replications, "number of replications", 2)
    confidence = fraction(confidence, "confidence", 0.95)
    tolerance = fraction(tolerance, "tolerance", _TOLERANCE)
    with open_sampler(problem, noise, noise_model, crn, seed, plugins) as sampler:
        space = sampler.problem.space
        x, *others = read_points(at, space)
        if others:
            raise InputError("sb.kkt takes one point. For more, use sb.evaluate(..., kkt=True).")
        if not space.contains(x):
            cause, unknown = why_infeasible(x, space), _as_gradient(space, [None] * len(x))
            return KKTCheck(as_given(space, x), "infeasible", 0, cause, {}, unknown)
        return check_point(sampler, space.snap(x), replications, confidence, tolerance)


def check_point(
    sampler: Sampler, x: Array, replications: int, confidence: float, tolerance: float = _TOLERANCE
) -> KKTCheck:
    """The check of a point that lies in the space."""
    problem, space = sampler.problem, sampler.problem.space
    directions, rivals, limits = (
        feasible_directions(space, x),
        rivals_of(space, x),
        _limits(problem),
    )
    replications = max(replications, len(directions) + 2)
    observe = _observer(sampler, "kkt", replications)
    parts = max(1, bool(limits) + bool(len(directions)) + bool(len(rivals)))
    level, sense = (1 - confidence) / parts, -1.0 if problem.maximize else 1.0

    slopes = None
    if len(directions):
        pilot = None if sampler.is_exact else _observer(sampler, "kkt pilot", replications)
        slopes = measure_slopes(space, x, directions, observe, pilot, tolerance)
    p_met, broken, tight = _test_limits(limits, observe(x), space, slopes, tolerance, level)
    normals = _binding_normals(space, x, tolerance)
    p_gradient, multipliers = 1.0, dict[str, float]()
    if slopes is not None:
        p_gradient, multipliers = _test_gradient(slopes, sense, normals, tight)
    p_rivals, rival = _test_rivals(x, rivals, observe, sense, limits)

    better = rival if p_rivals < level else None
    if p_met < level:
        verdict, message = "infeasible", f"The point breaks the requirement {broken}."
    elif better is not None:
        verdict, message = (
            "not optimal",
            f"The feasible point {show_point(space, better)} is better.",
        )
    elif p_gradient < level:
        verdict, message = "not optimal", "The objective improves in a feasible direction."
    else:
        verdict, message = _verdict_without_evidence(space, len(directions), len(rivals))
    return KKTCheck(
        as_given(space, x),
        verdict,
        min(1.0, parts * min(p_met, p_gradient, p_rivals)),
        message,
        {name: multipliers.get(name) for name in [*normals, *(limit.name for limit in tight)]},
        _gradient(space, x, slopes, observe, confidence),
        None if better is None else as_given(space, better),
    )


def _observer(sampler: Sampler, purpose: str, replications: int) -> Observe:
    cached = functools.cache(lambda point: sampler.source(np.array(point), purpose)(replications))
    return lambda x: cached(tuple(x.tolist()))


def _limits(problem: Problem) -> list[_Limit]:
    return [
        _Limit(f"{need.name} {symbol} {value:g}", column, sign, value)
        for column, need in enumerate(problem.requirements, start=1)
        for symbol, sign, value in ((">=", 1.0, need.lower), ("<=", -1.0, need.upper))
        if math.isfinite(value)
    ]


def _p_positive(values: Array, margin: float) -> float:
    """The one-sided t test's p-value, for the claim that the mean is above `margin`."""
    from scipy.special import stdtr

    lead, error = values.mean() - margin, deviations(values) / math.sqrt(len(values))
    return float(stdtr(len(values) - 1, -lead / error) if error else lead <= 0)


def _test_limits(
    limits: list[_Limit],
    outputs: Array,
    space: Space,
    slopes: Slopes | None,
    tolerance: float,
    level: float,
) -> tuple[float, str, list[_Limit]]:
    """The p-value of feasibility, the most doubtful limit, and those not shown to be slack."""
    sides = 2 * len(limits)  # a limit that binds may be mistaken for broken, or for slack
    p_met, broken, tight = 1.0, "", []
    for limit in limits:
        slack, margin = limit.slack(outputs), _ROUNDING * abs(limit.value)
        if slopes is not None:
            gradient = _gradients(slopes, limit.column).mean(axis=0)
            margin += tolerance * float(np.abs(gradient) @ continuous(space))
        p_met, broken = min((p_met, broken), (sides * _p_positive(-slack, margin), limit.name))
        if sides * _p_positive(slack, margin) >= level:
            tight.append(limit)
    return p_met, broken, tight


def _binding_normals(space: Space, x: Array, tolerance: float) -> dict[str, Array]:
    if space.designs is not None:
        return {}
    free = np.flatnonzero((space.upper > space.lower) & ~space.unordered)
    names = _inequality_names(space, free.tolist())
    eye = np.eye(space.dim)[free]
    rows = np.vstack([space.A, eye, -eye])
    slack = rows @ x - np.concatenate([space.b, space.lower[free], -space.upper[free]])
    near = slack <= np.abs(rows) @ (tolerance * continuous(space) + _ROUNDING * np.abs(x))
    rates = _rates(space, x)  # so that a multiplier is for a unit of the variable, not of its log
    return {names[i]: rows[i] * rates for i in np.flatnonzero(near)}


def _inequality_names(space: Space, free: list[int]) -> list[str]:
    """Those of the linear inequalities, then of the lower bounds and of the upper bounds."""
    known, named = variables(space), is_named(space)
    rows = [one.text for one in space._constraints if not one.equality]
    rows = rows or [f"A[{i}] x >= {limit:g}" for i, limit in enumerate(space.b)]
    names = {i: known[i].name if named else f"x[{i}]" for i in free}
    rows += [f"{name} >= {known[i].lower:g}" for i, name in names.items()]
    return rows + [f"{name} <= {known[i].upper:g}" for i, name in names.items()]


def _rates(space: Space, x: Array) -> Array:
    return np.array([one.rate(c) for one, c in zip(variables(space), x.tolist(), strict=True)])


def _test_gradient(
    slopes: Slopes, sense: float, normals: dict[str, Array], tight: list[_Limit]
) -> tuple[float, dict[str, float]]:
    """The p-value of stationarity, and the multipliers."""
    directions, values, errors = slopes
    # A constraint that no direction changes explains nothing, however its rounding errors point.
    rows, row_errors = {}, {}
    for name, normal in normals.items():
        rates = directions @ normal
        if np.abs(rates).max() > _NEGLIGIBLE * (np.abs(directions) @ np.abs(normal)).max():
            rows[name] = np.tile(rates, (values.shape[1], 1))
            row_errors[name] = np.zeros_like(rates)
    for limit in tight:
        if (np.abs(values[limit.column]) > errors[limit.column]).any():
            rows[limit.name] = limit.sign * values[limit.column]
            row_errors[limit.name] = errors[limit.column]
    stacked = np.stack(list(rows.values()), axis=1) if rows else ()
    test = stats.kkt_test(sense * values[0], stacked, errors[0])
    if rows:  # the requirements' numerical errors count too, weighted by their multipliers
        further = test.multipliers @ np.array(list(row_errors.values()))
        if (further > _NOTICEABLE * deviations(values[0], ddof=0)).any():
            test = stats.kkt_test(sense * values[0], stacked, errors[0] + further)
    return test.p_value, dict(zip(rows, test.multipliers.tolist(), strict=True))


def _test_rivals(
    x: Array, rivals: Array, observe: Observe, sense: float, limits: list[_Limit]
) -> tuple[float, Array | None]:
    """The p-value of "no rival is both better and feasible", and the strongest rival."""
    own, found = observe(x)[:, 0], []
    for index, rival in enumerate(rivals):
        with contextlib.suppress(NotFiniteError):  # NaN never wins
            outputs = observe(rival)
            gain = sense * (own - outputs[:, 0])
            claims = [_p_positive(gain, _ROUNDING * float(np.abs(own).mean()))]
            claims += [
                _p_positive(limit.slack(outputs), -_ROUNDING * (abs(limit.value) + _ROUNDING))
                for limit in limits
            ]
            found.append((max(claims), -gain.mean(), index))
    if not found:
        return 1.0, None
    p_value, _, index = min(found)
    return len(rivals) * p_value, rivals[index]


def _verdict_without_evidence(space: Space, directions: int, rivals: int) -> tuple[str, str]:
    if not directions and not rivals:
        return "untested", "No other feasible point was found nearby, so there is nothing to test."
    findings = ["No feasible direction is shown to improve the objective."] * bool(directions)
    if rivals:
        kind = "neighbour on the grid" if space.designs is None else "other design"
        findings.append(f"No {kind} is shown to be feasible and better ({rivals} tried).")
    return "consistent", " ".join(findings)


def _gradients(slopes: Slopes, column: int) -> Array:
    """An output's gradient in each replication."""
    return np.asarray(slopes.values[column] @ np.linalg.pinv(slopes.directions).T)


def _gradient(
    space: Space, x: Array, slopes: Slopes | None, observe: Observe, confidence: float
) -> Gradient:
    """The objective's slopes, for the reader; on a grid, between the neighbours on each side."""
    columns: dict[int, Array] = {}
    if slopes is not None:
        gradients, moves = _gradients(slopes, 0), np.abs(slopes.directions).max(axis=0)
        columns = {
            int(i): gradients[:, i] for i in np.flatnonzero(moves > _NEGLIGIBLE * continuous(space))
        }
    for i in np.flatnonzero(space.step * ~space.unordered):
        line = x + np.outer([-1, 0, 1], space.step * (np.arange(space.dim) == i))
        first, last = space.snap(line[space.contains(line)][[0, -1]])
        if last[i] > first[i]:
            with contextlib.suppress(NotFiniteError):
                columns[int(i)] = (observe(last) - observe(first))[:, 0] / (last[i] - first[i])
    rates = _rates(space, x)
    found = {i: stats.mean_interval(column / rates[i], confidence) for i, column in columns.items()}
    return _as_gradient(space, [found.get(i) for i in range(space.dim)])


def _as_gradient(space: Space, slopes: list[stats.Interval | None]) -> Gradient:
    if is_named(space):
        return {one.name: slope for one, slope in zip(variables(space), slopes, strict=True)}
    return tuple(slopes)
