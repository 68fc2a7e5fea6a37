"""Py-BOBYQA, in its setting for noisy functions."""

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Count, Cube, drive

_POINTS_PER_VARIABLE = 100
_MOST_FOR_FULL_MODELS = 10  # variables; beyond, a full quadratic is too slow to fit at every step


@sb.solver("bobyqa", needs={"pybobyqa": 'pip install "Py-BOBYQA>=1.5"'})
def bobyqa(task: sb.Task, *, replications: Count | None = None, seek_global: bool = True) -> None:
    """Py-BOBYQA: quadratic models in a trust region, with its noise setting and restarts.

    replications: observations averaged at each point. By default they grow with the budget.
    seek_global: widen the trust region after a restart that brings nothing.
    """

    def search(cube: Cube) -> None:
        import pybobyqa

        count = replications or cube.replications(_POINTS_PER_VARIABLE * (cube.dim + 1))
        start = cube.start
        while True:
            result = pybobyqa.solve(
                lambda u: cube.average_and_keep_best(u, count),
                start,
                bounds=(np.zeros(cube.dim), np.ones(cube.dim)),
                npt=None if cube.dim <= _MOST_FOR_FULL_MODELS else 2 * cube.dim + 1,
                rhobeg=0.1,
                maxfun=task.budget,
                objfun_has_noise=cube.noisy,
                seek_global_minimum=seek_global,
                do_logging=False,
            )
            if result.x is None:  # how it reports bad input
                raise RuntimeError(f"Py-BOBYQA refused to start: {result.msg}")
            start = cube.random()

    drive(task, search)
