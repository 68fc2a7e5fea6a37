"""Random search for an elite, then local search within the elite's range.

Source: Cardona, "Simulación Optimización", example 1. Departures:

- A newcomer replaces the worst of the elite, as the source's text says; its code replaces the best.
- The two phases share a budget, where the source gives each a number of iterations. A step out of
  range costs nothing, and the search ends early only when it finds no step left to take.
- The source has one integer variable. Here a step moves one variable, and each other with
  probability 1/dim. A continuous variable moves by any amount up to `reach` units, a unit being a
  share of the elite's range. Among finite designs, a step goes to one of the 2 * `reach` nearest.
- A step that breaks a linear inequality is dropped; under equalities it is repaired.
"""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

import stochbench as sb
from stochbench_solvers._batches import random_batches
from stochbench_solvers._types import Array, Count, Share

_ROUNDING = 1e-14
_STEPS_AT_ONCE = 32
_PATIENCE = 10  # draws of that many steps in a row, none of them allowed, that end the search


@sb.solver("random-local")
def random_local(
    task: sb.Task,
    *,
    elite: Annotated[int, sb.Range(at_least=2)] = 10,
    random_share: Share = 0.5,
    reach: Count = 9,
    unit: Share = 0.01,
    replications: Count = 1,
) -> None:
    """Keep an elite of random points, then take small steps from the best of them.

    elite: the number of best random points, whose range confines the local search.
    random_share: the share of the budget for the random phase.
    reach: the longest step, in grid steps or units.
    unit: a continuous variable's unit, as a share of its range in the elite.
    replications: observations averaged at each point.
    """
    task.recommend(task.start)
    points, values = _find_elite(task, elite, math.ceil(random_share * task.budget), replications)
    nearby = _Neighbourhood(task.space, points.min(axis=0), points.max(axis=0), reach, unit)
    lowest, trials = values[0], nearby.around(points[0], task.rng)
    while task.remaining >= replications and (trial := next(trials, None)) is not None:
        value = _mean_at(task, trial, replications)
        if value < lowest:
            lowest, trials = value, nearby.around(trial, task.rng)
            task.recommend(trial)


def _find_elite(task: sb.Task, size: int, budget: int, replications: int) -> tuple[Array, Array]:
    """The best `size` of the random points that `budget` buys, best first, with their values."""
    points, values = np.empty((0, task.space.dim)), np.empty(0)
    for newcomers, observed in random_batches(task, budget, replications):
        points, values = np.vstack([points, newcomers]), np.concatenate([values, observed])
        kept = values.argsort(kind="stable")[:size]
        points, values = points[kept], values[kept]
    return points, values


def _mean_at(task: sb.Task, x: Array, replications: int) -> float:
    return task.evaluate(x) if replications == 1 else task.sample(x[None], replications).mean()


class _Neighbourhood:
    """The steps that stay feasible and between `low` and `high`."""

    def __init__(self, space: sb.Space, low: Array, high: Array, reach: int, unit: float) -> None:
        self.space, self.low, self.high, self.reach, self.unit = space, low, high, reach, unit
        self._free, self._has_grid = np.flatnonzero(low < high), space.step.any()
        self._chances = (low < high) / max(len(self._free), 1)  # that each variable moves

    def around(self, x: Array, rng: np.random.Generator) -> Iterator[Array]:
        """Random neighbours of `x`, for as long as any can be found."""
        draw = self._steps if self.space.designs is None else self._near_designs
        failures = 0 if len(self._free) else _PATIENCE
        while failures < _PATIENCE:
            failures += 1
            for trial in draw(x, rng):
                failures = 0
                yield trial

    def _steps(self, x: Array, rng: np.random.Generator) -> Iterator[Array]:
        space, trials = self.space, x + self._moves(rng)
        if len(space.b_eq):  # one at a time: repair is dear, and an improvement discards the rest
            repaired = map(space.repair, trials)
            return (trial for trial in repaired if self._allows(trial, x))
        trials = space.snap(trials)
        allowed = self._allows(trials, x)
        if space.constrained:
            allowed &= space.contains(trials)
        return iter(trials.compress(allowed, axis=0))

    def _moves(self, rng: np.random.Generator) -> Array:
        step, free = self.space.step, self._free
        units, sides, draws = rng.random((3, _STEPS_AT_ONCE, self.space.dim))
        units *= self.reach
        lengths = units * self.unit * (self.high - self.low)
        if self._has_grid:
            lengths = np.where(step > 0, (np.floor(units) + 1) * step, lengths)
        moving = draws < self._chances
        moving[np.arange(_STEPS_AT_ONCE), free[rng.integers(len(free), size=_STEPS_AT_ONCE)]] = True
        return np.asarray(np.copysign(lengths, sides - 0.5) * moving)

    def _near_designs(self, x: Array, rng: np.random.Generator) -> Iterator[Array]:
        designs = self.space.points()
        designs = designs[self._allows(designs, x)]
        scale = np.where(self.low < self.high, self.high - self.low, 1)
        nearest = (((designs - x) / scale) ** 2).sum(axis=1).argsort(kind="stable")
        yield from designs[rng.permutation(nearest[: 2 * self.reach])]

    def _allows(self, trials: Array, x: Array) -> NDArray[np.bool_]:
        slack = _ROUNDING * np.abs(x)  # an equality may pin a variable, up to rounding
        within = ((self.low - slack <= trials) & (trials <= self.high + slack)).all(axis=-1)
        return np.asarray(within & (trials != x).any(axis=-1))
