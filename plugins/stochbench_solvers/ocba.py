"""Ranking and selection by optimal computing budget allocation.

Source: Brea, "¿Optimización por simulación u optimización para la simulación?", section 3,
Algorithm 1, after Chen, Lin, Yücesan and Chick. Departures:

- The stopping sum runs over all designs; the source starts it at the second.
- Each round spends exactly `increment`, shared in proportion to the designs' shortfalls. The source
  makes up every shortfall in full, which overspends.
- Ties and zero variances, which the source leaves out, are handled as `ocba_shares` says.
- A space too large to rank whole is stood in for by a space-filling set of candidates.
"""

from typing import Annotated

import stochbench as sb
from stochbench_solvers._candidates import first_stage
from stochbench_solvers._types import Count


@sb.solver("ocba")
def ocba(
    task: sb.Task,
    *,
    n0: Annotated[int, sb.Range(at_least=2)] = 10,
    increment: Count = 20,
    candidates: Count | None = None,
) -> None:
    """Rank a set of designs, replicating most those that are close to the best or noisy.

    n0: replications of each design in the first stage.
    increment: replications shared out in each later round.
    candidates: the most designs to rank. By default all, if the budget allows; otherwise as many
        as half of it can observe n0 times.
    """
    task.recommend(task.start)
    tally = first_stage(task, candidates, n0)
    task.recommend(tally.best)
    while task.remaining:
        tally.replicate_by_ocba(min(increment, task.remaining))
        task.recommend(tally.best)
    task.note(pcs=tally.correct_selection())
