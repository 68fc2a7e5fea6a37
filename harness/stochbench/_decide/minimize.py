"""`sb.minimize`: one solver on the user's own noisy function, in this process."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from stochbench._contract.arrays import Array, show
from stochbench._contract.problem import Problem
from stochbench._contract.space.points import open_bound_remark
from stochbench._contract.space.space import Space
from stochbench._decide.answer import last_answer, raise_faults
from stochbench._decide.scipy_space import read_space
from stochbench._decide.setup import CONFIDENCE
from stochbench._decide.showing.sheet import OBJECTIVE, Reading, Row, Sheet, x_text
from stochbench._decide.showing.shown import Shown
from stochbench._decide.surroundings import Surroundings
from stochbench._decide.user_function import as_simulation
from stochbench._errors import InputError
from stochbench._estimate.estimate import Estimate
from stochbench._plugins.arguments import PluginFiles, SolverLike
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._run.meter import RunLog
from stochbench._run.record import Run
from stochbench._run.single import solve
from stochbench._simulate.columns import OutputError
from stochbench._simulate.instance import starting_point
from stochbench._simulate.model import Model
from stochbench._simulate.model_check import Flaw, ModelCheck, qualified
from stochbench._simulate.random.streams import globals_restored
from stochbench._simulate.source import Source
from stochbench.stats._intervals import Interval

if TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint

_MOST_REPLICATIONS = 1000  # by default; more would narrow the interval little
_SAME_VALUE = (
    "No output of f changed between its calls at x. Either f is exact, or it fixes its own seed. "
    "If it does, the value is that of one replication, and has no interval: give f a parameter "
    "named rng, and seed it from that."
)
_ONE_NUMBER = "For several outputs or objectives, give an sb.Problem to sb.optimize."


@dataclass(frozen=True, eq=False)
class Minimum(Shown):
    """What `minimize` found.

    Attributes:
        x: The solver's answer, a feasible point.
        value: The mean of fresh replications at `x`, which the search never saw, so it is unbiased.
        interval: A confidence interval for the true mean at `x`.
        replications: The number behind `value`.
        evaluations: All calls of the function, those replications included.
        message: Anything else that you should know. It is usually empty.
    """

    x: Array
    value: float
    interval: tuple[float, float]
    replications: int
    evaluations: int
    message: str
    _estimate: Interval = field(repr=False)

    def _sheet(self) -> Sheet:
        row = Row("answer", self.x, [Reading(OBJECTIVE, OBJECTIVE, self._estimate)])
        basis = f"From {self.replications:,} fresh replications; {self.evaluations:,} used in all."
        return Sheet(f"Minimum: {x_text(self.x)}", [row], [basis, self.message])


def minimize(
    f: Callable[..., object],
    x0: ArrayLike | None = None,
    *,
    bounds: ArrayLike | Bounds | None = None,
    steps: ArrayLike | None = None,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    constraints: LinearConstraint | Sequence[LinearConstraint] | None = (),
    budget: int = 1000,
    solver: SolverLike = "adaptive-surface",
    seed: int = 0,
    replications: int | None = None,
    confidence: float = 0.95,
    args: Sequence[object] = (),
    plugins: PluginFiles = (),
) -> Minimum:
    """Minimise the mean of the noisy `f(x, *args)`, in at most `budget` calls.

    Only `f` draws from the global generators of `random` and `numpy.random`. Whatever it raises
    reaches the caller unchanged.

    Args:
        f: Gives one observation. A parameter named `rng`, in any place, gets a seeded generator.
            NaN, masked and infinite values never win.
        x0: A feasible start. By default it is random.
        bounds: A (lower, upper) pair for each variable, or scipy's `Bounds`. One pair serves every
            variable of `x0`. With `x0`, they or any one of them may be None or infinite.
        steps: The grid step of all variables, or of each: 0 is continuous and 1 is integer.
        A: The rows of the linear constraints `A x >= b`.
        b: Their right-hand sides.
        constraints: One or more of scipy's `LinearConstraint`. Equal sides make an equality.
        budget: The most calls of `f`, for the search and the estimate together. At least 3.
        solver: A SPEC such as `"nelder-mead"`, a definition, or `definition.using(...)`.
        seed: Seeds the solver, the random start and `rng`.
        replications: The part of the budget that estimates the value. By default it is a tenth,
            from 2 to 1,000.
        confidence: The level of the interval.
        args: Values for the parameters of `f` other than the point and `rng`, in order.
        plugins: Plugin files in which to look for the solver.

    Returns:
        The answer, and an estimate of the true mean there.

    Raises:
        InputError: If an argument is not valid, `args` does not fit `f`, `f` returns no finite
            number, or the solver cannot take the problem.
        RuntimeError: If the solver passes a point that the space does not admit.
    """
    if not callable(f):
        remedy = " Give a problem to sb.optimize." if isinstance(f, Problem) else ""
        raise InputError(f"f must be a function of a point, not {show(f)}.{remedy}")
    search, replications = _split(budget, replications)
    seed = _checked("seed", seed, int, Range(at_least=0))
    confidence = CONFIDENCE.convert(confidence)
    space = read_space(bounds, x0, steps, A, b, constraints)
    with globals_restored():  # a plugin file may seed them as it loads
        resolve = Registry(plugins).resolve
        method = resolve("solver", solver)
    surroundings = Surroundings(method.definition, seed)
    simulate = as_simulation(f, args)
    model = Model(Problem(space, simulate=simulate), common=False)
    one = surroundings.as_callers(simulate)
    batch = surroundings.as_callers(lambda *asked: model.in_order(*asked).values)  # one exchange
    problem = Problem(space, simulate=one, simulate_batch=batch, start=x0)
    run = Run(resolve("problem", problem), method, seed, search)
    with surroundings.of_solver():
        try:
            log = solve(run, problem, starting_point(problem, run.problem, seed))
            x, remarks = _answer(log, space, method.label)
            estimate, flaw = _estimate(Source(problem, run.names("score")), x, replications)
        except OutputError as error:
            raise InputError(f"f {error}. {_ONE_NUMBER}") from None
    if estimate.failed:
        remarks.append(
            f"f is not always finite at x: {estimate.failed} of its {replications} values there "
            "are in no estimate. If f fails on its worst days, the value flatters x."
        )
    if flaw:
        remarks.append(_SAME_VALUE)
    found = estimate.interval(confidence)
    value, interval = found.mean, (found.low, found.high)
    spent = log.spent + replications
    return Minimum(x, value, interval, replications, spent, " ".join(remarks), found)


def _estimate(source: Source, x: Array, replications: int) -> tuple[Estimate, Flaw]:
    """The budget covers every call, so the check of the model only watches."""
    samples = source.draw(x[None], each=replications)
    check = ModelCheck(source.draw, exact=False)
    check.see(np.tile(x, (replications, 1)), np.arange(replications), samples.values)
    return qualified(source.assess(x, samples).objective, check.flaw), check.flaw


def _answer(log: RunLog, space: Space, solver: str) -> tuple[Array, list[str]]:
    """The solver's last answer and the remarks on it. Faults are raised."""
    raise_faults(log, solver)
    if log.non_finite == log.spent > 0:
        raise InputError(
            f"f returned no finite value; the first was {log.first_non_finite}. "
            "Give an x0 at which f is finite, or narrow the bounds."
        )
    x, remarks = last_answer(log, space, solver)
    if remark := open_bound_remark(space, x):
        remarks.append(remark)
    if log.non_finite:
        first = log.first_non_finite
        remarks.append(f"f returned {first}; {log.non_finite} such values counted as +inf.")
    return x, remarks


def _split(budget: int, replications: int | None) -> tuple[int, int]:
    """The evaluations for the search, and those for the estimate, which needs at least two."""
    budget = _checked("budget", budget, int, Range(at_least=3))
    if replications is None:
        replications = min(max(budget // 10, 2), _MOST_REPLICATIONS)
    replications = _checked("replications", replications, int, Range(at_least=2, below=budget))
    return budget - replications, replications


def _checked(name: str, value: object, kind: Any, limits: Range) -> Any:
    return Parameter(name, Annotated[kind, limits]).convert(value)
