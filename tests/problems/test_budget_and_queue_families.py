"""multi-newsvendor, jackson-network, call-centre, machine-repair and age-replacement."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import stochbench as sb
from stochbench_problems._budget import Budget
from stochbench_problems._knapsack import cheapest_choices
from support import build

MODELS = ["multi-newsvendor", "jackson-network", "call-centre", "machine-repair", "age-replacement"]


def replicate(problem, x, count, seed=0):
    draws = problem.simulate_batch(np.tile(x, (count, 1)), np.random.default_rng(seed))
    return draws.reshape(count, -1)


def exact(problem, x):
    return np.array([problem.mean(x), *(need.mean(x) for need in problem.requirements)])


def assert_means(draws, means):
    assert (np.abs(draws.mean(axis=0) - means) <= 4 * stats.sem(draws) + 1e-7 * abs(means)).all()


def stationary(births, deaths):
    """The steady state of a birth-death chain, by a linear solve."""
    rates = np.diag(births, 1) + np.diag(deaths, -1)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(len(balance))[0])


def slopes(problem, x):
    steps = np.diag(1e-6 * (problem.space.upper - problem.space.lower))
    return (problem.mean_batch(x + steps) - problem.mean_batch(x - steps)) / (2 * steps.diagonal())


@pytest.mark.parametrize(
    ("spec", "count"),
    [
        *((name, 1500) for name in MODELS),
        ("multi-newsvendor:dim=1,cv=1,budget=3", 20_000),
        ("multi-newsvendor:dim=100,cv=0.1,h=2,p=1", 1000),
        # Short runs show a wrong first state, and long ones wrong dynamics.
        ("jackson-network:dim=2,ticks=1,onward=0.9", 20_000),
        ("jackson-network:dim=7,load=0.3,onward=0,ticks=40", 3000),
        ("jackson-network:dim=3,load=0.5,onward=0.8,ticks=3000", 200),
        ("call-centre:dim=1,calls=1,within=0,service=0.3", 20_000),
        ("call-centre:dim=3,calls=3,peak=20,service=0.5,waiting=100", 10_000),
        ("call-centre:dim=2,calls=5000,peak=60", 100),
        ("machine-repair:machines=5,life=10,ticks=1,most_repairers=3,most_spares=2", 20_000),
        ("machine-repair:machines=3,life=20,ticks=20000,most_repairers=2,most_spares=3", 100),
        ("age-replacement:dim=1,cycles=1,failure=300", 50_000),
        ("age-replacement:dim=2,cycles=2,shape=1.5,failure=1000", 50_000),
    ],
)
def test_replications_average_to_the_exact_means(spec, count):
    problem = build(spec)
    best = problem.optimum[0]
    lesser = problem.space.snap((best + problem.space.lower) / 2)
    for x in best, lesser, problem.space.sample(np.random.default_rng(0)):
        assert_means(replicate(problem, x, count), exact(problem, x))


@pytest.mark.parametrize(
    "spec",
    [
        *MODELS,
        "multi-newsvendor:dim=100,cv=2,budget=0.01,spread=10,D=1e9,c=1e9",
        "multi-newsvendor:cv=0.05,budget=100,h=0.01,p=100,D=1e-6,c=1e-6",
        "jackson-network:dim=100,load=0.95,onward=0.95,spread=10,ticks=2,arrival_rate=1e-6",
        "jackson-network:load=0.1,arrival_rate=1e9",
        "call-centre:dim=2,peak=3000,spread=2,service=0.99,within=0",
        "call-centre:dim=48,peak=0.2,service=0.99,within=0",
        "machine-repair:machines=200,life=1e-6,repair=1e9",
        "machine-repair:machines=1,life=1e9,repair=1e-6,most_spares=0",
        "age-replacement:dim=100,shape=10,spread=10,life=1e9",
        "age-replacement:shape=1.2,failure=1e-6,life=1e-6",
    ],
)
def test_outputs_are_finite_at_the_limits_of_parameters_and_bounds(spec):
    problem = build(spec)
    for x in problem.space.lower, problem.space.upper, problem.optimum[0]:
        assert np.isfinite(replicate(problem, x, 3) + exact(problem, x)).all()


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("multi-newsvendor:dim=101", "at most 100"),
        ("jackson-network:load=1", "at most 0.95"),
        ("call-centre:peak=1e6", "Change peak or talk"),
        ("machine-repair:machines=1000", "at most 200"),
        ("age-replacement:shape=1", "at least 1.2"),
    ],
)
def test_parameters_past_the_limits_are_refused(spec, words):
    with pytest.raises(sb.InputError, match=words):
        build(spec)


@pytest.mark.parametrize("name", MODELS)
def test_the_seed_varies_the_instance_unless_the_spread_is_1(name):
    def values(spec):
        problems = [build(spec, seed) for seed in range(4)]
        return {problem.mean(problem.optimum[0]) for problem in problems}

    assert len(values(name)) == 4
    assert len(values(f"{name}:spread=1")) == 1


@pytest.mark.parametrize("name", MODELS)
def test_the_default_optimum_is_inside_the_bounds_and_off_the_midpoint(name):
    for seed in range(10):
        problem = build(name, seed)
        space, best = problem.space, problem.optimum[0]
        assert ((space.lower < best) & (best < space.upper)).all()
        assert not np.allclose(best, space.midpoint, rtol=0.05)


@pytest.mark.parametrize("name", MODELS)
def test_pairing_reduces_the_variance_of_a_difference(name):
    problem = build(name)
    space, best = problem.space, problem.optimum[0]
    near = best + np.where(space.step > 0, space.step, 0.01 * (space.upper - space.lower))
    here, there = replicate(problem, best, 500), replicate(problem, near, 500)
    assert ((here - there).var(axis=0) < here.var(axis=0) + there.var(axis=0)).all()
    assert stats.pearsonr(here[:, 0], there[:, 0]).statistic > 4 / math.sqrt(500)


@pytest.mark.parametrize(
    "spec",
    [
        "multi-newsvendor",
        "multi-newsvendor:dim=1",
        "multi-newsvendor:dim=100",
        "multi-newsvendor:budget=0.2,cv=0.05",
        "multi-newsvendor:budget=50,cv=2,p=20,spread=5",
        "jackson-network",
        "jackson-network:dim=30,load=0.95,spread=10,onward=0",
        "jackson-network:dim=2,load=0.1",
    ],
)
def test_a_budget_is_shared_as_the_optimality_conditions_say(spec):
    problem = build(spec)
    space, (best,) = problem.space, problem.optimum
    inside = np.maximum(best, space.lower + 2e-6 * (space.upper - space.lower))
    returns = slopes(problem, inside) / space.A[0]  # the saving from more of the budget
    slack = 1e-4 * np.abs(returns).max()
    can_rise, can_fall = best < space.upper, best > space.lower
    assert returns[can_rise].max(initial=0) <= returns[can_fall].min() + slack
    if space.A[0] @ best - space.b[0] > 1e-12:
        assert returns[can_rise].max(initial=0) <= slack


@pytest.mark.parametrize("total", [0.5, 3, 20])
def test_points_within_a_budget_are_sampled_uniformly(total):
    rng, lower, upper = np.random.default_rng(0), np.array([0, 0.1, 0]), np.array([1, 2, 0.5])
    space = Budget(lower, upper, np.array([1, 2, 3]), total).space()
    box = rng.uniform(lower, upper, (300_000, 3))
    ours, rejection = space.sample(rng, 2000), box[space.contains(box)][:2000]
    assert space.contains(ours).all()
    for weights in *np.eye(3), space.A[0]:
        assert stats.ks_2samp(ours @ weights, rejection @ weights).pvalue > 1e-4


def test_the_newsvendor_has_the_textbook_cost_and_critical_fractile():
    problem = build("multi-newsvendor:dim=1,spread=1,budget=5,c=2,h=0.5,p=4")
    demand = stats.lognorm(math.sqrt(math.log(1.25)), scale=100 / math.sqrt(1.25))
    assert (demand.mean(), demand.std()) == pytest.approx((100, 50))
    cost = demand.expect(lambda d: 90 - d, ub=90) + 8 * demand.expect(lambda d: d - 90, lb=90)
    assert problem.mean([90]) == pytest.approx(cost)
    assert problem.optimum[0] == pytest.approx([demand.ppf(8 / 9)])


@pytest.mark.parametrize("spec", ["multi-newsvendor", "multi-newsvendor:dim=2,cv=1.5,h=2"])
def test_the_newsvendors_estimates_average_to_the_gradient(spec):
    problem, rng = build(spec), np.random.default_rng(0)
    x = 0.8 * problem.optimum[0]
    draws = np.array([np.append(*problem.gradients["pathwise"](x, rng)) for _ in range(3000)])
    assert_means(draws, np.append(problem.mean(x), slopes(problem, x)))


def test_the_networks_mean_is_that_of_its_markov_chain():
    problem, rates, size = build("jackson-network:dim=2,spread=1,onward=0.2,load=0.2"), (5, 7), 20
    generator = np.zeros((size,) * 4)
    for state in itertools.product(range(size), repeat=2):
        for at, here in enumerate(np.eye(2, dtype=int)):
            moves = (here, 1), (-here, 0.8 * rates[at]), (here[::-1] - here, 0.2 * rates[at])
            for move, rate in moves:
                if min(state + move) >= 0 and max(state + move) < size:
                    generator[(*state, *(state + move))] += rate
    flat = generator.reshape(size**2, -1)
    balance = (flat - np.diag(flat.sum(axis=1))).T
    balance[0] = 1
    chances = np.linalg.solve(balance, np.eye(size**2)[0])
    assert problem.mean(rates) == pytest.approx(chances @ np.indices((size, size)).sum(0).ravel())


@pytest.mark.parametrize("agents", [17, 20, 26])
def test_the_call_centres_means_are_those_of_its_markov_chain(agents):
    problem, found = build("call-centre:dim=1,spread=1"), np.arange(500)  # 4 calls a minute
    chances = stationary(np.full(499, 4.0), np.minimum(found[1:], agents) / 4)
    cost = 25 * agents + 3 * chances @ np.maximum(found - agents, 0)
    late = chances[agents:] @ stats.gamma.sf(1 / 3, found[agents:] - agents + 1, scale=4 / agents)
    assert exact(problem, [agents]) == pytest.approx([cost, 1 - late])


@pytest.mark.parametrize(
    ("values", "tied"),
    [("", False), (",waiting=500", False), (",waiting=0,service=0.7", True)],
)
def test_the_call_centres_optima_are_those_of_enumeration(values, tied):
    problem = build(f"call-centre:dim=3,peak=60,spread=1{values}")
    points = problem.space.points()
    costs, levels = np.array([exact(problem, x) for x in points]).T
    costs[levels < problem.requirements[0].lower] = np.inf
    assert problem.optimum.tolist() == points[costs <= costs.min() * (1 + 1e-12)].tolist()
    assert not tied or len(problem.optimum) > 1


def test_a_call_centre_with_too_many_ties_says_that_it_has_no_optimum(monkeypatch):
    warnings = []
    monkeypatch.setattr("logging.Logger.warning", lambda _, message: warnings.append(message))
    assert build("call-centre:dim=48,waiting=0,spread=1,peak=1000").optimum is None
    assert "too many tied optima" in warnings[0]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(
        st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), min_size=1, max_size=4),
        min_size=1,
        max_size=4,
    ),
    st.floats(0, 1),
)
def test_the_knapsack_lists_every_cheapest_choice(groups, share):
    needed = round(share * sum(max(gain for _, gain in group) for group in groups))
    totals = {
        choice: np.sum([group[i] for group, i in zip(groups, choice, strict=True)], axis=0)
        for choice in itertools.product(*(range(len(group)) for group in groups))
    }
    costs = {choice: cost for choice, (cost, gain) in totals.items() if gain >= needed}
    found = cheapest_choices([tuple(np.array(group, float).T) for group in groups], needed, 256)
    assert list(map(tuple, found)) == [one for one in costs if costs[one] == min(costs.values())]


@pytest.mark.parametrize(("wage", "spare"), [(30, 4), (5, 20), (0, 60)])
def test_the_workshops_means_and_optima_are_those_of_its_markov_chain(wage, spare):
    problem = build(f"machine-repair:machines=4,life=40,spread=1,wage={wage},spare={spare}")
    points, costs = problem.space.points(), []
    for repairers, spares in points.astype(int):
        broken = np.arange(4 + spares + 1)
        running = np.minimum(4, 4 + spares - broken)
        chances = stationary(running[:-1] / 40, np.minimum(broken[1:], repairers) / 10)
        costs.append(wage * repairers + spare * spares + 200 * chances @ (4 - running))
    assert [problem.mean(x) for x in points] == pytest.approx(costs)
    assert problem.optimum.tolist() == points[np.isclose(costs, min(costs), 1e-11)].tolist()
    assert (len(problem.optimum) > 1) == (wage == 0)  # idle repairers are then free


@pytest.mark.parametrize("age", [0.1, 2, 30])
def test_the_cost_of_replacement_is_that_of_quadrature(age):
    life = stats.weibull_min(2.5, scale=10)
    cost = (100 + 5000 * life.cdf(age)) / integrate.quad(life.sf, 0, age)[0]
    problem = build("age-replacement:dim=2,spread=1")
    assert problem.mean({"age1": age, "age2": age}) == pytest.approx(2 * cost)


@pytest.mark.parametrize("values", ["", ",shape=8,failure=50", ",failure=1e9", ",shape=1.2"])
def test_no_age_on_a_fine_grid_beats_the_optimum(values):
    problem = build(f"age-replacement:dim=3{values}")
    (best,), space = problem.optimum, problem.space
    for axis in range(3):
        points = np.tile(best, (2000, 1))
        points[:, axis] = np.linspace(space.lower[axis], space.upper[axis], 2000)
        assert problem.mean_batch(points).min() >= problem.mean(best) * (1 - 1e-12)
