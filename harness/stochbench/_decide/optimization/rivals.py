"""How a point's neighbours look so far, and which of them would be a step forward."""

import math
from typing import NamedTuple

from stochbench._contract.arrays import Array, point_key
from stochbench._contract.goals import Requirement
from stochbench._decide.optimization.neighbours import Neighbour, Neighbours
from stochbench._decide.optimization.searching import Search
from stochbench._decide.optimization.table import Table
from stochbench._estimate.estimate import Estimate, bonferroni
from stochbench._estimate.samples import Samples
from stochbench._estimate.verdict import BROKEN, MET, UNDECIDED, Assessment, errors_beyond, judge

FEWEST = 5  # paired replications, from which a step may be taken
PAIRS = 24  # the same, for a gain that is small beside the noise: a rare event may undo it
_AS_SEEN, _LIKELY, _CLEARLY, _SURELY = 0.01, 0.68, 0.9, 0.99  # two-sided levels
_SEEMS_BROKEN = 0.5  # standard errors beyond a bound
_HARMLESS = 0.25  # standard errors: a step that moves an output by less leaves its verdict alone
_SOME_HELP = 0.25  # of what a point misses a bound by


class Rival(NamedTuple):
    """A neighbour, against the centre that it would replace."""

    neighbour: Neighbour
    centre: Array
    change: Assessment  # paired
    tried: int

    @property
    def x(self) -> Array:
        return self.neighbour.x


class _Output(NamedTuple):
    need: Requirement
    own: Estimate
    centre: Estimate
    change: Estimate

    def rise(self, level: float) -> float:
        """The most by which the step may take it further towards its bound, or beyond it."""
        change, base = self.change.interval(level), self.centre.value
        highest = max(self.need.excess(base + end) for end in (change.low, change.high))
        return float(highest - self.need.excess(base))


