"""Optuna's tree-structured Parzen estimator."""

import math
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Array, Count, Cube, drive

_TRIALS = 400  # a trial takes time in proportion to those before it
_FINALISTS = 8


@sb.solver("optuna", needs={"optuna": 'pip install "optuna>=4.0"'})
def optuna_tpe(
    task: sb.Task,
    *,
    replications: Count | None = None,
    playoff: Annotated[float, sb.Range(at_least=0, below=1)] = 0.15,
) -> None:
    """Optuna's multivariate TPE sampler, whose best trials are then compared afresh.

    replications: observations averaged in each trial. By default they grow with the budget.
    playoff: the share of the budget for that comparison, if the problem is noisy. With 0 the
        answer is Optuna's best trial, which is the luckiest.
    """

    def search(cube: Cube) -> None:
        count = replications or cube.replications(_TRIALS)
        reserve = int(playoff * task.budget) if cube.noisy else 0
        trials = _study(cube, (task.remaining - reserve) // count, count)
        if reserve:
            _play_off(cube, trials[:_FINALISTS])

    drive(task, search)


def _study(cube: Cube, trials: int, replications: int) -> list[Array]:
    """Run the trials, and return their points from best to worst."""
    import optuna

    names = [f"u{axis}" for axis in range(cube.dim)]
    axes: dict[str, Any] = dict.fromkeys(names, optuna.distributions.FloatDistribution(0, 1))
    start = cube.start.copy()
    for axis in np.flatnonzero(cube.unordered):  # the options are the middles of equal parts
        middles = (np.arange(cube.levels[axis]) + 0.5) / cube.levels[axis]
        axes[names[axis]] = optuna.distributions.CategoricalDistribution(middles.tolist())
        start[axis] = middles[np.abs(middles - start[axis]).argmin()]

    def point(trial: Any) -> Array:
        return np.array([trial.params[name] for name in names])

    sampler = optuna.samplers.TPESampler(multivariate=True, seed=cube.seed())
    study = optuna.create_study(sampler=sampler, study_name="stochbench")
    study.enqueue_trial(dict(zip(names, start.tolist(), strict=True)))
    for _ in range(trials):
        trial = study.ask(axes)
        study.tell(trial, cube.average_and_keep_best(point(trial), replications))
    finished = study.get_trials(deepcopy=False, states=[optuna.trial.TrialState.COMPLETE])
    return [point(trial) for trial in sorted(finished, key=lambda trial: trial.value)]


def _play_off(cube: Cube, finalists: list[Array]) -> None:
    """Spend what remains on successive halving, on fresh observations alone."""
    finalists = finalists[: cube.task.remaining // 3]  # three rounds need one observation each
    totals = dict.fromkeys(range(len(finalists)), 0.0)
    while len(totals) > 1:
        rounds = math.ceil(math.log2(len(totals)))
        count = cube.task.remaining // (rounds * len(totals))
        for index in totals:
            totals[index] += sum(cube.sample(finalists[index], count))
        ranking = sorted(totals, key=totals.__getitem__)
        totals = {index: totals[index] for index in ranking[: (len(ranking) + 1) // 2]}
        cube.recommend(finalists[ranking[0]])
