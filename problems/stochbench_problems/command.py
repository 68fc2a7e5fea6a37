"""A simulator in any language, as a program that exchanges lines of JSON."""

import dataclasses
import json
import math
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._declarations import read_space
from stochbench_problems._goals import read_formula, read_measure, read_objectives, read_requirement
from stochbench_problems._program import SEEDS, Program, as_sent
from stochbench_problems._program_files import home_of, locate, simulator_files
from stochbench_problems._types import Array, NonNegative

Point = tuple[float, ...]
Bounds = tuple[float | None, ...]
Texts = tuple[str, ...]
_LOGS = "write logs to stderr"
_BOUNDS = "write lower=[0,0],upper=[9,9], or name the variables, as in variables=[n=1..40:int]."


def _validate(**given: Any) -> None:
    """This also tells `check` that a SPEC with no bounds means the solver of this name."""
    if not given.keys() & {"lower", "upper", "variables"}:
        raise sb.InputError(f"The problem 'command' needs lower and upper: {_BOUNDS}")


@sb.problem("command", validate=_validate)
def command(
    *,
    args: tuple[str, ...],
    lower: Bounds | None = None,
    upper: Bounds | None = None,
    step: tuple[NonNegative, ...] | None = None,
    start: Point | Texts | None = None,
    optimum: Point | tuple[Point, ...] | Texts | None = None,
    maximize: bool = False,
    silence: Annotated[float, sb.Range(above=0), "seconds"] = 60,
    folder: Path | None = None,
    variables: Texts = (),
    constraints: Texts = (),
    exact: bool = False,
    objective: str | None = None,
    requirements: Texts = (),
    formulas: Texts = (),
    optimal_value: float | None = None,
    objectives: Texts = (),
    files: Texts = (),
) -> sb.Problem:
    """Your own program: it reads {"x": [...], "seed": n} on a line, and prints its outputs.

    args: the program and its arguments. No shell reads them.
    lower: the lower bound of each variable; none leaves it open.
    upper: the upper bound of each variable; none leaves it open.
    step: the grid step of all variables, or of each: 0 is continuous and 1 is integer.
    start: where solvers begin; by default a random point for each seed.
    optimum: the best point or points, if known.
    maximize: whether more is better.
    silence: the seconds that the program may take over one answer.
    folder: where the program runs; by default the current folder.
    variables: named variables in place of the bounds, such as agents=1..40:int, rate=0.1..10:log
        and rule=fifo|lifo, or the vector staff=0..20:int:size=24 and the grid
        beds=0..100:int:step=5. The program then gets x as an object.
    constraints: linear constraints on named variables, such as day + night <= 20.
    exact: whether the program has no noise, so that one answer is the mean.
    objective: an output's name, or a measure such as quantile(waits, 0.9), cvar(loss, 0.9) or
        ratio(cost, served). The program then answers with an object of named outputs.
    requirements: bounds on outputs, such as served >= 0.8 or late: quantile(waits, 0.9) <= 20.
    formulas: bounds on the variables that are not linear, such as floor: beds**1.5 <= 600. Any
        requirement may end in a tolerance, such as +- 1e-6.
    optimal_value: the objective at the optimum, if known.
    objectives: two to four in place of objective, such as cost and max:served. Those without max:
        or min: follow maximize. The optimum is then the Pareto set.
    files: further files that it reads or imports. When one changes, stored runs are stale.
    """
    if objective and objectives:
        raise sb.InputError("objectives takes the place of objective. Keep one.")
    goals: Any = (read_measure(objective) if objective else None), maximize
    goal, senses = read_objectives(objectives, maximize) if objectives else goals
    by_name = bool(goal or requirements)
    simulator = _Simulator(
        [locate(args, folder), *args[1:]], folder and home_of(folder), silence, by_name
    )
    mean = simulator.mean if exact else None
    needs = [dataclasses.replace(read_requirement(text), mean=mean) for text in requirements]
    space = _space(lower, upper, step, variables, constraints, start)
    example = _example(space)
    return sb.Problem(
        space=space,
        objective=goal,
        requirements=[*needs, *(read_formula(text, example) for text in formulas)],
        optimal_value=optimal_value,
        mean=mean,
        simulate=None if exact else simulator.simulate,
        optimum=_joined(optimum),
        start=_joined(start),
        maximize=senses,
        files=[*simulator_files(args, folder), *(home_of(folder) / name for name in files)],
        close=simulator.close,
    )


