"""`sb.kkt`: can a point be told from a local optimum?

Three kinds of evidence can reject it, and they share the error rate equally: a broken requirement,
a gradient that the binding constraints do not explain, and a better neighbour on the grid.
"""

import contextlib
import functools
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from stochbench import stats
from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._contract.measures import measure_text
from stochbench._contract.problem import goals_of
from stochbench._contract.space.mappings import nested
from stochbench._contract.space.points import (
    Point,
    PointsLike,
    as_given,
    is_named,
    show_point,
    variables,
    why_infeasible,
)
from stochbench._contract.space.space import Space
from stochbench._decide.observer import REPLICATIONS, Observer, observing, read_points
from stochbench._decide.optimality.evidence import (
    NEGLIGIBLE,
    binding_normals,
    limits_of,
    output_gradients,
    unit_rates,
    weigh_gradient,
    weigh_limits,
    weigh_rivals,
)
from stochbench._decide.optimality.rivals import rivals_of
from stochbench._decide.optimality.slopes import (
    Observe,
    Slopes,
    continuous,
    feasible_directions,
    measure_slopes,
)
from stochbench._decide.setup import CONFIDENCE, KKT, KKT_PILOT, Setup
from stochbench._errors import InputError, ModelError
from stochbench._plugins.arguments import NoiseLike, PluginFiles, ProblemLike
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._simulate.failures import NotFiniteError
from stochbench._simulate.outputs import Outputs
from stochbench._simulate.random.streams import globals_restored
from stochbench._text.phrases import sentences

_TOLERANCE = 1e-6


Gradient = tuple[stats.Interval | None, ...] | dict[str, Any]


@dataclass(frozen=True, eq=False)
class KKTCheck:
    """The outcome of `sb.kkt`.

    Attributes:
        x: The point: an array, or on a named space a mapping.
        verdict: "consistent" (nothing speaks against a local optimum), "not optimal", "infeasible",
            or "untested" (no feasible point is near, or the model does not repeat).
        p_value: A small one is evidence that the point is no feasible local optimum.
        message: The reason for the verdict.
        binding: The inequalities that bind, by name, each with its multiplier: what the objective
            gains for a unit of slack. None where the continuous variables do not determine it.
        gradient: Each variable's slope, or None where it cannot move. Under equalities, it is the
            part of the gradient that lies within them. On a named space it is a mapping, in the
            variables' own units, with a list for a vector.
        better: A neighbour or another design that is better, if one was found.
    """

    x: Point
    verdict: str
    p_value: float
    message: str
    binding: dict[str, float | None]
    gradient: Gradient
    better: Point | None = None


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
    replications, confidence = REPLICATIONS.convert(replications), CONFIDENCE.convert(confidence)
    tolerance = Parameter("tolerance", Annotated[float, Range(above=0, below=1)]).convert(tolerance)
    setup, read = Setup.read(seed=seed), functools.partial(read_points, at)
    with globals_restored():  # a plugin file may seed them as it loads
        registry = Registry(plugins)
    asked = registry, noise, noise_model, crn, setup, problem, read
    with observing(*asked, only_one="The KKT check") as (observer, points):
        x, *others = points
        if others:
            raise InputError("sb.kkt takes one point. For more, use sb.evaluate(..., kkt=True).")
        found = check_point(observer, x, replications, confidence, tolerance)
        return replace(found, message=sentences([found.message, observer.replicator.warning]))


def without_a_test(space: Space, x: Array, verdict: str, cause: str) -> KKTCheck:
    p_value, unknown = float(verdict == "untested"), _as_gradient(space, [None] * len(x))
    return KKTCheck(as_given(space, x), verdict, p_value, cause, {}, unknown)


