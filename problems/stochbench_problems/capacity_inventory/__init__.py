"""A warehouse of limited capacity with lost sales, and bounds on the cost of any policy for it.

Source: De Geyter, "Simulación y Aplicaciones en Optimización". It gives no numbers, so the demand's
distribution and all defaults are assumed.
"""

from stochbench_problems.capacity_inventory.policies import (
    gap_bound,
    lower_bound,
    optimal_cost,
    order_up_to,
    simulate_policy,
)
from stochbench_problems.capacity_inventory.problem import capacity_inventory

__all__ = [
    "capacity_inventory",
    "gap_bound",
    "lower_bound",
    "optimal_cost",
    "order_up_to",
    "simulate_policy",
]
