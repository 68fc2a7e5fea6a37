"""Tests a problem's gradient estimators against differences of its mean.

Segments race: each round gives more replications to fewer of them, the most suspect. A suspect is
then tried afresh on each of its halves, and both must disagree. A jump in the mean, or a steep
stretch that the sample missed, lies in one half only.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from stochbench._authoring.checking.clause import BreachError, NotApplicableError
from stochbench._authoring.checking.segments import Segment, segments
from stochbench._contract.arrays import Array
from stochbench._contract.problem import Problem
from stochbench._contract.space.points import point_text, variables
from stochbench._simulate.model import exact_means
from stochbench._simulate.random.streams import stream
from stochbench._simulate.source import Source

_SIZES = 8, 32, 128, 512, 2048, 8192  # a segment's replications after each round
_A_ROUND = 8192  # the replications of all that go on to a round
_SUSPECT, _CONVINCING = 3.0, 4.0  # standard errors
_RETRIAL = 500, 30_000  # the fewest and the most replications of a half, time allowing
_TOLERATED = 0.02  # of the slope: an estimator may itself be a difference quotient
_SETTLED = 0.1  # of the slope: a segment that surely agrees so well leaves the race
_UNSEEN = 4  # rare events that a sample may lack by chance
_ROUNDING = 1e-9
# Seconds for the race and for each half. In all they stay within the default timeout of a clause.
_RACE_SECONDS, _HALF_SECONDS = 10.0, 5.0


def refute_gradients(problem: Problem, seed: int = 0) -> str:
    """Raise if an estimator is biased for the gradient of the mean; else give any remark."""
    if not problem.gradients:
        raise NotApplicableError("It has no gradient estimators.")
    rng = stream("check", "gradients", seed)
    found = segments(problem, rng)
    if not found:
        raise NotApplicableError("It has no continuous variable that is free to move.")
    source = Source(problem, ("check", "gradients", seed), common=True)
    remarks = [_race(_Subject(problem, name, source, rng), found) for name in problem.gradients]
    return " ".join(filter(None, remarks))


class _Subject(NamedTuple):
    problem: Problem
    estimator: str
    source: Source
    rng: np.random.Generator

    def deadline(self, seconds: float) -> float:
        """The estimators share the time. It is the clock's, like the timeout."""
        return time.monotonic() + seconds / len(self.problem.gradients)