def check_point(
    observer: Observer,
    x: Array,
    replications: int,
    confidence: float,
    tolerance: float = _TOLERANCE,
) -> KKTCheck:
    problem, space = observer.problem, observer.problem.space
    if not space.contains(x):
        return without_a_test(space, x, "infeasible", why_infeasible(x, space))
    if others := list(filter(measure_text, goals_of(problem))):
        cause = f"The test is for means, and this problem asks for {others[0]}."
        return without_a_test(space, x, "untested", cause)
    x = space.snap(x, beyond=True)
    space = space._widened(x, (space.upper - space.lower) / 2)  # an open bound never binds
    directions = feasible_directions(space, x)
    rivals, limits = rivals_of(space, x), limits_of(problem)
    replications = max(replications, len(directions) + 2)
    observe = _observations(observer, KKT, replications)
    parts = max(len([kind for kind in (limits, directions, rivals) if len(kind)]), 1)
    level, sense = (1 - confidence) / parts, sign_of(problem.maximize)

    slopes, outputs = None, observe(x)
    if len(directions):
        pilot = None if observer.is_exact else _observations(observer, KKT_PILOT, replications)
        slopes = measure_slopes(space, x, directions, observe, pilot, tolerance)
    p_met, broken, tight = weigh_limits(limits, outputs, space, slopes, tolerance, level)
    normals = binding_normals(space, x, tolerance)
    p_gradient, multipliers = 1.0, dict[str, float]()
    if slopes is not None:
        p_gradient, multipliers = weigh_gradient(slopes, sense, normals, tight)
    p_rivals, rival = weigh_rivals(x, rivals, observe, sense, limits)

    better = rival if p_rivals < level else None
    if p_met < level:
        verdict, message = "infeasible", f"The point breaks the requirement {broken}."
    elif better is not None:
        where = show_point(space, better)
        verdict, message = "not optimal", f"The feasible point {where} is better."
    elif p_gradient < level:
        verdict, message = "not optimal", "The objective improves in a feasible direction."
    else:
        verdict, message = _verdict_without_evidence(space, len(directions), len(rivals))
    flaw = observer.replicator.check.flaw
    if flaw == "never varies":
        message += " That holds only if the model is exact."
    elif flaw:
        cause = f"The model failed its check. Taken as it is, it gives '{verdict}'. {message}"
        return without_a_test(space, x, "untested", cause)
    return KKTCheck(
        as_given(space, x),
        verdict,
        min(1.0, parts * min(p_met, p_gradient, p_rivals)),
        message,
        {name: multipliers.get(name) for name in [*normals, *(limit.name for limit in tight)]},
        _gradient(space, x, slopes, observe, confidence),
        None if better is None else as_given(space, better),
    )


def _observations(observer: Observer, stage: str, replications: int) -> Observe:
    """The tests need every replication, so one that fails raises."""
    outputs = Outputs(observer.problem)
    measures = [outputs.objective, *(measure for _, measure in outputs.requirements)]

    @functools.cache
    def observe(point: tuple[float, ...]) -> Array:
        samples = observer.at(np.array([point]), stage)(replications)[0]
        values = np.column_stack([measure.influence(samples) for measure in measures])
        if np.isnan(values).any():
            failure = observer.replicator.failures[-1]
            error = NotFiniteError if failure.status == "not finite" else ModelError
            raise error(failure.message)
        return values

    return lambda x: observe(tuple(x.tolist()))


def _verdict_without_evidence(space: Space, directions: int, rivals: int) -> tuple[str, str]:
    if not directions and not rivals:
        return "untested", "No other feasible point was found nearby, so there is nothing to test."
    findings = ["No feasible direction is shown to improve the objective."] if directions else []
    if rivals:
        kind = "neighbour on the grid" if space.designs is None else "other design"
        findings.append(f"No {kind} is shown to be feasible and better ({rivals} tried).")
    return "consistent", " ".join(findings)


def _gradient(
    space: Space, x: Array, slopes: Slopes | None, observe: Observe, confidence: float
) -> Gradient:
    """The objective's slopes, for the reader; on a grid, between the neighbours on each side."""
    columns: dict[int, Array] = {}
    if slopes is not None:
        gradients, moves = output_gradients(slopes, 0), np.abs(slopes.directions).max(axis=0)
        columns = {
            int(i): gradients[:, i] for i in np.flatnonzero(moves > NEGLIGIBLE * continuous(space))
        }
    for i in np.flatnonzero(space.step * ~space.unordered):
        line = x + np.outer([-1, 0, 1], space.step * (np.arange(space.dim) == i))
        first, last = space.snap(line[space.contains(line)][[0, -1]])
        if last[i] > first[i]:
            with contextlib.suppress(NotFiniteError):
                columns[int(i)] = (observe(last) - observe(first))[:, 0] / (last[i] - first[i])
    rates = unit_rates(space, x)
    found = {i: stats.mean_interval(column / rates[i], confidence) for i, column in columns.items()}
    return _as_gradient(space, [found.get(i) for i in range(space.dim)])


def _as_gradient(space: Space, slopes: list[stats.Interval | None]) -> Gradient:
    if is_named(space):
        return nested(variables(space), slopes)
    return tuple(slopes)
