"""Local polynomial models over a region that follows the measured noise and curvature."""

from typing import Annotated

import stochbench as sb
from stochbench_solvers.adaptive_surface.plan import search
from stochbench_solvers.adaptive_surface.round_plan import search_in_rounds


@sb.solver("adaptive-surface", requirements=True)
def adaptive_surface(
    task: sb.Task,
    *,
    explore: Annotated[float, sb.Range(above=0, at_most=0.9)] = 0.7,
    terms: Annotated[int, sb.Range(at_least=3, at_most=2000)] = 300,
    batch: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 1,
) -> None:
    """Find the best basin, then fit polynomials over a region sized by the measured noise.

    explore: the largest share of the budget that is spent on finding basins.
    terms: the most terms of a model. More cost time, and allow a higher degree.
    batch: the number of workers to keep busy. Replications are asked for in multiples of it.
    """
    if batch > 1 or task.common or task.space.unordered.any():
        search_in_rounds(task, explore, terms, batch)
    else:
        search(task, explore, terms)
