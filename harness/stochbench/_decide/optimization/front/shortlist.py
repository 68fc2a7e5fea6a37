"""Chooses a few plans along the front, by a race on scenarios that the search never saw."""

import heapq
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.space.points import relative_distances
from stochbench._decide.optimization.table import Table
from stochbench._decide.stint import Stint
from stochbench._estimate.verdict import Assessment, errors_beyond
from stochbench._run.indicators import Reference, Valued
from stochbench.stats._fronts import pareto_front

_SHORTEST, _LONGEST = 6, 12  # a list, unless the budget is tiny or the front has fewer points
_FEWEST = 3  # replications of a point in a round
_SPENT_A_PLAN = 15  # replications before the estimate, which gets about a quarter as many
# Standard errors beyond a bound, from which a point is passed over: in the race, and at its end.
_OUT, _SEEMS_BROKEN = 2.0, 0.5
_DOUBT = 1.0  # standard errors


def list_size(spent: int, is_exact: bool) -> int:
    """More replications so far buy both more plans and narrower intervals."""
    if is_exact:
        return _LONGEST
    affordable = max(spent // _SPENT_A_PLAN, 1)
    return min(max(round(math.sqrt(affordable)), _SHORTEST), _LONGEST, affordable)


class Race:
    """All points that are left have met the same scenarios, so their luck mostly cancels.

    The `trusted` points rest on the whole search, and the others on a few replications. So those
    count as worse than they look, by the doubt in their difference from the nearest trusted one.
    `size` is that of the list.
    """

    def __init__(
        self, table: Table, points: Array, trusted: Array, rough: Array, size: int
    ) -> None:
        self.table, self._points, self._trusted, self.size = table, points, trusted, size
        self._signs, self._space = table.source.outputs.signs, table.source.problem.space
        self._values = self._signs * rough  # less is better
        self._excess = np.zeros(len(points))

    @property
    def held(self) -> int:
        """The replications that all of them have."""
        return min(len(self.table[x]) for x in self._points)

    def run(self, stint: Stint, rounds: int) -> None:
        """Each round keeps half of the points, or as many as it can replicate."""
        for left in range(rounds, 0, -1):
            share, held = stint.left // left, self.held
            room = share if self.table.source.is_exact else share // _FEWEST
            if room < min(self.size, len(self._points)):
                continue
            wanted = max(len(self._points) // 2, 3 * self.size // 2) if held else room
            self._keep(self._best(min(wanted, room)))
            totals = [held + share // len(self._points)] * len(self._points)
            self.table.extend(list(self._points), totals, stint)
            if self.held:
                self._values, self._excess = self._looks(self._points)

    def admit(self, points: list[Array], stint: Stint) -> list[float]:
        """Let them catch up. Returns the share of the hypervolume that each adds."""
        self.table.extend(points, [self.held] * len(points), stint)
        if stint.is_cut:
            return []
        before = self._values[self._excess <= _SEEMS_BROKEN]
        values, beyond = self._looks(points)
        self._points = np.vstack([self._points, *points])
        self._values = np.vstack([self._values, values])
        self._excess = np.append(self._excess, beyond)
        if not len(before := before[undominated(before)]):
            return [0.0] * len(points)
        whole, gains = Reference(Valued(before, before)), [0.0] * len(points)
        for n in np.flatnonzero((beyond <= _SEEMS_BROKEN) & np.isfinite(values).all(axis=1)):
            joined = np.vstack([before, values[n]])
            gains[n] = whole.share(Valued(joined, joined)) - 1
        return gains

    def leaders(self) -> Array:
        """If every point seems to break a requirement, those that come nearest to meeting it."""
        least = self._excess.min()
        bar = next((bar for bar in (_SEEMS_BROKEN, _OUT) if least <= bar), least)
        rows = np.flatnonzero(self._excess <= bar)
        rows = rows if self.held else rows[self._are_trusted()]
        return self._points[rows[spread(self._values[rows], self.size) or [0]]]

    def _best(self, wanted: int) -> list[int]:
        """The list that would be chosen now, then the list that would be without it, and so on."""
        order, rest = list[int](), np.flatnonzero(self._excess <= _OUT)
        while len(rest) and len(order) < wanted < len(self._points):
            layer = spread(self._values[rest], self.size) or list(range(len(rest)))
            order, rest = order + rest[layer].tolist(), np.delete(rest, layer)
        order += np.argsort(self._excess, kind="stable").tolist()
        first = [] if self.held else np.flatnonzero(self._are_trusted()).tolist()
        return list(dict.fromkeys([*(n for n in order if n in first), *order]))[:wanted]

    def _are_trusted(self) -> NDArray[np.bool_]:
        return np.asarray((self._points[:, None] == self._trusted).all(axis=2).any(axis=1))

    def _looks(self, points: Iterable[Array]) -> tuple[Array, Array]:
        """Their values and their excess."""
        table, held, values, beyond = self.table, self.held, [], []
        raced = self._trusted[[len(table[x]) >= min(held, _FEWEST) for x in self._trusted]]
        for x in points:
            found, doubt = table.assess(x), np.zeros(len(self._signs))
            if len(raced) and (distances := relative_distances(self._space, raced, x)).min():
                change = table.compare(x, raced[distances.argmin()])
                doubt = _DOUBT * np.array([one.error for one in change.objectives])
            values.append(self._signs * [one.value for one in found.objectives] + doubt)
            beyond.append(excess(found))
        return np.array(values), np.array(beyond)

    def _keep(self, rows: list[int]) -> None:
        self._points, self._values = self._points[rows], self._values[rows]
        self._excess = self._excess[rows]


def excess(found: Assessment) -> float:
    """The standard errors beyond its worst bound. A point that often fails is as bad as any."""
    if not found.objective.n or not found.objective.is_sound:
        return math.inf
    return max((errors_beyond(*pair) for pair in found.requirements), default=0.0)


def spread(values: Array, most: int) -> list[int]:
    """Undominated rows: the best in each column, then always the one that adds most hypervolume."""
    rows = undominated(values)
    if not len(rows):
        return []
    front = values[rows]
    whole = Reference(Valued(front, front))
    kept = list(dict.fromkeys(front.argmin(axis=0).tolist()))[:most]

    def covered(n: int) -> float:
        return whole.share(Valued(own := front[[*kept, n]], own))

    # A row's gain only shrinks as others are kept, so an old figure bounds it.
    waiting, base = [(-math.inf, n, 0) for n in range(len(rows)) if n not in kept], covered(kept[0])
    while waiting and len(kept) < most:
        _, n, as_of = heapq.heappop(waiting)
        if as_of == len(kept):
            base = covered(n)
            kept.append(n)
        else:
            heapq.heappush(waiting, (base - covered(n), n, len(kept)))
    return list(rows[kept].tolist())


def undominated(values: Array) -> NDArray[np.intp]:
    """Less is better, and a row with NaN is left out."""
    return pareto_front(np.where(np.isnan(values), np.inf, values), None)
