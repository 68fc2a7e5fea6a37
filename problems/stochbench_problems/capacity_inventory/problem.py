"""capacity-inventory as a problem: the choice among (s, S) rules."""

from typing import Annotated

import stochbench as sb
from stochbench_problems._reorder import ordered, reorder_space
from stochbench_problems._simulation import as_rows, in_blocks
from stochbench_problems._types import NonNegative
from stochbench_problems.capacity_inventory.exact import cost_table
from stochbench_problems.capacity_inventory.model import Warehouse


@sb.problem("capacity-inventory")
def capacity_inventory(
    *,
    Q: Annotated[int, sb.Range(at_least=1, at_most=500)] = 60,
    q: NonNegative = 1,
    w: NonNegative = 10,
    K: NonNegative = 40,
    k: NonNegative = 2,
    D: Annotated[float, sb.Range(above=0, at_most=10_000)] = 10,
    discount: Annotated[float, sb.Range(at_least=0, at_most=1)] = 0.95,
    y0: Annotated[int, sb.Range(at_least=0)] = 0,
    periods: Annotated[int, sb.Range(at_least=1, at_most=2000)] = 400,
) -> sb.Problem:
    """Order up to S when stock is below s; sales are lost. The output is the discounted cost.

    Q: the capacity, and the upper bound of s and S.
    q: the cost of holding a unit for a period.
    w: the cost of a lost sale, paid in the next period.
    K: the cost of placing an order.
    k: the price of a unit.
    D: the mean of a period's Poisson demand.
    discount: the weight of a period's cost against that of the one before.
    y0: the stock at the start.
    periods: the length of a replication.
    """
    warehouse = Warehouse(Q, q, w, K, k, D, discount, y0, periods)
    table = cost_table(warehouse)
    return sb.Problem(
        space=reorder_space(Q, step=1),
        mean=table.mean,
        simulate_batch=in_blocks(
            lambda rows, rng: warehouse.discounted(warehouse.rule_costs(rows, rng)), periods
        ),
        series=lambda x, rng: warehouse.rule_costs(as_rows(x), rng)[0],
        optimum=ordered(table.cheapest),
    )
