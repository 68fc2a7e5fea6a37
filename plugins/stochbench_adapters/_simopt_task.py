"""A task dressed as a SimOpt problem."""

import math
from typing import Any

import numpy as np

from stochbench_adapters._cube import Array, Cube, cautious_means

# The solvers' steps and thresholds are absolute, so they get sizes like those of SimOpt's problems.
SIDE = 20.0
_SPSA_SIDE = 1.0  # its first step is 0.1, where STRONG's are 2
_SPSA_PERTURBATION = 0.05
_SPREAD = 50.0
_CAUTION = 2  # standard errors by which FCSA's answer must meet a requirement
_MARGIN = 1e-6
_HOPELESS = 1e120  # beyond any of the cube's values


class Solution:
    """SimOpt's record of a point, with running sums. Its own copies every row for each new one."""

    def __init__(self, x: tuple[float, ...], _: object = None) -> None:
        self.x, self.n_reps = x, 0
        self._mean = self._squares = np.zeros(1)
        self.stoch_constraints_mean = self.stoch_constraints_gradients_mean = np.zeros(0)

    def add(self, rows: Array) -> None:
        """Take replications, each the objective and then any gradient, by Chan's update."""
        before, mean = self.n_reps, rows.sum(axis=0) / len(rows)
        self.n_reps += len(rows)
        shift, share = mean - self._mean, len(rows) / self.n_reps
        self._squares = self._squares + ((rows - mean) ** 2).sum(axis=0) + shift**2 * before * share
        self._mean = self._mean + shift * share
        variance = self._squares / max(self.n_reps - 1, 1)
        self.objectives_mean, self.objectives_var = self._mean[:1], variance[:1]
        self.objectives_gradients_mean = self._mean[None, 1:]
        self.objectives_gradients_var = variance[None, 1:]


class Problem:
    """What SimOpt's solvers use of a problem. It passes on their recommendations as they come."""

    minmax = (-1,)

    def __init__(self, cube: Cube, method: Any) -> None:
        self._cube, self._method, self._reported = cube, method, 0
        method.create_new_solution = Solution
        self.dim = cube.dim
        self.gradient_available = bool(cube.task.gradients and method.factors.get("use_gradients"))
        self._is_common = method.factors["crn_across_solns"]
        self._common = cube.fresh(cube.task.budget)
        # NELDMD crashes if it starts on a bound or near an upper one, so such axes are mirrored.
        self._mirrored = cube.start > 0.5
        # SPSA sets its gain by its first perturbations, which a bound would cut to nothing.
        margin = _SPSA_PERTURBATION if method.name == "SPSA" else _MARGIN
        start = np.maximum(self._mirror(cube.start), margin)
        self._side = _SPSA_SIDE if method.name == "SPSA" else SIDE
        # SPSA perturbs by the noise's standard deviation, so that is made a share of the box.
        deviation = cube.deviation() if method.name == "SPSA" else 0
        self._spread = _SPSA_PERTURBATION * self._side / deviation if deviation else _SPREAD
        # NELDMD shrinks whenever a + (b - a) rounds away from b; within a factor of 2 it cannot.
        self._lower = 2 * self._side
        # STRONG crashes once it is on a bound, so it is told of none, and its points are repaired.
        slack = math.inf if method.name == "STRONG" else 0
        self.lower_bounds = (self._lower - slack,) * cube.dim
        self.upper_bounds = (self._lower + self._side + slack,) * cube.dim
        self.factors = {"budget": cube.task.remaining, "initial_solution": self._from_cube(start)}
        self._corners = [self._from_cube(np.full(self.dim, end)) for end in (0.0, 1.0)]

    def finish(self, answers: Any) -> None:
        if len(answers):
            self._cube.recommend(self._to_cube(answers.iloc[-1]))

    def vector_to_factor_dict(self, x: tuple[float, ...]) -> dict[str, Any]:
        return {}

    def get_random_solution(self, _: Any) -> tuple[float, ...]:
        if self._method.name == "ASTRODF":  # which draws thousands, only to measure the box
            self._corners.reverse()
            return self._corners[0]
        return self._from_cube(self._cube.task.rng.random(self.dim))

    def simulate(self, solution: Any, num_macroreps: int = 1) -> None:
        answers = self._method.recommended_solns
        if len(answers) > self._reported:
            self._reported = len(answers)
            self._cube.recommend(self._to_cube(answers[-1].x))
        rows = self._replicate(solution, num_macroreps)
        # ASTRO-DF sizes its samples by the start's value, so that is given the usual size too.
        rows[:, 0] += 1 - self._cube.start_value
        if isinstance(solution, Solution):
            solution.add(self._spread * rows)
        else:  # NELDMD makes some records itself
            from simopt.base import Objective, RepResult

            for value in self._spread * rows[:, 0]:
                solution.add_replicate_result(RepResult([Objective(value)]))

    def simulate_up_to(self, solutions: list[Solution], n_reps: int) -> None:
        for solution in solutions:
            if solution.n_reps < n_reps:
                self.simulate(solution, n_reps - solution.n_reps)

    def _replicate(self, solution: Solution, count: int) -> Array:
        """With common random numbers, as in SimOpt, all points have the same nth replication."""
        cube, u, done = self._cube, self._to_cube(solution.x), solution.n_reps
        scenarios = self._common[done : done + count] if self._is_common else cube.fresh(count)
        if not self.gradient_available:
            return np.asarray(cube.observe(u, count, scenarios)[0])
        rows = cube.gradients(u, scenarios)
        return np.column_stack([rows[:, 0], self._slope(rows[:, 1:])])

    def _slope(self, in_cube: Array) -> Array:
        return np.where(self._mirrored, -in_cube / self._side, in_cube / self._side)

    def _mirror(self, u: Array) -> Array:
        return np.where(self._mirrored, 1 - u, u)

    def _to_cube(self, x: tuple[float, ...]) -> Array:
        return self._mirror((np.array(x) - self._lower) / self._side)

    def _from_cube(self, u: Array) -> tuple[float, ...]:
        return tuple((self._lower + self._side * u).tolist())


