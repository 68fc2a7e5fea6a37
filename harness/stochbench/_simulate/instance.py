"""Builds the instance of a problem that every solver meets at a seed."""

import contextlib
from collections.abc import Iterator, Sequence

import numpy as np

from stochbench._contract.arrays import Array, show
from stochbench._contract.problem import Problem
from stochbench._contract.space.points import variables
from stochbench._contract.space.variables import Variable
from stochbench._errors import InputError, describe
from stochbench._plugins.definition import Spec, streams_of
from stochbench._simulate.random.streams import seed_globals, stream
from stochbench._text.value_text import label

Order = list[tuple[str, list[str]]]


def build_problem(spec: Spec, seed: int = 0, rng: np.random.Generator | None = None) -> Problem:
    """Call the problem's function. This seeds the global generators, and does not restore them.

    A caller that wants to see what the instance draws gives the seed's `instance_stream`.
    """
    definition = spec.definition
    seed_for_building(spec, seed)
    first = [rng or instance_stream(spec, seed)] if definition.takes_rng else []
    values = {**spec.values, "instance": seed} if instance_is_seed(spec) else spec.values
    try:
        problem = definition.function(*first, **values)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else describe(error)
        raise InputError(f"The problem '{spec.label}' cannot be built. {cause}") from error
    if not isinstance(problem, Problem):
        raise InputError(f"The problem '{spec.label}' returned {show(problem)}, not an sb.Problem.")
    return problem


def seed_for_building(spec: Spec, seed: int) -> None:
    """Put the global generators into the state in which the problem's function finds them."""
    seed_globals(streams_of(spec), seed, "global")


def instance_is_seed(spec: Spec) -> bool:
    """Whether its SPEC says `instance=seed`, so that its function gets the seed as `instance`."""
    instance = spec.values.get("instance")
    return spec.definition.takes_rng and isinstance(instance, str) and instance == "seed"


@contextlib.contextmanager
def open_instance(spec: Spec, seed: int = 0) -> Iterator[Problem]:
    """The instance, which is closed afterwards. Meanwhile numpy does not warn."""
    problem = build_problem(spec, seed)
    try:
        with np.errstate(all="ignore"):
            yield problem
    finally:
        close_quietly(problem)


def closed_instance(spec: Spec, seed: int, rng: np.random.Generator | None = None) -> Problem:
    """The instance, for a caller that reads it and never calls the model."""
    close_quietly(problem := build_problem(spec, seed, rng))
    return problem


def close_quietly(problem: Problem | None) -> None:
    """An error in closing must not hide a result, or another error."""
    if problem is not None and problem.close is not None:
        with contextlib.suppress(Exception):
            problem.close()


def instance_stream(spec: Spec, seed: int) -> np.random.Generator:
    """The generator from which a problem may draw its instance."""
    return stream(streams_of(spec), seed, "instance")


def starting_point(problem: Problem, spec: Spec, seed: int) -> Array:
    """Where every solver begins at a seed: the problem's own start, or a random feasible point."""
    start: Array | None = problem.start
    return problem.space.sample(stream(spec.identity, seed, "start")) if start is None else start


def order_of(variables: Sequence[Variable]) -> Order:
    """The names and the options, in the order that gives coordinates their meaning."""
    return [(one.name, [label(option) for option in one.options]) for one in variables]


def require_order(problem: Problem, expected: Order, name: str) -> None:
    """In a worker. A set has another order in each process, and answers would be mislabelled."""

    def unordered(order: Order) -> Order:
        return sorted((variable, sorted(options)) for variable, options in order)

    own = order_of(variables(problem.space))
    if own != expected and unordered(own) == unordered(expected):
        raise InputError(
            f"The problem '{name}' has its variables or options in another order in each process. "
            "If they come from a set, put sorted() around it."
        )
