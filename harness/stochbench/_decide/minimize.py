"""`sb.minimize`: one solver on the user's own noisy function, in this process."""

import inspect
import math
import os
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from stochbench import stats
from stochbench._contract.arrays import Array, show
from stochbench._contract.problem import Problem, Simulation
from stochbench._contract.space import Space
from stochbench._errors import InputError
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._run.instance import starting_point
from stochbench._run.meter import RunLog
from stochbench._run.model import Model, OutputError
from stochbench._run.point_check import PointError
from stochbench._run.single import Run, solve
from stochbench._run.streams import stream

_MOST_REPLICATIONS = 1000


@dataclass(frozen=True, eq=False)
class Minimum:
    """What `minimize` found.

    x: the solver's answer, a feasible point.
    value: the mean of fresh replications at `x`, which the search never saw, so it is unbiased.
    interval: a confidence interval for the true mean at `x`.
    replications: the number behind `value`.
    evaluations: all calls of the function, those replications included.
    message: anything else that you should know; usually empty.
    """

    x: Array
    value: float
    interval: tuple[float, float]
    replications: int
    evaluations: int
    message: str


def minimize(
    f: Callable[..., Any],
    x0: ArrayLike | None = None,
    *,
    bounds: Any = None,
    steps: ArrayLike | None = None,
    A: ArrayLike | None = None,
    b: ArrayLike | None = None,
    constraints: Any = (),
    budget: int = 1000,
    solver: Any = "adaptive-surface",
    seed: int = 0,
    replications: int | None = None,
    confidence: float = 0.95,
    args: Sequence[Any] = (),
    plugins: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
) -> Minimum:
    """Minimise the mean of the noisy `f(x, *args)`, in at most `budget` calls.

    f: gives one observation. If it has a parameter named `rng`, that gets a seeded generator.
    x0: a feasible start; by default a random one.
    bounds: a finite (lower, upper) pair for each variable, or scipy's `Bounds`.
    steps: the grid step of all variables, or of each: 0 is continuous and 1 is integer.
    A, b: linear constraints `A x >= b`.
    constraints: one or more of scipy's `LinearConstraint`; equal sides make an equality.
    solver: a SPEC, a definition, or `definition.using(...)`.
    replications: the part of the budget that estimates the value; by default a tenth.
    """
    if not callable(f):
        raise InputError(f"f must be a function of a point, not {show(f)}.")
    search, replications = _split(budget, replications)
    seed = _checked("seed", seed, int, Range(at_least=0))
    confidence = _checked("confidence", confidence, float, Range(above=0, below=1))
    space = _space(bounds, x0, steps, A, b, constraints)
    surroundings = _Surroundings(seed)
    problem = Problem(space, simulate=surroundings.as_callers(_simulation(f, args)), start=x0)
    registry = Registry(plugins)
    run = Run(
        registry.resolve("problem", problem), registry.resolve("solver", solver), seed, search
    )
    with surroundings:
        try:
            log = solve(run, problem, starting_point(problem, run.problem, seed))
            x, remarks = _answer(log, space, run.solver.label)
            values = Model(problem, run.names("score")).replicate(x[None], replications).ravel()
        except OutputError as error:
            raise InputError(f"f {error}.") from None
    if np.isfinite(values).all():
        estimate = stats.mean_interval(values, confidence=confidence)
        value, interval = estimate.mean, (estimate.low, estimate.high)
    else:
        value, interval = math.nan, (math.nan, math.nan)
        remarks.append("f is not always finite at x, so its value has no estimate.")
    return Minimum(x, value, interval, replications, log.spent + replications, " ".join(remarks))


class _Surroundings:
    """Keeps the solver's global generators and numpy error settings apart from the caller's.

    Some libraries reseed the global generators. Shared, that would disturb the caller's program,
    and could make a function that draws from them repeat its noise.
    """

    def __init__(self, seed: int) -> None:
        self._numpy: Any = np.random.MT19937(stream(seed, "global").integers(2**63))
        self._python = random.Random(f"stochbench {seed}").getstate()
        self._errors: Any = dict.fromkeys(np.geterr(), "ignore")

    def __enter__(self) -> None:
        self._swap()

    def __exit__(self, *_: object) -> None:
        self._swap()

    def as_callers(self, simulate: Simulation) -> Simulation:
        """`simulate`, stepping back into the caller's surroundings for each call."""

        def outside(x: Array, rng: np.random.Generator) -> Any:
            with self:
                return simulate(x, rng)

        return outside

    def _swap(self) -> None:
        legacy: Any = np.random  # its stubs omit these two, which are far quicker than get_state
        numpy, python = legacy.get_bit_generator(), random.getstate()
        legacy.set_bit_generator(self._numpy)
        random.setstate(self._python)
        self._numpy, self._python, self._errors = numpy, python, np.seterr(**self._errors)


