"""How the families of models draw an instance for each seed."""

from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_problems._types import Array

Spread = Annotated[float, sb.Range(at_least=1, at_most=10)]
# Wide enough for any unit of money or time, and narrow enough that nothing overflows.
Amount = Annotated[float, sb.Range(at_least=1e-6, at_most=1_000_000_000)]

INSTANCES_KEPT = 256  # optima that a model caches; each seed has its own


def scattered(rng: np.random.Generator, typical: float, spread: float, count: int) -> Array:
    """Values within a factor of `spread` of the typical one, uniform on a log scale."""
    return np.asarray(typical * spread ** rng.uniform(-1, 1, count))
