"""The problems given by formulas, against published values, scipy and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import stochbench as sb
from support import build

SHIFTED = [
    *(f"wood:example={example},shift=true" for example in range(5)),
    "goldstein-price:shift=true",
    "quadratic:dim=3,shift=true",
    "quadratic:dim=3,integer=true,shift=true",
]


def mean(problem, *x):
    return problem.mean(np.array(x, float))


def local_minimum(problem, start):
    space = problem.space
    return optimize.minimize(
        problem.mean,
        start,
        method="Nelder-Mead",
        bounds=optimize.Bounds(space.lower, space.upper),
        options={"xatol": 1e-7, "fatol": 1e-10, "maxfev": 5000},
    )


def test_wood_has_its_published_values():
    problem = build("wood")
    assert problem.mean(problem.start) == 1_903_202
    assert problem.optimum.tolist() == [[1, 1, 1, 1]]
    assert mean(problem, 1, 1, 1, 1) == 0
    assert mean(build("wood:c=0.1"), -3, -1, -3, -1) == pytest.approx(19_192)


@pytest.mark.parametrize(
    ("spec", "start", "value"),
    [
        ("wood:example=0", [-0.969, 0.949, 1, 1], 3.94),
        ("wood:example=0", [1, 1, -0.968, 0.949], 3.94),
        ("wood:example=0", [-0.969, 0.949, -0.968, 0.949], 7.88),
        ("goldstein-price", [0, -1], 3),
        ("goldstein-price", [-0.6, -0.4], 30),
        ("goldstein-price", [1.8, 0.2], 84),
        ("goldstein-price", [1.2, 0.8], 840),
    ],
)
def test_local_minima(spec, start, value):
    found = local_minimum(build(spec), start)
    assert found.fun == pytest.approx(value, abs=0.01)
    assert found.x == pytest.approx(start, abs=0.01)


@pytest.mark.parametrize(
    ("example", "slack"), [(0, []), (1, [1, 0]), (2, [7, 10]), (3, [0, 0]), (4, [5, 5])]
)
@pytest.mark.parametrize("shift", [False, True])
def test_wood_optimum_lies_on_the_boundary_or_inside(example, slack, shift):
    problem = build(f"wood:example={example},shift={shift}")
    assert problem.space.A @ problem.optimum[0] - problem.space.b == pytest.approx(slack, abs=1e-9)


@pytest.mark.parametrize("spec", SHIFTED)
def test_shift_moves_the_function_with_its_optimum(spec):
    plain, moved = build(spec.replace("shift=true", "shift=false")), build(spec, seed=1)
    offset = moved.optimum[0] - plain.optimum[0]
    points = plain.space.sample(np.random.default_rng(0), 20)
    assert (offset != 0).all()
    assert moved.mean_batch(points + offset) == pytest.approx(plain.mean_batch(points))
    assert (build(spec, seed=1).optimum == moved.optimum).all()
    assert (build(spec, seed=2).optimum != moved.optimum).any()


@pytest.mark.parametrize("spec", [*SHIFTED, "eoq", "quadratic"])
def test_batch_and_single_means_agree_and_never_beat_the_optimum(spec):
    problem = build(spec)
    points = problem.space.sample(np.random.default_rng(0), 500)
    values = problem.mean_batch(points)
    assert values == pytest.approx([problem.mean(x) for x in points])
    assert values.min() >= problem.mean(problem.optimum[0])


def test_quadratic_weighs_each_variable_by_its_position():
    assert mean(build("quadratic:dim=3"), 1, -2, 3) == 1 + 2 * 4 + 3 * 9
    assert build("quadratic:integer=true").space.size == 21**2


def test_eoq_has_its_reference_optimum():
    assert build("eoq").optimum.tolist() == [[25_298]]
    assert build("eoq:integer=false").optimum[0, 0] == pytest.approx(25_298.22, abs=0.005)
    assert mean(build("eoq"), 25_298) == pytest.approx(87_589.466, abs=0.0005)


@given(a=st.floats(1, 1e5), K=st.floats(0, 1e5), h=st.floats(0.01, 10))
def test_eoq_optimum_is_the_best_order_quantity(a, K, h):
    problem = build(f"eoq:a={a},K={K},h={h}")
    everywhere = problem.mean_batch(np.arange(1.0, 100_001)[:, None])
    assert problem.mean(problem.optimum[0]) == pytest.approx(everywhere.min(), rel=1e-14)


def test_qr_inventory_has_its_reference_optimum():
    problem = build("qr-inventory")
    assert problem.optimum[0] == pytest.approx([319.43828, 93.61123], abs=1e-5)
    assert problem.mean(problem.optimum[0]) == pytest.approx(726.09903, abs=1e-5)
    assert mean(problem, 320, 94) == pytest.approx(726.125)


def random_qr_inventory(seed):
    rng = np.random.default_rng(seed)
    D, K, h, p, sd = np.array([1000, 100, 2, 3, 20]) * np.exp(rng.uniform(-2, 1.5, 5))
    return f"qr-inventory:D={D},K={K},h={h},p={p},sd={sd},demand={('uniform', 'normal')[seed % 2]}"


@pytest.mark.parametrize("seed", range(10))
def test_scipy_finds_no_better_qr_inventory_policy(seed):
    problem = build(random_qr_inventory(seed))
    found = [local_minimum(problem, start).fun for start in ([100, 10], [300, 50], [800, 90])]
    assert problem.mean(problem.optimum[0]) <= min(found) + 1e-9


@pytest.mark.parametrize("seed", range(2))
def test_integer_qr_inventory_optimum_is_the_best_grid_point(seed):
    problem = build(random_qr_inventory(seed) + ",integer=true")
    assert problem.mean(problem.optimum[0]) == min(
        map(problem.mean, problem.space.points().tolist())
    )


@pytest.mark.parametrize(
    ("demand", "law"), [("uniform", stats.uniform(0, 100)), ("normal", stats.norm(50, 20))]
)
def test_qr_inventory_mean_is_the_integral_and_the_average(demand, law):
    problem, rng = build(f"qr-inventory:demand={demand}"), np.random.default_rng(0)
    short = integrate.quad(law.sf, 70, law.isf(1e-15))[0]
    exact = 100 * 1000 / 200 + 2 * (100 + 70 - 50) + 10 * 1000 / 200 * short
    assert mean(problem, 200, 70) == pytest.approx(exact)
    points = np.tile([200.0, 70], (20_000, 1))
    for draws in problem.simulate_batch(points, rng), [problem.simulate(x, rng) for x in points]:
        assert np.mean(draws) == pytest.approx(exact, abs=4 * stats.sem(draws))


def test_normal_means_draws_each_design_from_its_own_distribution():
    problem = build("normal-means:means=[3,1,1],sd=[1,2,5]")
    assert problem.optimum.tolist() == [[1], [2]]
    for design, (centre, sd) in enumerate([(3, 1), (1, 2), (1, 5)]):
        draws = problem.simulate_batch(np.full((5000, 1), design), np.random.default_rng(design))
        assert mean(problem, design) == centre
        assert stats.kstest(draws, stats.norm(centre, sd).cdf).pvalue > 1e-3


def test_normal_means_defaults_to_ten_designs():
    problem = build("normal-means")
    assert [problem.mean(x) for x in problem.space.points()] == list(range(10))


@pytest.mark.parametrize("values", ["k=2,means=[1,2,3]", "sd=[1,2]"])
def test_normal_means_refuses_lengths_that_disagree(values):
    with pytest.raises(sb.InputError, match="one for each"):
        build(f"normal-means:{values}")
