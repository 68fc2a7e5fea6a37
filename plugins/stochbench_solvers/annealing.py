"""Simulated annealing for noisy functions, at a constant temperature.

Source: Alrefaei and Andradóttir, "A Simulated Annealing Algorithm with Constant Temperature for
Discrete Stochastic Optimization", in the variant that answers with the best average. It is that
answer which converges, so the chain need not cool. Departures:

- The source leaves the temperature to the user. Unless one is given, it is the lowest decile of the
  rises in the objective that the chain has been offered, renewed at iterations 1, 2, 4, 8 and so
  on. So it has the objective's scale, and settles as the chain does.
- The source leaves the neighbourhood to the user, in a finite set. Ours is as `_neighbour` says,
  and takes continuous variables too.
- With common random numbers, the two points of a comparison share fresh scenarios.
- A chain at a point without a finite value goes on from a uniform point.
"""

import itertools
import math

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array, Count, Positive, Share
from stochbench_solvers._visits import Visits, as_point

_DECILE = 0.1
_SHORTEST = 0.01  # a continuous variable's shortest move, as a share of its longest
_ATTEMPTS = 100  # to find a neighbour, before the search ends


@sb.solver("annealing")
def annealing(
    task: sb.Task,
    *,
    temperature: Positive | None = None,
    replications: Count | None = None,
    reach: Share = 0.3,
) -> None:
    """Simulated annealing at a constant temperature, which answers with the best average.

    temperature: in the objective's units. By default it is set from the rises that the chain meets.
    replications: observations of both points in a comparison. By default ln(10 + k) in iteration k.
    reach: the longest move, as a share of a variable's range.
    """
    task.recommend(task.start)
    visits, x, heat = Visits(), task.start, _Temperature(temperature)
    for k in itertools.count(1):
        count = min(replications or int(math.log(10 + k)), task.remaining // 2)
        if not count or (candidate := _neighbour(task.space, task.rng, x, reach)) is None:
            return
        here, there = _compare(task, visits, x, candidate, count)
        if visits.means[visits.best] < math.inf:
            task.recommend(visits.best)
        heat.update(k, there - here)
        task.note(temperature=heat.value)
        if here == there == math.inf:
            x = task.space.sample(task.rng)
        elif there - here <= heat.value * task.rng.exponential():  # Metropolis's rule
            x = candidate


def _compare(task: sb.Task, visits: Visits, x: Array, y: Array, count: int) -> tuple[float, float]:
    """Fresh means of both points, which also go into their averages."""
    values = task.sample([x, y], scenarios=task.remaining - np.arange(count))
    return visits.add(as_point(x), values[0]), visits.add(as_point(y), values[1])


def _neighbour(space: sb.Space, rng: np.random.Generator, x: Array, reach: float) -> Array | None:
    """Any other design of a list. Elsewhere the nearest feasible point after a random move."""
    if space.size <= 1:
        return None
    for _ in range(_ATTEMPTS):
        if space.designs is None:
            candidate = space.repair(x + _move(space, rng, x, reach))
        else:
            candidate = space.sample(rng)
        if (candidate != x).any():
            return candidate
    return None


def _move(space: sb.Space, rng: np.random.Generator, x: Array, reach: float) -> Array:
    """One variable moves, and each other with probability 1/dim. Lengths are log-uniform."""
    width = space.upper - space.lower
    free = np.flatnonzero(width)
    longest = np.maximum(reach * width, 2 * space.step)
    shortest = np.where(space.step > 0, space.step, _SHORTEST * longest)
    powers, sides, chances = rng.random((3, space.dim))
    moves = np.copysign(shortest ** (1 - powers) * longest**powers, sides - 0.5)
    moves = np.where(space.unordered, np.floor(powers * (width + 1)) - x, moves)
    chances[free[rng.integers(len(free))]] = 0
    return np.where(chances < 1 / len(free), moves, 0)


class _Temperature:
    """The one given, or the lowest decile of the rises since it was last set."""

    def __init__(self, given: float | None) -> None:
        self.value, self._is_given = given or 0.0, given is not None
        self._rises: list[float] = []

    def update(self, k: int, rise: float) -> None:
        if not self._is_given and 0 < rise < math.inf:
            self._rises.append(rise)
        if self._rises and k.bit_count() == 1:
            self.value = sorted(self._rises)[int(_DECILE * len(self._rises))]
            self._rises.clear()
