"""Local polynomial models over a region that follows the measured noise and curvature."""

from typing import Annotated

import stochbench as sb
from stochbench_solvers.adaptive_surface.plan import search


@sb.solver("adaptive-surface", requirements=True)
def adaptive_surface(
    task: sb.Task,
    *,
    explore: Annotated[float, sb.Range(above=0, at_most=0.9)] = 0.7,
    terms: Annotated[int, sb.Range(at_least=3, at_most=2000)] = 300,
) -> None:
    """Find the best basin, then fit polynomials over a region sized by the measured noise.

    explore: the largest share of the budget that is spent on finding basins.
    terms: the most terms of a model. More cost time, and allow a higher degree.
    """
    search(task, explore, terms)
