"""adaptive-surface: the whole solver against known optima."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochbench as sb
from support import run_once


def custom(space, mean=None, **parts):
    """A problem's definition from a space and a mean of points in rows."""

    @sb.problem("custom")
    def problem() -> sb.Problem:
        """A problem of this test."""
        return sb.Problem(space, mean_batch=mean, **parts)

    return problem


def box(dim, **rest):
    return sb.Space([-5] * dim, [5] * dim, **rest)


def bowl(centre):
    return lambda x: ((x - centre) ** 2).sum(axis=1)


def skewed_bowl(centre):
    """Smooth, but no polynomial."""
    return lambda x: (np.exp(x - centre) - (x - centre)).sum(axis=1)


def solve(problem, **options):
    return run_once(problem, "adaptive-surface", **options)


def median_distance(problem, seeds=3, **options):
    return np.median([solve(problem, seed=seed, **options).distance for seed in range(seeds)])


def test_it_finds_woods_global_basin_on_the_boundary_without_breaking_a_constraint():
    runs = [solve("wood:shift=true", budget=2000, noise=1, seed=seed) for seed in range(3)]
    assert max(run.distance for run in runs) < 0.05
    assert not any(run.violations for run in runs)
    assert all(np.isfinite(run.trace[:, 1]).all() and len(run.trace) > 5 for run in runs)


def test_the_distance_keeps_falling_as_the_budget_grows():
    problem = custom(box(2), skewed_bowl([1, -2]), optimum=[1, -2])
    small = median_distance(problem, seeds=15, budget=200, noise=1)
    large = median_distance(problem, seeds=5, budget=20_000, noise=1)
    assert large < small / 2  # it is about a quarter, with a standard error of a factor of 1.4


def test_restarts_find_the_deepest_of_several_basins():
    centres, depths = np.array([[3, 3], [-3, 2], [0, -3.5], [4, -4]]), [0, 3, 4, 5]
    wells = lambda x: (2 * np.abs(x[:, None] - centres).sum(axis=2) + depths).min(axis=1)  # noqa: E731
    problem = custom(box(2), wells, optimum=centres[0], start=centres[3])
    assert median_distance(problem, budget=3000, noise=0.2) < 0.1


@pytest.mark.parametrize("dim", [1, 5])
def test_without_noise_it_converges_to_high_precision(dim):
    centre = np.linspace(0.3, 2, dim)
    level = lambda x: (np.expm1(x - centre) ** 2).sum(axis=1)  # noqa: E731
    assert solve(custom(box(dim), level, optimum=centre), budget=2000).distance < 1e-8


def test_twenty_dimensions():
    assert solve("quadratic:dim=20,shift=true", budget=600, noise=1).distance < 0.04


@pytest.mark.parametrize(("scale", "width"), [(1e-30, 1e6), (1e30, 1e-6)])
def test_units_do_not_matter(scale, width):
    centre = np.array([1, -2]) * width
    space = sb.Space([-5 * width] * 2, [5 * width] * 2)
    problem = custom(space, lambda x: scale * skewed_bowl(0)((x - centre) / width), optimum=centre)
    assert solve(problem, budget=1000, noise=0.1 * scale).distance < 0.1 * width


@pytest.mark.parametrize(
    ("space", "optimum"),
    [
        (box(3, A_eq=[[1, 1, 1]], b_eq=[3]), [0.3, 1.6, 1.1]),
        (box(3, A=[[-1, -1, -1]], b=[-3]), [0.3, 1.6, 1.1]),
        (sb.Space([-5, -5, 4], [0, 1, 4]), [0, 1, 4]),
        (box(3, step=[1, 0, 0.25]), [1, 2.6, 2]),
        (box(3, step=1, A_eq=[[1, 1, 1]], b_eq=[3]), [0, 2, 1]),
        (sb.Space.finite([[0, 0, 0], [1, 2, 2], [1, 2, 3], [4, 4, 4]]), [1, 2, 2]),
        (sb.Space.finite(list(itertools.product(range(-3, 5), repeat=3))), [1, 3, 2]),
    ],
    ids=["equality", "face", "corner", "mixed", "grid-equality", "few-designs", "many-designs"],
)
def test_every_kind_of_space(space, optimum):
    run = solve(custom(space, bowl([1.3, 2.6, 2.1]), optimum=optimum), budget=800, noise=0.1)
    assert run.distance < 0.02
    assert run.violations == 0


