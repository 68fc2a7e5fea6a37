"""A problem: where to search, what one replication gives, and what is known exactly."""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array, frozen, show
from stochbench._contract.goals import Requirement, exact_function
from stochbench._contract.measures import Of, check_of
from stochbench._contract.named_calls import (
    FirstRow,
    NamedBatch,
    NamedCall,
    NamedGradient,
    OneOfBatch,
)
from stochbench._contract.space.mappings import values_at
from stochbench._contract.space.points import each_point, from_given, holds_coordinates, is_named
from stochbench._contract.space.space import Space
from stochbench._contract.space.variables import Variable
from stochbench._errors import InputError
from stochbench.stats._checks import read_flag

# A point is an array on a plain space, and a mapping on a named one.
Simulation = Callable[[Any, np.random.Generator], Any]
MOST_OBJECTIVES = 4
_SENSES = {
    **dict.fromkeys(("max", "maximize", "maximise"), "yes"),
    **dict.fromkeys(("min", "minimize", "minimise"), "no"),
}


@dataclass(frozen=True, eq=False)
class Problem:
    """An objective, or several, over a space. Either `mean` or `simulate` is enough.

    A function may return the same array each time, as it is copied at once. A masked value counts
    as NaN.

    On a space from `Space.of`, every function gets a mapping from names to values, and the batch
    forms get one from names to arrays. Give `optimum` and `start` as mappings too.

    Args:
        space: The feasible points.
        mean: `mean(x)` gives the exact value of the objective, whichever measure that is. With
            several objectives it gives one for each.
        simulate: `simulate(x, rng)` gives one replication: the objective, or with requirements a
            sequence of the objective and one output for each. Outputs that have names, as in a
            mapping, a Series, a table of one row, a named tuple or a dataclass, are read by them.
        optimum (ArrayLike | None): The global optimum, or a list of them. It is kept as an array
            with one in each row. With several objectives it is the Pareto set.
        start (ArrayLike | None): Where solvers begin. By default it is a random feasible point for
            each seed.
        maximize (bool | Sequence[bool]): Whether more is better, for all objectives or for each.
            Solvers see the negated objective.
        mean_batch: Like `mean`, for points in rows, with a result for each row.
        simulate_batch: Like `simulate`, for points in rows, with a result for each row.
        requirements: Bounds on further outputs, or on formulas. A formula takes no place among the
            outputs.
        gradients: Estimators by name. `estimator(x, rng)` gives one replication's objective and its
            estimate of the gradient.
        series: `series(x, rng)` gives one replication's output period by period, for warm-up plots.
        optimum_estimated: Whether `optimum` comes from simulation, not from an exact computation.
        files: Data or programs that results depend on. When one changes, stored runs are stale.
        close: Called when a run is over, to release whatever the model holds.
        rowwise: Declares that `simulate_batch` draws row by row: each draw has the rows as its
            first axis, and no row's result depends on another row. Common random numbers then keep
            the speed of batches. A number in place of True is the most rows in one such call.
        centred: False declares that `mean` is the value without noise, which replications do not
            average to. Answers are still scored by it, and `check` does not compare the two.
        objective: The name of the output whose expectation is the objective, or an `sb.Quantile`,
            an `sb.CVaR` or an `sb.Ratio`. By default it is the output that no requirement names.
            A list of two to four of those makes a trade-off, whose answer is a set of points.
        optimal_value: The objective at the optimum, which gives a gap where no point is known.
        coco: The suite, the function and the instance, if this is one of COCO's problems. Its runs
            then record first hits, and stand beside those of an archive.

    Raises:
        InputError: If the objective or a requirement has no function, `space` is not an `sb.Space`,
            or the optimum or the start is not a feasible point.
    """

    space: Space
    mean: Callable[[Any], Any] | None = None
    simulate: Simulation | None = None
    optimum: Any = None  # given as any ArrayLike and kept as an Array, like `start`
    start: Any = None
    maximize: Any = False  # kept as a tuple with several objectives, like `objective`
    _: KW_ONLY
    mean_batch: Callable[[Any], Any] | None = None
    simulate_batch: Simulation | None = None
    requirements: Sequence[Requirement] = ()
    gradients: Mapping[str, Simulation] = field(default_factory=dict)
    series: Simulation | None = None
    optimum_estimated: bool = False
    files: Sequence[str | os.PathLike[str]] = ()
    close: Callable[[], None] | None = None
    rowwise: bool | int = False
    centred: bool = True
    objective: Of | Sequence[Of] | None = None
    optimal_value: float | None = None
    coco: tuple[str, int, int] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.space, Space):
            raise InputError(f"A problem's space must be an sb.Space, not {show(self.space)}.")
        self._read_objectives()
        self._read_flags()
        self._read_lists()
        if is_named(self.space):
            self._read_named_points()
            self._wrap_named_functions(self.space._variables)
        self._derive_single_point_forms()
        self._check_functions()
        self._check_rowwise()
        self._check_centred()
        self._check_optimal_value()
        self._check_coco()
        if self.optimum is not None:
            vars(self)["optimum"] = self._feasible(self.optimum, "optimum")
        if self.start is not None:
            starts = self._feasible(self.start, "start")
            if len(starts) != 1:
                raise InputError(f"The start must be one point, not {show(self.start)}.")
            vars(self)["start"] = starts[0]

    def _read_objectives(self) -> None:
        goals, senses = _listed(self.objective), _listed(self.maximize)
        for goal in goals:
            check_of(goal, "objective")
        are_distinct = len(goals) == 1 or len(set(goals) - {None}) == len(goals)
        if not 0 < len(goals) <= MOST_OBJECTIVES or not are_distinct:
            raise InputError(
                f"objective must name one to {MOST_OBJECTIVES} different outputs or measures, "
                f"not {show(self.objective)}."
            )
        if len(senses) != len(goals) and np.ndim(self.maximize):
            raise InputError(
                f"maximize is {show(self.maximize)}, and must be True or False, or a list with one "
                'of those for each objective, as in objective=["cost", "served"], '
                "maximize=[False, True]."
            )
        if len(goals) == 1:
            vars(self).update(objective=goals[0], maximize=senses[0])
            return
        if not all(isinstance(sense, int | np.bool_) for sense in senses):
            raise InputError(f"maximize must hold True or False, not {show(self.maximize)}.")
        for name in ("gradients", "optimal_value", "coco"):
            if getattr(self, name) not in (None, {}):
                raise InputError(f"{name} is for one objective. Leave it out, or keep only one.")
        senses = np.broadcast_to(senses, len(goals)).astype(bool).tolist()
        vars(self).update(objective=tuple(goals), maximize=tuple(senses))

    def _read_flags(self) -> None:
        """Text that means yes stays as it is: it is true already, and fingerprints hold it."""
        for name in ("maximize", "optimum_estimated", "centred"):
            if not isinstance(text := getattr(self, name), str) or not text:
                continue
            word = _SENSES.get(text.strip().lower(), text) if name == "maximize" else text
            if not read_flag(word, name):
                vars(self)[name] = False

    def _read_lists(self) -> None:
        """A generator would be empty from its second reading. Fingerprints hold any other list."""
        for name in ("requirements", "files"):
            if isinstance(given := getattr(self, name), Iterator):
                vars(self)[name] = tuple(given)
        if self.files and isinstance(self.files, str | os.PathLike):
            vars(self)["files"] = (self.files,)
        needs = self.requirements
        if not isinstance(needs, Iterable) or not all(isinstance(n, Requirement) for n in needs):
            raise InputError(f"requirements must be a list of sb.Requirement, not {show(needs)}.")

    def _read_named_points(self) -> None:
        # After `dataclasses.replace`, kept coordinates are those of the space that was replaced.
        kept = [f.variables for f in (self.simulate, self.mean) if isinstance(f, NamedCall)]
        for what in ("optimum", "start"):
            if (given := getattr(self, what)) is None:
                continue
            points = each_point(self.space, given)
            if kept and kept[0] != self.space._variables and holds_coordinates(given):
                points = [values_at(kept[0], x) for x in given.reshape(-1, len(kept[0]))]
            try:
                vars(self)[what] = np.array([from_given(self.space, x) for x in points])
            except InputError as error:
                raise InputError(f"The {what} is not a feasible point. {error}") from None

    def _wrap_named_functions(self, variables: tuple[Variable, ...]) -> None:
        fields = vars(self)
        for name in ("mean", "simulate"):
            batch = fields[f"{name}_batch"] = NamedBatch.around(fields[f"{name}_batch"], variables)
            if fields[name] is None and batch is not None:
                fields[name] = OneOfBatch(batch)
        for name in ("mean", "simulate", "series"):
            fields[name] = NamedCall.around(fields[name], variables)
        fields["gradients"] = {
            name: NamedGradient.around(f, variables) for name, f in self.gradients.items()
        }
        fields["requirements"] = tuple(
            replace(
                one,
                mean=NamedCall.around(one.mean, variables),
                formula=NamedCall.around(one.formula, variables),
            )
            for one in self.requirements
        )

    def _derive_single_point_forms(self) -> None:
        means, simulations = self.mean_batch, self.simulate_batch
        if self.mean is None and means is not None:
            vars(self)["mean"] = lambda x: means(np.array(x, float, ndmin=2))[0]
        if self.simulate is None and simulations is not None:
            simulations = FirstRow(simulations)  # the next line's text is part of fingerprints
            vars(self)["simulate"] = lambda x, rng: simulations(np.array(x, float, ndmin=2), rng)[0]

    def _check_functions(self) -> None:
        if self.gradients and not isinstance(self.objective, str | None):
            raise InputError(
                f"A gradient estimator is that of a mean, and the objective is {self.objective}. "
                "Leave gradients out."
            )
        if self.mean is None and self.simulate is None:
            raise InputError("A problem needs mean(x), simulate(x, rng) or both.")
        for name in ("mean", "simulate"):
            if (function := getattr(self, name)) is not None and not callable(function):
                raise InputError(f"A problem's {name} must be a function, not {show(function)}.")
        for requirement in self.requirements:
            if self.simulate is None and exact_function(requirement) is None:
                raise InputError(
                    f"The requirement '{requirement.name}' has no source: give it a formula, "
                    "or return its output from simulate."
                )

    def _check_rowwise(self) -> None:
        if not isinstance(self.rowwise, int | np.integer) or self.rowwise < 0:
            raise InputError(f"rowwise must be True or a number of rows, not {show(self.rowwise)}.")
        if self.rowwise and self.simulate_batch is None:
            raise InputError("rowwise describes simulate_batch. Give that too, or leave it out.")

    def _check_centred(self) -> None:
        if not self.centred and (self.mean is None or self.simulate is None):
            raise InputError(
                "centred=False says that simulate does not average to mean. "
                "Give both, or leave it out."
            )

    def _check_optimal_value(self) -> None:
        value = self.optimal_value
        if value is not None and not (isinstance(value, numbers.Real) and math.isfinite(value)):
            raise InputError(f"optimal_value must be a finite number, not {show(value)}.")

    def _check_coco(self) -> None:
        match self.coco:
            case None:
                pass
            case (str(suite), numbers.Integral() as function, numbers.Integral() as instance):
                vars(self)["coco"] = suite, int(function), int(instance)
            case _:
                raise InputError(
                    "coco must be a suite, a function and an instance, such as ('bbob', 8, 1), "
                    f"not {show(self.coco)}."
                )

    def _feasible(self, values: Any, what: str) -> Array:
        points = frozen(values, f"The {what}", ndmin=2)
        if self.space.dim == 1:
            points = points.reshape(-1, 1)
        if points.ndim != 2 or points.shape[1] != self.space.dim or not len(points):
            raise InputError(f"The {what} {show(values)} must have {self.space.dim} coordinates.")
        if all(map(self.space._plainly_contains, points.tolist())):
            return points
        for point in points:
            if not self.space.contains(point):
                raise InputError(
                    f"The {what} {show(point)} is infeasible: it breaks the bounds, the grid or a "
                    "linear constraint. The nearest feasible point is "
                    f"{show(self.space.repair(point, beyond=True))}."
                )
        points = self.space.snap(points, beyond=True)
        points.setflags(write=False)
        return points


