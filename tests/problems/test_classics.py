"""The four classic instances, against independent computations and published values."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochbench as sb
from support import build

SAN_OPTIMUM = (
    1.0350, 1.9218, 1.7330, 1.1432, 2.0601, 1.5468, 1.3196,
    1.5084, 1.5813, 1.5684, 1.2237, 1.5084, 1.2762,
)  # fmt: skip
UNEVEN_COSTS = "activity-network:c=[0.001,100,1,2,3,4,5,0.1,0.2,0.3,50,1,1]"


def assert_mean(draws, exact):
    assert np.all(np.abs(np.mean(draws, axis=0) - exact) <= 4 * stats.sem(draws) + 1e-12)


def points_of(space):
    box = itertools.product(*map(range, space.lower.astype(int), space.upper.astype(int) + 1))
    points = np.array(list(box), dtype=float)
    inside = (points @ space.A.T >= space.b).all(axis=1)
    return points[inside & (points @ space.A_eq.T == space.b_eq).all(axis=1)]


def stationary(moves):
    """The long-run chances of a chain, from its matrix of one step."""
    return np.linalg.matrix_power((moves + np.eye(len(moves))) / 2, 2**14)[0]


@pytest.mark.parametrize(
    ("spec", "x"),
    [
        ("activity-network", SAN_OPTIMUM),
        ("activity-network", [8] * 13),
        (UNEVEN_COSTS, np.geomspace(0.01, 25, 13)),
        ("flow-line", (6, 7, 7, 12, 8)),
        ("flow-line", (18, 1, 1, 1, 19)),
        ("flow-line:events=1", (7, 7, 6, 8, 12)),
        ("flow-line:events=5", (18, 18, 18, 1, 1)),
        ("flow-line:rate=100,buffer=8,events=20", (1, 1, 98, 7, 1)),
        ("ss-periodic", (20, 53)),
        ("ss-periodic:periods=1,smallest=0", (10, 90)),
        ("ss-periodic:periods=2,D=0.3", (0, 3)),
        ("ss-periodic:periods=3", (70, 30)),
        ("ss-periodic:initial=full", (20, 53)),
        ("ss-periodic:initial=full,periods=1,smallest=0", (0, 20)),
        ("ss-periodic:initial=full,periods=4,D=2", (3, 3)),
        ("serial-stock", (8, 13, 18, 22)),
        ("serial-stock:periods=1", (8, 13, 18, 22)),
        ("serial-stock:periods=1", (30, 2, 40, 9)),
        ("serial-stock:periods=2,h=[3],D=400", (95,)),
        ("serial-stock:periods=2,h=[1,2,0.5],D=1", (0, 0, 0)),
    ],
)
def test_the_simulation_is_unbiased(spec, x):
    problem = build(spec)
    rows = np.tile(np.array(x, dtype=float), (8000, 1))
    assert_mean(problem.simulate_batch(rows, np.random.default_rng(0)), problem.mean(rows[0]))


@pytest.mark.parametrize("name", ["activity-network", "flow-line", "ss-periodic", "serial-stock"])
def test_check_passes(name):
    report = sb.check(name, timeout=None)
    assert not report.failures, report


@pytest.mark.parametrize("name", ["activity-network", "flow-line", "ss-periodic", "serial-stock"])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(data=st.data())
def test_no_point_of_the_box_fails_or_beats_the_optimum(name, data):
    problem = build(name)
    bounds = zip(np.ceil(problem.space.lower), problem.space.upper, strict=True)
    x = np.array([data.draw(st.integers(int(low), int(high))) for low, high in bounds], float)
    assert np.isfinite(problem.simulate(x, np.random.default_rng(0)))
    gap = problem.mean(x) - problem.mean(problem.optimum[0])
    assert not problem.space.contains(x) or (-gap if problem.maximize else gap) >= -1e-9


@pytest.mark.parametrize(
    "spec",
    [
        "flow-line:rate=9,buffer=5",
        "flow-line:rate=14,buffer=2",
        "flow-line:rate=3,buffer=4",
        "serial-stock:h=[1,0.5,2],D=3,p=20",
        "serial-stock:h=[0.01,5],D=8,p=1",  # stage 1 would like more than stage 2 allows
    ],
)
def test_the_optima_are_those_of_enumeration(spec):
    problem = build(spec)
    points = points_of(problem.space)
    costs = np.array([problem.mean(x) for x in points]) * (-1 if problem.maximize else 1)
    assert problem.optimum.tolist() == points[costs <= costs.min() + 1e-11].tolist()


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("activity-network:c=[1,2]", "one for each of the 13"),
        ("activity-network:c=0", "0.001"),
        ("flow-line:buffer=1000", "40"),
        ("flow-line:rate=2", "3"),
        ("ss-periodic:D=1e6", "500"),
        ("ss-periodic:initial=empty", "stationary"),
        ("ss-periodic:smallest=200", "above largest"),
        ("serial-stock:D=1000", "lead_time is 250"),
        (f"serial-stock:h={[1] * 21}", "1 to 20 stages"),
    ],
)
def test_limits(spec, message):
    with pytest.raises(sb.InputError, match=message):
        build(spec)


@pytest.mark.parametrize(
    ("name", "x"), [("flow-line", (6, 7, 7, 11.5, 8.5)), ("serial-stock", (-1, 13, 18, 22))]
)
def test_a_mean_off_the_grid_is_refused(name, x):
    with pytest.raises(sb.InputError, match="not whole and within the bounds"):
        build(name).mean(x)


def test_the_network_has_the_reference_optimum():
    problem = build("activity-network")
    assert problem.optimum[0] == pytest.approx(SAN_OPTIMUM, abs=6e-5)
    assert problem.mean(problem.optimum[0]) == pytest.approx(18.04927, abs=5e-6)


def test_a_network_of_two_slow_parallel_arcs():
    x = np.full(13, 1e-7)
    x[[1, 3]] = 2, 3
    length = build("activity-network").mean(x) - (1 / x).sum()
    assert length == pytest.approx(2 + 3 - 1 / (1 / 2 + 1 / 3), abs=1e-5)


def slopes(problem, x):
    steps = 1e-5 * np.diag(x)
    return np.array([problem.mean(x + h) - problem.mean(x - h) for h in steps]) / (2e-5 * x)


def test_the_network_is_level_at_its_optimum():
    problem = build(UNEVEN_COSTS)
    assert slopes(problem, problem.optimum[0]) == pytest.approx(0, abs=1e-5)


def test_the_critical_path_gives_the_gradient():
    problem, x = build("activity-network:c=2"), np.linspace(1, 3, 13)
    estimator, rng = problem.gradients["perturbation"], np.random.default_rng(0)
    assert_mean([estimator(x, rng)[1] for _ in range(2000)], slopes(problem, x))
    assert estimator(x, np.random.default_rng(1))[0] == problem.simulate(
        x, np.random.default_rng(1)
    )


def test_the_line_has_the_reference_optima():
    problem = build("flow-line")
    assert problem.optimum.tolist() == [[6, 7, 7, 12, 8], [7, 7, 6, 8, 12]]
    assert problem.mean(problem.optimum[0]) == pytest.approx(5.77612, abs=5e-6)


@pytest.mark.parametrize("x", [(6, 7, 7, 12, 8), (9, 5, 6, 1, 2)])
def test_the_line_against_the_recursion_for_departure_times(x):
    """A job leaves a station once it is served and the next station has room."""
    *rates, b2, b3 = x
    services = np.random.default_rng(0).standard_exponential((1500, 3, 200))
    left, places = np.zeros((1520, 3, 200)), (b2, b3)
    for job, work in enumerate(services / np.array(rates)[:, None], 20):
        for station in range(3):
            arrival = left[job, station - 1] if station else 0
            served = np.maximum(arrival, left[job - 1, station]) + work[station]
            room = left[job - places[station], station + 1] if station < 2 else 0
            left[job, station] = np.maximum(served, room)
    assert_mean((left[-1, 2] - left[-1001, 2]) / 1000, 1 / build("flow-line").mean(x))


def test_the_store_has_the_reference_optimum_where_s_is_at_least_20():
    assert build("ss-periodic:smallest=0").optimum.tolist() == [[18, 53]]
    problem = build("ss-periodic")
    assert problem.optimum.tolist() == [[20, 53]]
    assert problem.mean((20, 53)) == pytest.approx(111.1265, abs=5e-5)


def store_by_its_chain(s, S, initial):
    """With D=4, K=10, k=3, h=1, p=5 and 6 periods. The state is the level before a review."""
    levels = np.arange(S, -41, -1)
    after = np.where(levels < s, S, levels)
    moves = stats.poisson.pmf(after[:, None] - levels, 4)
    costs = 10 * (levels < s) + 3 * (after - levels) + moves @ np.maximum(levels, -5 * levels)
    if initial == "stationary":
        return stationary(moves) @ costs
    return np.mean([np.linalg.matrix_power(moves, t)[0] @ costs for t in range(6)])


@pytest.mark.parametrize("initial", ["stationary", "full"])
def test_the_store_against_its_markov_chain(initial):
    problem = build(f"ss-periodic:D=4,K=10,periods=6,largest=14,initial={initial}")
    points = points_of(problem.space)
    costs = [store_by_its_chain(int(s), int(S), initial) for s, S in points]
    assert [problem.mean(x) for x in points] == pytest.approx(costs, rel=1e-9)
    assert problem.optimum.tolist() == [points[np.argmin(costs)].tolist()]


def test_reorder_points_tie_where_every_period_orders():
    s, S = build("ss-periodic:D=75,K=64,k=0,p=9").optimum.T
    assert set(S) == {86}
    assert set(s) >= set(range(68, 87))


@pytest.mark.parametrize("costs", ["D=61,K=64,p=9", "D=3,K=400,h=2,p=100", "D=140,K=0,p=1000"])
def test_the_default_bounds_hold_the_best_policy(costs):
    wide = build(f"ss-periodic:{costs},largest=400")
    assert build(f"ss-periodic:{costs}").optimum.tolist() == wide.optimum.tolist()


def test_one_stage_is_a_newsvendor():
    problem, demands = build("serial-stock:h=[2],p=7,D=20"), np.arange(80)
    assert problem.optimum.tolist() == [[stats.poisson.ppf(7 / 9, 5)]]
    costs = np.maximum(2 * (4 - demands), 7 * (demands - 4))
    assert problem.mean([4]) == pytest.approx(stats.poisson.pmf(demands, 5) @ costs, rel=1e-12)


def test_the_stages_against_a_simulation_in_continuous_time():
    """Each demand orders a unit at every stage, which is sent once the stage before has one."""
    levels, local_costs, p = np.array([6, 9, 15]), [3.5, 2.5, 0.5], 9
    demands = np.random.default_rng(0).exponential(1 / 16, (10_000, 100)).cumsum(axis=1)
    now, ready, received = 2, demands, []  # `ready`: when the unit for each order can be sent
    for local in np.diff(levels, prepend=0)[::-1]:
        arrivals = np.maximum(demands, ready) + 0.25
        ready = np.pad(arrivals, ((0, 0), (local, 0)))[:, :100]
        received.insert(0, (ready <= now).sum(axis=1))  # with the first stock
    sold = (demands <= now).sum(axis=1)
    costs = np.maximum(local_costs[0] * (received[0] - sold), p * (sold - received[0]))
    for stage, first in enumerate(np.diff(levels, prepend=0)[:-1], 1):
        costs += local_costs[stage] * (received[stage] - (received[stage - 1] - first))
    assert_mean(costs, build("serial-stock:h=[1,2,0.5]").mean(levels))
