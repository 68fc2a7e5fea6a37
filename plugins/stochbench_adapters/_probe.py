"""What a user knows before calling a library: the size of the values, and if they are noisy."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import stochbench as sb

Array = NDArray[np.float64]

_ROOM = 0.9  # of a tolerance: a library may end just beyond the bound that it is given
_RANDOM_POINTS = 3
_BUDGET_PER_PAIR, _MOST_PAIRS = 33, 100  # for noise that shows at few points
_LEAST_BUDGET = 20  # below it, the probe would cost more than it tells


class Side(NamedTuple):
    """One bound of a requirement. It is broken where `sign * (value - bound)` is positive."""

    need: sb.Requirement
    column: int
    sign: int
    bound: float

    @property
    def tolerance(self) -> float:
        """What is left of the requirement's, beyond this bound."""
        return self.need.tolerance * (1 if self.need.formula else 1 - _ROOM)


def sides_of(task: sb.Task) -> list[Side]:
    """A simulated output's bounds move out by most of its tolerance. A formula's stay."""
    return [
        Side(need, column, sign, bound + (0 if need.formula else sign * _ROOM * need.tolerance))
        for column, need in enumerate(task.requirements, start=task.objectives)
        for sign, bound in ((-1, need.lower), (1, need.upper))
        if math.isfinite(bound)
    ]


class Observer:
    """Observes the objectives, then how far each bound of each requirement is exceeded."""

    def __init__(self, task: sb.Task) -> None:
        self.task, self.sides = task, sides_of(task)
        self._unused = 0
        objectives = [(column, 1, 0.0) for column in range(task.objectives)]
        columns, signs, bounds = zip(*objectives, *(one[1:] for one in self.sides), strict=True)
        self._columns, self._signs, self._bounds = list(columns), np.array(signs), np.array(bounds)
        self.simulated = np.ones(len(columns), bool)
        self.simulated[task.objectives :] = [one.need.formula is None for one in self.sides]

    def fresh(self, count: int) -> range:
        """Scenarios that have not been used."""
        self._unused += count
        return range(self._unused - count, self._unused)

    def __call__(self, points: Array, count: int = 1, scenarios: range | None = None) -> Array:
        """Shape (points, count, outputs). Without `scenarios`, all are independent."""
        task, shape = self.task, (len(points), count)
        if shape == (1, 1) and len(self._columns) == 1 and not task.common:  # the quickest call
            return np.array([[[task.evaluate(points[0])]]])
        if not task.common:
            outputs = task.observe(points, count)
        elif scenarios is None:  # left unnamed, the nth replications of all points would be paired
            table = np.reshape(self.fresh(math.prod(shape)), shape)
            outputs = task.observe(points, scenarios=table)
        else:
            outputs = task.observe(points, scenarios=scenarios)
        if not task.requirements:
            return outputs
        outputs = outputs[..., self._columns]
        return np.where(np.isinf(outputs), math.inf, self._signs * (outputs - self._bounds))

    def once(self, x: Array, scenarios: range | None = None) -> Array:
        return np.asarray(self(x[None], 1, scenarios)[0, 0])


@dataclass(frozen=True)
class Probe:
    """One observation at the start, and one at each of a few random points."""

    points: list[Array]
    outputs: Array

    @classmethod
    def take(cls, observe: Observer) -> "Probe":
        """A start that gives no value is replaced by the first random point that does."""
        task = observe.task
        start = task.start
        while math.inf in (first := observe.once(start))[: task.objectives]:
            start = task.space.sample(task.rng)
        task.recommend(start)
        count = _RANDOM_POINTS if task.budget >= _LEAST_BUDGET else 0
        others = list(task.space.sample(task.rng, count))
        return cls([start, *others], np.array([first, *map(observe.once, others)]))

    def gaps(self, output: int = 0) -> Array:
        """How far the other values lie above the least, in rising order. There is always one."""
        column = self.outputs[:, output]
        values = np.unique(column[np.isfinite(column)])
        if len(values) > 1:
            return np.asarray(values[1:] - values[0])
        return np.array([np.abs(values).sum() or 1.0])

    def finds_noise(self, observe: Observer) -> bool:
        """Noise is presumed unless every point repeats its own value, and no other point's."""
        pairs = list(zip(self.points, self.outputs, strict=True))
        seen = {x.tobytes(): y[observe.simulated] for x, y in pairs if np.isfinite(y).all()}
        # Outputs that tie, such as 0 or 1, would also repeat by chance.
        ties = any(len(set(column)) < len(seen) for column in zip(*seen.values(), strict=True))
        if ties or len(pairs) == 1:
            return True
        if any((observe.once(x) != y).any() for x, y in pairs):
            return True
        task = observe.task
        further = min(task.budget // _BUDGET_PER_PAIR, _MOST_PAIRS)
        return not all(repeats(observe, task.space.sample(task.rng)) for _ in range(further))


def repeats(observe: Observer, x: Array, scenarios: range | None = None) -> bool:
    """Whether two observations of a point agree."""
    return bool((observe.once(x, scenarios) == observe.once(x, scenarios)).all())
