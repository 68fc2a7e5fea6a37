"""Final results against one thing that the experiment varied, while all else stays the same."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from stochbench._analysis.cases import Case
from stochbench._analysis.filters import budget_name
from stochbench._analysis.names import Names
from stochbench._contract.arrays import Array
from stochbench._plugins.syntax import unquote

Value = float | str


class Point(NamedTuple):
    """One solver's runs in one case."""

    value: Value
    case: Case
    solver: str

    @property
    def sample(self) -> Array:
        return self.case.runs[self.solver][self.case.measure]


class Sweep(NamedTuple):
    """What one panel shows. `family` is the SPEC that varies; `fixed` says what does not."""

    parameter: str
    family: str
    fixed: str
    points: list[Point]
    of_solver: bool = False

    @property
    def is_dimension(self) -> bool:
        return all(point.value == point.case.facts["dim"] for point in self.points)


class Family(NamedTuple):
    """Plugins that differ in one parameter alone. `name` has a * in its place."""

    name: str
    parameter: str
    values: dict[str, Value]  # by label


_Groups = defaultdict[tuple[str, str], list[Point]]


def against_noise(cases: Sequence[Case]) -> list[Sweep]:
    """A sweep for each problem and budget."""
    groups = _Groups(list)
    for case in cases:
        groups[case.problem, budget_name(case.budget)] += _points(case.noise, case)
    return _varying(Sweep("noise level", *key, points) for key, points in groups.items())


def against_budget(cases: Sequence[Case]) -> list[Sweep]:
    """A sweep for each problem and noise level."""
    groups = _Groups(list)
    for case in cases:
        groups[case.problem, f"noise {case.noise:g}"] += _points(case.budget, case)
    return _varying(Sweep("budget", *key, points) for key, points in groups.items())


def against_dimension(problems: dict[str, list[Case]], names: Names) -> list[Sweep]:
    """For the families in which the number of variables grows with the parameter."""
    sweeps = []
    for family in families(names, problems):
        dims: dict[str, Value] = {one: problems[one][0].facts["dim"] for one in family.values}
        grows = all(a < b for a, b in itertools.pairwise(map(float, dims.values())))
        if grows and not any(isinstance(value, str) for value in family.values.values()):
            sweeps += _of_problems(Family(family.name, "dimension", dims), problems)
    return sweeps


def against_parameters(
    problems: dict[str, list[Case]], problem_names: Names, solver_names: Names
) -> list[Sweep]:
    """The solvers' parameters, and then the problems'."""
    cases = [case for own in problems.values() for case in own]
    solvers = dict.fromkeys(solver for case in cases for solver in case.runs)
    sweeps = [_of_solvers(one, case) for one in families(solver_names, solvers) for case in cases]
    for family in families(problem_names, problems):
        sweeps += _of_problems(family, problems)
    return _varying(sweeps)


def families(names: Names, labels: Iterable[str]) -> Iterator[Family]:
    settings = {label: names.settings[label] for label in labels}
    parameters = defaultdict[str, dict[str, None]](dict)  # of each plugin, those that SPECs change
    for name, changed in settings.values():
        parameters[name] |= dict.fromkeys(changed)
    members = defaultdict(list)
    for label, (name, changed) in settings.items():
        for parameter in parameters[name]:
            pairs = sorted((changed | {parameter: "*"}).items())
            members[f"{name}:{','.join(map('='.join, pairs))}", parameter].append(label)
    for (name, parameter), own in members.items():
        if len(own) > 1:
            texts = {label: names.value(label, parameter) for label in own}
            if len(set(texts.values())) == len(own):  # else two are states of one edited plugin
                yield Family(name, parameter, _ordered(texts))


def _ordered(texts: dict[str, str]) -> dict[str, Value]:
    """Rising numbers, if all are numbers; else the texts, with any numbers first."""
    numbers = {label: _number(text) for label, text in texts.items()}
    order = sorted(texts, key=numbers.__getitem__)
    if math.inf in numbers.values():
        return {label: unquote(texts[label]) for label in order}
    return {label: numbers[label] for label in order}


def _number(text: str) -> float:
    try:
        return float(text) if math.isfinite(float(text)) else math.inf
    except ValueError:
        return math.inf


def _of_solvers(family: Family, case: Case) -> Sweep:
    points = [Point(value, case, one) for one, value in family.values.items() if one in case.runs]
    return Sweep(family.parameter, family.name, case.conditions, points, of_solver=True)


def _of_problems(family: Family, problems: dict[str, list[Case]]) -> list[Sweep]:
    """A sweep for each noise level and budget, where a formula is one budget."""
    groups, sole = _Groups(list), _Groups(list)
    for label, value in family.values.items():
        for case in problems[label]:
            noise = f"noise {case.noise:g}"
            for budget in case.budget_items:
                groups[f"{noise}, {budget_name(budget)}", case.label()] += _points(value, case)
            if len({one.budget for one in problems[label]}) == 1:
                sole[f"{noise}, each at its own budget", case.label()] += _points(value, case)

    def sweeps(found: _Groups) -> list[Sweep]:
        return _varying(Sweep(family.parameter, family.name, k[0], v) for k, v in found.items())

    return sweeps(groups) or sweeps(sole)


def _points(value: Value, case: Case) -> list[Point]:
    return [Point(value, case, solver) for solver in case.runs]


def _varying(sweeps: Iterable[Sweep]) -> list[Sweep]:
    return [sweep for sweep in sweeps if len({point.value for point in sweep.points}) > 1]
