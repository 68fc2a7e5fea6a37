"""adaptive-surface on costs of many powers of ten, long tails, narrow valleys and no noise."""

import numpy as np
import pytest
from scipy import optimize, stats

import stochbench as sb
from support import run_once


def median_distance(bound, simulate, optimum, *, seeds=3, **options):
    """simulate: of points in rows."""
    space = sb.Space([-bound] * len(optimum), [bound] * len(optimum))
    problem = sb.Problem(space, simulate_batch=simulate, optimum=optimum, rowwise=True)
    options |= {"score_replications": 2, "score_final_only": True}
    runs = [run_once(problem, "adaptive-surface", seed=seed, **options) for seed in range(seeds)]
    return np.median([run.distance for run in runs])


@pytest.mark.parametrize(("budget", "of_lra_cma"), [(300, 0.18), (2000, 0.078)])
def test_a_cost_that_spans_many_powers_of_ten(budget, of_lra_cma):
    centre = [1, -2, 0.5]

    def simulate(x, rng):
        return np.cosh(3 * (x - centre)).prod(axis=1) * rng.exponential(size=len(x))

    assert median_distance(5, simulate, centre, budget=budget) < of_lra_cma


def test_noise_that_grows_with_an_ill_conditioned_cost_of_ten_variables():
    mixing = np.eye(10) + 0.4 * np.random.default_rng(0).standard_normal((10, 10))
    centre = np.linspace(-3, 3, 10)

    def simulate(x, rng):
        z = rng.standard_normal((len(x), 11))
        return np.abs((z[:, :10] * ((x - centre) @ mixing.T)).sum(axis=1) + z[:, 10])

    assert median_distance(10, simulate, centre, budget=2000) < 4  # lra-cma ends at 4.4


@pytest.mark.parametrize("crn", [False, True])
def test_the_answer_is_the_means_optimum_and_not_the_logarithms(crn):
    """The median and the mean of the logarithm are least at 1.35."""

    def simulate(x, rng):
        deviation = 0.8 + 0.7 * np.tanh(x[:, 0] - 1)
        noise = np.exp(deviation * rng.standard_normal(len(x)) - deviation**2 / 2)
        return np.cosh(1.4 * (x[:, 0] - 1)) * noise

    assert median_distance(8, simulate, [1], budget=2000, crn=crn) < 0.13


@pytest.mark.parametrize("crn", [False, True])
def test_rare_costs_count_in_a_model_that_mostly_has_no_noise(crn):
    """The median is least at 1."""

    def simulate(x, rng):
        chance = 0.1 * np.exp(-x[:, 0].clip(min=-1))
        return np.cosh(x[:, 0] - 1) + 60 * (rng.random(len(x)) < chance)

    best = optimize.brentq(lambda x: np.sinh(x - 1) - 6 * np.exp(-x), 1, 3)  # 1.85
    assert median_distance(6, simulate, [best], budget=1500, crn=crn) < 0.4


@pytest.mark.parametrize(("noise", "budget", "within"), [(0, 400, 1e-5), (0.01, 800, 0.01)])
def test_a_curved_valley_that_is_no_polynomial(noise, budget, within):
    def simulate(x, rng):
        return np.expm1(optimize.rosen(x.T) / 1000) * (1 + noise * rng.standard_normal(len(x)))

    assert median_distance(3, simulate, [1, 1, 1], budget=budget) < within


def test_an_output_of_zero_or_one_is_seldom_far_from_its_requirement():
    """A run of ones must not pass for an output without noise."""

    def simulate(x, rng):
        return x.sum(), float((rng.normal([30, 40], [8, 10]) <= x).all())

    needs = [sb.Requirement("served", lower=0.9)]
    problem = sb.Problem(sb.Space([0, 0], [100, 100]), simulate=simulate, requirements=needs)
    options = {"budget": 100, "score_replications": 2, "score_final_only": True}
    stocks = [run_once(problem, "adaptive-surface", seed=n, **options).x for n in range(8)]
    levels = stats.norm.cdf(stocks, [30, 40], [8, 10]).prod(axis=1)
    assert levels.min() > 0.5
    assert 0.9 < np.median(levels) < 0.995


def test_a_typical_cost_that_falls_where_the_mean_explodes():
    """An exponential utility. Its median falls all the way to a corner, 8 from the optimum."""
    returns, deviations = np.array([0.1, 0.25, 0.2]), np.array([0.4, 0.6, 0.5])

    def simulate(x, rng):
        return np.exp(-(x * (returns + deviations * rng.standard_normal(x.shape))).sum(axis=1))

    assert median_distance(6, simulate, returns / deviations**2, budget=1000) < 1.5


def test_rare_costs_beside_costs_of_many_powers_of_ten():
    centre = [1, -2, 0.5]

    def simulate(x, rng):
        luck = rng.random((len(x), 2))
        return np.cosh(3 * (x - centre)).prod(axis=1) * (
            1 + luck[:, 0] / 5 + 15 * (luck[:, 1] < 0.03)
        )

    assert median_distance(5, simulate, centre, budget=600) < 0.3


def test_a_cliff_is_not_taken_for_a_rare_cost():
    """Beyond a sum of 4 the cost explodes, as an unstable controller's does."""

    def simulate(x, rng):
        bowl = 1 + ((x - [1, 1.5]) ** 2).sum(axis=1) / 4
        return (bowl + np.expm1(8 * (x.sum(axis=1) - 4).clip(0))) * rng.gamma(9, size=len(x))

    assert median_distance(5, simulate, [1, 1.5], budget=600) < 0.3
