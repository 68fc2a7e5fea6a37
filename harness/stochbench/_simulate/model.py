"""Calls a problem's functions, on the random numbers that it is handed."""

import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array, show
from stochbench._contract.goals import Requirement
from stochbench._contract.measures import names_in
from stochbench._contract.problem import (
    Problem,
    has_a_front,
    has_only_a_batch,
    objectives_of,
    requirement_columns,
)
from stochbench._contract.space.points import point_text
from stochbench._errors import ModelError, describe
from stochbench._estimate.samples import Samples
from stochbench._simulate.columns import OutputError, as_numbers
from stochbench._simulate.labels import labelled
from stochbench._simulate.outputs import Outputs
from stochbench._simulate.random.rowwise.simulator import RowwiseSimulator
from stochbench._simulate.random.scenarios import Family, Numbers

_ROWS_A_BLOCK = 2**14  # bounds the memory that their generators' states take


class Model:
    """Its methods give a replication of each point, and may change the points.

    Under `common` random numbers, a rowwise problem is always simulated by its batch form.
    """

    def __init__(self, problem: Problem, common: bool) -> None:
        self._problem, self.outputs = problem, Outputs(problem)
        self.simulate: Any = problem.simulate
        self._block = _ROWS_A_BLOCK
        self.rowwise = RowwiseSimulator(self._batch) if common and problem.rowwise else None
        if self.rowwise or has_only_a_batch(problem):
            self.simulate = self._one_of_batch
        if self.rowwise and problem.rowwise is not True:
            self._block = min(problem.rowwise, _ROWS_A_BLOCK)

    def in_order(self, rows: Array, rng: np.random.Generator) -> Samples:
        """Independent replications, all from one generator."""
        if self._problem.simulate_batch is not None:
            return self._batch(rows, rng)
        return self.one_by_one(rows, itertools.repeat(rng))

    def on(self, rows: Array, family: Family, numbers: Numbers) -> Samples:
        """Each on the random numbers that its number names."""
        if len(rows) > self._block:
            blocks = (slice(at, at + self._block) for at in range(0, len(rows), self._block))
            return Samples.joined([self.on(rows[b], family, numbers[b]) for b in blocks])
        if self.rowwise:
            return self.rowwise.simulate_rows(rows, family, numbers)
        return self.one_by_one(rows, map(family.generator, numbers.tolist()))

    def one_by_one(self, rows: Array, rngs: Iterator[np.random.Generator]) -> Samples:
        # A generator expression or `map` would take a model's StopIteration for the last row.
        # No name may hold a row's generator, or the next row would need a new one.
        simulate, read = self.simulate, self.outputs.read
        if self.outputs.width > 1 or not self.outputs.by_position:
            return Samples.joined([read(simulate(x, next(rngs))) for x in rows])
        found = [y if isinstance(y := simulate(x, next(rngs)), float) else read(y) for x in rows]
        if Samples not in set(map(type, found)):
            return Samples(np.array(found)[:, None])
        return Samples.joined([read(y) if isinstance(y, float) else y for y in found])

    def gradient(self, estimator: str, x: Array, rng: np.random.Generator) -> tuple[float, Array]:
        """One replication's objective, and its estimate of the gradient."""
        raw = self._problem.gradients[estimator](x.copy(), rng)
        if not isinstance(raw, tuple | list) or len(raw) != 2:
            raise OutputError(f"returned {show(raw)} instead of an objective and a gradient")
        return float(as_numbers(raw[0], ())), as_numbers(raw[1], x.shape)

    def _one_of_batch(self, x: Array, rng: np.random.Generator) -> Any:
        assert self._problem.simulate_batch is not None
        return self._problem.simulate_batch(x[None], rng)  # it reads as one replication does

    def _batch(self, rows: Array, rng: np.random.Generator) -> Samples:
        assert self._problem.simulate_batch is not None
        return self.outputs.read(self._problem.simulate_batch(rows, rng), len(rows))


