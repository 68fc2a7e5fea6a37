"""Replications that were drawn at many points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._estimate.samples import Samples
from stochbench._simulate.random.scenarios import Numbers
from stochbench.stats._rows import rows_of_each


class Observed(NamedTuple):
    """A row for each replication, oldest first."""

    points: Array
    scenarios: Numbers  # two columns: a number for the stage, and the scenario in it
    samples: Samples

    @classmethod
    def none(cls, dim: int, width: int) -> "Observed":
        return cls(np.empty((0, dim)), np.empty((0, 2), np.int64), Samples(np.empty((0, width))))

    @classmethod
    def joined(cls, parts: Sequence["Observed"]) -> "Observed":
        if len(parts) == 1:
            return parts[0]
        points, scenarios, samples = zip(*parts, strict=True)
        return cls(np.concatenate(points), np.concatenate(scenarios), Samples.joined(samples))

    def rows(self, rows: slice | NDArray[Any]) -> "Observed":
        return Observed(self.points[rows], self.scenarios[rows], self.samples[rows])

    def in_batches(self, size: int) -> "Observed":
        """Runs of that many rows at one point. What is left over of a point is dropped."""
        if size == 1 or not len(self.points):
            return self
        by_point = rows_of_each(self.points)
        batches = np.vstack([rows[len(rows) % size :].reshape(-1, size) for rows in by_point])
        return self.rows(batches[batches[:, 0].argsort()].ravel())
