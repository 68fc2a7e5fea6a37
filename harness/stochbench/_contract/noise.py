"""A noise model: what the harness adds to every observation of the objective."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array


@dataclass(frozen=True)
class Noise:
    """How errors are drawn, and how they disturb a value.

    Args:
        draw: `draw(rng, n)` gives that many independent errors at level 1. The harness scales them.
        apply: `apply(value, error)` gives the observation, for numbers and arrays alike. By default
            it is the sum.
    """

    draw: Callable[[np.random.Generator, int], Array]
    apply: Callable[[Any, Any], Any] = operator.add
