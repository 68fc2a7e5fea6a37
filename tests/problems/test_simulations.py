"""The simulations, against their exact means and under common random numbers."""

import numpy as np
import pytest
from scipy import stats

import stochbench as sb
from support import build, run_once

MODELS = [
    "qr-events",
    "ss-inventory",
    "ss-service",
    "capacity-inventory",
    "queue-choice",
    "queue-rate",
]


def replicate(problem, x, count, seed=0):
    return problem.simulate_batch(np.tile(x, (count, 1)), np.random.default_rng(seed))


def assert_mean(draws, exact):
    assert np.mean(draws) == pytest.approx(exact, abs=4 * stats.sem(draws), rel=1e-12)


@pytest.mark.parametrize(
    ("spec", "x"),
    [
        ("qr-events", (320, 61)),
        ("qr-events", (320, 94)),
        *(("ss-inventory", (s, S)) for s in (20, 40, 60) for S in (40, 60, 80, 100) if s < S),
        ("ss-inventory", (26, 62)),
        ("capacity-inventory", (6, 30)),
        ("capacity-inventory", (10, 40)),
        ("capacity-inventory", (0, 30)),
        ("queue-choice", (1,)),
        ("queue-choice", (2,)),
        ("queue-rate:n=25,c=0", (0.9,)),
        # The edges of the parameters' ranges.
        ("qr-events:lead_time=0,years=0.1", (7, 0)),
        ("qr-events:D=0.5", (1, 0)),
        ("ss-inventory:earliest=0,latest=0,months=5", (0, 0)),
        ("ss-inventory:earliest=1,latest=1,months=5", (30, 30)),
        ("ss-inventory:interarrival=0.005,sizes=1,months=2,largest=250", (150, 250)),
        ("ss-inventory:interarrival=50,sizes=[0,0,1],months=1", (70, 90)),
        ("capacity-inventory:discount=1,periods=3,y0=25", (0, 10)),
        ("capacity-inventory:discount=0", (6, 30)),
        ("capacity-inventory:periods=20", (5, 0)),
        ("queue-choice:initial=empty,arrival_rate=30", (2,)),
        ("queue-choice:n=1,servers=20", (20,)),
        ("queue-rate", (1.5,)),
    ],
)
def test_simulated_means_at_chosen_points(spec, x):
    problem = build(spec)
    assert_mean(replicate(problem, x, 3000), problem.mean(x))


def random_parameters(name, rng):
    """Short horizons, in which the first state matters most."""
    real, whole = rng.uniform, rng.integers
    if name == "qr-events":
        times = {"D": real(5, 200), "lead_time": real(0, 0.3), "years": real(0.05, 1)}
        costs = dict(zip("Khp", real(0, 10, 3), strict=True))
        return {**times, **costs, "largest_Q": 30, "largest_R": 20}
    if name == "ss-inventory":
        lags = dict(zip(["earliest", "latest"], np.sort(real(size=2)), strict=True))
        demand = {"interarrival": real(0.1, 1), "sizes": real(size=whole(1, 6)).tolist()}
        costs = dict(zip("Kkhp", real(0, 10, 4), strict=True))
        return {
            **lags,
            **demand,
            **costs,
            "months": whole(1, 15),
            "initial": whole(41),
            "largest": 40,
        }
    if name == "capacity-inventory":
        horizon = {"periods": whole(1, 30), "discount": real(0.5, 1), "y0": whole(10)}
        costs = dict(zip("qwKk", real(0, 10, 4), strict=True))
        return {**horizon, **costs, "Q": whole(10, 30), "D": real(1, 15)}
    if name == "queue-choice":
        rates = {"arrival_rate": real(2, 4.5), "service_rate": real(5, 6), "servers": 4}
        return {**rates, "n": whole(6, 40), "initial": rng.choice(["stationary", "empty"])}
    return {"c": real(0, 3), "n": whole(2, 40), "arrival_rate": real(0.2, 5)}


@pytest.mark.parametrize("name", [name for name in MODELS if name != "ss-service"])
@pytest.mark.parametrize("seed", range(8))
def test_simulated_means_at_random_parameters(name, seed):
    rng = np.random.default_rng(seed)
    values = ",".join(f"{key}={value}" for key, value in random_parameters(name, rng).items())
    problem = build(f"{name}:{values}")
    for x in problem.space.sample(rng), problem.optimum[0]:
        assert_mean(replicate(problem, x, 4000, seed), problem.mean(x))


@pytest.mark.parametrize(
    ("x", "cost", "unmet"),
    [((1043, 1103), 634.0, 0.100), ((1020, 1075), 610.9, 0.112), ((1160, 1212), 737.8, 0.058)],
)
def test_ss_service_has_its_reference_values(x, cost, unmet):
    draws = replicate(build("ss-service"), x, 5000)
    # The references come from four times as many periods, and are rounded.
    tolerance = 4 * stats.sem(draws) * np.sqrt(1 + 1 / 4) + [0.05, 0.0005]
    assert (np.abs(draws.mean(axis=0) - [cost, unmet]) < tolerance).all()


