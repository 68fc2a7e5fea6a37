"""lost-sales, booking-limits, portfolio, redundancy and priority-queue, by independent answers."""

import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

import stochbench as sb
from stochbench_problems import priority_queue
from support import build

MODELS = ["lost-sales", "booking-limits", "portfolio", "redundancy", "priority-queue"]
quick = settings(max_examples=12, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10**6)


def assert_unbiased(problem, x, count=4000):
    draws = problem.simulate_batch(np.tile(x, (count, 1)), np.random.default_rng(0))
    if set(draws) <= {0, 1}:  # the sample may have no variance
        assert stats.binomtest(int(draws.sum()), count, problem.mean(x)).pvalue > 1e-4
    else:
        assert draws.mean() == pytest.approx(problem.mean(x), abs=4 * stats.sem(draws), rel=1e-12)


def assert_enumerated(problem):
    points = problem.space.points()
    costs = np.array([problem.mean(x) for x in points]) * (-1 if problem.maximize else 1)
    best = points[costs <= costs.min() + 1e-12 * abs(costs.min())]
    assert sorted(problem.optimum.tolist()) == best.tolist()


@pytest.mark.parametrize(
    "spec",
    [
        *MODELS,
        "lost-sales:lead_time=1,periods=7,D=2.5,largest=12",
        "lost-sales:lead_time=9,periods=5,largest=12",
        "booking-limits:dim=1,seats=10",
        "booking-limits:dim=12",
        "portfolio:dim=2,years=1,target=5",
        "portfolio:dim=40,years=2,aversion=20",
        "redundancy:dim=1",
        "redundancy:dim=12,most=3,limit=150",
        "priority-queue:n=1",
        "priority-queue:arrival_rates=[3,0.5],sizes=[0.1,4],costs=[1,50],n=20",
    ],
)
def test_the_simulation_agrees_with_the_exact_mean(spec):
    problem = build(spec, seed=1)
    space, rng = problem.space, np.random.default_rng(1)
    anywhere = space.snap(rng.uniform(space.lower, space.upper))  # it may break a constraint
    for x in problem.optimum[0], space.repair(anywhere), anywhere:
        assert_unbiased(problem, x)
    for x in space.lower, space.upper:
        assert np.isfinite([problem.mean(x), problem.simulate(x, rng)]).all()


@pytest.mark.parametrize(
    "spec",
    [
        "lost-sales:periods=20,largest=40",
        "booking-limits:dim=2",
        "portfolio:dim=3,years=5",
        "redundancy:dim=2",
        "priority-queue:n=50",
    ],
)
def test_check_passes(spec):
    assert not sb.check(spec, timeout=None).failures


@pytest.mark.parametrize("name", ["booking-limits", "portfolio", "redundancy"])
def test_each_seed_has_its_own_instance(name):
    first, again, second = (build(name, seed).optimum.tolist() for seed in (0, 0, 1))
    assert first == again != second


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lost-sales:largest=200", "periods can be at most 31"),
        ("booking-limits:fares=[100,200]", "dearest first"),
        ("booking-limits:fares=100", "2 to 26 entries"),
        ("booking-limits:dim=2,fares=[200,100]", "Leave dim out"),
        ("booking-limits:demands=[1,1,1,1]", "hardly ever fills"),
        ("portfolio:means=[1,2],sds=[1,2,3]", "equally long"),
        ("portfolio:means=[5,5.000000001],betas=[0,0],sds=[1,2],target=-100", "nearly equal"),
        ("redundancy:weights=[5,5],limit=9", "weighs 10"),
        (f"redundancy:weights={[1] * 20},reliabilities={[0.8] * 20},limit=50", "designs tie"),
        ("priority-queue:sizes=[1,2]", "equally long"),
    ],
)
def test_limits_are_refused_plainly(spec, message):
    with pytest.raises(sb.InputError, match=message):
        build(spec)


