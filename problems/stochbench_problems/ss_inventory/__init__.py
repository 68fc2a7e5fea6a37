"""An (s, S) inventory with monthly reviews, backlog and random delivery times.

Source: "Simulación", IN47B, Universidad de Chile. It omits the costs, which are those of the same
model in Law's textbook. The range of s and S is assumed.
"""

from typing import Annotated

import stochbench as sb
from stochbench_problems._reorder import ordered, reorder_space
from stochbench_problems._simulation import row_by_row
from stochbench_problems._types import NonNegative
from stochbench_problems.ss_inventory.exact import cost_table
from stochbench_problems.ss_inventory.model import Shop

_Fraction = Annotated[float, sb.Range(at_least=0, at_most=1)]


@sb.problem("ss-inventory")
def ss_inventory(
    *,
    months: Annotated[int, sb.Range(at_least=1, at_most=1200)] = 120,
    initial: Annotated[int, sb.Range(at_least=0)] = 60,
    K: NonNegative = 32,
    k: NonNegative = 3,
    h: NonNegative = 1,
    p: NonNegative = 5,
    interarrival: Annotated[float, sb.Range(at_least=0.005)] = 0.1,
    sizes: tuple[NonNegative, ...] = (1, 2, 2, 1),
    earliest: _Fraction = 0.5,
    latest: _Fraction = 1,
    largest: Annotated[int, sb.Range(at_least=1, at_most=500)] = 100,
) -> sb.Problem:
    """Each month, order up to S if the level is below s. The output is the cost a month.

    months: the length of a replication.
    initial: the level at the start.
    K: the cost of placing an order.
    k: the price of a unit.
    h: the cost of holding a unit for a month.
    p: the cost of owing a unit for a month.
    interarrival: the mean time between demands, in months.
    sizes: the relative frequencies of demands of 1, 2, ... units.
    earliest: the shortest delivery time, in months.
    latest: the longest delivery time.
    largest: the upper bound of s and S.
    """
    if not any(sizes):
        raise sb.InputError("sizes needs at least one frequency above 0.")
    if earliest > latest:
        raise sb.InputError(f"earliest ({earliest}) is after latest ({latest}); swap them.")
    if initial > largest:
        raise sb.InputError(f"initial ({initial}) is above largest ({largest}); lower it.")
    chances = tuple(size / sum(sizes) for size in sizes)
    shop = Shop(months, initial, K, k, h, p, 1 / interarrival, chances, earliest, latest)
    table = cost_table(shop, largest)
    return sb.Problem(
        space=reorder_space(largest, step=1),
        mean=table.mean,
        simulate=shop.simulate,
        simulate_batch=row_by_row(shop.simulate),
        series=shop.monthly_costs,
        optimum=ordered(table.cheapest),
    )
