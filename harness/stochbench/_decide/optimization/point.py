"""One optimisation on one objective: the finals, the descent and the estimate."""

from pathlib import Path

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._decide.answer import last_answer
from stochbench._decide.optimization import finals
from stochbench._decide.optimization.descent import descend
from stochbench._decide.optimization.earlier import Earlier
from stochbench._decide.optimization.estimates import (
    Compared,
    Neighbourhood,
    estimate,
    estimate_at_once,
)
from stochbench._decide.optimization.neighbours import Neighbours, on_grid
from stochbench._decide.optimization.optimization import Optimization, Terms
from stochbench._decide.optimization.result import Decided, Optimum, as_optimum
from stochbench._decide.optimization.stages import ESTIMATE, FINALS, Pace
from stochbench._decide.stint import Stint
from stochbench._run.meter import RunLog
from stochbench._simulate.exact import broken_formulas
from stochbench._simulate.replicator import Replicator


class PointOptimization(Optimization[Neighbourhood]):
    def __init__(self, terms: Terms, replicator: Replicator) -> None:
        super().__init__(terms, replicator)
        self._finalists: list[finals.Finalist] = []

    def go_on_from(self, earlier: Earlier, decision: Array) -> None:
        """On a grid the decision may well stay, and its estimate then grows.

        So nothing that chooses may see the estimates' replications there. Elsewhere the decision
        will move: they serve the search, and the new estimate has new scenarios.
        """
        pooled = on_grid(self._problem.space).all()
        self._stages.update(earlier.stages)
        self._fresh = self._table(ESTIMATE if pooled else self._new_stage(ESTIMATE))
        for stage, points, scenarios, samples in earlier.held:
            if pooled and stage == ESTIMATE:
                self._fresh.recall(points, scenarios, samples)
            else:
                self.search.recall(points, scenarios, samples)
        plans = np.atleast_2d(decision)  # several, if the last call had several objectives
        self._chosen = self._problem.space.repair(plans[len(plans) // 2], beyond=True)
        self.search.answers.append((self.search.size, self._chosen))

    def result(self, outcome: Decided) -> Optimum:
        return as_optimum(outcome)

    def write_page(self, folder: Path, found: Optimum, outcome: Decided) -> None:
        from stochbench._decide.optimization.page import write_page

        write_page(folder, self.run, found, outcome, self.search, self._finalists)

    def _take_answer(self, log: RunLog, solver: str) -> None:
        self._chosen, self._remarks = last_answer(log, self._problem.space, solver)

    def choose(self, stint: Stint) -> Array:
        self._replicator.note = "Choosing among the finalists"
        starts = [self._last_start, self._start]
        self._finalists = finals.finalists(self.search, self._chosen, starts, self._choosing)
        self._chosen = finals.choose(self._finalists, stint)
        return self._chosen

    def best_so_far(self) -> Decided:
        x = self.search.incumbent if self._is_searching else self._chosen
        x = self._allowed(self._problem.space.repair(self._chosen if x is None else x, beyond=True))
        rough = self.search.rough_value(x)
        remark = f"The search saw about {rough:.4g} there, which flatters it."
        decision, start = (Compared.unestimated(self.search.outputs, at) for at in (x, self._given))
        found = Neighbourhood(decision, start, [])
        return self._outcome(found, [] if np.isnan(rough) else [remark])._replace(interrupted=True)

    def _decide(self, pace: Pace) -> Neighbourhood:
        search, problem = self.search, self._problem
        self._chosen, self._is_searching = self._allowed(self._chosen), False
        self._choosing = self._table(self._new_stage(FINALS))
        if not search.stopped:  # whoever stops the search wants the point that they saw
            self.choose(pace.finals())
        reserve, searched = pace.at_once(search.stopped), search.observed().points
        stint = pace.descent() if reserve is None else Stint(reserve.neighbours)
        neighbours = Neighbours(problem, self._chosen, searched, stint.planned)
        if reserve is None:
            self._replicator.note = "Looking for a better neighbour"
            self._chosen = descend(self._choosing, search, self._chosen, neighbours, stint)
        self._replicator.note = "Estimating the decision on fresh scenarios"
        x, around = self._chosen, neighbours.of(self._chosen)
        if not self._terms.is_given and broken_formulas(problem, self._given):
            self._given = x  # a random start that is ruled out is no yardstick
        if reserve is not None:
            return estimate_at_once(self._fresh, x, self._given, around, reserve)
        return estimate(self._fresh, self._choosing, x, self._given, around, pace.estimate())
