"""The exact mean and optimum of SAN-1, whose arcs take exponential times.

The set of finished arcs is a Markov chain: Kulkarni and Adlakha, "Markov and Markov-Regenerative
PERT Networks", 1986.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stochbench_adapters._cube import Array

_Arcs = tuple[tuple[int, int], ...]

_TINY = 1e-30  # an imaginary step gives a derivative without cancellation
_PRECISION = 1e-12


def exact(
    arcs: Sequence[tuple[int, int]], costs: Sequence[float]
) -> tuple[Callable[[Array], float], Array | None]:
    """The mean of the longest path plus the sum of costs / x, and where that is least."""
    network = tuple(arcs)

    def mean(x: Array) -> float:
        rates = 1 / np.asarray(x, float)
        return float(_duration(network, rates.tolist()) + rates @ costs)

    return mean, _optimum(network, tuple(costs))


def _duration(arcs: _Arcs, rates: Any) -> Any:
    """The mean time until every arc has finished. Each rate may be an array."""
    left = [0.0]
    for moves in _chain(arcs):
        total, onward = 0.0, 1.0
        for arc, following in moves:
            total += rates[arc]
            onward += rates[arc] * left[following]
        left.append(onward / total)
    return left[-1]


@functools.lru_cache(maxsize=8)
def _chain(arcs: _Arcs) -> list[list[tuple[int, int]]]:
    """For each state after number 0, the end: its running arcs and where they lead."""
    before = [{i for i, (_, head) in enumerate(arcs) if head == tail} for tail, _ in arcs]
    numbers: dict[frozenset[int], int] = {frozenset(): 0}
    chain: list[list[tuple[int, int]]] = []

    def number(unfinished: frozenset[int]) -> int:
        if unfinished not in numbers:
            running = [arc for arc in sorted(unfinished) if not before[arc] & unfinished]
            chain.append([(arc, number(unfinished - {arc})) for arc in running])
            numbers[unfinished] = len(chain)
        return numbers[unfinished]

    number(frozenset(range(len(arcs))))
    return chain


@functools.lru_cache(maxsize=64)
def _optimum(arcs: _Arcs, costs: tuple[float, ...]) -> Array | None:
    """The objective is convex, so it is least where each slope of the duration is cost / x²."""
    from scipy.optimize import root

    def imbalance(log_x: Array) -> Array:
        nudged = np.exp(log_x)[:, None] + _TINY * 1j * np.eye(len(arcs))
        slopes = _duration(arcs, 1 / nudged).imag / _TINY
        return np.asarray(np.log(slopes / costs) + 2 * log_x)

    with np.errstate(all="ignore"):
        found = root(imbalance, np.log(costs) / 2, tol=_PRECISION)
    return np.exp(found.x) if np.abs(found.fun).max() < 1e3 * _PRECISION else None