def _listed(given: Any) -> list[Any]:
    is_list = isinstance(given, (list, tuple)) or (isinstance(given, np.ndarray) and given.ndim)
    return list(given) if is_list else [given]


def objectives_of(problem: Problem) -> list[Of | None]:
    """What each objective measures. A lone one may have no name."""
    return _listed(problem.objective)


def has_a_front(problem: Problem) -> bool:
    """Whether it has several objectives."""
    return isinstance(problem.objective, tuple)


def senses_of(problem: Problem) -> list[bool]:
    """For each objective, whether more is better."""
    return list(map(bool, _listed(problem.maximize)))


def goals_of(problem: Problem) -> list[Of | None]:
    """What each column measures: the objectives, and then the requirements."""
    return [*objectives_of(problem), *(need.of or need.name for need in problem.requirements)]


def requirement_columns(problem: Problem) -> dict[int, Requirement]:
    return dict(enumerate(problem.requirements, len(objectives_of(problem))))


def has_only_a_batch(problem: Problem) -> bool:
    """Whether its `simulate` is not the user's, but was made here from `simulate_batch`."""
    made = getattr(problem.simulate, "function", problem.simulate)
    is_made = isinstance(made, OneOfBatch) or getattr(made, "__module__", None) == __name__
    return is_made and problem.simulate_batch is not None
