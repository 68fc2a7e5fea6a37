"""One optimisation on several objectives."""

from pathlib import Path

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._decide.optimization.earlier import Earlier
from stochbench._decide.optimization.estimates import Compared
from stochbench._decide.optimization.formulas import is_allowed
from stochbench._decide.optimization.front.curve import Curve, estimate_curve
from stochbench._decide.optimization.front.descent import descend
from stochbench._decide.optimization.front.result import as_front
from stochbench._decide.optimization.front.shortlist import Race, list_size
from stochbench._decide.optimization.neighbours import Neighbours
from stochbench._decide.optimization.optimization import Optimization, Terms
from stochbench._decide.optimization.result import Optimum, Outcome
from stochbench._decide.optimization.stages import ESTIMATE, FINALS, Pace
from stochbench._decide.stint import Stint
from stochbench._run.meter import RunLog
from stochbench._simulate.replicator import Replicator
from stochbench.stats._rows import first_of_each

_LATEST = 20_000  # replications of the search, behind the points' rough values
_FEWEST_FRESH = 4  # replications of a plan, and of the start


class FrontOptimization(Optimization[Curve]):
    def __init__(self, terms: Terms, replicator: Replicator) -> None:
        super().__init__(terms, replicator)
        self._answer = self._before = self._plans = np.empty((0, self._problem.space.dim))

    @property
    def decision(self) -> Array:
        return self._plans

    def go_on_from(self, earlier: Earlier, decision: Array) -> None:
        """The list will change, so the old replications all serve the search."""
        self._stages.update(earlier.stages)
        self._fresh = self._table(self._new_stage(ESTIMATE))
        for _, points, scenarios, samples in earlier.held:
            self.search.recall(points, scenarios, samples)
        self._before = self._repaired(decision)
        self._chosen = self._before[len(self._before) // 2]

    def best_so_far(self) -> Outcome[Curve]:
        if not len(self._plans):
            if self.search.incumbent is not None:
                self._answer = self._repaired(self.search.incumbent)
            self._plans = self._race().leaders()
        plans = [Compared.unestimated(self.search.outputs, x) for x in self._plans]
        return self._outcome(Curve(plans, self._given), [])._replace(interrupted=True)

    def result(self, outcome: Outcome[Curve]) -> Optimum:
        return as_front(outcome)

    def write_page(self, folder: Path, found: Optimum, outcome: Outcome[Curve]) -> None:
        from stochbench._decide.optimization.front.page import write_page

        write_page(folder, self.run, found, outcome)

    def _take_answer(self, log: RunLog, solver: str) -> None:
        _, points = (log.recommended.answers or log.best_looking.answers)[-1]
        self._answer, self._remarks = self._repaired(points), []
        if not log.recommended.answers:
            self._remarks.append("The solver recommended nothing; its best-looking points stand.")

    def _decide(self, pace: Pace) -> Curve:
        stopped, race = self.search.stopped, self._race()
        self._replicator.note = "Choosing the plans"
        first = Stint(0) if stopped else pace.finals()
        race.run(first, rounds=1)
        reserve = pace.at_once(stopped)
        stint = pace.descent() if reserve is None else Stint(reserve.neighbours)
        race.size = self._size(stint.planned)
        searched = self.search.observed().points
        descend(race, Neighbours(self._problem, self._start, searched, stint.planned), stint)
        race.run(stint, rounds=2)
        stint = pace.estimate() if reserve is None else Stint(reserve.decision + reserve.start)
        if not self.search.is_exact:  # after `more`, few of all the replications may be new
            race.size = min(race.size, max(stint.planned // _FEWEST_FRESH - 1, 1))
        self._plans = race.leaders()
        self._replicator.note = "Estimating the plans on fresh scenarios"
        table = race.table if self.search.is_exact else self._fresh  # exact values have no luck
        return estimate_curve(table, self._plans, self._given, self._terms.is_given, stint)

    def _race(self) -> Race:
        """Among the solver's answer, the last call's plans and the start.

        The default solver lists its points by merit, and fills its answer up with long shots.
        """
        size = self._size(0)
        best = self._answer[: size if self._terms.is_default else None]
        points = self._distinct_and_allowed(self._answer, self._before, self._start)
        points = points if len(points) else self._allowed(self._start)[None]
        trusted = self._distinct_and_allowed(best, self._before)
        table = self._table(self._new_stage(FINALS))
        rough = self.search.rough_values(points, _LATEST)
        return Race(table, points, trusted if len(trusted) else points, rough, size)

    def _distinct_and_allowed(self, *parts: Array) -> Array:
        points = np.vstack(parts) + 0.0
        points = points[first_of_each(points)]
        return points.compress([is_allowed(self._problem, x) for x in points], axis=0)

    def _size(self, planned: int) -> int:
        return list_size(self._replicator.evaluations + planned, self.search.is_exact)

    def _repaired(self, points: Array) -> Array:
        return np.array([self._problem.space.repair(x, beyond=True) for x in np.atleast_2d(points)])
