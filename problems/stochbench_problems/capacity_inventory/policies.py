"""Any policy for capacity-inventory: its cost, and how far from the best it can be.

Every function takes the problem's parameters as keywords. Equal seeds give equal demands.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_problems._types import Array
from stochbench_problems.capacity_inventory.exact import decide
from stochbench_problems.capacity_inventory.model import Demands, Warehouse
from stochbench_problems.capacity_inventory.problem import capacity_inventory
from stochbench_problems.capacity_inventory.relaxation import relaxed_costs

Policy = Callable[[int], float]
Relaxation = Literal["perfect", "two-stage", "three-stage"]

_BLIND_DECISIONS = {"perfect": 0, "two-stage": 1, "three-stage": 2}
_SCENARIOS_A_BLOCK = 1000


def order_up_to(s: int, S: int) -> Policy:
    """Make the (s, S) policy.

    Args:
        s: An order is placed when the stock is below this.
        S: The level that an order brings the stock up to.

    Returns:
        The policy.
    """
    return lambda level: S - max(level, 0) if max(level, 0) < min(s, S) else 0


def simulate_policy(
    policy: Policy, *, replications: int = 1000, seed: int = 0, **parameters: object
) -> Array:
    """Simulate a policy.

    Args:
        policy: `policy(level)` gives the whole number of units to order. A negative level is the
            number of sales lost in the last period. It must depend on nothing else, as it is asked
            once for each level.
        replications: The number of demand scenarios, at least 2.
        seed: Seeds the demands.
        **parameters: Parameters of `capacity-inventory`.

    Returns:
        The discounted cost of each replication.

    Raises:
        InputError: If an argument is not valid, or an order does not fit in the warehouse.
    """
    house = _warehouse(parameters)
    orders = np.array([[_order(policy, level, house.Q) for level in _levels(house)]])
    blocks = _scenarios(house, replications, seed)
    return np.concatenate([house.discounted(house.costs(orders, block)) for block in blocks])


def optimal_cost(**parameters: object) -> float:
    """Solve the problem by dynamic programming.

    Args:
        **parameters: Parameters of `capacity-inventory`.

    Returns:
        The exact expected cost of the best of all policies.

    Raises:
        InputError: If a parameter is not valid.
    """
    house = _warehouse(parameters)
    return decide(house, np.zeros(house.Q + 1), house.periods)[0]


def lower_bound(
    relaxation: Relaxation = "perfect",
    *,
    replications: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    **parameters: object,
) -> sb.stats.Interval:
    """Estimate a cost that no policy can beat: that of a planner who learns the future.

    Args:
        relaxation: When the planner is told all future demand: at once (perfect), after the first
            decision (two-stage) or after the second (three-stage). Telling later gives a tighter
            bound.
        replications: The number of demand scenarios, at least 2.
        seed: Seeds the demands.
        confidence: The level of the interval.
        **parameters: Parameters of `capacity-inventory`.

    Returns:
        A confidence interval for that cost.

    Raises:
        InputError: If the relaxation, the replications or a parameter is not valid.
    """
    costs = _relaxed(relaxation, _warehouse(parameters), replications, seed)
    return sb.stats.mean_interval(costs, confidence=confidence)


def gap_bound(
    policy: Policy,
    relaxation: Relaxation = "three-stage",
    *,
    replications: int = 1000,
    seed: int = 0,
    confidence: float = 0.95,
    **parameters: object,
) -> sb.stats.Interval:
    """Estimate an upper bound on what a policy costs beyond the best one.

    Args:
        policy: As for `simulate_policy`.
        relaxation: As for `lower_bound`.
        replications: The number of demand scenarios, at least 2.
        seed: Seeds the demands.
        confidence: The level of the interval.
        **parameters: Parameters of `capacity-inventory`.

    Returns:
        A confidence interval for the policy's cost less the lower bound, paired by scenario.

    Raises:
        InputError: If an argument is not valid, or an order does not fit in the warehouse.
    """
    costs = simulate_policy(policy, replications=replications, seed=seed, **parameters)
    bounds = _relaxed(relaxation, _warehouse(parameters), replications, seed)
    return sb.stats.mean_interval(costs - bounds, confidence=confidence)


def _warehouse(parameters: dict[str, object]) -> Warehouse:
    defaults = {name: entry.default for name, entry in capacity_inventory.parameters.items()}
    return Warehouse(**{**defaults, **capacity_inventory.using(**parameters).values})


def _levels(house: Warehouse) -> range:
    """All that can occur: a demand beyond the lowest has a chance below 1e-20."""
    return range(-int(house.D + 10 * house.D**0.5 + 20), house.Q + 1)


def _order(policy: Policy, level: int, capacity: int) -> float:
    order: Any = policy(level)
    room = capacity - max(level, 0)
    if not isinstance(order, numbers.Real) or order not in range(room + 1):
        raise sb.InputError(
            f"At the level {level} the policy orders {order!r}; it must order a whole number "
            f"from 0 to {room}, the room that is left."
        )
    return float(order)


def _scenarios(house: Warehouse, replications: int, seed: int) -> Iterator[Demands]:
    if not isinstance(replications, int | np.integer) or replications < 2:
        raise sb.InputError(f"replications must be a whole number, at least 2, not {replications}.")
    rng = np.random.default_rng(seed)
    for done in range(0, replications, _SCENARIOS_A_BLOCK):
        yield house.demands(rng, min(_SCENARIOS_A_BLOCK, replications - done))


def _relaxed(relaxation: str, house: Warehouse, replications: int, seed: int) -> Array:
    if relaxation not in _BLIND_DECISIONS:
        raise sb.InputError(
            f"The relaxation must be one of {', '.join(_BLIND_DECISIONS)}, not {relaxation!r}."
        )
    return relaxed_costs(house, _scenarios(house, replications, seed), _BLIND_DECISIONS[relaxation])
