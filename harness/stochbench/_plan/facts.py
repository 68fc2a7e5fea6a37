"""What a report needs to know about a problem, so that it can be made from stored runs alone."""

import hashlib
import itertools
import json
import math
import pickle
import time
import weakref
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NotRequired, TypedDict

import numpy as np

from stochbench._contract.goals import Requirement
from stochbench._contract.problem import Problem, has_a_front, objectives_of, senses_of
from stochbench._contract.space.points import is_named, variables
from stochbench._contract.space.variables import Variable
from stochbench._errors import InputError
from stochbench._plugins.definition import Spec
from stochbench._run.members import Members, read_members
from stochbench._run.scoring import estimates_requirements, states_optimum
from stochbench._simulate.instance import (
    build_problem,
    closed_instance,
    instance_is_seed,
    instance_stream,
    seed_for_building,
)
from stochbench._simulate.model import exact_means
from stochbench._simulate.model_check import Flaw
from stochbench._simulate.random.streams import GlobalState, globals_restored

_MOST_OPTIMA = 100  # that are kept for the figures; scoring uses all
_SEEDS_COMPARED = 4
_LANDSCAPE_SECONDS = 1.0
_FEWEST_ON_A_SIDE, _MOST_ON_A_SIDE = 9, 81


class Facts(TypedDict):
    """They are stored as JSON. Format 1 lacks those that are not required."""

    dim: int
    files: list[str]  # a digest of each, and of any named variables: a change is an edit
    lower: list[float]
    upper: list[float]
    maximize: bool  # true of several objectives, whose `objective` is a share of the hypervolume
    objectives: NotRequired[list[str]]  # only if there are several: each one's name or measure
    senses: NotRequired[list[bool]]  # and whether more of it is better
    optimum: list[list[float]] | None
    gap_to: str
    objective_estimated: bool
    requirements: list[str]
    requirements_estimated: NotRequired[bool]
    requirement_bounds: NotRequired[list[list[float]]]
    requirement_tolerances: NotRequired[list[float]]  # only if any is set
    optimal_value: NotRequired[float]  # only if it is stated
    instance_for_each_seed: bool  # whether it may: it takes a generator, or uses the global ones
    instance_is_drawn: NotRequired[bool]  # false if it takes a generator and leaves it untouched
    optimum_is_midpoint: bool
    optimum_is_start: bool
    coco: NotRequired[tuple[str, int]]  # only of COCO's problems: the suite and the function
    open: NotRequired[list[list[bool]]]  # only if some are: which lower, and upper, bounds are ours
    goals: NotRequired[list[tuple[int, str | None]]]  # only in a log: see `Outputs.plain_names`
    flaw: NotRequired[Flaw]  # what the check of the model found, once it has been made
    what_if: NotRequired[str]  # in a log: its name in a sweep
    variables: NotRequired[list[dict[str, Any]]]  # only of a named space: each Variable's fields


def named_variables(facts: Facts) -> list[Variable]:
    """What gives stored coordinates their names and values; empty for a plain space."""
    return [Variable(**one) for one in facts.get("variables", [])]


def stored_requirements(facts: Facts) -> list[Requirement]:
    """Their names, bounds and tolerances; empty if format 1 left out the bounds."""
    tolerances = facts.get("requirement_tolerances") or itertools.repeat(0.0)
    parts = zip(
        facts["requirements"], facts.get("requirement_bounds", []), tolerances, strict=False
    )
    return [Requirement(name, lower=a, upper=b, tolerance=t) for name, (a, b), t in parts]


def stored_members(stored: bytes, facts: Facts) -> Members:
    """From the `fronts` of a run on several objectives."""
    return read_members(stored, facts["dim"], len(facts["objectives"]))


def gap_is_to_optimum(facts: Facts) -> bool:
    """Whether the problem states an optimal point or value. If not, the best found stands in."""
    return facts["optimum"] is not None or "optimal_value" in facts


