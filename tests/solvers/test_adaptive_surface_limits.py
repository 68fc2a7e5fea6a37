"""adaptive-surface: requirements without noise, as formulas and as exact outputs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochbench as sb
from stochbench_solvers.adaptive_surface.limits.interpolant import Interpolant
from stochbench_solvers.adaptive_surface.limits.newton import restored
from stochbench_solvers.adaptive_surface.limits.repeats import Repeats
from stochbench_solvers.adaptive_surface.region import Region
from support import run_once

ROUTES = ["mean", "formula"]
AT_MOST, AT_LEAST, EQUAL = {"upper": 0}, {"lower": 0}, {"lower": 0, "upper": 0, "tolerance": 1e-6}


def box(dim, width, **rest):
    return sb.Space([-width] * dim, [width] * dim, **rest)


def solve(problem, batch=1, **options):
    @sb.problem("limited")
    def limited() -> sb.Problem:
        """A problem of this test."""
        return problem

    return run_once(limited, f"adaptive-surface:batch={batch}", **options)


def answer(space, objective, limits, route, start=None, **options):
    """It must be feasible, and by formulas so must every point that was paid for."""
    needs = [sb.Requirement(f"r{n}", **{route: g}, **kind) for n, (g, kind) in enumerate(limits)]
    seen = []

    def mean(x):
        seen.append(x.copy())
        return float(objective(x))

    with np.errstate(invalid="ignore"):
        run = solve(sb.Problem(space, mean, requirements=needs, start=start), **options)
        checked = seen[: run.evaluations] if route == "formula" else []
        for need, (g, _) in zip(needs, limits, strict=True):
            assert all(need.excess(g(x)) <= need.tolerance for x in [run.x, *checked])
    assert run.feasible and not run.violations
    return run.x


@pytest.mark.parametrize(("noise", "seeds", "within"), [(0, 2, 1e-4), (0.1, 6, 0.15)])
def test_it_finds_the_lowest_point_of_a_disc_that_only_replications_show(noise, seeds, within):
    disc = [(lambda x: x @ x, {"upper": 1})]
    for seed in range(seeds):
        x = answer(box(2, 2), np.sum, disc, "mean", budget=200, noise=noise, seed=seed)
        assert np.linalg.norm(x + math.sqrt(0.5)) < within


# From Hock and Schittkowski: the space, the objective, the limits, the start and the optimal value.
CLASSICS = {
    6: (
        box(2, 10),
        lambda x: (1 - x[0]) ** 2,
        [(lambda x: 10 * (x[1] - x[0] ** 2), EQUAL)],
        [-1.2, 1],
        0,
    ),
    43: (
        box(4, 10),
        lambda x: x @ (x * [1, 1, 2, 1] + [-5, -5, -21, 7]),
        [
            (lambda x: 8 - x @ (x + np.array([1, -1, 1, -1])), AT_LEAST),
            (lambda x: 10 - x @ (x * [1, 2, 1, 2] - [1, 0, 0, 1]), AT_LEAST),
            (lambda x: 5 - x @ (x * [2, 1, 1, 0] + [2, -1, 0, -1]), AT_LEAST),
        ],
        [0, 0, 0, 0],
        -44,
    ),
    71: (
        sb.Space([1] * 4, [5] * 4),
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [(lambda x: x.prod() - 25, AT_LEAST), (lambda x: x @ x - 40, EQUAL)],
        [1, 5, 5, 1],
        17.0140173,
    ),
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("noise", "batch", "within"), [(0, 1, 1e-4), (0.1, 16, 0.05)])
@pytest.mark.parametrize("number", CLASSICS)
def test_it_reaches_published_optimal_values(number, route, noise, batch, within):
    space, objective, limits, start, best = CLASSICS[number]
    x = answer(space, objective, limits, route, start, budget=200, noise=noise, batch=batch)
    assert objective(x) == pytest.approx(best, abs=within)


AWKWARD = {
    "not convex": (box(2, 3), lambda x: (x[0] - 0.3) ** 2 + x[1] ** 2, lambda x: 4 - x @ x, 1.7**2),
    "badly scaled": (box(2, 5), lambda x: -x.sum(), lambda x: 1e8 * (np.exp(2 * x).sum() - 2), 0),
    "flat where met": (box(2, 3), np.sum, lambda x: max(0.0, x @ x - 2), -2),
    "in a plane": (
        box(3, 2, A_eq=[[1, 1, 1]], b_eq=[0]),
        lambda x: x[0],
        lambda x: x @ x - 1.5,
        -1,
    ),
    "integers": (sb.Space([0, 0], [30, 30], 1), lambda x: x @ [2, 3], lambda x: 96 - x.prod(), 48),
    "mixed": (
        sb.Space([1, 0], [30, 30], [1, 0]),
        lambda x: x @ [2, 3],
        lambda x: 96 - x.prod(),
        48,
    ),
}
ROUGH = {
    "NaN": (box(2, 3), lambda x: (x + 1) @ (x + 1), lambda x: np.sqrt(x[0]) + x[1] ** 2 - 4, 1),
    "a step": (box(2, 3), np.sum, lambda x: float(x @ x > 2), -2),
}


@pytest.mark.parametrize(
    ("name", "route"),
    [*((n, route) for n in AWKWARD for route in ROUTES), *((n, "formula") for n in ROUGH)],
)
def test_it_takes_awkward_limits(name, route):
    space, objective, limit, best = (AWKWARD | ROUGH)[name]
    x = answer(space, objective, [(limit, AT_MOST)], route, budget=150, noise=0.02)
    assert objective(x) == pytest.approx(best, abs=0.02)


def test_it_comes_back_from_where_an_output_spans_forty_powers_of_ten():
    """Hock and Schittkowski's 34."""
    limits = [(lambda x, j=j: x[j + 1] - np.exp(x[j]), AT_LEAST) for j in (0, 1)]
    space, start = sb.Space([0, 0, 0], [100, 100, 10]), [0, 1.05, 2.9]
    x = answer(space, lambda x: -x[0], limits, "mean", start, budget=400)
    assert x[0] == pytest.approx(math.log(math.log(10)), abs=1e-3)


