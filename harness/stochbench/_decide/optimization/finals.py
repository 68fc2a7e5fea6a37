"""Chooses among the solver's last answers, on scenarios that the search never saw.

The solver's own answer rests on the whole search, and a rival's on a few replications. So it is
replaced only if it is clearly worse, or seems to break a requirement.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array, distinct_points
from stochbench._decide.optimization.formulas import is_allowed
from stochbench._decide.optimization.searching import Search
from stochbench._decide.optimization.table import Table
from stochbench._decide.stint import Stint
from stochbench._estimate.estimate import MOST_FAILED
from stochbench._estimate.measure import Measure
from stochbench._estimate.samples import Samples
from stochbench._estimate.verdict import Assessment, errors_beyond
from stochbench._simulate.source import Source

_EARLIER_ANSWERS, _BEST_LOOKING = 3, 3
_FIRST_ROUND = 0.4  # of the replications, for all finalists; the rest is for those that go on
_GO_ON = 2  # rivals
_FEWEST = 4  # replications of a finalist in the first round
_CLEARLY = 0.9  # a two-sided level: an equal rival takes over one time in twenty
_SEEMS_BROKEN = 1  # standard errors beyond a bound; an optimum often lies right on it


@dataclass(eq=False)
class Finalist:
    x: Array
    table: Table

    @property
    def samples(self) -> Samples:
        return self.table[self.x]

    @property
    def found(self) -> Assessment:
        return self.table.assess(self.x)


class _Look(NamedTuple):
    """How a finalist looks. The least is the best."""

    unsound: bool
    excess: float  # standard errors beyond the worst requirement's bound; 0 if it meets them all
    miss: float  # where that is infinite, its share of the furthest that any finalist misses
    objective: float  # less is better


def finalists(search: Search, answer: Array, starts: list[Array], table: Table) -> list[Finalist]:
    """The answer first; then where searches began, earlier answers and points that looked good."""
    problem = search.problem
    earlier = distinct_points([answer, *(x for _, x in reversed(search.answers))])[1:]
    earlier = [x for x in earlier if is_allowed(problem, x)][:_EARLIER_ANSWERS]
    rivals = [x for x in [*starts, *earlier, *_best_looking(search)] if is_allowed(problem, x)]
    return [Finalist(x, table) for x in distinct_points([answer, *rivals])]


def choose(field: list[Finalist], stint: Stint) -> Array:
    """Two rounds, or one if that leaves no doubt. A point that joins them is added to `field`."""
    source, first = field[0].table.source, int(_FIRST_ROUND * stint.planned)
    room = stint.planned if source.is_exact else first // _FEWEST
    if len(racing := field[: max(room, 1)]) == 1:
        return field[0].x
    _race(racing, max(first, len(racing)), stint)
    if stint.is_cut:
        return field[0].x
    looks, answer = _looks(source, racing), field[0]
    if source.is_exact:
        return min(racing, key=looks.__getitem__).x
    rivals = sorted(racing[1:], key=looks.__getitem__)[:_GO_ON]
    joining = _compromise(source, answer, rivals[0], looks)
    field += joining
    if not looks[answer].unsound and not looks[answer].excess:
        rivals = [one for one in rivals if not _is_out(one, answer)]
    if rivals:
        _race([answer, *rivals, *joining], stint.left, stint)
    return _winner(source, [one for one in [answer, *rivals, *joining] if len(one.samples)]).x


def _race(field: list[Finalist], budget: int, stint: Stint) -> None:
    """Those with the fewest replications catch up first."""
    held = sorted(len(one.samples) for one in field)
    level = min((budget + sum(held[:n])) // n for n in range(1, len(field) + 1))
    field[0].table.extend([one.x for one in field], [level] * len(field), stint)


def _lead(first: Finalist, second: Finalist) -> float:
    """By how much the first's objective is clearly better; not positive if that is not clear."""
    change = first.table.compare(second.x, first.x).objective.interval(_CLEARLY)
    return -change.high if first.table.source.outputs.sign < 0 else change.low


def _is_out(rival: Finalist, answer: Finalist) -> bool:
    return _lead(answer, rival) > 0 or bool(rival.found.broken())


def _winner(source: Source, field: list[Finalist]) -> Finalist:
    answer, looks = field[0], _looks(source, field)
    if looks[answer].unsound or looks[answer].excess > _SEEMS_BROKEN:
        return min(field, key=looks.__getitem__)
    sound = (one for one in field[1:] if not looks[one].unsound and not looks[one].excess)
    better = (one for one in sound if _lead(one, answer) > 0)
    return min(better, key=looks.__getitem__, default=answer)


def _looks(source: Source, field: list[Finalist]) -> dict[Finalist, _Look]:
    found = [one.found for one in field]
    failed = [1 - one.found.objective.n / len(one.samples) for one in field]
    errors = np.array([[errors_beyond(*pair) for pair in own.requirements] for own in found])
    misses = np.array([[need.excess(e.value) for need, e in own.requirements] for own in found])
    misses = np.where(np.isposinf(errors) & np.isfinite(misses), misses, 0)
    misses = misses / np.where(misses.any(axis=0), misses.max(axis=0), 1)
    looks = {}
    for n, one in enumerate(field):
        unsound = failed[n] == 1 or failed[n] > min(failed) + MOST_FAILED
        # Against the answer in the same scenarios, whose luck then cancels.
        lead = source.outputs.objective.difference(one.samples, field[0].samples)
        value = source.outputs.sign * (lead if lead.n else found[n].objective).value
        excess, miss = errors[n].max(initial=0), misses[n].max(initial=0)
        looks[one] = _Look(unsound, excess, miss, value if math.isfinite(value) else math.inf)
    return looks


def _compromise(
    source: Source, answer: Finalist, safe: Finalist, looks: dict[Finalist, _Look]
) -> list[Finalist]:
    """If the answer seems to break a requirement, a point on the way to one that does not."""
    space, own, other = source.problem.space, looks[answer], looks[safe]
    if not own.excess or other.excess or own.unsound or other.unsound:
        return []
    shares, outputs = [0.0], (one.found.requirements for one in (answer, safe))
    for (need, here), (_, there) in zip(*outputs, strict=True):
        if errors_beyond(need, here) > 0:  # to where a straight line is one error inside
            excess = need.excess(here.value)
            shares.append((excess + here.error) / (excess - need.excess(there.value)))
    way = min(max(shares), 1) * (safe.x - answer.x)
    steps = np.where(space.step > 0, space.step, 1)
    way = np.where(space.step > 0, np.sign(way) * np.ceil(np.abs(way) / steps - 1e-9) * steps, way)
    x = space.repair(answer.x + np.where(space.unordered, 0, way), beyond=True)
    if any(np.array_equal(x, one.x) for one in looks) or not is_allowed(source.problem, x):
        return []
    return [Finalist(x, answer.table)]


def _best_looking(search: Search) -> list[Array]:
    """Of the points in the second half of the search, those with the best estimates."""
    points, _, samples = search.observed().rows(slice(search.size // 2, None))
    outputs = search.outputs
    distinct, owners, counts = np.unique(points, axis=0, return_inverse=True, return_counts=True)

    def means(measure: Measure) -> Array:
        values = measure.by_point(samples, points)
        return np.bincount(owners.ravel(), values, len(distinct)) / counts

    objective = outputs.sign * means(outputs.objective)
    usable = ~np.isnan(objective) & search.problem.space.contains(distinct)
    for need, measure in outputs.requirements:
        usable &= need.excess(means(measure)) <= 0
    return list(distinct[usable][np.argsort(objective[usable], kind="stable")[:_BEST_LOOKING]])
