"""Measures `--until-clear`: how often it parts equal solvers, and the runs that it saves."""

import numpy as np

import stochbench as sb
from stochbench._experiment.file import ExperimentFile
from stochbench._plugins.registry import Registry

FIRST, MOST, COPIES = 10, 100, 400


@sb.problem("guess")
def guess(*, copy: int = 0) -> sb.Problem:
    """It has no exact mean and no known optimum. Each copy has random numbers of its own."""
    return sb.Problem(sb.Space([-2], [2]), simulate=lambda x, rng: (x[0] - rng.normal()) ** 2)


@sb.solver("near")
def near(task: sb.Task, *, at: float = 0.05) -> None:
    task.recommend([at + 0.02 * task.rng.normal()])


def false_verdicts() -> None:
    problems, equals = [guess.using(copy=n) for n in range(COPIES)], [near, near.using(at=-0.05)]
    quick = {"budget": 1, "score_replications": 4, "score_final_only": True, "progress": False}
    results = sb.run(problems, equals, seeds=FIRST, until_clear=MOST, **quick)
    parted = int((results.table("comparisons").better != "").sum())
    print(f"Equal solvers parted: {parted} of {COPIES}")


def savings() -> None:
    registry = Registry()
    given = ExperimentFile(registry.default_experiment()).settings(registry)
    results = sb.run(**given | {"seeds": FIRST, "until_clear": MOST, "progress": False})
    winners = results.table("winners")
    cases = winners.groupby(["problem", "noise"]).verdict.agg(lambda v: "tied" not in set(v))
    every = len(winners) * MOST
    print(f"The default comparison: {len(results.runs):,} runs in place of {every:,}")
    print(f"Cases with a clear winner: {np.sum(cases)} of {len(cases)}")


if __name__ == "__main__":
    false_verdicts()
    savings()
