"""Bayesian response surfaces over a region that follows the measured noise and curvature.

Read `plan` first. It picks a `start`, runs the `local` search on `models` of the rows in the
`archive`, and lets a `descent` or `choices` challenge the result in `heats`. Requirements without
noise are `limits`. `rare` large costs and `failures` of the model are watched for throughout.
Several objectives have a method of their own, in `fronts`.
"""

from typing import Annotated

import stochbench as sb
from stochbench_solvers.adaptive_surface.fronts.method import solve_front
from stochbench_solvers.adaptive_surface.plan import solve


@sb.solver("adaptive-surface", requirements=True, objectives=True)
def adaptive_surface(
    task: sb.Task,
    *,
    explore: Annotated[float, sb.Range(above=0, at_most=0.9)] = 0.7,
    terms: Annotated[int, sb.Range(at_least=3, at_most=2000)] = 300,
    batch: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 1,
) -> None:
    """Fit response surfaces over a region sized by the measured noise, and try other basins.

    explore: the largest share of the budget that is spent on finding basins.
    terms: the most terms of a model. More cost time, and allow finer ones.
    batch: the number of workers to keep busy. Replications are asked for in multiples of it.
    """
    if task.objectives > 1:
        solve_front(task, batch)
    else:
        solve(task, explore, terms, batch)