def test_continuous_variables_suit_the_grid_variables_as_rounded():
    coupled = lambda x: (x[:, 0] - 1.4) ** 2 + 5 * (x[:, 1] - x[:, 0]) ** 2  # noqa: E731
    problem = custom(box(2, step=[1, 0]), coupled, optimum=[1, 1])
    assert median_distance(problem, budget=600, noise=0.5) < 0.02


def test_a_grid_under_a_function_with_kinks():
    centre = [7, -12, 3]
    space = sb.Space([-50] * 3, [50] * 3, step=1)
    kinks = lambda x: np.maximum(5 * (x - centre), centre - x).sum(axis=1)  # noqa: E731
    assert median_distance(custom(space, kinks, optimum=centre), budget=1500, noise=0.3) == 0


def test_it_selects_among_unordered_designs():
    assert median_distance("normal-means:means=[9,3,8,0,7,4],sd=4", budget=600) == 0


@pytest.mark.parametrize("spread", [0, 0.3])
def test_a_requirement_is_met_and_binds(spread):
    """The lowest x + y on the unit disc."""

    def simulate(x, rng):
        errors = rng.standard_normal((2, len(x))) * [[0.3], [spread]]
        return (errors + np.array([x.sum(axis=1), np.hypot(*x.T)])).T

    problem = custom(
        box(2),
        lambda x: x.sum(axis=1),
        simulate_batch=simulate,
        requirements=[sb.Requirement("radius", upper=1, mean=lambda x: np.hypot(*x))],
        optimum=[-math.sqrt(0.5)] * 2,
    )
    assert median_distance(problem, budget=2000) < 0.15  # an infeasible answer's is infinite


@pytest.mark.parametrize(("model", "level"), [("heavy-tailed:df=2.2", 1), ("relative", 0.3)])
def test_other_kinds_of_noise(model, level):
    problem = custom(box(2), skewed_bowl([1, -2]), optimum=[1, -2])
    assert median_distance(problem, budget=2000, noise=level, noise_model=model) < 0.1


def test_it_keeps_out_of_where_the_model_fails():
    holed = lambda x: np.where(x[:, 0] < 0.5, np.inf, bowl([1, -2])(x))  # noqa: E731
    problem = custom(box(2), holed, optimum=[1, -2], start=[-4, 0])
    assert median_distance(problem, budget=1000, noise=0.1) < 0.05


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    steps=st.lists(st.sampled_from([0, 0, 0.3, 1, 10, 20]), min_size=1, max_size=4),
    budget=st.integers(1, 150),
    noise=st.sampled_from([0, 1]),
    slope=st.sampled_from([0, 1, 1e200]),
    constrained=st.booleans(),
    required=st.booleans(),
)
def test_any_small_problem_gets_a_feasible_answer(
    steps, budget, noise, slope, constrained, required
):
    cut = {"A": [[-1] * len(steps)], "b": [2]} if constrained else {}
    space = box(len(steps), step=steps, **cut)
    needs = [sb.Requirement("first", lower=-6, upper=6, mean=lambda x: x[0])] * required
    problem = custom(space, lambda x: slope * bowl(1)(x), requirements=needs)
    run = solve(problem, budget=budget, noise=noise)
    assert (run.status, run.feasible, run.violations) == ("ok", True, 0)
    assert "recommended nothing" not in run.message


def test_it_never_answers_where_the_model_fails_once_it_has_seen_it_work():
    cliff = sb.Problem(
        sb.Space([-2.5], [3]), mean=lambda x: np.nan if x[0] > 0 else -x[0], optimum=[0]
    )
    runs = [run_once(cliff, "adaptive-surface", budget=60, seed=seed) for seed in range(12)]
    assert all(run.feasible for run in runs)
    assert np.median([run.distance for run in runs]) < 0.1
