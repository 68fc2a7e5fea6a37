"""The models' exact means and optima, against reference values and plain Markov chains."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import stochbench as sb
from stochbench_problems._reorder import rule_totals
from support import build


@pytest.mark.parametrize(
    ("spec", "x", "printed"),
    [
        ("qr-events", (320, 61), "662.112"),
        ("qr-events", (320, 94), "721.500"),
        ("ss-inventory", (26, 62), "118.076"),
        ("ss-inventory", (20, 40), "125.124"),
        ("ss-inventory", (20, 60), "118.943"),
        ("ss-inventory", (20, 80), "121.346"),
        ("ss-inventory", (20, 100), "126.936"),
        ("ss-inventory", (40, 60), "125.769"),
        ("ss-inventory", (40, 80), "125.467"),
        ("ss-inventory", (40, 100), "131.545"),
        ("ss-inventory", (60, 80), "143.913"),
        ("ss-inventory", (60, 100), "144.195"),
        ("capacity-inventory", (6, 30), "1085.715"),
        ("capacity-inventory", (10, 40), "1135.491"),
        ("capacity-inventory", (0, 30), "1900.000"),
        ("queue-choice", (1,), "0.90909"),
        ("queue-choice", (2,), "0.86580"),
        ("queue-rate:n=25,c=0", (0.9,), "2.12449"),
        (f"queue-choice:n=25,initial=empty,arrival_rate=1,service_rate={1 / 0.9}", (1,), "2.12449"),
    ],
)
def test_reference_means(spec, x, printed):
    decimals = len(printed.split(".")[1])
    assert f"{build(spec).mean(np.array(x, float)):.{decimals}f}" == printed


@pytest.mark.parametrize(
    ("spec", "optimum"),
    [
        ("qr-events", [320, 61]),
        ("ss-inventory", [26, 62]),
        ("capacity-inventory", [6, 30]),
        ("queue-choice", [2]),
    ],
)
def test_reference_optima(spec, optimum):
    problem = build(spec)
    assert problem.optimum.tolist() == [optimum]
    assert not problem.optimum_estimated


@pytest.mark.parametrize(
    "spec",
    [
        "qr-events:D=60,K=3,lead_time=0.2,largest_Q=40,largest_R=30",
        "qr-events:largest_Q=50,largest_R=20",
        "ss-inventory:largest=30,initial=5,interarrival=0.4,months=7",
        "ss-inventory:largest=30,initial=20,months=1",
        "capacity-inventory:Q=15,D=3,K=5,y0=9",
        "capacity-inventory:Q=15,w=1",
        "queue-choice:servers=5,initial=empty,n=3",
    ],
)
def test_the_optima_are_all_the_cheapest_points(spec):
    problem = build(spec)
    points = problem.space.points()
    means = np.array([problem.mean(x) for x in points])
    assert problem.optimum.tolist() == points[means <= means.min() + 1e-9].tolist()


@given(
    seed=st.integers(0, 1000),
    initial=st.integers(0, 5),
    periods=st.integers(1, 12),
    discount=st.sampled_from([0, 0.8, 1]),
)
def test_renewal_totals_are_those_of_the_markov_chain(seed, initial, periods, discount):
    rng = np.random.default_rng(seed)
    demand, (now, later) = rng.dirichlet(np.ones(7))[:6], rng.normal(size=(2, 6))
    totals = rule_totals(demand, now, later, initial, periods, discount)
    for s, S in itertools.combinations_with_replacement(range(6), 2):
        chances, cost, orders = np.eye(6)[initial], 0, 0
        for t in range(periods):
            chances[:s] = 0
            ordering = 1 - chances.sum()
            chances[S] += ordering
            orders += discount**t * ordering
            cost += discount**t * chances @ (now + discount * later * (t + 1 < periods))
            chances = np.array([chances[level:] @ demand[: 6 - level] for level in range(6)])
        assert (totals.cost[s, S], totals.orders[s, S]) == pytest.approx((cost, orders), abs=1e-10)


def test_qr_events_mean_is_the_long_run_formula():
    problem, demand = build("qr-events:D=40,K=7,h=3,p=11,lead_time=0.3"), stats.poisson(12)
    counts = np.arange(100)
    rates = [
        3 * np.maximum(y - counts, 0) @ demand.pmf(counts) + 11 * 40 * demand.sf(y - 1)
        for y in range(9, 15)
    ]
    assert problem.mean([6, 8]) == pytest.approx(7 * 40 / 6 + np.mean(rates), rel=1e-12)


@given(load=st.floats(0.1, 1.5), n=st.integers(2, 300))
def test_spitzers_identity_and_the_chain_at_arrivals_give_one_delay(load, n):
    chain = build(f"queue-choice:initial=empty,n={n},arrival_rate=2,service_rate={2 / load}")
    spitzer = build(f"queue-rate:c=0,n={n},arrival_rate=2")
    assert spitzer.mean([load / 2]) == pytest.approx(chain.mean([1]), rel=1e-9)


def test_delays_from_empty_approach_the_steady_state():
    settings = "arrival_rate=5,servers=3,n=5000"
    steady, empty = (
        build(f"queue-choice:{settings}"),
        build(f"queue-choice:{settings},initial=empty"),
    )
    for servers in 1, 2, 3:
        assert 0.998 < empty.mean([servers]) / steady.mean([servers]) < 1


@given(c=st.floats(0, 100), n=st.integers(2, 200), rate=st.floats(0.1, 10))
def test_queue_rate_optimum_is_scipys(c, n, rate):
    problem = build(f"queue-rate:c={c},n={n},arrival_rate={rate}")
    bounds = problem.space.lower[0], problem.space.upper[0]
    found = optimize.minimize_scalar(
        lambda theta: problem.mean([theta]), bounds=bounds, options={"xatol": 1e-9}
    )
    assert problem.optimum[0, 0] == pytest.approx(found.x, rel=1e-5)


@pytest.mark.parametrize("x", [(-1, 40), (20, 101), (20.5, 40)])
def test_a_point_off_the_grid_has_no_exact_mean(x):
    with pytest.raises(sb.InputError, match="within the bounds"):
        build("ss-inventory").mean(x)
