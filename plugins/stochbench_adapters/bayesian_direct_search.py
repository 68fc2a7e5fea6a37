"""Bayesian adaptive direct search, from PyBADS."""

from typing import Any

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Array, Count, Cube, drive

_POINTS_PER_VARIABLE = 100
_LEAST_POINTS_FOR_A_RESTART = 50


@sb.solver("bads", needs={"pybads": 'pip install "pybads>=1.5"'})
def bads(task: sb.Task, *, replications: Count | None = None) -> None:
    """PyBADS: direct search guided by a Gaussian process, with uncertainty handling and restarts.

    replications: observations averaged at each point. By default they grow with the budget.
    """

    def search(cube: Cube) -> None:
        count = replications or cube.replications(_POINTS_PER_VARIABLE * (cube.dim + 1))
        best = _optimize(cube, cube.start, count, report=True)
        cube.recommend(best["x"])
        while task.remaining // count >= _LEAST_POINTS_FOR_A_RESTART:
            result = _optimize(cube, cube.random(), count, report=False)
            best = min(best, result, key=lambda run: run["fval"])
            cube.recommend(best["x"])

    drive(task, search)


def _optimize(cube: Cube, start: Array, replications: int, report: bool) -> Any:
    """One run. It is told the budget, since it makes its final choice only if it ends itself."""
    from pybads import BADS

    options = {
        "display": "off",
        "show_tips": False,
        "max_fun_evals": max(cube.task.remaining // replications, 1),
        "output_fcn": (lambda u, *_: cube.recommend(np.ravel(u))) if report else None,
        "random_seed": cube.seed(),
        "uncertainty_handling": cube.noisy,
    }
    box = np.zeros(cube.dim), np.ones(cube.dim)
    return BADS(
        lambda u: cube.average(np.ravel(u), replications), start, *box, *box, options=options
    ).optimize()
