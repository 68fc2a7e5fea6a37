"""Optuna's tree-structured Parzen estimator."""

import math
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_adapters._archive import Archive
from stochbench_adapters._cube import Array, Cube, cautious_means, drive
from stochbench_adapters._objective import Objective, standing
from stochbench_adapters._options import Count
from stochbench_adapters._optuna_study import Study, sampler_options

_TRIALS = 400  # a trial takes time in proportion to those before it
_TRIALS_IF_FIXED = 200
_FINALISTS = 8


@sb.solver(
    "optuna",
    objectives=True,
    requirements=True,
    needs={"optuna": "stochbench[optuna]"},
    further=lambda **_: sampler_options("TPESampler"),
)
def optuna_tpe(
    task: sb.Task,
    *,
    replications: Count | None = None,
    playoff: Annotated[float, sb.Range(at_least=0, below=1)] = 0.15,
    fill: bool = True,
    noisy: bool | None = None,
    **options: Any,
) -> None:
    """Optuna's multivariate TPE sampler, whose best trials are then compared afresh.

    On several objectives it is the sampler with its own defaults, and there is no comparison.

    replications: observations averaged in each trial. By default they grow with the budget.
    playoff: the share of the budget for that comparison, if the problem is noisy. With 0 the
        answer is Optuna's best trial, which is the luckiest.
    fill: on several objectives, whether to fill its answer up to 100 points with the next best.
    noisy: whether the problem is noisy. By default a few observations decide.
    """

    def search(cube: Cube) -> None:
        from optuna.samplers import TPESampler

        objective = Objective(cube, _TRIALS, replications, _TRIALS_IF_FIXED)
        reserve = int(playoff * task.budget) if cube.noisy else 0
        study = Study(cube, TPESampler(seed=cube.seed(), **{"multivariate": True} | options))
        while task.remaining - reserve >= objective.count:
            study.tell(objective.keeping_best(study.ask()))
        if reserve:
            ranks = [standing(outputs, cube.tolerances) for outputs in study.outputs]
            trials = sorted(range(len(ranks)), key=ranks.__getitem__)
            distinct = {cube.point(study.points[n]).tobytes(): study.points[n] for n in trials}
            _play_off(cube, np.array([*distinct.values()][:_FINALISTS]))

    def search_for_a_front(cube: Cube) -> None:
        from optuna.samplers import TPESampler

        objective = Objective(cube, _TRIALS, replications, _TRIALS_IF_FIXED)
        archive = Archive(cube, fill)
        study = Study(cube, TPESampler(seed=cube.seed(), **options))
        while objective.points_left:
            study.tell(archive.observe(study.ask()[None], objective)[0])

    drive(task, search if task.objectives == 1 else search_for_a_front, noisy)


def _play_off(cube: Cube, finalists: Array) -> None:
    """Spend what remains on successive halving, on fresh scenarios that the finalists share."""
    finalists = finalists[: cube.task.remaining // 3]  # three rounds need one observation each
    outputs = np.empty((len(finalists), 0, 1 + cube.constraints))
    while len(finalists) > 1:
        rounds = math.ceil(math.log2(len(finalists)))
        count = cube.task.remaining // (rounds * len(finalists))
        outputs = np.hstack([outputs, cube.observe(finalists, count, cube.fresh(count))])
        ranks = [standing(means, cube.tolerances) for means in cautious_means(outputs)]
        kept = sorted(range(len(ranks)), key=ranks.__getitem__)[: (len(ranks) + 1) // 2]
        finalists, outputs = finalists[kept], outputs[kept]
        cube.recommend(finalists[0])