class ProjectedProblem(Problem):
    """For ADAM and ALOE, whose differences crash once some variables are on a bound.

    They are told of no bounds. Each new point is projected here instead, as they would do it.
    """

    def __init__(self, cube: Cube, method: Any) -> None:
        super().__init__(cube, method)
        self.gradient_available = bool(cube.task.gradients)
        self.lower_bounds, self.upper_bounds = (-math.inf,) * cube.dim, (math.inf,) * cube.dim
        method.create_new_solution = self._projected

    def _projected(self, x: tuple[float, ...], _: object) -> Solution:
        return Solution(self._from_cube(self._mirror(self._cube.clip(self._to_cube(x)))))


class SampledProblem(Problem):
    """For random search, which draws feasible points and passes over those that miss a bound."""

    def __init__(self, cube: Cube, method: Any) -> None:
        super().__init__(cube, method)
        self.n_stochastic_constraints = cube.constraints

    def get_random_solution(self, _: Any) -> tuple[float, ...]:
        return self._from_cube(self._mirror(self._cube.random()))

    def _replicate(self, solution: Solution, count: int) -> Array:
        rows = super()._replicate(solution, count)
        solution.stoch_constraints_mean = cautious_means(rows)[1:] - self._cube.tolerances
        if (solution.stoch_constraints_mean > 0).any():
            rows[:, 0] = _HOPELESS  # or an infeasible start would stand until a point is lower
        return rows[:, :1]


class ConstrainedProblem(Problem):
    """For FCSA, which needs the constraints' gradients. A task has none, so they are differences.

    In simoptlib 1.2.4 FCSA keeps the worst of its feasible iterates, by a mistake of sign. So the
    answer is chosen here: its latest iterate that looks feasible.
    """

    def __init__(self, cube: Cube, method: Any) -> None:
        super().__init__(cube, method)
        self.gradient_available = True
        self.n_stochastic_constraints = max(cube.constraints, 1)  # it refuses to run with none
        self._least_excess = math.inf

    def finish(self, answers: Any) -> None:
        pass

    def simulate(self, solution: Solution, num_macroreps: int = 1) -> None:
        cube, u = self._cube, self._to_cube(solution.x)
        scenarios = cube.fresh(num_macroreps)  # stochastic approximation needs new ones each step
        outputs = cube.observe(u, num_macroreps, scenarios)[0]
        misses = cautious_means(outputs, _CAUTION)[1:] - cube.tolerances
        if (excess := misses.max(initial=0)) <= self._least_excess:
            self._least_excess = excess
            cube.recommend(u)
        value, *excesses = cautious_means(outputs)
        if max(excesses, default=0) <= 0 and cube.task.gradients:
            slope = cube.gradients(u, scenarios)[:, 1:].mean(axis=0)
            slopes = np.vstack([slope, np.zeros((cube.constraints, self.dim))])
        else:
            slopes = self._differences(u, scenarios[:: 2 * self.dim])  # which cost as much again
        slopes = self._slope(slopes)
        solution.add(np.array([[value, *slopes[0]]]))
        solution.stoch_constraints_mean = np.array(excesses or [-1.0])
        solution.stoch_constraints_gradients_mean = slopes[1:]

    def _differences(self, u: Array, scenarios: range) -> Array:
        """Central differences of every output, a row each. They span at least a grid step."""
        cube = self._cube
        reach = np.diag(np.maximum(self._method.factors["h"] / 2 / self._side, cube.steps))
        above, below = np.minimum(u + reach, 1), np.maximum(u - reach, 0)
        shared = scenarios if self._is_common else None
        means = cube.observe(np.vstack([above, below]), len(scenarios), shared).mean(axis=1)
        return np.asarray((means[: self.dim] - means[self.dim :]).T / np.diag(above - below))
