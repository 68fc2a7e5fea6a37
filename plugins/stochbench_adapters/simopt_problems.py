"""The problems of the SimOpt library, with its default factors."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_adapters import _simopt_facts as facts
from stochbench_adapters._cube import Array
from stochbench_adapters._quiet import quiet

Name = Literal[
    "AMBULANCE-1", "AMUSEMENTPARK-1", "CHESS-1", "CNTNEWS-1", "CONTAM-1", "CONTAM-2",
    "DUALSOURCING-1", "DYNAMNEWS-1", "ERM-EXAMPLE-1", "EXAMPLE-1", "EXAMPLE-2", "FACSIZE-1",
    "FACSIZE-2", "FIXEDSAN-1", "HOTEL-1", "IRONORE-1", "IRONORECONT-1", "MM1-1", "NETWORK-1",
    "PARAMESTI-1", "RMITD-1", "SAN-1", "SAN-2", "SSCONT-1", "TABLEALLOCATION-1",
]  # fmt: skip

_SEED_LIMIT = 4_294_944_443  # the smaller of MRG32k3a's two moduli


@sb.problem("simopt", needs={"simopt": 'pip install "simoptlib>=1.2.4"'})
def simopt_problem(
    *,
    problem: Name = "SSCONT-1",
    lower: list[float] | None = None,
    upper: list[float] | None = None,
) -> sb.Problem:
    """A problem from the SimOpt library, in a finite box.

    problem: its SimOpt name.
    lower: lower bounds within SimOpt's own: one for all variables, or one for each.
    upper: upper bounds, likewise. By default they are SimOpt's, or ours where it has none.
    """
    source = _load(problem)
    space = _space(source, lower, upper)
    mean, optimum = facts.exact(source)
    return sb.Problem(
        space=space,
        mean=mean,
        simulate=_simulation(source),
        optimum=optimum if optimum is not None and space.contains(optimum) else None,
        start=space.repair(source.factors["initial_solution"]),
        maximize=source.minmax[0] > 0,
        requirements=[
            sb.Requirement(f"constraint {number + 1}", upper=0)
            for number in range(source.n_stochastic_constraints)
        ],
    )


def _load(name: str) -> Any:
    with quiet():
        from simopt.directory import problem_directory

    try:
        return problem_directory[name]()
    except FileNotFoundError:
        raise sb.InputError(
            f"SimOpt's {name} reads a data file that its package leaves out. Choose another."
        ) from None


def _space(source: Any, lower: list[float] | None, upper: list[float] | None) -> sb.Space:
    least, most = facts.limits(source)
    default_low, default_high = facts.box(source)
    low = _bounds("lower", lower, default_low)
    high = _bounds("upper", upper, default_high)
    if (low < least).any() or (high > most).any():
        raise sb.InputError(
            f"The bounds must stay within SimOpt's own, {least.tolist()} to {most.tolist()}."
        )
    return sb.Space(low, high, facts.steps(source), **facts.linear_constraints(source))


def _bounds(name: str, given: list[float] | None, default: Array) -> Array:
    if given is None:
        return default
    if len(given) not in (1, len(default)):
        raise sb.InputError(f"Give {name} one number or {len(default)}, not {len(given)}.")
    return np.resize(given, len(default))


def _simulation(source: Any) -> Callable[[Array, np.random.Generator], list[float] | float]:
    from mrg32k3a.python import MRG32k3a
    from simopt.base import Solution

    # Building a generator costs as much as a replication, so each is kept and seeded anew.
    generators = [MRG32k3a() for _ in range(source.model.n_rngs)]
    kinds = [round if step else float for step in facts.steps(source)]

    def simulate(x: Array, rng: np.random.Generator) -> list[float] | float:
        seeds = rng.integers(1, _SEED_LIMIT, (len(generators), 6)).tolist()
        for generator, seed in zip(generators, seeds, strict=True):
            generator.seed(tuple(seed))
        solution = Solution(tuple(kind(v) for kind, v in zip(kinds, x, strict=True)), source)
        solution.attach_rngs(generators, copy=False)
        try:
            source.simulate(solution)  # `replicate(x)` would ignore x
        except OverflowError:  # PARAMESTI-1, on rare draws far from its optimum
            return [math.nan] * (1 + source.n_stochastic_constraints)
        objective = float(solution.objectives[0, 0])
        if not source.n_stochastic_constraints:
            return objective
        return [objective, *solution.stoch_constraints[0].tolist()]

    return simulate
