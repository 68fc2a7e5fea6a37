"""How scatter search observes points, values them and picks its answer."""

import math
from collections import deque

import numpy as np

import stochbench as sb
from stochbench_solvers._batches import sample_keeping_best
from stochbench_solvers._types import Array

_REMEMBERED = 300  # points for a screen to learn; few, so that it follows the population
_WEIGHT_STEP = 1.2
_WEIGHT_LIMIT = 1e6
_TRIAL = 3  # replications that decide whether a full confirmation is worth its cost
_CONFIDENCE = 0.999  # high, as one run puts many points near the boundary to the test
_FADING = 0.95  # of the margins, in each iteration in which no point is within them
_MEMORY = 0.7  # the weight of earlier confirmations in the estimate of the outputs' variance


class Judge:
    """For problems without requirements: the value is the objective, and the lowest is best."""

    def __init__(self, task: sb.Task, replications: int) -> None:
        self.task, self.replications = task, replications
        self.observed = 0
        self._batches: deque[tuple[Array, Array]] = deque(maxlen=0)  # points and outputs
        self._lowest = math.inf

    @property
    def affordable(self) -> int:
        """The number of points that the budget can still observe."""
        return self.task.remaining // self.replications

    def observe(self, points: Array) -> tuple[Array, Array]:
        """As many of the points as the budget allows, and their mean outputs. Recommends."""
        points = points[: self.affordable]
        outputs = self._measure(points)
        self.observed += len(points)
        self._batches.append((points, outputs))
        return points, outputs

    def remember(self) -> None:
        """From now on, keep what `latest` needs."""
        self._batches = deque(maxlen=_REMEMBERED)

    def latest(self) -> tuple[Array, Array]:
        """The points that were observed last, and their outputs."""
        points, outputs = (np.vstack(part) for part in zip(*self._batches, strict=True))
        return points[-_REMEMBERED:], outputs[-_REMEMBERED:]

    def values(self, outputs: Array) -> Array:
        """What the search minimises, for each row of outputs."""
        return outputs[:, 0]

    def adapt(self, outputs: Array) -> None:
        """Learn from the population's outputs, once an iteration."""

    def _measure(self, points: Array) -> Array:
        values = sample_keeping_best(self.task, points, self.replications, self._lowest)
        means = values if self.replications == 1 else values.mean(axis=1, keepdims=True)
        self._lowest = min([self._lowest, *means.ravel().tolist()])
        return means


class PenaltyJudge(Judge):
    """Adds a penalty for broken requirements, and recommends only what fresh replications confirm.

    The best of many points that look feasible is usually a lucky infeasible one. So the search aims
    inside each bound by the margin that a confirmation needs.
    """

    def __init__(self, task: sb.Task, replications: int, confirmations: int) -> None:
        super().__init__(task, replications)
        self._confirmations = confirmations
        self._weight = 1.0
        self._scales = np.empty(0)
        self._variances = np.zeros(len(task.requirements))
        self._margins = np.zeros(len(task.requirements))
        self._least_risk = math.inf
        task.note(confirmed=False)

    def values(self, outputs: Array) -> Array:
        penalties = self._weight * self._scales[0] * self._violations(outputs)
        return np.asarray(outputs[:, 0] + penalties)

    def adapt(self, outputs: Array) -> None:
        """Raise the penalty while the best point breaks a requirement; else lower it."""
        violations = self._violations(outputs)
        if violations.min() > 0:  # the noise may have been measured where it is far larger
            self._variances *= _FADING**2
            self._margins *= _FADING
        broken = violations[self.values(outputs).argmin()] > 0
        weight = self._weight * _WEIGHT_STEP if broken else self._weight / _WEIGHT_STEP
        self._weight = min(max(weight, 1 / _WEIGHT_LIMIT), _WEIGHT_LIMIT)

    def _excesses(self, outputs: Array) -> Array:
        needs = enumerate(self.task.requirements, start=1)
        return np.stack([need.excess(outputs[..., n]) - need.tolerance for n, need in needs], -1)

    def _violations(self, outputs: Array) -> Array:
        beyond = np.maximum(self._excesses(outputs) + self._margins, 0)
        return np.asarray((beyond / self._scales[1:]).sum(axis=-1))

    def _measure(self, points: Array) -> Array:
        outputs: Array = self.task.observe(points, self.replications).mean(axis=1)
        if len(points) and not len(self._scales):
            self._scales = _spreads(outputs)
        for index in outputs[:, 0].argsort(kind="stable"):
            if self._is_promising(outputs[index]):
                outputs[index] = self._confirm(points[index], outputs[index])
            else:
                self._offer(points[index], outputs[index], self.replications)
        return outputs

    def _offer(self, x: Array, means: Array, count: int) -> None:
        """While nothing is confirmed, recommend the point that is likeliest to be feasible."""
        if self._lowest < math.inf:
            return
        risk = (self._excesses(means) / self._scales[1:]).max() + 1 / math.sqrt(count)
        if risk < self._least_risk:
            self._least_risk = risk
            self.task.recommend(x)

    def _is_promising(self, outputs: Array) -> bool:
        return bool(outputs[0] < self._lowest and self._violations(outputs) == 0)

    def _confirm(self, x: Array, seen: Array) -> Array:
        """Replicate `x` afresh, recommend it if it holds up, and return its better outputs."""
        task = self.task
        if task.remaining < _TRIAL:
            self._offer(x, seen, self.replications)
            return seen
        draws = task.observe(x[None], _TRIAL)[0]
        # Counts and indicators repeat by chance; other numbers repeat only if they have no noise.
        further = draws[:, 1:][:, [need.formula is None for need in task.requirements]]
        certain = (further == further[0]).all() and (further[0] % 1 != 0).all()
        if not certain and self._is_promising(draws.mean(axis=0)):
            more = min(self._confirmations - _TRIAL, task.remaining)
            draws = np.vstack([draws, task.observe(x[None], more)[0]])
            certain = self._holds(draws)
        means = draws.mean(axis=0)
        if certain and means[0] < self._lowest and (self._excesses(means) <= 0).all():
            self._lowest = means[0]
            task.recommend(x)
            task.note(confirmed=True)
        else:
            self._offer(x, means, len(draws))
        return np.asarray(means)

    def _holds(self, draws: Array) -> bool:
        """Whether a t test puts every output within its bounds. Updates the search's margins."""
        from scipy.special import stdtrit

        if not np.isfinite(draws).all():
            return False
        count, variances = len(draws), draws[:, 1:].var(axis=0, ddof=1)
        pooled = _MEMORY * self._variances + (1 - _MEMORY) * variances
        self._variances = np.where(self._variances > 0, pooled, variances)
        errors = stdtrit(count - 1, _CONFIDENCE) / math.sqrt(count)
        self._margins = errors * np.sqrt(self._variances)
        # A skewed output looks least noisy just when it is luckiest, hence the pooled floor.
        margins = np.maximum(self._margins, errors * np.sqrt(variances))
        return bool((self._excesses(draws.mean(axis=0)) + margins <= 0).all())


def _spreads(outputs: Array) -> Array:
    """A scale for each output, which makes the penalty free of units."""
    finite = outputs[np.isfinite(outputs).all(axis=1)]
    spreads = np.ptp(finite, axis=0) if len(finite) else np.ones(outputs.shape[1])
    return np.where(spreads > 0, spreads, 1)
