"""The task as the harness implements it: it counts, checks and remembers."""

import dataclasses
import operator
from functools import cached_property
from math import inf, isfinite
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochbench._contract.arrays import Array, show
from stochbench._contract.problem import senses_of
from stochbench._contract.space.points import show_point
from stochbench._contract.task import Task
from stochbench._errors import unknown
from stochbench._run.history import History
from stochbench._run.point_check import PointChecker, PointError
from stochbench._run.scenario_check import one_scenario, scenario_table
from stochbench._simulate.added_noise import AddedNoise
from stochbench._simulate.means import Means
from stochbench._simulate.random.streams import stream


class RunOver(BaseException):
    """Ends a run. It is no `Exception`, so that a solver's `except Exception` lets it pass."""


@dataclasses.dataclass
class RunLog:
    """What happened in a run. Once the run has ended, nothing that a solver catches reopens it.

    Attributes:
        recommended: The solver's answers.
        best_looking: The best feasible observations, kept until the first recommendation.
        spent: The replications used.
        violations: Those at points that break a linear constraint.
        non_finite: Those whose output was NaN, masked or infinite.
        first_non_finite: The first such output and its point, as text.
        notes: What the solver passed to `note`.
        ended: Whether the task has ended the run.
        skipped: The reason why the solver cannot take the problem.
        solver_fault: What the solver raised, or the bad point that it passed.
        model_fault: What the model raised.
        thinned: Whether the last answer had more points than an answer may.
    """

    recommended: History
    best_looking: History
    spent: int = 0
    violations: int = 0
    non_finite: int = 0
    first_non_finite: str = ""
    notes: dict[str, Any] = dataclasses.field(default_factory=dict)
    ended: bool = False
    skipped: str | None = None
    solver_fault: BaseException | None = None
    model_fault: BaseException | None = None
    thinned: bool = False