def lost_sales_forwards(s, S, D, lead_time, periods):
    """Follows the chance of every stock, order and due date. K=32, h=1 and p=9."""
    states, total = {(0, 0, -1): 1.0}, 0.0
    pmf = stats.poisson.pmf(np.arange(40), D).tolist()
    for period in range(periods):
        following = Counter()
        for (stock, order, due), chance in states.items():
            if due == period:
                stock, order, due = stock + order, 0, -1
            if not order and stock < s:
                order, due, total = S - stock, period + lead_time, total + 32 * chance
            for demand, share in enumerate(pmf):
                total += chance * share * max(stock - demand, 9 * (demand - stock))
                following[max(stock - demand, 0), order, due] += chance * share
        states = following
    return total / periods


@quick
@given(st.integers(0, 9), st.integers(0, 6), st.floats(0.1, 6), st.integers(1, 5), seeds)
def test_lost_sales_against_the_full_chain(s, spread, D, lead_time, seed):
    periods = 1 + seed % 14
    problem = build(f"lost-sales:D={D},lead_time={lead_time},periods={periods},largest=15")
    expected = lost_sales_forwards(s, s + spread, D, lead_time, periods)
    assert problem.mean({"s": s, "S": s + spread}) == pytest.approx(expected, rel=1e-10)
    assert_enumerated(problem)


def test_where_stock_does_not_pay_every_rule_that_never_orders_is_optimal():
    assert build("lost-sales:p=1,largest=9").optimum.tolist() == [[0, S] for S in range(10)]


@pytest.mark.parametrize("levels", [(2, 5), (0, 0), (8, 8), (6, 1)])
def test_booking_revenue_against_every_outcome(levels):
    problem = build("booking-limits:seats=8,fares=[9,5,2],demands=[2,3,4]")
    dear, middle, cheap = outcomes = np.indices((35, 35, 35))
    chances = stats.poisson.pmf(outcomes, np.reshape([2, 3, 4], (3, 1, 1, 1))).prod(axis=0)
    cheap = np.minimum(cheap, 8 - levels[1])
    middle = np.clip(8 - cheap - levels[0], 0, middle)
    revenue = 2 * cheap + 5 * middle + 9 * np.minimum(dear, 8 - cheap - middle)
    assert problem.mean(levels) == pytest.approx((chances * revenue).sum(), rel=1e-12)


@quick
@given(st.integers(1, 3), st.integers(1, 12), seeds)
def test_booking_optimum_against_enumeration(dim, seats, seed):
    assert_enumerated(build(f"booking-limits:dim={dim},seats={seats}", seed))


def test_two_classes_follow_littlewoods_rule_and_tie_at_its_equality():
    problem = build("booking-limits:fares=[400,150],demands=[40,160]")
    assert problem.optimum.tolist() == [[stats.poisson.isf(150 / 400, 40)]]
    tied = build(f"booking-limits:seats=9,fares=[1,{stats.poisson.sf(3, 4)}],demands=[4,9]")
    assert sorted(tied.optimum.tolist()) == [[3], [4]]


def test_portfolio_mean_against_integration():
    problem = build("portfolio:means=[4,9],betas=[0.5,1.25],sds=[12,20]")
    earned = stats.norm(0.75 * 4 + 0.25 * 9, np.sqrt(11**2 + 9**2 + 5**2))
    expected = earned.mean() - 3 * earned.expect(lambda r: -10 - r, ub=-10)
    assert problem.mean([0.75, 0.25]) == pytest.approx(expected, rel=1e-9)


def slopes(problem, x):
    steps = 1e-5 * np.eye(len(x))
    return np.array([problem.mean(x + step) - problem.mean(x - step) for step in steps]) / 2e-5


@quick
@given(st.integers(2, 100), st.floats(-100, 100), st.floats(0.01, 1000), seeds)
def test_portfolio_optimum_meets_the_kkt_conditions(dim, target, aversion, seed):
    problem = build(f"portfolio:dim={dim},target={target},aversion={aversion}", seed)
    gradient = slopes(problem, problem.optimum[0])
    held = gradient[problem.optimum[0] > 0]
    assert held == pytest.approx(gradient.max(), abs=1e-6 * (1 + aversion))


def test_equal_means_give_the_least_variance_however_remote_the_target():
    problem = build("portfolio:means=[5,5],betas=[0,0],sds=[1,2],target=-100")
    assert problem.optimum[0] == pytest.approx([0.8, 0.2])


