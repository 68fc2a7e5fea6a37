"""The replications of numbered designs, kept as a first stage and running means."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._decide.selection.rules import Indices, Rules
from stochbench._estimate.verdict import Assessment

Mask = NDArray[np.bool_]
# draw(purpose, designs, scenarios) has a row of outputs for each pair; NaN where one failed.
Draw = Callable[[str, Indices, Indices], Array]
Assess = Callable[[str, int, Array], Assessment]  # a design, from such rows for that purpose

_MOST_ROWS = 2**15  # in one draw, which bounds the memory
_MOST_KEPT = 10**7  # outputs, from which the survivors of an unfinished selection are estimated
_PATIENCE = 10  # a design is given up once its failures outnumber its successes by this


class Field:
    """The designs in a contest. It draws their replications, and replaces those that fail.

    A replacement has a scenario of its own, so a design's observations stay independent and alike:
    they are those of its replications that succeed.

    Attributes:
        count: The number of designs.
        common: Whether their nth replications share a scenario.
        assess: Estimates a design's goals.
        evaluations: The replications drawn so far, failed ones too.
        failed: How many of them failed.
        given_up: Which designs failed too often to go on with.
    """

    def __init__(self, draw: Draw, count: int, common: bool, assess: Assess) -> None:
        self._draw, self.common, self.assess = draw, common, assess
        self._net_failures = np.zeros(count, np.int64)
        self.count, self.evaluations, self.failed = count, 0, 0
        self.given_up: Mask = np.zeros(count, bool)

    def observe(self, purpose: str, designs: Indices, numbers: Indices) -> Array:
        """Each design's replication of that number. Only a design given up has NaN."""
        scenarios = numbers if self.common else numbers * self.count + designs
        outputs, attempt = self._attempt(purpose, designs, scenarios), 0
        while (again := np.isnan(outputs[:, 0]) & ~self.given_up[designs]).any():
            attempt += 1
            retry = f"{purpose} (retry {attempt})"
            outputs[again] = self._attempt(retry, designs[again], scenarios[again])
        return outputs

    def _attempt(self, purpose: str, designs: Indices, scenarios: Indices) -> Array:
        outputs = np.array(self._draw(purpose, designs, scenarios), float)
        failed = ~np.isfinite(outputs).all(axis=1)
        outputs[failed] = np.nan
        self.evaluations += len(designs)
        self.failed += int(failed.sum())
        np.add.at(self._net_failures, designs, np.where(failed, 1, -1))
        self.given_up |= self._net_failures >= _PATIENCE
        return outputs


class Tally:
    """What some designs have shown. Arrays have a row for every design of the field.

    Attributes:
        first: The first stage, by design, replication and output.
        counts: The replications of each design.
        contrasts: By design, later stage and output: that stage's mean less the mean before it,
            scaled to have a replication's variance. Each is one more degree of freedom (Helmert's
            transformation), for a design or for a pair.
        padding: What to add to each output's variances. The first stage of an output of 0 or 1
            often misses the rarer value, so it counts as if it had seen one more.
    """

    def __init__(self, field: Field, purpose: str, designs: Indices, rules: Rules) -> None:
        self._field, self._purpose, size = field, purpose, rules.first_stage
        # Designs vary fastest, so that one which always fails does not look like a broken model.
        rows, numbers = np.tile(designs, size), np.repeat(np.arange(size), len(designs))
        parts = [slice(start, start + _MOST_ROWS) for start in range(0, len(rows), _MOST_ROWS)]
        outputs = np.vstack([field.observe(purpose, rows[part], numbers[part]) for part in parts])
        self.first = np.full((field.count, size, outputs.shape[1]), np.nan)
        self.first[rows, numbers] = outputs
        self.counts = np.zeros(field.count, np.int64)
        self.counts[designs] = size
        binary = (np.isin(outputs, (0, 1)) | np.isnan(outputs)).all(axis=0)
        self.padding = np.where(binary & rules.simulated, 1 / size, 0.0)
        # Counted from a design's first value, the mean of constant outputs is exact.
        self._origins = self.first[:, 0]
        self._sums = (self.first - self._origins[:, None]).sum(axis=1)
        self._squares = (self.residuals() ** 2).sum(axis=1)
        self.contrasts = np.empty((field.count, 0, outputs.shape[1]))
        self._kept: list[tuple[Indices, Array]] = []
        self._room = _MOST_KEPT

    @property
    def stages(self) -> int:
        return 1 + int(self.contrasts.shape[1])

    @property
    def freedom(self) -> int:
        """That of a pooled variance."""
        return int(self.first.shape[1] - 1 + self.contrasts.shape[1])

    @property
    def means(self) -> Array:
        """By design and output."""
        return np.asarray(self._origins + self._sums / np.maximum(self.counts, 1)[:, None])

    def residuals(self) -> Array:
        """The first stage, centred and scaled so that the squares add up to the variance."""
        offsets = self.first - self._origins[:, None]
        size = offsets.shape[1]
        return np.asarray((offsets - offsets.mean(axis=1, keepdims=True)) / np.sqrt(size - 1))

    def variances(self) -> Array:
        """Those of the first stage, by design and output."""
        return np.asarray(self._squares + self.padding)

    def pooled_variances(self, designs: Indices) -> Array:
        """Those of all stages, by design and output, for designs that took part in each."""
        later = (self.contrasts[designs] ** 2).sum(axis=1)
        return np.asarray(self.pool(self._squares[designs], later) + self.padding)

    def pool(self, variances: Array, later: Array) -> Array:
        """From the first stage's variances, and the sums of squared contrasts."""
        return np.asarray((variances * (self.first.shape[1] - 1) + later) / self.freedom)

    def assessed(self, design: int) -> Assessment:
        """By its replications so far, as far as they were kept."""
        later = (
            outputs[slice(*rows.searchsorted([design, design + 1]))] for rows, outputs in self._kept
        )
        return self._field.assess(self._purpose, design, np.vstack([self.first[design], *later]))

    def extend(self, designs: Indices, totals: Indices | int) -> None:
        """A stage, which replicates each design until it has its total."""
        before, sums = self.counts[designs], self._sums[designs]
        self._replicate(designs, totals)
        n, added = before[:, None], (self.counts[designs] - before)[:, None]
        if added.any():
            size = np.maximum(added, 1)
            shift = (self._sums[designs] - sums) / size - sums / n
            contrast = np.zeros(self._sums.shape)
            contrast[designs] = shift * np.sqrt(added / (n + added) * n)
            self.contrasts = np.concatenate([self.contrasts, contrast[:, None]], axis=1)

    def _replicate(self, designs: Indices, totals: Indices | int) -> None:
        while True:
            wanted = np.where(self._field.given_up[designs], 0, totals - self.counts[designs])
            if not (short := int((wanted > 0).sum())):
                return
            taken = wanted.clip(0, max(1, _MOST_ROWS // short))
            rows = np.repeat(designs, taken)
            ranks = np.arange(len(rows)) - np.repeat(taken.cumsum() - taken, taken)
            outputs = self._field.observe(self._purpose, rows, self.counts[rows] + ranks)
            np.add.at(self._sums, rows, outputs - self._origins[rows])
            self.counts[designs] += taken
            self._room -= outputs.size
            if self._room >= 0:
                order = np.argsort(rows, kind="stable")
                self._kept.append((rows[order], outputs[order]))