def scoring_digests(facts: Facts) -> list[str]:
    """Of the numbers that scores rest on, which may come from data that no fingerprint sees."""
    numbers = [facts.get("optimal_value"), *facts.get("requirement_tolerances", [])]
    if numbers == [None]:
        return []
    return [" ".join("none" if one is None else f"{one:.12g}" for one in numbers)]


def scoring_simulates(facts: Facts) -> bool:
    """Whether scores are estimates; true also where format 1 leaves that in doubt."""
    requirements = facts.get("requirements_estimated", bool(facts["requirements"]))
    return facts["objective_estimated"] or requirements


def has_exact_gaps(facts: Facts) -> bool:
    """Whether any point's gap is known without simulation, as first hits need."""
    return gap_is_to_optimum(facts) and not scoring_simulates(facts) and "objectives" not in facts


def function_name(suite: str, function: int, dim: int) -> str:
    """What the instances of one function have in common."""
    return f"{suite}:function={function},dim={dim}"


def pooled_name(label: str, facts: Facts) -> str:
    """The name of a problem in running times, where COCO's instances are one problem."""
    return function_name(*facts["coco"], facts["dim"]) if "coco" in facts else label


def facts_of(spec: Spec) -> Facts:
    """Facts about the instance at seed 0. It builds the problem, but never calls the model."""
    return facts_and_instance(spec)[0]


def facts_and_instance(spec: Spec) -> tuple[Facts, Problem]:
    """With that instance, closed."""
    rng = instance_stream(spec, 0)
    untouched = _state(rng)
    problem = closed_instance(spec, 0, rng)
    from_globals = _is_drawn_from_globals(spec)
    is_drawn = _state(rng) != untouched or instance_is_seed(spec) or from_globals
    space, optima = problem.space, problem.optimum
    # With an optimal point, no answers are compared across seeds, so it is not worth finding out.
    may_vary = spec.definition.takes_rng and (is_drawn or optima is not None or _uses_rng(spec))
    known = "estimated optimum" if problem.optimum_estimated else "optimum"
    facts: Facts = {
        "dim": space.dim,
        "files": [_file_digest(Path(file), spec) for file in problem.files],
        "lower": space.lower.tolist(),
        "upper": space.upper.tolist(),
        "maximize": bool(problem.maximize),
        "optimum": None if optima is None else optima[:_MOST_OPTIMA].tolist(),
        "gap_to": known if states_optimum(problem) else "best found",
        "objective_estimated": problem.mean is None,
        "requirements": [requirement.name for requirement in problem.requirements],
        "requirements_estimated": estimates_requirements(problem),
        "requirement_bounds": [[float(r.lower), float(r.upper)] for r in problem.requirements],
        "instance_for_each_seed": may_vary or from_globals,
        "instance_is_drawn": is_drawn,
        "optimum_is_midpoint": _is_optimum(problem, space.snap(space.midpoint)),
        "optimum_is_start": problem.start is not None and _is_optimum(problem, problem.start),
    }
    if has_a_front(problem):
        facts["objectives"] = list(map(str, objectives_of(problem)))
        facts["senses"], facts["maximize"] = senses_of(problem), True
    if space.open.any():
        facts["open"] = space.open.tolist()
    if problem.coco is not None:
        facts["coco"] = problem.coco[:2]
    if problem.optimal_value is not None:
        facts["optimal_value"] = float(problem.optimal_value)
    if any(tolerances := [float(need.tolerance) for need in problem.requirements]):
        facts["requirement_tolerances"] = tolerances
    if is_named(space):
        facts["variables"] = _stored_variables(problem)
        # They may come from data that no fingerprint sees, yet they give the answers their meaning.
        facts["files"].append(hashlib.sha256(json.dumps(facts["variables"]).encode()).hexdigest())
        if facts["instance_for_each_seed"]:
            _check_same_meaning(spec, facts["variables"])
    return facts, problem


def _state(rng: np.random.Generator) -> object:
    return rng.bit_generator.state, getattr(rng.bit_generator.seed_seq, "n_children_spawned", 0)


