"""SimOpt's solvers for continuous problems, run on a task dressed as a SimOpt problem."""

import importlib
import math
from types import SimpleNamespace
from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Array, Count, Cube, drive

Name = Literal["ASTRODF", "NELDMD", "STRONG", "SPSA"]

_CLASSES = {"NELDMD": "NelderMead"}
_SAMPLE_SIZES = {"NELDMD": ["r"], "STRONG": ["n0", "n_r"], "SPSA": ["n_reps"]}
_POINTS_PER_VARIABLE = 40
_MARGIN = 1e-6


@sb.solver("simopt", needs={"simopt": 'pip install "simoptlib>=1.2.4"'})
def simopt_solver(
    task: sb.Task, *, solver: Name = "ASTRODF", replications: Count | None = None, crn: bool = False
) -> None:
    """A solver from the SimOpt library.

    solver: ASTRO-DF, Nelder-Mead, STRONG or SPSA, by its SimOpt name.
    replications: the observations at each point; for ASTRODF and STRONG, the first number.
    crn: tell it that points share random numbers. True only suits an experiment that has them.
    """

    def search(cube: Cube) -> None:
        from mrg32k3a.python import MRG32k3a

        factors = {"crn_across_solns": crn} | _sample_sizes(cube, solver, replications)
        if solver == "NELDMD" and task.remaining < factors["r"] * (cube.dim + 1):
            return  # it would refuse a budget that cannot pay for the first simplex
        module = importlib.import_module(f"simopt.solvers.{solver.lower()}")
        method = getattr(module, _CLASSES.get(solver, solver))(fixed_factors=factors)
        method.attach_rngs([MRG32k3a(tuple(cube.seed() for _ in range(6))) for _ in range(3)])
        problem = _Problem(cube, method)
        # Not through ProblemSolver, which writes folders and starts workers of its own.
        answers = method.run(problem)["solution"]
        if len(answers):
            cube.recommend(problem.to_cube(answers.iloc[-1]))

    drive(task, search)


def _sample_sizes(cube: Cube, solver: Name, replications: int | None) -> dict[str, int]:
    if solver == "ASTRODF":
        return {"lambda_min": max(replications, 3)} if replications else {}
    count = replications or cube.replications(_POINTS_PER_VARIABLE * (cube.dim + 1))
    return dict.fromkeys(_SAMPLE_SIZES[solver], count)


class _Problem:
    """What SimOpt's solvers use of a problem. It passes on their recommendations as they come."""

    minmax = (-1,)
    gradient_available = False
    model = SimpleNamespace(n_rngs=0)  # the task draws the random numbers

    def __init__(self, cube: Cube, method: Any) -> None:
        self._cube, self._method, self._reported = cube, method, 0
        self.dim = cube.dim
        # NELDMD crashes if it starts on a bound or near an upper one, so such axes are mirrored.
        self._mirrored = cube.start > 0.5
        start = np.maximum(self._mirror(cube.start), _MARGIN)
        # Their steps are in absolute units: SPSA's first is 0.1, and STRONG's are 2.
        self._side = 2.5 if method.name == "SPSA" else 20.0
        # NELDMD shrinks whenever a + (b - a) rounds away from b; within a factor of 2 it cannot.
        self._lower = 2 * self._side
        # STRONG crashes once it is on a bound, so it is told of none, and its points are repaired.
        slack = math.inf if method.name == "STRONG" else 0
        self.lower_bounds = (self._lower - slack,) * cube.dim
        self.upper_bounds = (self._lower + self._side + slack,) * cube.dim
        self.factors = {"budget": cube.task.remaining, "initial_solution": self._from_cube(start)}

    def to_cube(self, x: tuple[float, ...]) -> Array:
        return self._mirror((np.array(x) - self._lower) / self._side)

    def vector_to_factor_dict(self, x: tuple[float, ...]) -> dict[str, Any]:
        return {}

    def get_random_solution(self, _: Any) -> tuple[float, ...]:
        return self._from_cube(self._cube.task.rng.random(self.dim))

    def simulate(self, solution: Any, num_macroreps: int = 1) -> None:
        from simopt.base import Objective, RepResult

        answers = self._method.recommended_solns
        if len(answers) > self._reported:
            self._reported = len(answers)
            self._cube.recommend(self.to_cube(answers[-1].x))
        for value in self._cube.sample(self.to_cube(solution.x), num_macroreps):
            solution.add_replicate_result(RepResult([Objective(value)]))

    def simulate_up_to(self, solutions: list[Any], n_reps: int) -> None:
        for solution in solutions:
            self.simulate(solution, max(n_reps - solution.n_reps, 0))

    def _mirror(self, u: Array) -> Array:
        return np.where(self._mirrored, 1 - u, u)

    def _from_cube(self, u: Array) -> tuple[float, ...]:
        return tuple((self._lower + self._side * u).tolist())