def test_portfolio_gradient_is_unbiased():
    problem, rng = build("portfolio"), np.random.default_rng(0)
    for x in problem.optimum[0], problem.space.sample(rng):
        draws = np.array(
            [np.hstack(problem.gradients["perturbation"](x, rng)) for _ in range(1500)]
        )
        errors = draws.mean(axis=0) - [problem.mean(x), *slopes(problem, x)]
        assert (np.abs(errors) < 4 * stats.sem(draws)).all()


def test_redundancy_by_hand_with_a_tie():
    problem = build("redundancy:reliabilities=[0.8,0.8],weights=[2,2],limit=11")
    assert problem.mean([2, 3]) == pytest.approx(0.96 * 0.992)
    assert problem.optimum.tolist() == [[2, 3], [3, 2]]
    draws = problem.simulate_batch(np.ones((100, 2)), np.random.default_rng(0))
    assert set(draws) == {0, 1}


@quick
@given(st.lists(st.integers(1, 9), min_size=1, max_size=4), st.integers(0, 90), seeds)
def test_redundancy_optimum_against_enumeration(weights, room, seed):
    assert_enumerated(build(f"redundancy:weights={weights},limit={sum(weights) + room}", seed))


def queue_lengths(arrivals, services, most=30):
    """The mean numbers waiting, from the Markov chain of two classes of which 0 goes first."""
    states = [None, *itertools.product(range(most), range(most), (0, 1))]
    index = {state: i for i, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    rates[0, [index[0, 0, 0], index[0, 0, 1]]] = arrivals
    for i, (a, b, serving) in enumerate(states[1:], 1):
        done = (a - 1, b, 0) if a else (0, b - 1, 1) if b else None
        moves = (a + 1, b, serving), (a, b + 1, serving), done
        for state, rate in zip(moves, (*arrivals, services[serving]), strict=True):
            rates[i, index.get(state, i)] += rate
    balance = sparse.csc_array((rates - np.diag(rates.sum(axis=1))).T)
    chances = sparse.linalg.spsolve(balance[1:, 1:], -rates[0, 1:])  # relative to being idle
    return chances @ np.array(states[1:])[:, :2] / (1 + chances.sum())


def test_priorities_against_a_markov_chain():
    problem = build("priority-queue:arrival_rates=[0.6,0.4],sizes=[1,2],costs=[2,3],c=0,triage=0")
    small_first = queue_lengths([0.6, 0.4], [4, 2]) @ [2, 3]
    large_first = queue_lengths([0.4, 0.6], [2, 4]) @ [3, 2]
    means = [problem.mean({"discipline": d, "rate": 4}) for d in ("shortest", "c-mu", "costliest")]
    assert means == pytest.approx([small_first, small_first, large_first], rel=1e-9)
    assert problem.optimum[:, 0].tolist() == [1, 3]  # the two that give the same order


def test_one_class_is_an_mm1_queue_under_every_discipline():
    problem = build("priority-queue:arrival_rates=1,sizes=1,costs=1,c=0,triage=0")
    assert problem.mean({"discipline": "fifo", "rate": 2}) == pytest.approx(0.5**2 / (1 - 0.5))
    assert problem.optimum.tolist() == [[i, problem.space.upper[1]] for i in range(4)]


@pytest.mark.parametrize("discipline", range(4))
def test_long_busy_periods_are_followed_to_their_end(discipline, monkeypatch):
    monkeypatch.setattr(priority_queue, "_SPARE", 1)
    assert_unbiased(build("priority-queue:n=30"), [discipline, 1.5], count=2000)


@pytest.mark.parametrize("parameters", ["c=10", "c=1", "c=1000", "triage=0", "triage=5"])
def test_no_discipline_and_rate_beats_the_optimum(parameters):
    problem = build(f"priority-queue:{parameters}")
    space, best = problem.space, problem.optimum[0]
    rates = np.append(
        np.linspace(space.lower[1], space.upper[1], 100), best[1] + np.array([-1e-5, 1e-5])
    )
    points = space.snap(list(itertools.product(range(4), rates)))
    assert problem.mean(best) <= min(map(problem.mean, points))
