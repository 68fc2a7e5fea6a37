"""The weights of a portfolio, for its return less a penalty on losses beyond a limit.

The risk is the expected shortfall below a target, from Fishburn, "Mean-Risk Analysis with Risk
Associated with Below-Target Returns". Returns follow one market index, as in Sharpe, "A Simplified
Model for Portfolio Analysis". Normal returns and all the parameters are assumed.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._lists import shared_length
from stochbench_problems._simulation import in_blocks, rows_a_block
from stochbench_problems._types import Array

_Percent = Annotated[float, sb.Range(at_least=-100, at_most=100)]
_MARKET_SD = 16.0  # per cent a year


@sb.problem("portfolio")
def portfolio(
    rng: np.random.Generator,
    *,
    dim: Annotated[int, sb.Range(at_least=2, at_most=100)] | None = None,
    target: _Percent = -10,
    aversion: Annotated[float, sb.Range(at_least=0.01, at_most=1000)] = 3,
    years: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 50,
    means: tuple[_Percent, ...] | None = None,
    betas: tuple[Annotated[float, sb.Range(at_least=-5, at_most=5)], ...] | None = None,
    sds: tuple[Annotated[float, sb.Range(at_least=0.1, at_most=100)], ...] | None = None,
) -> sb.Problem:
    """Weights that sum to 1, to maximise the return less a penalty on its shortfall below a target.

    dim: the number of assets; 8 unless a list sets it.
    target: the return, in per cent, below which the penalty begins.
    aversion: the penalty for each point of shortfall.
    years: the independent years that a replication averages.
    means: each asset's mean return, in per cent; by default drawn for each seed.
    betas: how far each asset moves with the market; by default drawn for each seed.
    sds: the standard deviation of each asset's own risk; by default drawn for each seed.
    """
    lists = {"means": means, "betas": betas, "sds": sds}
    assets = shared_length(lists, dim, default=8, limits=range(2, 101))
    betas = betas or tuple(rng.uniform(0.3, 1.5, assets))
    sds = sds or tuple(rng.uniform(10, 30, assets))
    means = means or tuple(2 + 6 * np.array(betas) + rng.uniform(-4, 4, assets))
    fund = _Fund(means, betas, sds, target, aversion, years)
    return sb.Problem(
        space=sb.Space([0] * assets, [1] * assets, A_eq=[[1] * assets], b_eq=[1]),
        mean=lambda x: _mean(fund, np.asarray(x, float)),
        simulate_batch=in_blocks(fund.simulate_rows, years * assets),
        rowwise=rows_a_block(years * assets),
        gradients={"perturbation": fund.perturbation},
        optimum=_optimum(fund),
        start=rng.dirichlet(np.ones(assets)),  # uniform, and far quicker than the space's own walk
        maximize=True,
    )


@dataclass(frozen=True)
class _Fund:
    means: tuple[float, ...]
    betas: tuple[float, ...]
    sds: tuple[float, ...]
    target: float
    aversion: float
    years: int

    def returns(self, rows: int, rng: np.random.Generator) -> Any:
        """By [row, year, asset]."""
        market = _MARKET_SD * rng.standard_normal((rows, self.years, 1))
        own = rng.standard_normal((rows, self.years, len(self.means)))
        return self.means + market * self.betas + own * self.sds

    def utility(self, earned: Array) -> Any:
        return (earned - self.aversion * np.maximum(self.target - earned, 0)).mean(axis=-1)

    def simulate_rows(self, weights: Array, rng: np.random.Generator) -> Any:
        return self.utility((self.returns(len(weights), rng) * weights[:, None]).sum(axis=2))

    def perturbation(self, x: Array, rng: np.random.Generator) -> tuple[float, Array]:
        returns = self.returns(1, rng)[0]
        earned = (returns * x).sum(axis=1)
        slopes = 1 + self.aversion * (earned < self.target)
        return float(self.utility(earned)), slopes @ returns / self.years


def _moments(fund: _Fund, weights: Array) -> tuple[float, float]:
    """The mean and the standard deviation of the portfolio's return, which is normal."""
    spread = math.hypot(_MARKET_SD * (weights @ fund.betas), *(weights * fund.sds))
    return float(weights @ fund.means), spread


def _slopes(fund: _Fund, mean: float, sd: float) -> tuple[float, float]:
    """How fast the penalty falls with the mean, and how fast it rises with the deviation."""
    z = (fund.target - mean) / max(sd, 1e-100)
    below, density = math.erfc(-z / math.sqrt(2)) / 2, math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return fund.aversion * below, fund.aversion * density


def _mean(fund: _Fund, weights: Array) -> float:
    """By the normal loss function: E(target - R)+ = (target - mean) Phi(z) + sd phi(z)."""
    mean, sd = _moments(fund, weights)
    by_mean, by_sd = _slopes(fund, mean, sd)
    return mean - (fund.target - mean) * by_mean - sd * by_sd


@functools.lru_cache(maxsize=256)
def _optimum(fund: _Fund) -> Array:
    """The point of the efficient frontier at which it trades mean for risk as the objective does.

    The objective is concave, and the deviation strictly convex, so there is one optimum.
    """
    from scipy.optimize import brentq

    def excess(tolerance: float) -> float:
        mean, sd = _moments(fund, _efficient(fund, tolerance))
        by_mean, by_sd = _slopes(fund, mean, sd)
        return tolerance * by_sd - sd * (1 + by_mean)

    for tolerance in 4.0 ** np.arange(11):  # further on, rounding would spoil the weights
        if excess(tolerance) >= 0:
            return _efficient(fund, brentq(excess, 0, tolerance, xtol=1e-14))
        weights = _efficient(fund, tolerance)
        if not weights[np.array(fund.means) < max(fund.means)].any():  # the frontier's end
            return weights
    raise sb.InputError(
        "The best means are nearly equal and the penalty is negligible, so the optimum cannot be "
        "placed. Raise target or aversion, or move the means apart."
    )


def _efficient(fund: _Fund, tolerance: float) -> Array:
    """The weights that minimise half the variance less `tolerance` times the mean.

    Completing the square makes this the point of a convex hull that is nearest to the origin, which
    non-negative least squares finds (Lawson and Hanson, "Solving Least Squares Problems").
    """
    from scipy.optimize import nnls

    covariance = _MARKET_SD**2 * np.outer(fund.betas, fund.betas) + np.diag(np.square(fund.sds))
    root = np.linalg.cholesky(covariance)
    centre = np.linalg.solve(root, tolerance * (np.array(fund.means) - max(fund.means)))
    corners = root.T - centre[:, None]
    rows = np.vstack([corners / np.abs(corners).max(), np.ones(len(root))])
    shares = nnls(rows, np.eye(len(rows))[-1], maxiter=100 * len(root))[0]
    return np.asarray(shares / shares.sum())