def _space(
    lower: Bounds | None,
    upper: Bounds | None,
    step: Point | None,
    variables: Texts,
    constraints: Texts,
    start: Any,
) -> sb.Space:
    if variables:
        if (lower, upper, step) != (None, None, None):
            raise sb.InputError("variables takes the place of lower, upper and step. Drop those.")
        return read_space(variables).where(*constraints)
    if lower is None or upper is None:
        raise sb.InputError(f"It needs {'lower' if lower is None else 'upper'}: {_BOUNDS}")
    if constraints:
        raise sb.InputError("constraints need names. Give variables in place of lower and upper.")
    if (is_open := None in (*lower, *upper)) and start is None:
        raise sb.InputError("An open bound needs a start, around which solvers get a finite one.")
    low = [-math.inf if bound is None else bound for bound in lower]
    high = [math.inf if bound is None else bound for bound in upper]
    return sb.Space(low, high, step, around=start if is_open else None)


def _example(space: sb.Space) -> Any:
    """A point as a model gets it."""
    identity = sb.Problem(space, mean=lambda x: x).mean
    assert identity is not None
    return identity(space.snap(space.midpoint))


def _joined(point: tuple[Any, ...] | None) -> Any:
    """A point by name comes as a list of its `name=value` pairs."""
    return ", ".join(point) if point and isinstance(point[0], str) else point


class _Simulator:
    """Starts the program at the first replication, so that building the problem starts nothing."""

    def __init__(
        self, args: Sequence[str], folder: Path | None, silence: float, by_name: bool
    ) -> None:
        self._launch, self._by_name = (args, folder, silence), by_name
        self._program: Program | None = None

    def simulate(self, x: Array | dict[str, Any], rng: np.random.Generator) -> Any:
        if self._program is None:
            self._program = Program(*self._launch)
            self._end = weakref.finalize(self, self._program.close)  # should nobody call close
        reply = self._program.ask(json.dumps({"x": _sent(x), "seed": int(rng.integers(*SEEDS))}))
        if self._by_name and (outputs := _named(reply)) is not None:
            return outputs
        if (value := _number(reply)) is None:
            owed = "an object of outputs" if self._by_name else '{"value": number}'
            hint = "name its objective with objective=NAME" if _named(reply) else _LOGS
            self._program.fail(f"answered {reply[:200]!r} instead of a number or {owed}; {hint}")
        return value

    def mean(self, x: Array | dict[str, Any]) -> Any:
        return self.simulate(x, np.random.default_rng(0))

    def close(self) -> None:
        if self._program is not None:
            self._program = None
            self._end()


def _sent(x: Array | dict[str, Any]) -> Any:
    if isinstance(x, dict):
        return {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in x.items()}
    return as_sent(np.asarray(x))


def _number(reply: str) -> float | None:
    """The value in a reply, or None if there is none. JSON has no NaN, so null stands for it."""
    try:
        value = json.loads(reply, parse_int=float) if reply[:1] in '{["' else _bare(reply)
        value = value["value"] if isinstance(value, dict) else value
    except (ValueError, KeyError, RecursionError):
        return None
    return math.nan if value is None else value if isinstance(value, float) else None


def _named(reply: str) -> dict[str, Any] | None:
    """The outputs in a reply that is an object."""

    def with_nan(value: Any) -> Any:
        return list(map(with_nan, value)) if isinstance(value, list) else _or_nan(value)

    try:
        found = json.loads(reply, parse_int=float)
        return {k: with_nan(v) for k, v in found.items()} if isinstance(found, dict) else None
    except (ValueError, RecursionError):
        return None


def _or_nan(value: Any) -> Any:
    return math.nan if value is None else value


def _bare(reply: str) -> float | None:
    if reply in ("null", "NA"):  # R prints NA for a missing value
        return None
    return float(reply)  # also C's "nan" and Fortran's ".5E+01"