def _simulation(f: Callable[..., Any], args: Sequence[Any]) -> Simulation:
    extra = args if isinstance(args, tuple | list) else (args,)
    try:
        takes_rng = "rng" in inspect.signature(f).parameters
    except ValueError:  # compiled functions may have no signature
        takes_rng = False
    return (lambda x, rng: f(x, *extra, rng=rng)) if takes_rng else (lambda x, rng: f(x, *extra))


def _answer(log: RunLog, space: Space, solver: str) -> tuple[Array, list[str]]:
    """The solver's last answer and the remarks on it. Faults are raised."""
    if isinstance(log.solver_fault, PointError):
        raise RuntimeError(f"The solver '{solver}' passed {log.solver_fault}.")
    for fault in (log.model_fault, log.solver_fault):
        if fault is not None:
            raise fault
    if log.skipped is not None:
        reason = log.skipped.rstrip(".")
        raise InputError(f"The solver '{solver}' cannot take this problem: {reason}.")
    if log.non_finite == log.spent > 0:
        raise InputError(f"f returned no finite value; the first was {log.first_non_finite}.")
    answers = log.recommended.answers or log.best_looking.answers
    if not answers:
        raise InputError(f"The solver '{solver}' found no answer. Give it a larger budget.")
    x = answers[-1][1]
    remarks = {
        "The solver recommended nothing; x is its best-looking point.": (
            not log.recommended.answers
        ),
        "The solver's answer broke a constraint; x is the nearest feasible point.": (
            not space.contains(x)
        ),
        f"f returned {log.first_non_finite}; {log.non_finite} such values counted as +inf.": (
            log.non_finite
        ),
    }
    return space.repair(x), [remark for remark, applies in remarks.items() if applies]


def _split(budget: Any, replications: Any) -> tuple[int, int]:
    """The evaluations for the search, and those for the estimate, which needs at least two."""
    budget = _checked("budget", budget, int, Range(at_least=3))
    if replications is None:
        replications = min(max(budget // 10, 2), _MOST_REPLICATIONS)
    replications = _checked("replications", replications, int, Range(at_least=2, below=budget))
    return budget - replications, replications


def _checked(name: str, value: Any, kind: Any, limits: Range) -> Any:
    return Parameter(name, Annotated[kind, limits]).convert(value)


def _space(bounds: Any, x0: Any, steps: Any, A: Any, b: Any, constraints: Any) -> Space:
    lower, upper = _box(bounds, x0)
    plain = Space(lower, upper, steps, A, b)
    rows, limits = list(plain.A), list(plain.b)
    equal_rows, levels = [], []
    for row, low, high in _linear_rows(constraints, plain.dim):
        if low == high:
            equal_rows.append(row)
            levels.append(low)
            continue
        for sign, limit in ((1, low), (-1, high)):
            if sign * limit != -math.inf:
                rows.append(sign * row)
                limits.append(sign * limit)
    return Space(lower, upper, steps, rows, limits, A_eq=equal_rows, b_eq=levels)


def _box(bounds: Any, x0: Any) -> tuple[Array, Array]:
    """The lower and upper bounds. One pair serves every variable of `x0`."""
    try:
        sides = np.column_stack([bounds.lb, bounds.ub]) if hasattr(bounds, "lb") else bounds
        pairs = np.array(sides, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or not np.isfinite(pairs).all():
        raise InputError(
            "bounds needs a finite (lower, upper) pair for each variable, as in "
            f"bounds=[(0, 10), (-1, 1)], or scipy's Bounds; not {show(bounds)}. "
            "Where there is no limit, give a generous one."
        )
    if len(pairs) == 1 and x0 is not None:
        pairs = pairs.repeat(np.size(x0), axis=0)
    return pairs[:, 0], pairs[:, 1]


def _linear_rows(constraints: Any, dim: int) -> Iterable[tuple[Array, float, float]]:
    """Each row of scipy's linear constraints, with its lower and upper limit."""
    if constraints is None:
        return
    for item in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if not all(hasattr(item, part) for part in ("A", "lb", "ub")):
            raise InputError(
                f"Constraints must be linear: scipy's LinearConstraint, or A and b; not "
                f"{show(item)}. Add a penalty to f for any other kind."
            )
        rows = item.A.toarray() if hasattr(item.A, "toarray") else np.asarray(item.A)
        if rows.shape[1] != dim:
            raise InputError(f"A constraint has {rows.shape[1]} columns for {dim} variables.")
        yield from zip(rows.astype(float), item.lb, item.ub, strict=True)
