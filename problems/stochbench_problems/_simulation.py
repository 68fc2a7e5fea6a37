"""What the simulation models share: compiled loops, batches and arrivals.

A model draws each source of randomness as a stream of its own, in full, before the policy acts;
its compiled loop only reads them. So identically seeded generators give two policies the same
demands, whatever each of them decides.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from stochbench_problems._types import Array

Loop = Callable[..., Any]
Simulator = Callable[[Array, np.random.Generator], Any]

_PERIODS_A_BLOCK = 2**15  # so that a block's random numbers stay in the processor's cache


def compiled(signature: str) -> Callable[[Loop], Loop]:
    """Compile a loop with numba when it is first called, and keep the result on disk."""

    def decorate(loop: Loop) -> Loop:
        native = functools.cache(lambda: _compile(loop, signature))
        return functools.wraps(loop)(lambda *arguments: native()(*arguments))

    return decorate


def _compile(loop: Loop, signature: str) -> Any:
    import numba

    try:
        return numba.njit(signature, cache=True, boundscheck=True)(loop)
    except Exception:  # the cache is read-only, full or damaged; any other fault comes again
        return numba.njit(signature, boundscheck=True)(loop)


def as_rows(points: Any) -> Array:
    """A point or points as the rows that compiled loops take."""
    return np.array(points, dtype=float, ndmin=2, order="C")


def rows_a_block(periods: int) -> int:
    """The most rows to simulate at once. `rowwise` must not exceed it where `in_blocks` is used."""
    return max(_PERIODS_A_BLOCK // periods, 1)


def in_blocks(simulate_rows: Simulator, periods: int) -> Simulator:
    """A `simulate_batch` whose memory does not grow with the batch."""
    size = rows_a_block(periods)

    def simulate_batch(points: Array, rng: np.random.Generator) -> Any:
        rows = as_rows(points)
        if len(rows) <= size:
            return simulate_rows(rows, rng)
        starts = range(0, len(rows), size)
        return np.concatenate([simulate_rows(rows[at : at + size], rng) for at in starts])

    return simulate_batch


def row_by_row(simulate: Simulator) -> Simulator:
    """A `simulate_batch` for replications that are long, and differ in length."""
    return lambda points, rng: np.array([simulate(x, rng) for x in as_rows(points).tolist()])


def arrival_times(rng: np.random.Generator, rate: float, length: float) -> Array:
    """The times of a Poisson process on (0, length), followed by `length` itself."""
    times = rng.standard_exponential(rng.poisson(rate * length) + 1).cumsum()
    times *= length / times[-1]
    times[-1] = length
    return times
