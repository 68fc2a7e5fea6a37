"""Scores answers without added noise, and outside the budget."""

import enum
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array, point_key
from stochbench._contract.goals import exact_function, sign_of
from stochbench._contract.problem import Problem, requirement_columns
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.samples import Samples
from stochbench._estimate.verdict import BROKEN, MET, ROUNDING, Assessment, judge
from stochbench._run.overshoot import STATED_DIGITS, Leeway, leeway_at, settled_gap
from stochbench._run.record import Run
from stochbench._simulate.exact import exactly_met
from stochbench._simulate.model import exact_objectives, exact_outputs, stated_means
from stochbench._simulate.outputs import Outputs
from stochbench._simulate.random.streams import Names, seed_globals
from stochbench._simulate.source import Source
from stochbench.stats._scale import deviations

MOST_EXTRA = 16  # times the replications, for a point that is near a requirement's bound
_CLEAR = 3  # standard errors from the bound that settle it
_ALLOWED = 2  # standard errors beyond it that pass in the end, as an optimum often lies on it
_ENOUGH_FOR_A_VARIANCE = 10_000
_SURE = 1 - 1e-7  # the confidence with which an estimate must beat the optimum to cast doubt on it


class Feasibility(enum.IntEnum):
    """How a point stands with the requirements, from best to worst."""

    MET = 0
    JUST_INSIDE = 1  # within sampling error of a bound, as is the next
    JUST_OUTSIDE = 2
    BROKEN = 3


class Scores(NamedTuple):
    """Arrays with an entry for each point. Infeasible points have infinite distance and gap."""

    objective: Array
    feasible: NDArray[np.bool_]
    distance: Array
    gap: Array
    nearest_optimum: Array | None
    gain: Array  # on the stated optimum, where neither rounding nor luck explains it; else 0


class Simulated(NamedTuple):
    """What scoring drew at one point."""

    found: Assessment
    feasibility: Feasibility  # by the requirements that have no exact mean
    first: Samples  # its first replications, to pair with another point's
    calls: int


def is_estimated(problem: Problem) -> bool:
    """Whether scoring has to simulate."""
    return problem.mean is None or estimates_requirements(problem)


def states_optimum(problem: Problem) -> bool:
    """By a point or by its value. Otherwise gaps are to the best answer found."""
    return problem.optimum is not None or problem.optimal_value is not None


def estimates_requirements(problem: Problem) -> bool:
    return any(exact_function(need) is None for need in problem.requirements)


def _lengths(steps: Array) -> Array:
    """Along the last axis. Squares overflow or vanish in extreme units; `hypot` is slower."""
    lengths: Array = np.sqrt((steps**2).sum(axis=-1))
    if (extreme := ~((lengths > 1e-150) & (lengths < 1e150))).any():
        lengths[extreme] = np.hypot.reduce(np.abs(steps[extreme]), axis=-1)
    return lengths


def _nearest_optima(problem: Problem, points: Array) -> tuple[Array, Array]:
    """The distance from each point to the nearest optimum, and that optimum."""
    steps = points[:, None] - problem.optimum
    if (unordered := problem.space.unordered).any():  # all other options are equally far
        steps[..., unordered] = steps[..., unordered] != 0
    distances = _lengths(steps)
    return distances.min(axis=1), problem.optimum[distances.argmin(axis=1)]


