"""What all of the sampling solvers owe, and random search."""

import math
import tracemalloc

import numpy as np
import pytest

import stochbench as sb
from support import run_once

SOLVERS = [
    "random-search:replications=3",
    "random-local",
    "nested-partitions",
    "nested-partitions:ocba=true,backtrack=parent",
    "scatter-search",
    "ocba",
    "equal-allocation",
]
PROBLEMS = [
    *(f"wood:example={example}" for example in range(5)),
    "goldstein-price",
    "quadratic",
    "quadratic:integer=true",
    "eoq",
    "qr-inventory",
]
SPACES = {
    "equality": sb.Space([0] * 3, [1] * 3, A_eq=[[1, 1, 1]], b_eq=[1]),
    "integer equality": sb.Space([0] * 3, [6] * 3, 1, A_eq=[[1, 1, 1]], b_eq=[9]),
    "mixed": sb.Space([0, 0, 0.1], [9, 1, 3], [1, 0, 0.3], A=[[-1, 2, 1]], b=[0]),
    "fixed variable": sb.Space([0, 2, 0], [1e9, 2, 1e-9]),
    "one point": sb.Space([1, 2], [1, 2]),
    "one feasible point": sb.Space([0, 0], [1, 1], 1, A=[[1, 1]], b=[2]),
    "binary": sb.Space([0] * 20, [1] * 20, 1),
    "designs": sb.Space.finite(np.random.default_rng(0).random((150, 3))),
    "repeated designs": sb.Space.finite([[1, 1], [1, 1], [0, 5]]),
}


def problem_on(space, mean, **options):
    return sb.problem("made-up")(lambda: sb.Problem(space, mean=mean, **options))


def assert_always_feasible(row, space=None):
    assert (row.status, row.feasible, row.violations) == ("ok", True, 0)
    assert "recommended nothing" not in row.message
    assert space is None or space.contains(row.trace[:, 4:]).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("problem", PROBLEMS)
def test_every_answer_on_the_papers_problems_is_feasible(problem, solver):
    row = run_once(problem, solver, budget=203, noise=1)
    assert_always_feasible(row)
    assert np.isfinite(row.trace[:, 1]).all()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("name", SPACES)
def test_every_kind_of_space_and_tiny_budgets(name, solver):
    space = SPACES[name]
    for budget in (1, 2, 7, 61):
        row = run_once(problem_on(space, lambda x: x[0] - x[-1]), solver, budget=budget, noise=0.1)
        assert_always_feasible(row, space)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_flat_function_is_survived(solver):
    space = sb.Space([0, 0], [1, 5], [0, 1])
    assert_always_feasible(run_once(problem_on(space, lambda x: 7.0), solver, budget=300), space)


@pytest.mark.parametrize("solver", SOLVERS)
def test_infinite_outputs_never_win(solver):
    cliff = problem_on(sb.Space([0], [1]), lambda x: x[0] if x[0] > 0.6 else math.inf)
    assert 0.6 < run_once(cliff, solver, budget=600, noise=0.001).x[0] < 0.7


@pytest.mark.parametrize("solver", ["random-local", "nested-partitions", "scatter-search"])
def test_searches_make_progress_along_an_equality(solver):
    space = sb.Space([0] * 3, [1] * 3, A_eq=[[1, 0, 0]], b_eq=[0.3])
    best = np.array([0.3, 0.2, 0.7])
    bowl = problem_on(space, lambda x: ((x - best) ** 2).sum(), optimum=best)
    # The nearest of 600 random points is this close once in 20 runs.
    assert run_once(bowl, solver, budget=600).distance < 0.005


@pytest.mark.parametrize("budget", [1, 9, 10, 11, 1003])
def test_random_search_spends_everything_and_judges_no_point_on_too_little(budget):
    seen = []
    problem = sb.problem("recorded")(
        lambda: sb.Problem(sb.Space([0], [1]), simulate=lambda x, rng: seen.append(x[0]) or x[0])
    )
    row = run_once(problem, "random-search:replications=10", budget=budget, score_replications=2)
    points, counts = np.unique(seen[:budget], return_counts=True)
    assert row.evaluations == budget
    assert counts.min() >= min(budget, 10)
    assert len(points) == max(budget // 10, 1)
    assert row.x[0] == points.min()


def test_random_search_answers_early():
    assert run_once("quadratic", "random-search", budget=100_000).trace[1, 0] <= 10


def test_random_search_needs_little_memory_for_a_large_budget():
    run_once("quadratic", "random-search", budget=10)
    tracemalloc.start()
    row = run_once("quadratic", "random-search", budget=10_000_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert row.evaluations == 10_000_000
    assert peak < 10_000_000  # bytes; the points alone would take 16 times as many