def test_ss_service_is_unbiased_in_short_runs():
    # With no lead time and s = S, every period starts from S and orders what it sold.
    problem = build("ss-service:L=0,periods=3,warm_up=1,D=20,K=5,k=3,h=2")
    cost, unmet = replicate(problem, (30, 30), 100_000).T
    share = np.exp(-30 / 20)
    assert_mean(unmet, share)
    assert_mean(cost, 5 + 3 * 20 + 2 * (30 - 20 + 20 * share))


def test_ss_service_meets_nothing_if_no_order_arrives():
    assert_mean(replicate(build("ss-service:L=1e9,periods=20"), (0, 0), 2000)[:, 1], 1)


def test_ss_service_knows_an_optimum_only_for_its_defaults():
    problem = build("ss-service:D=100")
    assert problem.optimum_estimated
    s, S = problem.optimum[0]
    assert 45 <= S - s <= 75
    assert_mean(replicate(problem, (s, S), 5000)[:, 1], problem.requirements[0].upper)
    for change in "D=90", "unmet=0.05", "warm_up=0":
        assert build(f"ss-service:{change}").optimum is None


@pytest.mark.parametrize("estimator", ["perturbation", "score"])
@pytest.mark.parametrize(
    ("spec", "theta"), [("queue-rate", 0.8), ("queue-rate:n=6,c=0.1,arrival_rate=3", 0.4)]
)
def test_gradient_estimates_average_to_the_derivative(estimator, spec, theta):
    problem, rng = build(spec), np.random.default_rng(0)
    draws = [problem.gradients[estimator](np.array([theta]), rng) for _ in range(20_000)]
    values, slopes = zip(*draws, strict=True)
    assert_mean(values, problem.mean([theta]))
    derivative = (problem.mean([theta + 1e-5]) - problem.mean([theta - 1e-5])) / 2e-5
    assert_mean(np.ravel(slopes), derivative)


def differences(spec, points, crn):
    observed = []

    @sb.solver("pair", requirements=True)
    def pair(task):
        observed.append(task.sample(points, 300))
        task.recommend(points[0])

    run_once(spec, pair, budget=600, crn=crn)
    return observed[0][0] - observed[0][1]


@pytest.mark.parametrize(
    ("spec", "points"),
    [
        ("ss-inventory", [(20, 60), (26, 62)]),
        ("queue-choice", [(1,), (2,)]),
        ("queue-choice:initial=empty", [(1,), (2,)]),
        ("qr-events", [(320, 61), (325, 66)]),
        ("ss-service", [(1043, 1103), (1020, 1095)]),
        ("capacity-inventory", [(10, 40), (15, 35)]),
        ("queue-rate", [(0.5,), (0.6,)]),
    ],
)
def test_common_random_numbers_shrink_the_variance_of_a_difference(spec, points):
    common, independent = (differences(spec, points, crn).var() for crn in (True, False))
    assert independent / common > stats.f(299, 299).isf(1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_what_is_drawn_does_not_depend_on_the_policy(name):
    problem = build(name)
    following = set()
    for x in problem.space.sample(np.random.default_rng(0), 10):
        rng = np.random.default_rng(1)
        problem.simulate(x, rng)
        following.add(rng.random())
    assert len(following) == 1


@pytest.mark.parametrize("name", MODELS)
def test_each_row_of_a_batch_is_simulated_at_its_own_point(name):
    problem, count = build(name), 400
    points = np.array([problem.optimum[0], problem.space.lower])
    mixed = problem.simulate_batch(np.tile(points, (count, 1)), np.random.default_rng(0))
    for index, x in enumerate(points):
        alone = problem.simulate_batch(np.tile(x, (2 * count, 1)), np.random.default_rng(0))
        assert mixed[index::2] == pytest.approx(alone[index::2])


@pytest.mark.parametrize(
    ("name", "summarise"),
    [
        ("ss-inventory", np.mean),
        ("ss-service", lambda costs: costs[50:].mean()),
        ("capacity-inventory", lambda costs: costs @ 0.95 ** np.arange(400)),
        ("queue-choice", np.mean),
        ("queue-rate", np.mean),
    ],
)
def test_a_series_adds_up_to_its_replication(name, summarise):
    problem = build(name)
    x = problem.optimum[0]
    output = np.ravel(problem.simulate(x, np.random.default_rng(0)))[0]
    assert summarise(problem.series(x, np.random.default_rng(0))) == pytest.approx(output)


@pytest.mark.parametrize("name", ["ss-inventory", "ss-service", "capacity-inventory"])
def test_s_above_S_is_infeasible_and_acts_as_s_equal_to_S(name):
    problem = build(name)
    assert not problem.space.contains([50, 20])
    assert (replicate(problem, (50, 20), 5) == replicate(problem, (20, 20), 5)).all()
    assert problem.mean is None or problem.mean([50, 20]) == problem.mean([20, 20])


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("queue-choice:arrival_rate=11", "unstable"),
        ("queue-rate:n=1,c=0", "costs nothing"),
        ("qr-events:D=1e9", "lower D"),
        ("ss-inventory:sizes=[0,0]", "above 0"),
        ("ss-inventory:earliest=0.9,latest=0.2", "swap"),
        ("ss-inventory:latest=2", "at most 1"),
        ("ss-inventory:initial=200", "above largest"),
        ("capacity-inventory:y0=61", "above the capacity"),
    ],
)
def test_impossible_parameters_are_refused(spec, message):
    with pytest.raises(sb.InputError, match=message):
        build(spec)
