"""The search: the solver runs in this process, and its replications on the workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.space.points import as_given, point_text, relative_distances
from stochbench._decide.stint import Stint
from stochbench._estimate.samples import Samples
from stochbench._run.history import Answer, History
from stochbench._run.meter import RunLog
from stochbench._simulate.observed import Observed
from stochbench._simulate.random.scenarios import Numbering, Numbers
from stochbench._simulate.replicator import Replicator
from stochbench._simulate.source import Source
from stochbench._text.phrases import count

_NEAREST, _LATEST = 10, 500  # observations behind the rough value of a point that has none
_CHECKPOINTS = 5  # in each tenfold of the budget, at which an incumbent may be a finalist
_GRADIENT = -1  # in place of a stage's number, for a replication without the requirements' outputs


@dataclass(frozen=True, eq=False)
class Incumbent:
    """The solver's best point so far, as a callback of `optimize` sees it.

    Attributes:
        x: The point. With several objectives it is a list of points, and `value` is NaN.
        value: A rough objective, from the search's replications at or near it. It flatters the
            point, and is NaN before there is any.
        evaluations: The replications used so far.
    """

    x: Any
    value: float
    evaluations: int


Callback = Callable[[Incumbent], object]


class StoppedError(Exception):
    """Ends the solver's run at its next call: its time is up, or the callback asked for that."""


class Search(Source):
    """The source of the solver's replications. It remembers them, and the incumbents."""

    def __init__(self, replicator: Replicator, common: bool, callback: Callback | None) -> None:
        super().__init__(replicator.problem, (), common, None, replicator.check)
        self._replicator, self._callback, self._space = replicator, callback, self.problem.space
        self._parts: list[Observed] = []
        self._stages, self._stint = 0, Stint(0)
        self._numbers: Numbers = np.empty(0, np.int64)  # the scenarios of the last draw
        self.size = 0
        self.answers: list[Answer] = []  # of all the solver's runs, dated by `size`
        self.incumbent: Array | None = None
        self.stopped = False
        self.callback_error: Exception | None = None

    def recall(self, points: Array, scenarios: Numbers, samples: Samples) -> None:
        """Take up one stage of an earlier command."""
        self._stages += 1
        self._remember(points, self._stages, scenarios, samples)

    def begin(self, stage: str, stint: Stint) -> RunLog:
        """Get ready for a run of the solver, which is to fill in the log that is returned."""
        self._fetch, self._stint = self._replicator.fetcher(stage), stint
        self._stages += 1
        return RunLog(_Watched(self._announce), _Watched(self._announce))

    def observed(self, latest: int | None = None) -> Observed:
        if latest is None:
            self._parts = [Observed.joined(self._parts)] if self._parts else []
        rows = slice(None) if latest is None else slice(-latest, None)
        none = Observed.none(self._space.dim, self.outputs.width)
        return Observed.joined(self._parts[rows] or [none]).rows(rows)

    def for_the_solver(self) -> Observed:
        found = self.observed()
        return found.rows(found.scenarios[:, 0] != _GRADIENT)

    def visits(self, x: Array) -> Samples:
        """Its replications at one point, each scenario once."""
        found = self.observed()
        found = found.rows((found.points == x).all(axis=1) & (found.scenarios[:, 0] != _GRADIENT))
        return found.samples[np.unique(found.scenarios, axis=0, return_index=True)[1]]

    def rough_value(self, x: Array) -> float:
        """The objective of the replications at or near `x`."""
        found = self.observed(_LATEST)
        points, _, samples = found.rows(found.samples.finished)
        if not len(points):
            return np.nan
        return float(self.outputs.objective.influence(samples[self._near(points, x)]).mean())

    def rough_values(self, rows: Array, latest: int) -> Array:
        """Each objective at each point, from the replications at or near it."""
        points, _, samples = self.observed(latest)
        values = np.column_stack([one.by_point(samples, points) for one in self.outputs.objectives])
        worked = ~np.isnan(values).any(axis=1)
        points, values = points[worked], values[worked]
        found = np.full((len(rows), values.shape[1]), np.nan)
        if not worked.any():
            return found
        for n, x in enumerate(rows):
            found[n] = values[self._near(points, x)].mean(axis=0)
        return found

    def _near(self, points: Array, x: Array) -> NDArray[np.intp]:
        distances = relative_distances(self._space, points, x)
        if distances.min() == 0:
            return np.flatnonzero(distances == 0)
        return distances.argsort()[:_NEAREST]

    def draw(self, points: Array, scenarios: Numbers | None = None, each: int = 1) -> Samples:
        rows, drawn = points.repeat(each, axis=0), []
        for part in self._stint.parts(len(rows)):
            samples = super().draw(rows[part], None if scenarios is None else scenarios.flat[part])
            self._remember(rows[part], self._stages, self._numbers, samples.copy())
            drawn.append(samples)
        if self._stint.is_cut:
            raise StoppedError
        return Samples.joined(drawn)

    def gradient(
        self, x: Array, estimator: str, scenario: int | None = None
    ) -> tuple[float, Array]:
        for _ in self._stint.parts(1):
            value, slope = super().gradient(x, estimator, scenario)
            samples = Samples(np.array([[value, *[np.nan] * (self.outputs.width - 1)]]))
            self._remember(x[None].copy(), _GRADIENT, self._numbers, samples)
        if self._stint.is_cut:
            raise StoppedError
        return value, slope

    def _remember(self, points: Array, stage: int, numbers: Numbers, samples: Samples) -> None:
        scenarios = np.column_stack([np.full(len(points), stage), numbers])
        self._parts.append(
            Observed(points, scenarios, Samples(samples.values, named=samples.named))
        )
        self.size += len(points)

    def _numbered(
        self, points: Array, scenarios: Numbers | None, each: int
    ) -> tuple[Numbering, Numbers]:
        """Always by scenario, so that any worker can draw any of them."""
        if self.stopped:
            raise StoppedError
        if not self.common:
            self._numbers = self._stint.spent + np.arange(len(points) * each)
        else:
            self._numbers = self._next_visits(points, each) if scenarios is None else scenarios
        return "scenario", self._numbers

    def _announce(self, x: Array) -> bool:
        """Returns whether the answer counts: after a stop, none does."""
        if self.stopped:
            return False
        if self.incumbent is not None and np.array_equal(x, self.incumbent):
            return True
        self.incumbent, value = x, self.rough_value(x) if x.ndim == 1 else np.nan
        about = f"about {value:.4g} at " if np.isfinite(value) else ""
        where = point_text(self._space, x, 6) if x.ndim == 1 else count(len(x), "point")
        self._replicator.note = f"Best so far: {about}{where}"
        if self._callback is not None:
            given = [as_given(self._space, one) for one in np.atleast_2d(x)]
            seen = Incumbent(given if x.ndim > 1 else given[0], value, self._replicator.evaluations)
            try:
                self.stopped = self._callback(seen) in (True, np.True_)
            except StopIteration:
                self.stopped = True
            except Exception as error:  # raised later, as the solver might swallow it now
                self.stopped, self.callback_error = True, error
        return True


class _Watched(History):
    def __init__(self, announce: Callable[[Array], bool]) -> None:
        super().__init__(_CHECKPOINTS)
        self._announce = announce

    def add(self, spent: int, point: Array) -> None:
        if self._announce(point):
            super().add(spent, point)