def _uses_rng(spec: Spec) -> bool:
    """Without a draw, it may yet copy its generator, read its seed, or keep it for later."""
    looks = []

    class Watched(np.random.Generator):
        def __getattribute__(self, name: str) -> Any:
            looks.append(name)
            return super().__getattribute__(name)

    rng = Watched(instance_stream(spec, 0).bit_generator)
    kept = weakref.ref(rng)
    try:
        _problem = closed_instance(spec, 0, rng)  # which may be what keeps it
    except InputError:  # so it could tell this generator from the usual one
        return True
    del rng
    return bool(looks) or kept() is not None


def _is_drawn_from_globals(spec: Spec) -> bool:
    """Right after building it at seed 0. One that seeds them itself leaves them alike at seed 1."""
    with globals_restored():
        if not (at_first_seed := _moved_globals(spec, 0)):
            return False
        try:
            closed_instance(spec, 1)
        except InputError:  # so the seed matters
            return True
        return bool(_moved_globals(spec, 1) - at_first_seed)


def _moved_globals(spec: Spec, seed: int) -> set[bytes]:
    """The states of those global generators that building it at this seed has just changed."""

    def states() -> set[bytes]:
        now = GlobalState.read()
        return {pickle.dumps(now.python), pickle.dumps(now.legacy)}

    after = states()
    seed_for_building(spec, seed)
    return after - states()


def _stored_variables(problem: Problem) -> list[dict[str, Any]]:
    return [one.stored for one in variables(problem.space)]


def _check_same_meaning(spec: Spec, first: list[dict[str, Any]]) -> None:
    """The answers at every seed are shown by the variables of seed 0. Only bounds may vary."""

    def meaning(stored: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [one | {"lower": None, "upper": None} for one in stored]

    for seed in range(1, _SEEDS_COMPARED):
        if meaning(_stored_variables(closed_instance(spec, seed))) != meaning(first):
            raise InputError(
                f"The problem '{spec.label}' has other variables at seed {seed} than at seed 0. "
                "Keep their names, kinds and options the same, and in the same order."
            )


def listed_file_digests(spec: Spec) -> list[str]:
    """A digest of each file that a solver lists."""
    return [_file_digest(path, spec) for path in spec._listed_files()]


def _file_digest(path: Path, spec: Spec) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(
            f"The {spec.definition.kind} '{spec.label}' lists the file {path}: {error.strerror}. "
            "Check the path."
        ) from None


def _is_optimum(problem: Problem, point: Any) -> bool:
    if problem.optimum is None or has_a_front(problem):
        return False
    near = 1e-9 * (problem.space.upper - problem.space.lower)
    return bool((np.abs(problem.optimum - point) <= near).all(axis=1).any())


@dataclass(frozen=True)
class Landscapes:
    """Work for the workers: the exact means of two-dimensional problems on a grid, at seed 0."""

    problems: tuple[Spec, ...]

    def __call__(self, index: int) -> dict[str, Any]:
        """`x`, `y` and `z[row of y][column of x]`, None where infeasible; empty if too slow."""
        try:
            with np.errstate(all="ignore"):
                return _landscape(build_problem(self.problems[index]))
        except (Exception, SystemExit):  # the runs report a broken model; a figure need not
            return {}


def _landscape(problem: Problem) -> dict[str, Any]:
    if has_a_front(problem):
        return {}
    space = problem.space
    probes = space.sample(np.random.default_rng(0), 4)
    exact_means(problem, probes[:1])  # the first call may fill caches
    began = time.perf_counter()
    exact_means(problem, probes)
    each = (time.perf_counter() - began) / len(probes) + 1e-9
    side = min(int(math.sqrt(_LANDSCAPE_SECONDS / each)), _MOST_ON_A_SIDE)
    if side < _FEWEST_ON_A_SIDE or space.designs is not None:
        return {}
    x, y = map(np.unique, space.snap(np.linspace(space.lower, space.upper, side)).T)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    inside = space.contains(points)
    z = np.full(len(points), np.nan)
    z[inside] = exact_means(problem, points[inside])
    rows = np.where(np.isfinite(z), z, None).reshape(len(y), len(x))  # type: ignore[call-overload]
    return {"x": x.tolist(), "y": y.tolist(), "z": rows.tolist()}