class MeteredTask(Task):
    """See `Task`. It holds the model's functions, but not the problem, so not its optimum.

    `names` are those of the solver's random stream, and `log` is the record that it fills in.
    With `takes_sets` the solver may answer in rows, as it does on several objectives.
    """

    def __init__(
        self,
        means: Means,
        noise: AddedNoise | None,
        start: Array,
        budget: int,
        names: tuple[object, ...],
        log: RunLog,
        takes_sets: bool = False,
    ) -> None:
        source, problem = means.source, means.source.problem
        self.space, self._names, self.requirements = problem.space, names, means.requirements
        self._cost = means.batch  # the replications in one observation
        self.objectives, self._signs = len(source.outputs.signs), source.outputs.signs
        self._maximizes, self._takes_sets = any(senses_of(problem)), takes_sets
        self._is_one_number = not (means.requirements or means.batched)
        self.gradients = tuple(problem.gradients) if self._cost == 1 else ()
        self._objective, self._draw, self._read = source.objective, means.draw, source.outputs.read
        self._differentiate, self.common = source.gradient, source.common
        self._noise, self._log, self._checker = noise, log, PointChecker(problem.space)
        self._start, self._budget, self._limit = start, budget, budget
        self._sign = float(source.outputs.sign)
        self._constrained = problem.space.constrained
        self._best_seen = inf  # -inf once there is a recommendation, which ends the search for it

    @cached_property
    def rng(self) -> np.random.Generator:
        return stream(*self._names)

    @property
    def start(self) -> Array:
        return self._start.copy()

    @property
    def budget(self) -> int:
        return self._budget // self._cost

    @property
    def remaining(self) -> int:
        return (self._limit - self._log.spent) // self._cost

    def evaluate(self, x: ArrayLike, *, scenario: int | None = None) -> float:
        # The hot path: it repeats `observe` for one number, without arrays or needless calls.
        log = self._log
        if log.spent >= self._limit:
            self._end()
        try:
            point = self._checker.point(x)
        except PointError as error:
            self._refuse(error)
        scenario = None if scenario is None else self._scenario(scenario)
        if not self._is_one_number:
            return float(self.observe(point[None], scenarios=scenario)[0, 0, 0])
        log.spent += 1
        feasible = not self._constrained or self._checker.meets_constraints(point)
        try:
            value = self._objective(point) if scenario is None else self._on(point, scenario)
            if type(value) is not float:
                value = float(value if isinstance(value, float) else self._read(value).values[0, 0])
        except (Exception, SystemExit) as error:
            self._blame_model(error)
        if not feasible:
            log.violations += 1
        if self._noise and isfinite(value):
            value = self._noise.disturb(value)
        if not isfinite(value):
            self._note_non_finite(1, value, x)
            return inf
        value *= self._sign
        if value < self._best_seen and feasible:
            self._keep_best(value, x, log.spent)
        return value

    def sample(
        self,
        points: ArrayLike,
        replications: int = 1,
        *,
        scenarios: ArrayLike | None = None,
        recommend_below: float | None = None,
    ) -> Array:
        values = self.observe(points, replications, scenarios=scenarios)[:, :, 0]
        if recommend_below is not None and values.size:
            each = values.shape[1]
            means = values[:, 0] if each == 1 else np.add.reduce(values, 1) / each
            if means[means.argmin()] < recommend_below:
                self._recommend_below(recommend_below, self._checker.points(points), means, each)
        return values

    def _recommend_below(self, lowest: float, rows: Array, means: Array, each: int) -> None:
        if self._constrained:
            means = np.where(self._checker.feasible(rows), means, inf)
        for row, spent in self._improvements(means, lowest, each):
            self._log.recommended.add(spent, rows[row].copy())
            self._best_seen = -inf

    def observe(
        self, points: ArrayLike, replications: int = 1, *, scenarios: ArrayLike | None = None
    ) -> Array:
        try:
            rows = self._checker.points(points)
        except PointError as error:
            self._refuse(error)
        replications = operator.index(replications)
        if replications < 0:
            raise ValueError(f"replications must be 0 or more, not {replications}")
        table = None
        if scenarios is not None:
            table = scenario_table(scenarios, len(rows), replications)
            replications = table.shape[1]
        feasible = self._charge(rows, replications)
        if not len(rows) * replications:
            return np.empty((len(rows), replications, self.objectives + len(self.requirements)))
        try:
            outputs = self._draw(rows, table if self.common else None, replications)
        except (Exception, SystemExit) as error:
            self._blame_model(error)
        if self._noise:
            self._noise.disturb_objectives(outputs[:, : self.objectives])
        return self._as_observed(rows, outputs.reshape(len(rows), replications, -1), feasible)

    def gradient(
        self, x: ArrayLike, estimator: str, *, scenario: int | None = None
    ) -> tuple[float, Array]:
        if estimator not in self.gradients:
            raise unknown("gradient estimator", estimator, self.gradients)
        rows = self._admit(x)[None]
        scenario = None if scenario is None else self._scenario(scenario)
        self._charge(rows, 1)
        try:
            value, slope = self._differentiate(rows[0], estimator, scenario)
        except (Exception, SystemExit) as error:
            self._blame_model(error)
        if self._noise and _all_finite(value, slope):
            # On each component too, or a gradient method would escape the noise.
            value, slope = self._noise.disturb(value), self._noise.disturb_all(slope)
        if not _all_finite(value, slope):
            self._note_non_finite(1, [value, *slope.tolist()], x)
            return inf, np.zeros_like(slope)
        if self._sign * value < self._best_seen and self.space.contains(rows[0]):
            self._keep_best(self._sign * value, x, self._log.spent)
        return self._sign * value, self._sign * slope

    def recommend(self, x: ArrayLike) -> None:
        point = self._admit_set(x)[0] if self._takes_sets else self._admit(x)
        self._log.recommended.add(self._log.spent, point)
        self._best_seen = -inf

    def note(self, **values: object) -> None:
        for name, value in values.items():  # as it is now, though the solver may refill it
            self._log.notes[name] = value.copy() if isinstance(value, np.ndarray | list) else value

    def skip(self, reason: str) -> NoReturn:
        self._log.skipped = str(reason)
        self._end()

    def _admit(self, x: ArrayLike) -> Array:
        try:
            return self._checker.point(x)
        except PointError as error:
            self._refuse(error)

    def _admit_set(self, points: ArrayLike) -> Array:
        try:
            rows = self._checker.points(points).copy()
        except PointError as error:
            self._refuse(error)
        if not len(rows):
            self._refuse(PointError("an empty answer; recommend at least one point"))
        return rows

    def _scenario(self, scenario: int) -> int | None:
        """It is checked even where it is ignored, so that a solver's mistake shows at once."""
        number = one_scenario(scenario)
        return number if self.common else None

    def _on(self, point: Array, scenario: int) -> float:
        return self._draw(point[None], np.array([scenario])).item()

    def _charge(self, rows: Array, replications: int) -> Any:
        """Pay for a batch or end the run, and say which rows meet the linear constraints."""
        log, each = self._log, replications * self._cost
        if log.ended or log.spent + len(rows) * each > self._limit:
            self._end()
        log.spent += len(rows) * each
        feasible = not self._constrained or self._checker.feasible(rows)
        if feasible is not True:
            log.violations += each * (len(rows) - int(np.count_nonzero(feasible)))
        return feasible

    @property
    def _failed(self) -> list[float]:
        broken = (inf if need.upper < inf else -inf for need in self.requirements)
        return [*[inf] * self.objectives, *broken]

    def _as_observed(self, rows: Array, outputs: Array, feasible: Any) -> Array:
        """Turn a model's outputs to minimisation, and make NaN lose."""
        broken = None
        flat = outputs.ravel()
        if not isfinite(flat.dot(flat)) and not np.isfinite(flat).all():  # the quick test first
            broken = ~np.isfinite(outputs).all(axis=2)
            row, column = np.argwhere(broken)[0]
            self._note_non_finite(int(broken.sum()), outputs[row, column].squeeze(), rows[row])
        if self._maximizes:
            outputs[:, :, : self.objectives] *= self._signs
        if broken is not None:
            outputs[broken] = self._failed
        if self._best_seen > -inf:
            self._look_for_best(rows, outputs, feasible)
        return outputs

    def _look_for_best(self, rows: Array, outputs: Array, feasible: Any) -> None:
        means = outputs[:, 0] if outputs.shape[1] == 1 else outputs.mean(axis=1)
        feasible = self._looking_feasible(means, feasible)
        values = means[:, 0] if feasible is True else np.where(feasible, means[:, 0], inf)
        for row, spent in self._improvements(values, self._best_seen, outputs.shape[1]):
            self._keep_best(float(values[row]), rows[row], spent)

    def _looking_feasible(self, means: Array, feasible: Any) -> Any:
        for column, requirement in enumerate(self.requirements, start=self.objectives):
            feasible = feasible & (requirement.excess(means[:, column]) <= requirement.tolerance)
        return feasible

    def _improvements(self, means: Array, lowest: float, each: int) -> list[tuple[int, int]]:
        """Each row of the last batch that is the lowest so far, and what was spent by its end."""
        rows = (means < lowest).nonzero()[0]
        before, found = self._log.spent - each * self._cost * len(means), []
        for row, mean in zip(rows.tolist(), means[rows].tolist(), strict=True):
            if mean < lowest:
                lowest = mean
                found.append((row, before + each * self._cost * (row + 1)))
        return found

    def _keep_best(self, value: float, x: ArrayLike, spent: int) -> None:
        self._best_seen = value
        self._log.best_looking.add(spent, self._checker.point(x))

    def _note_non_finite(self, count: int, value: Any, x: ArrayLike) -> None:
        self._log.non_finite += count * self._cost
        if not self._log.first_non_finite:
            self._log.first_non_finite = f"{show(value)} at {show_point(self.space, x)}"

    def _refuse(self, error: PointError) -> NoReturn:
        self._log.solver_fault = self._log.solver_fault or error
        self._end()

    def _blame_model(self, error: BaseException) -> NoReturn:
        self._log.model_fault = error
        self._end()

    def _end(self) -> NoReturn:
        self._log.ended = True
        self._limit = self._log.spent
        raise RunOver


def recall(task: MeteredTask, points: Array, outputs: Array, scenarios: NDArray[np.int64]) -> None:
    outputs = outputs * [*task._signs, *[1] * len(task.requirements)]
    outputs[~np.isfinite(outputs).all(axis=1)] = task._failed
    task.earlier = (points.copy(), outputs, scenarios) if len(points) else None


def adopt_best_looking(task: Task) -> None:
    """Until a task has a recommendation, let its best-looking points count as earlier ones."""
    if isinstance(task, MeteredTask) and not task._log.recommended.answers:
        task._log.recommended.continue_from(task._log.best_looking)


def _all_finite(value: float, slope: Array) -> bool:
    return isfinite(value) and all(map(isfinite, slope.tolist()))
