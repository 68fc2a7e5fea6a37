"""Policies and bounds for capacity-inventory."""

import itertools

import numpy as np
import pytest
from scipy import stats

import stochbench as sb
from stochbench_problems.capacity_inventory import (
    gap_bound,
    lower_bound,
    optimal_cost,
    order_up_to,
    simulate_policy,
)
from stochbench_problems.capacity_inventory.model import Warehouse
from stochbench_problems.capacity_inventory.relaxation import relaxed_costs
from support import build

RELAXATIONS = "perfect", "two-stage", "three-stage"
SURE = 0.9999
SMALL = {"Q": 8, "D": 2, "K": 3, "q": 2, "w": 12, "y0": 1, "discount": 0.7, "periods": 12}


def test_no_policy_beats_the_best_rule():
    assert optimal_cost() == pytest.approx(1085.715, abs=0.0005)
    assert optimal_cost() == pytest.approx(build("capacity-inventory").mean([6, 30]))


def test_the_bounds_have_their_reference_values():
    perfect, two_stage = (
        lower_bound(r, replications=3000, confidence=SURE) for r in RELAXATIONS[:2]
    )
    assert perfect.mean == pytest.approx(980.6, abs=perfect.half_width + 0.5)
    assert two_stage.mean == pytest.approx(991, abs=two_stage.half_width + 0.5)


def test_the_bounds_are_in_order_within_sampling_error():
    bounds = [lower_bound(relaxation, confidence=SURE) for relaxation in RELAXATIONS]
    assert all(looser.low <= tighter.high for looser, tighter in itertools.pairwise(bounds))
    assert bounds[0].high < bounds[1].low
    assert bounds[2].high < optimal_cost()


def test_each_stage_tightens_the_bound_where_it_is_a_large_share_of_the_cost():
    bounds = [lower_bound(r, replications=20_000, confidence=SURE, **SMALL) for r in RELAXATIONS]
    assert all(looser.high < tighter.low for looser, tighter in itertools.pairwise(bounds))
    assert bounds[2].high < optimal_cost(**SMALL)


@pytest.mark.parametrize("periods", [1, 2, 3])
def test_a_future_that_is_revealed_too_late_is_worth_nothing(periods):
    settings = {**SMALL, "periods": periods}
    assert lower_bound("three-stage", **settings).mean == pytest.approx(optimal_cost(**settings))


def test_perfect_information_finds_the_best_sequence_of_orders():
    house = Warehouse(Q=4, q=1.5, w=9, K=4, k=1, D=2, discount=0.9, y0=1, periods=5)

    def cost(orders, demands):
        level, total = house.y0, 0
        for t, (order, demand) in enumerate(zip(orders, demands, strict=True)):
            stock = max(level, 0)
            if stock + order > house.Q:
                return np.inf
            paid = 1.5 * (2 * stock + order) / 2 + 9 * max(-level, 0) + 4 * (order > 0) + order
            level, total = stock + order - demand, total + 0.9**t * paid
        return total

    scenarios = house.demands(np.random.default_rng(0), 6)
    plans = list(itertools.product(range(5), repeat=5))
    best = [min(cost(plan, demands) for plan in plans) for demands in scenarios.tolist()]
    assert relaxed_costs(house, [scenarios], blind=0) == pytest.approx(best)


@pytest.mark.parametrize("relaxation", RELAXATIONS)
def test_intervals_cover_the_bound_at_their_level(relaxation):
    truth = lower_bound(relaxation, replications=100_000, seed=1000, **SMALL).mean
    intervals = [
        lower_bound(relaxation, replications=200, seed=seed, confidence=0.8, **SMALL)
        for seed in range(200)
    ]
    assert stats.binomtest(sum(truth in each for each in intervals), 200, 0.8).pvalue > 1e-3


def test_a_policy_function_costs_what_its_rule_does():
    costs = simulate_policy(order_up_to(10, 40), replications=2500)
    assert len(np.unique(costs)) == 2500
    assert costs.mean() == pytest.approx(1135.491, abs=4 * stats.sem(costs))


def test_a_policy_sees_lost_sales():
    costs = simulate_policy(lambda level: int(level < -10), periods=2, q=0, w=0, k=0, discount=1)
    assert costs.mean() == pytest.approx(40 * stats.poisson(10).sf(10), abs=4 * stats.sem(costs))


def test_the_gap_bound_is_above_the_true_gap_and_gains_from_pairing():
    policy = order_up_to(10, 40)
    gap, bound, costs = gap_bound(policy), lower_bound("three-stage"), simulate_policy(policy)
    assert gap.mean == pytest.approx(costs.mean() - bound.mean)
    assert gap.low > build("capacity-inventory").mean([10, 40]) - optimal_cost()
    assert gap.half_width < np.hypot(bound.half_width, sb.stats.mean_interval(costs).half_width)


@pytest.mark.parametrize("order", [-1, 0.5, 61, 1, np.nan, None, "3"])
def test_an_impossible_order_is_refused(order):
    with pytest.raises(sb.InputError, match="whole number from 0"):
        simulate_policy(lambda level: order)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"relaxation": "four-stage"}, "one of perfect"),
        ({"replications": 1}, "at least 2"),
        ({"discont": 0.9}, "discount"),
        ({"discount": 2}, "at most 1"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(sb.InputError, match=message):
        lower_bound(**arguments)