class _Trial:
    """Replications on a segment: the change that the estimator predicts, and the ends' values."""

    def __init__(self, subject: _Subject, segment: Segment) -> None:
        self._subject, self.segment = subject, segment
        self.predicted, self.ends = np.empty(0), np.empty((0, 2))

    def __len__(self) -> int:
        return len(self.predicted)

    def extend(self, size: int, deadline: float) -> None:
        while len(self) < size and time.monotonic() < deadline:
            step = max(len(self) // 6, _SIZES[0])  # small, so that the deadline is not far overrun
            self._draw(min(step, size - len(self)))

    def _draw(self, count: int) -> None:
        problem, estimator, source, rng = self._subject
        _, start, end = self.segment
        scenarios = rng.integers(2**31, size=count)
        points = start + rng.random((count, 1)) * (end - start)
        draws = zip(points, scenarios.tolist(), strict=True)
        slopes = np.array([source.gradient(x, estimator, scenario)[1] for x, scenario in draws])
        moved = end != start  # the slope of an integer may be anything, even NaN
        if problem.mean is None:
            ends = source.draw(np.array([start, end]), np.tile(scenarios, 2), each=count)
            values = np.transpose(
                [*map(source.outputs.objective.influence, ends.split([count] * 2))]
            )
        else:
            means = self.ends[0] if len(self) else exact_means(problem, np.array([start, end]))
            values = np.tile(means, (count, 1))
        self.predicted = np.append(self.predicted, slopes[:, moved] @ (end - start)[moved])
        self.ends = np.vstack([self.ends, values])

    @property
    def changes(self) -> Array:
        return self.ends[:, 1] - self.ends[:, 0]

    @property
    def informative(self) -> bool:
        """Whether all is finite. A simulation that never varies may hide a rare event."""
        if not len(self) or not np.isfinite(self.predicted - self.changes).all():
            return False
        return self._subject.problem.mean is not None or bool(np.ptp(self.ends) > 0)

    @property
    def bias(self) -> float:
        return float((self.predicted - self.changes).mean())

    @property
    def error(self) -> float:
        spread = float((self.predicted - self.changes).std(ddof=1))
        return max(spread / math.sqrt(len(self)), math.ulp(0))

    @property
    def size(self) -> float:
        return float(max(abs(self.predicted.mean()), abs(self.changes.mean())))

    @property
    def settled(self) -> bool:
        return abs(self.bias) + _SUSPECT * self.error <= _SETTLED * self.size

    def suspicion(self, excuse: float = 0) -> float:
        """The standard errors by which the bias exceeds what is tolerated."""
        rounding = _ROUNDING * float(np.abs(self.ends).mean())
        return (abs(self.bias) - _TOLERATED * self.size - rounding - excuse) / self.error

    @property
    def convincing(self) -> bool:
        """Whether the bias is more than chance and rare events, such as jumps, can explain."""
        if not self.informative:
            return False
        jump = np.diff(np.sort(self.ends, axis=0), axis=0).max()
        return self.suspicion(_UNSEEN * (self.size + float(jump)) / len(self)) > _CONVINCING


def _race(subject: _Subject, found: list[Segment]) -> str:
    field = trials = [_Trial(subject, segment) for segment in found]
    deadline = subject.deadline(_RACE_SECONDS)
    for size in _SIZES:
        for trial in field if size == _SIZES[0] else field[: _A_ROUND // size]:
            trial.extend(size, deadline)
        field = [trial for trial in field if trial.informative and not trial.settled]
        field.sort(key=_Trial.suspicion, reverse=True)
        if field and field[0].suspicion() > _SUSPECT:
            _retry(subject, field.pop(0))
        if time.monotonic() > deadline:
            break
    return _shortfall(subject.estimator, trials, late=time.monotonic() > deadline)


def _retry(subject: _Subject, suspect: _Trial) -> None:
    """Raise if fresh replications on both halves confirm the suspect's bias."""
    # The smaller the bias, the rarer an event that could explain it.
    needed = max(8 * len(suspect), _RETRIAL[0] * suspect.size / abs(suspect.bias))
    for half in suspect.segment.halves():
        trial = _Trial(subject, half)
        trial.extend(int(np.clip(needed, *_RETRIAL)), subject.deadline(_HALF_SECONDS))
        if not trial.convincing or np.sign(trial.bias) != np.sign(suspect.bias):
            return
    raise BreachError(_accusation(subject, trial))


def _shortfall(estimator: str, trials: list[_Trial], late: bool) -> str:
    """What kept the test from its full strength, if anything did."""
    valued = [trial for trial in trials if len(trial) and np.isfinite(trial.ends).all()]
    if valued and not any(np.isfinite(trial.predicted).all() for trial in valued):
        raise BreachError(
            f"The estimator '{estimator}' gives slopes that are not finite where the objective "
            "is. Give a number for each continuous variable."
        )
    if late:
        return (
            f"Time ran out after {sum(map(len, trials)):,} replications of '{estimator}', so a "
            "fault may have passed."
        )
    if not any(trial.informative for trial in trials):
        return f"'{estimator}' is untested: the objective was constant or not finite where tried."
    return ""


def _accusation(subject: _Subject, trial: _Trial) -> str:
    problem, (axis, start, end) = subject.problem, trial.segment
    variable = variables(problem.space)[axis]
    source = "paired replications change" if problem.mean is None else "the mean changes"
    others = ", and others keep the equalities" if (start != end).sum() > 1 else ""
    hints = [
        " Do not negate it for maximize." if problem.maximize else "",
        f" Differentiate by {variable.name} itself, not by its logarithm." if variable.log else "",
    ]
    return (
        f"As {variable.name} rises to {variable.text(end[axis], 6)} from "
        f"{point_text(problem.space, start, 6)}{others}, {source} by {trial.changes.mean():.3g}, "
        f"but the estimator '{subject.estimator}' predicts {trial.predicted.mean():.3g}, which "
        "chance cannot explain. Check its sign, its factors and the order of its components. A "
        f"derivative along the sample path is biased where the output jumps.{''.join(hints)}"
    )
