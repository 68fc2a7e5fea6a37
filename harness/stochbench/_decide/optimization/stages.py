"""The stages of `optimize`, and each one's part of a budget of replications."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

from stochbench._contract.problem import Problem, has_a_front
from stochbench._contract.space.space import Space
from stochbench._decide.optimization.neighbours import on_grid
from stochbench._decide.stint import Stint

# Each has its own scenarios. The descent to a better neighbour goes on with those of the finals.
SEARCH, FINALS, ESTIMATE = "search", "final choice", "estimate"

_LEAST_KEPT = 2  # for an interval
_LEAST_AFTER_A_STOP = 30
_LEAST_FOR_DESCENT = 16
_LEAST_FOR_RACES, _PER_VARIABLE = 200, 100  # replications, from which `ON_A_GRID` pays
_MORE_KEPT = 6  # percent, that may go from a search which has earlier replications to go on


class Reserve(NamedTuple):
    """What follows the search: in replications, or in percent of the budget."""

    finals: int
    decision: int
    start: int
    neighbours: int

    def scaled_to(self, total: int) -> "Reserve":
        """A small one all goes to the decision's interval."""
        if total < _LEAST_AFTER_A_STOP // 2:
            return Reserve(0, total, 0, 0)
        finals, _, start, neighbours = (total * part // sum(self) for part in self)
        return Reserve(finals, total - finals - start - neighbours, start, neighbours)

    def after_a_stop(self, searched: int) -> int:
        """It shrinks with a search that the callback has stopped."""
        return max(searched * sum(self) // (100 - sum(self)), _LEAST_AFTER_A_STOP)


USUAL = Reserve(finals=10, decision=10, start=4, neighbours=8)
# One more member of staff can halve a wait. A surface smooths that over, and a race does not.
ON_A_GRID = Reserve(finals=8, decision=15, start=4, neighbours=28)
# On a front, `neighbours` also pays for the later rounds of the race.
ON_A_FRONT = Reserve(finals=8, decision=20, start=2, neighbours=12)
FRONT_ON_A_GRID = Reserve(finals=5, decision=18, start=2, neighbours=37)
EXACT_FRONT = Reserve(finals=8, decision=2, start=0, neighbours=10)
EXACT_IN_TIME = Reserve(finals=1, decision=0, start=0, neighbours=3)  # one replication says all


def shares_for(problem: Problem, is_default: bool, budget: float) -> Reserve:
    """Only the default solver is known to make worse use of the replications than a race."""
    simulated = [need for need in problem.requirements if need.formula is None]
    is_grid = on_grid(problem.space).all()
    is_staffing = problem.simulate is not None and simulated and is_grid
    is_enough = budget >= max(_LEAST_FOR_RACES, _PER_VARIABLE * problem.space.dim)
    if not has_a_front(problem):
        return ON_A_GRID if is_default and is_staffing and is_enough else USUAL
    if problem.simulate is None:
        return EXACT_FRONT
    return FRONT_ON_A_GRID if is_enough and is_grid else ON_A_FRONT


class Pace(Protocol):
    """Gives each stage its replications, in this order."""

    def pilot(self) -> Stint: ...

    def searches(self) -> Iterator[Stint]:
        """One for each run of the solver. Each goes on from those before."""

    def at_once(self, stopped: bool) -> Reserve | None:
        """The replications that are left, if there is to be no descent."""

    def finals(self) -> Stint: ...

    def descent(self) -> Stint: ...

    def estimate(self) -> Stint: ...


class Budget:
    """A number of replications, which may come on top of so many `earlier` ones."""

    def __init__(self, space: Space, shares: Reserve, budget: int, earlier: int = 0) -> None:
        self._shares, self._has_grid = shares, on_grid(space)
        percent = sum(self._shares)
        kept = min(percent * (budget + earlier), (percent + _MORE_KEPT) * budget) // 100
        self._budget, self._kept = budget, max(kept, _LEAST_KEPT)
        self._search, self._choosing = Stint(budget - self._kept), list[Stint]()

    @property
    def _reserve(self) -> Reserve:
        """What a solver leaves may double it."""
        return self._shares.scaled_to(min(self._budget - self._search.spent, 2 * self._kept))

    @property
    def _left(self) -> int:
        return sum(self._reserve) - sum(one.spent for one in self._choosing)

    def pilot(self) -> Stint:
        return Stint(0)

    def searches(self) -> Iterator[Stint]:
        yield self._search

    def at_once(self, stopped: bool) -> Reserve | None:
        if stopped:
            return USUAL.scaled_to(min(self._kept, USUAL.after_a_stop(self._search.spent)))
        return self._reserve if self._reserve.neighbours < _LEAST_FOR_DESCENT else None

    def finals(self) -> Stint:
        self._choosing.append(Stint(self._reserve.finals))
        return self._choosing[-1]

    def descent(self) -> Stint:
        """On a grid it also gets what the finals have left."""
        reserve = self._reserve
        spare = self._left - reserve.decision - reserve.start
        self._choosing.append(Stint(spare if self._has_grid.any() else reserve.neighbours))
        return self._choosing[-1]

    def estimate(self) -> Stint:
        return Stint(self._left)
