"""On a grid, the leading plans meet their neighbours, which join the race.

It is a Pareto local search on the race's scenarios. A move that has paid for one plan, such as one
clerk fewer, is the first that the others try.
"""

import math
from collections import defaultdict

import numpy as np

from stochbench._contract.arrays import Array, point_key
from stochbench._decide.optimization.front.shortlist import Race
from stochbench._decide.optimization.neighbours import Neighbour, Neighbours
from stochbench._decide.stint import Stint

_AT_ONCE = 4  # neighbours, before the moves are ranked again


def descend(race: Race, neighbours: Neighbours, stint: Stint) -> None:
    """It leaves a part of the stint for the later rounds, which weed out the lucky."""
    if race.table.source.is_exact:
        keep = 0
    else:
        keep = stint.planned // (4 if neighbours.on_grid.all() else 2)
    gains = defaultdict[tuple[int, float], list[float]](list)
    turns = defaultdict[bytes, int](int)

    def promise(one: Neighbour) -> float:
        own = gains[one.variable, one.move]
        return float(np.mean(own)) if len(own) > 1 else math.inf

    def untried(x: Array) -> list[Neighbour]:
        near = (a for a in neighbours.of(x) if a.is_near and neighbours.on_grid[a.variable])
        return [one for one in near if not len(race.table[one.x])]

    while race.held and stint.left - keep >= _AT_ONCE * race.held:
        tries: dict[bytes, Neighbour] = {}
        for x in sorted(race.leaders(), key=lambda x: turns[point_key(x)]):
            if len(tries) < _AT_ONCE and (own := untried(x)):
                best = max(own, key=promise)
                tries[point_key(best.x)] = best
                turns[point_key(x)] += 1
        if not tries:
            return
        found = race.admit([one.x for one in tries.values()], stint)
        for one, gain in zip(tries.values(), found, strict=False):
            gains[one.variable, one.move].append(gain)