def exact_means(problem: Problem, points: Array) -> Array:
    """A lone objective's mean at each point; NaN if the problem states none."""
    return exact_objectives(problem, points)[:, 0]


def exact_objectives(problem: Problem, points: Array) -> Array:
    """The same, with a column for each objective."""
    if problem.mean_batch is None:
        return _MeanReader(problem).at_each(problem.mean, points)
    raw = problem.mean_batch(points.copy())
    if type(raw) is np.ndarray and raw.dtype == float and not has_a_front(problem):
        return as_numbers(raw, (len(points), 1))  # the usual, where a reader costs more than a mean
    return _MeanReader(problem).read(raw, len(points)).values


def exact_outputs(problem: Problem, points: Array) -> Array:
    """The same, with a further column for each requirement."""
    objectives = exact_objectives(problem, points)
    if not problem.requirements:
        return objectives
    further = [stated_means(problem, n, points) for n in requirement_columns(problem)]
    return np.column_stack([objectives, *further])


def exact_replication(problem: Problem, x: Array) -> Samples:
    """The same for one point, with every output if `mean` gives them by name."""
    if problem.mean is None or problem.mean_batch is not None:
        return Samples(exact_outputs(problem, x[None]), exact=True)
    samples = _MeanReader(problem).read(problem.mean(x.copy()))
    further = (stated_means(problem, n, x[None]) for n in requirement_columns(problem))
    return Samples(np.column_stack([samples.values, *further]), True, samples.named)


def stated_means(problem: Problem, column: int, points: Array) -> Array:
    """By the function for one column, which may return all the outputs by name."""
    if (need := requirement_columns(problem).get(column)) is None:
        return _MeanReader(problem).at_each(problem.mean, points)[:, column]
    if need.formula is not None:
        return np.array([_formula_at(problem, need, x) for x in points])
    return _MeanReader(problem, column).at_each(need.mean, points)[:, 0]


def _formula_at(problem: Problem, need: Requirement, x: Array) -> float:
    assert need.formula is not None
    try:
        value = need.formula(x.copy())
        return value if isinstance(value, float) else float(as_numbers(value, ()))
    except Exception as error:
        cause = error if isinstance(error, OutputError) else f"raised {describe(error)}"
        raise ModelError(
            f"At {point_text(problem.space, x)}, the formula of '{need.name}' {cause}. It must "
            "give a number everywhere within the bounds; NaN rules a point out."
        ) from error


class _MeanReader:
    """Reads the exact values of the objectives, or of the requirement in one column.

    Their function may return just those numbers, or all the outputs by name.
    """

    def __init__(self, problem: Problem, column: int | None = None) -> None:
        self._problem = problem
        self._columns = range(len(objectives_of(problem))) if column is None else [column]

    def at_each(self, mean: Callable[[Any], Any] | None, points: Array) -> Array:
        """A row for each point; NaN without a function."""
        shape = len(points), len(self._columns)
        if mean is None:
            return np.full(shape, np.nan)
        values, is_single = np.empty(shape), shape[1] == 1
        for n, x in enumerate(points.copy()):
            raw = mean(x)
            values[n] = raw if is_single and isinstance(raw, float) else self.read(raw).values
        return values

    def read(self, raw: Any, rows: int = 1) -> Samples:
        if len(labelled(raw, single=rows == 1) or ()) <= 1 and not isinstance(raw, Mapping):
            return Samples(as_numbers(raw, (rows, len(self._columns))))
        whole = self._outputs.read(raw, rows)
        return Samples(whole.values.take(self._columns, axis=1), named=whole.named)

    @functools.cached_property
    def _outputs(self) -> Outputs:
        if len(self._columns) == 1:  # an objective without a name is what no requirement names
            return Outputs(self._problem)
        if len({names_in(of) for of in objectives_of(self._problem) if of}) < len(self._columns):
            raise OutputError(
                "gave its mean by name, but two objectives are measures of one output. Let mean "
                "return a tuple, with the value of each objective in turn"
            )
        return Outputs(self._problem, with_requirements=False)
