"""Estimates the decision and the start on fresh scenarios.

Nothing that chose the decision has seen them, so the intervals are free of the winner's luck. Nor
do they decide how many of them each point gets: to stop once a verdict looks good would flatter it.
"""

from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array, point_key
from stochbench._decide.optimization.neighbours import Neighbour
from stochbench._decide.optimization.stages import Reserve
from stochbench._decide.optimization.table import Table
from stochbench._decide.stint import Stint
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.verdict import BROKEN, MET, UNDECIDED, Assessment, judge
from stochbench._simulate.outputs import Outputs

# The start's share, by whether the gain is in doubt and whether a requirement is.
_FOR_START = {(True, False): 0.5, (True, True): 0.3, (False, False): 0.3, (False, True): 0.08}
_FEWEST, _FEWEST_AT_START = 5, 15  # replications
_SURELY = 0.99


class Compared(NamedTuple):
    x: Array
    found: Assessment
    change: Assessment  # its outputs less the decision's, scenario by scenario

    @classmethod
    def of(cls, table: Table, x: Array, other: Array) -> "Compared":
        return cls(x, table.assess(x), table.compare(x, other))

    @classmethod
    def unestimated(cls, outputs: Outputs, x: Array) -> "Compared":
        unknown = outputs.assess(lambda measure: Estimate())
        return cls(x, unknown, unknown)


class Neighbourhood(NamedTuple):
    decision: Compared
    start: Compared
    neighbours: list[tuple[int, Compared]]  # with the variable that differs
    descended: bool = False  # whether the neighbours' replications helped to choose the decision


def estimate(
    fresh: Table, earlier: Table, x: Array, start: Array, around: list[Neighbour], stint: Stint
) -> Neighbourhood:
    """The replications go to the verdicts that the `earlier` ones, which chose `x`, left open."""
    points = [x] if np.array_equal(x, start) else [x, start]
    share = _start_share(earlier, x, start) if len(points) > 1 else 0.0
    while stint.left:
        held = [len(fresh[point]) for point in points]
        total = sum(held) + stint.next_block
        at_start = max(int(share * total), min(_FEWEST_AT_START, total // 3)) if share else 0
        at_start = min(max(at_start, *held[1:], 0), total - held[0])
        if not fresh.extend(points, [total - at_start, at_start][: len(points)], stint):
            break
    return _neighbourhood(fresh, earlier, x, start, around)._replace(descended=True)


def estimate_at_once(
    fresh: Table, x: Array, start: Array, around: list[Neighbour], reserve: Reserve
) -> Neighbourhood:
    """For a small budget: one batch, which also holds as many neighbours as it can estimate."""
    around = around[: reserve.neighbours // (1 if fresh.source.is_exact else _FEWEST)]
    each = min(reserve.neighbours // max(len(around), 1), reserve.decision)
    totals = {point_key(x): len(fresh[x]) + reserve.decision}
    for point, count in [(start, reserve.start), *((one.x, each) for one in around)]:
        totals[point_key(point)] = totals.get(point_key(point), len(fresh[point])) + count
    fresh.extend([np.frombuffer(key) for key in totals], [*totals.values()], Stint(sum(reserve)))
    return _neighbourhood(fresh, fresh, x, start, around)


def standing(neighbour: Compared, decision: Compared) -> str:
    """Its worst verdict, by its own replications and by the decision's with the difference added.

    Its own alone would not show it met: all neighbours share scenarios, which may have been kind.
    """
    columns = neighbour.found, decision.found, neighbour.change
    worst = MET
    for (need, own), (_, base), (_, shift) in zip(*(c.requirements for c in columns), strict=True):
        a, b = base.interval(), shift.interval()
        low, high = (own._replace(value=v, exact=True) for v in (a.low + b.low, a.high + b.high))
        verdicts = [judge(need, one) for one in (own, low, high)]
        is_beyond = low.value > need.upper or high.value < need.lower
        if verdicts[0] == BROKEN or (is_beyond and verdicts[1:] == [BROKEN, BROKEN]):
            return BROKEN
        worst = worst if set(verdicts) == {MET} else UNDECIDED
    return worst


def _start_share(earlier: Table, x: Array, start: Array) -> float:
    change = earlier.compare(start, x).objective.interval(_SURELY)
    gain_is_open = len(earlier[start]) > 0 and not (change.low > 0 or change.high < 0)
    verdicts = [judge(*pair, _SURELY) for pair in earlier.assess(x).requirements]
    return _FOR_START[gain_is_open, UNDECIDED in verdicts]


def _neighbourhood(
    fresh: Table, nearby: Table, x: Array, start: Array, around: list[Neighbour]
) -> Neighbourhood:
    tried = (one for one in around if len(nearby[one.x]))
    seen = [(one.variable, Compared.of(nearby, one.x, x)) for one in tried]
    return Neighbourhood(Compared.of(fresh, x, x), Compared.of(fresh, start, x), seen)