def test_a_formula_goes_with_a_noisy_requirement():
    def simulate(x, rng):
        return x.sum() + rng.normal(0, 0.05), x[0] + rng.normal(0, 0.05)

    disc = sb.Requirement("disc", formula=lambda x: x @ x, upper=1)
    needs = [disc, sb.Requirement("level", lower=-0.6)]
    problem = sb.Problem(box(2, 2), simulate=simulate, requirements=needs)
    x = solve(problem, budget=300, score_replications=2).x
    assert 0.999 < x @ x <= 1 and -0.6 <= x[0] < -0.55 and x[1] < 0


@pytest.mark.parametrize("staff", [sb.Integer(1, 9), sb.Real(1, 9)])
def test_an_option_that_a_formula_rules_out_is_never_simulated(staff):
    space, seen = sb.Space.of(staff=staff, site=sb.Choice(["a", "b", "c"])), []
    room = {"a": 0, "b": 16, "c": 36}

    def simulate(x, rng):
        seen.append(x["staff"] ** 2 - room[x["site"]])
        return rng.normal(-x["staff"], 0.1)

    need = sb.Requirement("room", formula=lambda x: x["staff"] ** 2 - room[x["site"]], upper=0)
    start = {"staff": 9, "site": "a"}
    problem = sb.Problem(space, simulate=simulate, requirements=[need], start=start)
    run = solve(problem, budget=250, score_replications=2)
    assert run.x == pytest.approx([6, 2], abs=0.01)
    assert max(seen[: run.evaluations]) <= 0


def test_where_no_point_is_allowed_it_ends_at_the_least_excess():
    need = sb.Requirement("never", formula=lambda x: (x - 1) @ (x - 1), upper=-1)
    run = solve(sb.Problem(box(2, 2), np.sum, requirements=[need]), budget=40)
    assert not run.feasible and run.x == pytest.approx([1, 1], abs=0.05)


@pytest.mark.parametrize("seed", range(4))
def test_at_a_tiny_budget_it_answers_with_no_worse_than_the_best_feasible_point_seen(seed):
    seen = []

    def mean(x):
        seen.append(x.sum() if np.cosh(x).sum() <= 5 else np.inf)
        return x.sum()

    need = sb.Requirement("r", mean=lambda x: np.cosh(x).sum(), upper=5)
    problem = sb.Problem(box(2, 2), mean, requirements=[need], start=[1, 1])
    run = solve(problem, budget=30, seed=seed)
    assert run.feasible and run.x.sum() <= min(seen[: run.evaluations]) < 2


def test_an_output_is_exact_until_two_replications_of_a_point_disagree():
    rng, repeats = np.random.default_rng(0), Repeats(3)
    points = np.arange(20.0).repeat(2)[:, None]
    outputs = np.column_stack([points, points > 9, rng.random(40) < 0.7])[:, None]
    repeats.add(points, np.zeros((40, 1), int), outputs)
    assert not repeats.exact.any()  # one scenario shows nothing
    repeats.add(points, np.ones((40, 1), int), outputs)
    assert repeats.exact.tolist() == [True, True, False]
    repeats.add(points[:1], np.full((1, 1), 2), outputs[:1] + np.array([1e-9, 0, 0]))
    assert repeats.exact.tolist() == [False, True, False]


def test_the_interpolant_has_a_quadratics_values_and_curvature():
    rng = np.random.default_rng(0)
    nodes, z, hessian = rng.uniform(-1, 1, (40, 3)), rng.normal(size=(5, 3)), np.eye(3) + 1
    values, wanted = (((p @ hessian) * p).sum(axis=1, keepdims=True) / 2 - 1 for p in (nodes, z))
    fit = Interpolant(nodes, values)
    assert fit.scales * fit.at(z) == pytest.approx(wanted, abs=0.02)
    assert fit.scales * fit.hessians(z[0])[:, :, 0] == pytest.approx(hessian, rel=0.05)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(-8, 8))
def test_newtons_method_lands_on_a_sphere_by_the_shortest_way_at_any_scale(seed, dim, power):
    rng = np.random.default_rng(seed)
    direction = stats.uniform_direction(dim).rvs(random_state=rng)
    x = direction * rng.uniform(0.2, 4)

    def excess(points, chosen):
        misses = np.outer((points**2).sum(axis=1) - 1, [1, -1])
        return (10.0**power * (misses - 1e-9))[:, chosen]

    found = restored(excess, Region.around(box(dim, 5), x, 0.5), x)
    assert (excess(found[None], slice(None)) <= 0).all()
    assert found == pytest.approx(direction, abs=1e-4)


def test_a_requirement_that_shows_its_noise_late():
    """At this seed it first passes for exact, and the cost then gets a model with other terms."""

    @sb.problem("late")
    def late() -> sb.Problem:
        """A service level that is 0 or 1 in most of the box."""

        def simulate(x, rng):
            return x.sum(), (rng.normal([60, 40, 70], 2, (10, 3)) <= x).all(axis=1).mean()

        needs = [sb.Requirement("level", lower=0.9)]
        return sb.Problem(sb.Space([0] * 3, [100] * 3), simulate=simulate, requirements=needs)

    run = run_once(late, "adaptive-surface", budget=100, seed=54, crn=True, score_replications=2)
    assert (run.x > [60, 40, 70]).all()
