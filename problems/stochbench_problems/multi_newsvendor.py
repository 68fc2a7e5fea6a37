"""The newsvendor problem with many products and one budget.

Source: Hadley and Whitin, "Analysis of Inventory Systems", who solve it with a Lagrange multiplier.
Lognormal demand, all the numbers and the bounds are assumed.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_problems._budget import Budget
from stochbench_problems._instances import INSTANCES_KEPT, Amount, Spread, scattered
from stochbench_problems._simulation import in_blocks, rows_a_block
from stochbench_problems._types import Array

_LARGEST_ORDER = 4  # times the mean demand
_Share = Annotated[float, sb.Range(at_least=0.01, at_most=100)]


@sb.problem("multi-newsvendor")
def multi_newsvendor(
    rng: np.random.Generator,
    *,
    dim: Annotated[int, sb.Range(at_least=1, at_most=100)] = 10,
    D: Amount = 100,
    cv: Annotated[float, sb.Range(at_least=0.05, at_most=2)] = 0.5,
    c: Amount = 10,
    h: _Share = 0.4,
    p: _Share = 3,
    budget: _Share = 1.2,
    spread: Spread = 2,
) -> sb.Problem:
    """Order many products within a budget, for the least cost of leftovers and lost sales.

    dim: the number of products.
    D: a typical product's mean demand.
    cv: the standard deviation of a demand over its mean.
    c: the price of a typical unit, which counts against the budget.
    h: the cost of a unit left over, as a multiple of its price.
    p: the cost of a unit short, as a multiple of its price.
    budget: the money to spend, as a multiple of the price of all mean demands.
    spread: each seed draws each product's D, c, h and p within this factor; 1 makes all alike.
    """
    demands, prices, over, under = (scattered(rng, one, spread, dim) for one in (D, c, h, p))
    columns = demands, prices, over * prices, under * prices
    shop = _Shop(math.sqrt(math.log1p(cv**2)), budget, *map(tuple, columns))
    return sb.Problem(
        space=shop.funds.space(),
        mean_batch=lambda points: _mean(shop, points),
        simulate_batch=in_blocks(lambda rows, rng: shop.season(rows, rng)[0], dim),
        rowwise=rows_a_block(dim),
        gradients={"pathwise": shop.pathwise},
        optimum=_optimum(shop),
    )


@dataclass(frozen=True)
class _Shop:
    sigma: float  # the standard deviation of the logarithm of a demand
    budget: float
    demands: tuple[float, ...]
    prices: tuple[float, ...]
    overage: tuple[float, ...]
    underage: tuple[float, ...]

    @functools.cached_property
    def funds(self) -> Budget:
        demands, prices = np.array(self.demands), np.array(self.prices)
        total = self.budget * float(prices @ demands)
        return Budget(np.zeros(len(demands)), _LARGEST_ORDER * demands, prices, total)

    @functools.cached_property
    def arrays(self) -> tuple[Array, Array, Array]:
        """The mean demands, and the costs of a unit left over and of a unit short."""
        return np.array(self.demands), np.array(self.overage), np.array(self.underage)

    def season(self, orders: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Each row's cost, and its derivative by each order."""
        means, h, p = self.arrays
        demands = means * np.exp(self.sigma * rng.standard_normal(orders.shape) - self.sigma**2 / 2)
        slopes = np.where(orders > demands, h, -p)
        return (slopes * (orders - demands)).sum(axis=-1), slopes

    def pathwise(self, x: Array, rng: np.random.Generator) -> tuple[float, Array]:
        cost, slopes = self.season(np.asarray(x, float), rng)
        return float(cost), slopes


def _mean(shop: _Shop, orders: Array) -> Array:
    """h E(x - X)+ + p E(X - x)+, from the partial expectations of a lognormal X."""
    from scipy.special import ndtr

    means, h, p = shop.arrays
    with np.errstate(divide="ignore"):  # an order of 0 has z = -inf, as it should
        z = np.log(orders / means) / shop.sigma + shop.sigma / 2
    leftover = orders * ndtr(z) - means * ndtr(z - shop.sigma)
    short = means * ndtr(shop.sigma - z) - orders * ndtr(-z)
    return np.asarray((h * leftover + p * short).sum(axis=-1))


@functools.lru_cache(INSTANCES_KEPT)
def _optimum(shop: _Shop) -> Array:
    """Each order is the quantile (p - multiplier * price) / (p + h) of its demand."""
    from scipy.special import ndtri

    means, h, p = shop.arrays
    prices = shop.funds.prices
    dearest = float((p / prices).max())  # at this multiplier, nothing is worth ordering

    def wanted(relief: float) -> Array:
        fractiles = (p / prices - dearest + relief) * prices / (p + h)
        return np.asarray(means * np.exp(shop.sigma * (ndtri(fractiles.clip(0)) - shop.sigma / 2)))

    return shop.funds.allocate(wanted, dearest)
