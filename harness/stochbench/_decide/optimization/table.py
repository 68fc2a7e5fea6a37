"""The replications of one stage, by point."""

from collections.abc import Sequence

import numpy as np

from stochbench._contract.arrays import Array, point_key
from stochbench._decide.setup import first_scenario
from stochbench._decide.stint import Stint
from stochbench._estimate.samples import Samples
from stochbench._estimate.verdict import Assessment
from stochbench._simulate.random.scenarios import Numbers
from stochbench._simulate.source import Source


class Table:
    """If `common`, every point's nth replication is on scenario n, whenever it is drawn."""

    def __init__(self, source: Source, common: bool) -> None:
        self.source, self._common = source, common
        self._samples: dict[bytes, Samples] = {}
        self._nothing = Samples(np.empty((0, source.outputs.width)), source.is_exact)
        self._assessed: dict[bytes, Assessment] = {}

    def __getitem__(self, x: Array) -> Samples:
        return self._samples.get(point_key(x), self._nothing)

    def assess(self, x: Array) -> Assessment:
        if (key := point_key(x)) not in self._assessed:
            self._assessed[key] = self.source.assess(x, self[x])
        return self._assessed[key]

    def compare(self, x: Array, other: Array) -> Assessment:
        """The outputs at `x` less those at `other`, on the scenarios that both have met."""
        return self.source.compare(self[x], self[other])

    def recall(self, points: Array, scenarios: Numbers, samples: Samples) -> None:
        """Take up an earlier command's replications: for each point, those up to the first gap."""
        for x in np.unique(points, axis=0):
            rows = np.flatnonzero((points == x).all(axis=1) & (scenarios >= self._first(x)))
            numbers, firsts = np.unique(scenarios[rows], return_index=True)
            if (in_order := numbers == self._first(x) + np.arange(len(numbers))).any():
                self._add(x, samples[rows[firsts[in_order]]])

    def extend(self, points: Sequence[Array], totals: Sequence[int], stint: Stint) -> int:
        """Bring distinct points to their totals, or to one if all would be alike.

        If the stint ends first, each gets a like share of what it lacks. Returns how many it drew.
        """
        wanted = np.minimum(totals, 1) if self.source.is_exact else np.array(totals)
        lacking = (wanted - [len(self[x]) for x in points]).clip(min=0).astype(int)
        turns = np.concatenate([np.arange(n) / n for n in lacking.tolist()])
        owners = np.arange(len(points)).repeat(lacking)[np.argsort(turns, kind="stable")]
        before = stint.spent
        for part in stint.parts(min(len(owners), stint.left)):
            self._draw(points, np.bincount(owners[part], minlength=len(points)).tolist())
        return stint.spent - before

    def _draw(self, points: Sequence[Array], counts: list[int]) -> None:
        """In one batch, so that all the workers are busy."""
        firsts = (self._first(x) + len(self[x]) for x in points)
        scenarios = np.concatenate([a + np.arange(n) for a, n in zip(firsts, counts, strict=True)])
        drawn = self.source.draw(np.repeat(points, counts, axis=0), scenarios)
        for x, samples in zip(points, drawn.split(counts), strict=True):
            if len(samples):
                self._add(x, samples)

    def _first(self, x: Array) -> int:
        return 0 if self._common else first_scenario(point_key(x).hex())

    def _add(self, x: Array, samples: Samples) -> None:
        """The point's next replications."""
        key = point_key(x)
        self._samples[key] = self._samples[key] + samples if key in self._samples else samples
        self._assessed.pop(key, None)