class Rivals:
    """Differences come from the table. A requirement's level rests on the search's visits too.

    `enough` is the replications from which that level is trusted: a few calm days prove little.
    """

    def __init__(self, table: Table, search: Search, neighbours: Neighbours, enough: int) -> None:
        self._table, self._search, self._neighbours = table, search, neighbours
        self._sign, self._exact = search.outputs.sign, search.is_exact
        self._enough = 0 if self._exact or not search.outputs.requirements else enough
        self._visits: dict[bytes, Samples] = {}
        self._found: dict[tuple[bytes, int], Assessment] = {}

    def of(self, x: Array) -> list[Rival]:
        table = self._table
        seen = [one for one in self._neighbours.of(x) if len(table[one.x]) and len(table[x])]
        return [Rival(one, x, table.compare(one.x, x), len(table[one.x])) for one in seen]

    def known(self, x: Array) -> int:
        found = self._assess(x).objective
        return found.n + found.failed

    def lacks(self, x: Array) -> int:
        return max(self._enough - self.known(x), 0)

    def step(self, x: Array, rivals: list[Rival]) -> Rival | None:
        """The best that is clearly better. From a broken point, the cheapest that mends it."""
        sound = [one for one in rivals if self._assess(one.x).objective.is_sound]
        if self.seems_broken(x):
            sound = [one for one in sound if self._neighbours.on_grid[one.neighbour.variable]]
            helping = [one for one in sound if self._help(one) > _SOME_HELP and self._spares(one)]
            safe = [one for one in helping if all(self._fits(one, o) for o in self._outputs(one))]
            return min(safe, key=self.cost) if safe else max(helping, key=self._help, default=None)
        level = bonferroni(_CLEARLY, len(self._neighbours.of(x)))
        better = [
            one
            for one in sound
            if self._is_tried(one)
            and self._gain(one, level)[0] > 0
            and all(self._fits(one, output) for output in self._outputs(one))
        ]
        return min(better, key=self.cost, default=None)

    def is_cheaper(self, one: Rival) -> bool:
        """Whether its objective may be the better."""
        most = self._gain(one, _CLEARLY)[1]
        return not most <= 0 or (most == 0 and one.tried < FEWEST)

    def is_promising(self, one: Rival) -> bool:
        """Whether it looks like a step, if only on a few replications."""
        is_better = self._gain(one, _CLEARLY)[0] > 0 and not self.seems_broken(one.centre)
        return is_better and all(self._fits(one, output) for output in self._outputs(one))

    def is_open(self, one: Rival, level: float) -> bool:
        """Whether more replications might make it a step, unless it is broken at this level."""
        found = self._assess(one.x)
        if self._exact or found.objective.failed > found.objective.n:
            return False
        if self.seems_broken(one.centre):
            is_young = one.tried < max(self._enough, FEWEST)
            return is_young and self._help(one, _AS_SEEN) > _SOME_HELP
        return self.is_cheaper(one) and not found.broken(level)

    def needs_pairs(self, one: Rival) -> bool:
        """Whether the centre must keep up with it, as their difference is in doubt."""
        is_clear = self._is_tried(one) and self._gain(one, _SURELY)[0] > 0
        return self.seems_broken(one.centre) or not is_clear

    def is_in_doubt(self, x: Array, level: float) -> bool:
        verdicts = {_judge(*pair, level) for pair in self._assess(x).requirements}
        return UNDECIDED in verdicts and BROKEN not in verdicts

    def seems_broken(self, x: Array) -> bool:
        """Without a grid the best point lies on the bound, and the finals have had their say."""
        found = self._assess(x)
        if self.lacks(x) or not self._neighbours.on_grid.any() or not found.objective.n:
            return bool(found.broken())
        return any(errors_beyond(*pair) > _SEEMS_BROKEN for pair in found.requirements)

    def cost(self, one: Rival) -> float:
        return self._sign * one.change.objective.value

    def _assess(self, x: Array) -> Assessment:
        if (key := (point_key(x), len(self._table[x]))) not in self._found:
            if key[0] not in self._visits:
                self._visits[key[0]] = self._search.visits(x)
            parts = [part for part in (self._visits[key[0]], self._table[x]) if len(part)]
            samples = self._table[x] if self._exact or not parts else Samples.joined(parts)
            self._found[key] = self._table.source.assess(x, samples)
        return self._found[key]

    def _is_tried(self, one: Rival) -> bool:
        centre = self._table.assess(one.centre).objective
        is_large = abs(one.change.objective.value) >= centre.error * math.sqrt(centre.n)
        # A grid's steps are longer, and there may be several to take.
        pairs = PAIRS // 2 if self._neighbours.on_grid[one.neighbour.variable] else PAIRS
        tried = min(one.tried, centre.n + centre.failed)
        return self._exact or tried >= (FEWEST if is_large else pairs)

    def _gain(self, one: Rival, level: float) -> list[float]:
        """The least and the most by which its objective may be better."""
        change = one.change.objective.interval(level)
        return sorted([-self._sign * change.low, -self._sign * change.high])

    def _outputs(self, one: Rival) -> list[_Output]:
        columns = self._assess(one.x), self._assess(one.centre), one.change
        rows = zip(*(found.requirements for found in columns), strict=True)
        return [_Output(need, own, base, shift) for (need, own), (_, base), (_, shift) in rows]

    def _fits(self, one: Rival, output: _Output) -> bool:
        """Whether the requirement is likely met there, or the step leaves it as good as it was."""
        on_grid = bool(self._neighbours.on_grid[one.neighbour.variable])
        level = (_CLEARLY if self.lacks(one.x) else _LIKELY) if on_grid else _SURELY
        if _judge(output.need, output.own, level) == MET:
            return True
        is_harmless = output.rise(_LIKELY) <= (_HARMLESS * output.centre.error if on_grid else 0)
        return is_harmless and not self._is_missed(one, output) and not self.seems_broken(one.x)

    def _is_missed(self, one: Rival, output: _Output) -> bool:
        is_beyond = errors_beyond(output.need, output.centre) > _SEEMS_BROKEN
        return is_beyond and self.seems_broken(one.centre)

    def _help(self, one: Rival, level: float = _LIKELY) -> float:
        """The shares, of what the centre misses its bounds by, that the step makes up."""
        missed = [output for output in self._outputs(one) if self._is_missed(one, output)]
        return sum(min(-o.rise(level) / o.need.excess(o.centre.value), 1) for o in missed)

    def _spares(self, one: Rival) -> bool:
        """Whether it keeps the requirements that the centre meets."""
        kept = [output for output in self._outputs(one) if not self._is_missed(one, output)]
        return all(
            self._fits(one, o) or o.rise(_LIKELY) <= _HARMLESS * o.centre.error for o in kept
        )


def _judge(need: Requirement, estimate: Estimate, level: float) -> str:
    """A model that never varies supports no claim, but its values are still the best guide."""
    return judge(need, estimate._replace(claim="interval"), level)
