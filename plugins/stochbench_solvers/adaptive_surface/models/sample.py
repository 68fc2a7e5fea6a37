"""What a model is fitted to."""

from typing import NamedTuple

from stochbench_solvers._types import Array, Indices

HUGE = 1e8  # outputs in a model's units are cut here; they have next to no weight anyway
EVEN = 0.5  # of the mean variance: a floor, where quiet rows do not rule out large errors
FIRST_NOISE = 0.1  # a guess at a replication's variance in those units, before any fit


class Sample(NamedTuple):
    """Rows about a region: each is the mean of `counts` replications of one output at `z`.

    scenarios: the first of each row's. paired: whether rows with equal ones are alike.
    slopes: the mean of the estimates of the gradient in z, or NaN.
    stretch: if the values are logarithms, the mean log of the output's change for a unit of them.
    """

    z: Array
    values: Array
    counts: Array
    scenarios: Indices
    paired: bool
    slopes: Array
    stretch: float | None = None