class Scorer:
    """Scores points on the stream `names`: every point meets the same replications."""

    def __init__(self, problem: Problem, names: Names, replications: int) -> None:
        self._problem, self._names, self._replications = problem, names, replications
        self._simulated: dict[bytes, Simulated] = {}

    @property
    def calls(self) -> int:
        """The replications of the model that it has taken so far."""
        return sum(one.calls for one in self._simulated.values())

    def score(self, points: Array) -> Scores:
        problem, optima = self._problem, self._problem.optimum
        if optima is None:
            values, feasible = self.objectives(points)
            objective = values[:, 0]
            best = math.nan if problem.optimal_value is None else float(problem.optimal_value)
            distance, nearest = np.full(len(points), np.nan), None
        else:
            values, feasible = self.objectives(np.vstack([points, optima[:1]]))
            best, objective, feasible = values[-1, 0], values[:-1, 0], feasible[:-1]
            distance, nearest = _nearest_optima(problem, points)
            distance[~feasible] = np.inf
        gap = sign_of(problem.maximize) * (objective - best) + 0.0
        gap[(gap < 0) & (gap >= -ROUNDING * abs(best))] = 0
        gap[~feasible] = np.inf
        gain = np.zeros(len(points))
        if problem.optimal_value is not None or any(n.tolerance for n in problem.requirements):
            for row in np.flatnonzero(gap < 0):
                gap[row], gain[row] = self._overshoot(points[row], -gap[row], best)
        return Scores(objective, feasible, distance, gap, nearest, gain)

    def excess(self, x: Array) -> float:
        """The most by which `x` breaks a linear constraint or a requirement."""
        space, most = self._problem.space, self._misses(x).max(initial=0)
        if space.constrained and not space.contains(x):
            most = np.r_[most, space.b - space.A @ x, np.abs(space.A_eq @ x - space.b_eq)].max()
        return float(most)

    def _misses(self, x: Array) -> Array:
        """By how much each requirement lies beyond its bounds: infinitely, if it has no value."""
        problem, misses = self._problem, []
        for n, (column, need) in enumerate(requirement_columns(problem).items()):
            if exact_function(need) is None:
                value = self.simulated(x).found.requirements[n][1].value
            else:
                value = stated_means(problem, column, x[None]).item()
            misses.append(max(need.excess(value), 0.0) if math.isfinite(value) else math.inf)
        return np.abs(misses)  # never -0.0

    def _overshoot(self, x: Array, gain: float, best: float) -> tuple[float, float]:
        """The gap of a point that seems better than the optimum, and its gain if that is clear."""
        problem = self._problem
        if gain <= self._luck(x):
            return -gain, 0.0
        if is_estimated(problem) and self.simulated(x).feasibility > Feasibility.MET:
            leeway = Leeway(math.inf, 0.0)  # it may miss a simulated bound, by an unknown amount
        else:
            leeway = leeway_at(problem.space, x, self._misses(x), self._outputs)
        is_clear = gain > leeway.rounding + STATED_DIGITS * abs(best)
        return settled_gap(gain, best, leeway), gain if is_clear else 0.0

    def _outputs(self, x: Array) -> Array:
        if is_estimated(self._problem):
            return np.array([one.value for one in self.estimates(x)])
        return np.ravel(exact_outputs(self._problem, x[None]))

    def _luck(self, x: Array) -> float:
        """What sampling error may take off a gap. It allows for a great many runs."""
        if self._problem.mean is not None:
            return 0.0
        points = [x] if self._problem.optimum is None else [x, self._problem.optimum[0]]
        intervals = (self.simulated(one).found.objective.interval(_SURE) for one in points)
        return sum(one.high - one.low if one.n else math.inf for one in intervals) / 2

    def simulated(self, x: Array) -> Simulated:
        key = point_key(x)
        if key not in self._simulated:
            self._simulated[key] = self._simulate(x)
        return self._simulated[key]

    def estimates(self, x: Array) -> list[Estimate]:
        """Each objective and each requirement at `x`: exact where that is known."""
        problem, found = self._problem, self.simulated(x).found
        pairs = [(problem.mean, one) for one in found.objectives]
        pairs += [(exact_function(need), one) for need, one in found.requirements]
        return [
            one if mean is None else Estimate(stated_means(problem, n, x[None]).item(), exact=True)
            for n, (mean, one) in enumerate(pairs)
        ]

    def gap_error(self, x: Array) -> float | None:
        """The standard error of the gap from `x` to the optimum, if that gap is an estimate."""
        problem = self._problem
        if problem.mean is not None or not states_optimum(problem):
            return None
        if problem.optimum is None:
            return self.simulated(x).found.objective.error
        pair = self.simulated(x).first, self.simulated(problem.optimum[0]).first
        gap = Outputs(problem).objective.difference(*pair, _plain_moments)
        return gap.error * math.sqrt(len(pair[0]) / self._replications)

    def _simulate(self, x: Array) -> Simulated:
        """A point near a bound is replicated further, but not for its objective."""
        source = Source(self._problem, self._names)
        seed_globals(*self._names)  # a model that draws from them meets the same numbers too
        samples = first = source.draw(x[None], each=self._replications)
        while True:
            found = source.assess(x, samples, _plain_moments)
            feasibility = _feasibility(found, last=len(samples) >= MOST_EXTRA * len(first))
            if feasibility is not None:
                break
            samples += source.draw(x[None], each=3 * len(samples))
        estimates = (one.estimate(first, _plain_moments) for one in source.outputs.objectives)
        # A solver must not win by answering where the model fails.
        objective, *further = (one if one.is_sound else Estimate() for one in estimates)
        found = found._replace(objective=objective, further=tuple(further))
        return Simulated(found, feasibility, first[:_ENOUGH_FOR_A_VARIANCE].copy(), len(samples))

    def objectives(self, points: Array) -> tuple[Array, NDArray[np.bool_]]:
        """A row of their values for each point, and whether the point is feasible."""
        problem = self._problem
        if problem.mean is None:
            found = (self.simulated(x).found.objectives for x in points)
            values = np.array([[one.value for one in each] for each in found])
        else:
            values = exact_objectives(problem, points)
        feasible: NDArray[np.bool_] = np.asarray(np.isfinite(values).all(axis=1))
        if is_estimated(problem):
            feasible &= [self.simulated(x).feasibility < Feasibility.BROKEN for x in points]
        for column, need in requirement_columns(problem).items():
            if exact_function(need) is not None:
                feasible &= [exactly_met(problem, column, x) for x in points]
        if problem.space.constrained:
            feasible &= problem.space.contains(points)
        return values, feasible


def scorers_of(run: Run, problem: Problem) -> tuple[Scorer, Scorer]:
    """One on the seed's own stream, and one on the stream by which the best found is picked.

    Picking by the seeds' own streams would reward the luckiest of them, and would spoil them for
    the interval of whatever is picked.
    """
    own, shared = run.names("score"), (run.problem.identity, "score")
    replications = run.score_replications
    return Scorer(problem, own, replications), Scorer(problem, shared, replications)


def _plain_moments(values: Array) -> tuple[float, float]:
    """Stored scores are numpy's plain mean, to the last digit."""
    return float(values.mean()), float(deviations(values))


def _feasibility(found: Assessment, last: bool) -> Feasibility | None:
    """None while it is too close to call, unless this is the `last` look."""
    simulated = [(need, one) for need, one in found.requirements if not exact_function(need)]

    def verdicts(errors: float) -> set[str]:
        return {judge(need, one, errors=errors) for need, one in simulated}

    if not all(one.is_sound for _, one in simulated) or BROKEN in verdicts(_CLEAR):
        return Feasibility.BROKEN
    if verdicts(_CLEAR) <= {MET}:
        return Feasibility.MET
    if not last:
        return None
    if verdicts(0) <= {MET}:
        return Feasibility.JUST_INSIDE
    return Feasibility.BROKEN if BROKEN in verdicts(_ALLOWED) else Feasibility.JUST_OUTSIDE
