"""A search does not depend on how many threads the caller's linear algebra has."""

import pytest
import scipy.linalg  # noqa: F401 (only a library that is loaded can be limited)
from threadpoolctl import threadpool_info, threadpool_limits

import stochbench as sb
from decide.commands import QUIET


def threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


@pytest.fixture
def callers():
    with threadpool_limits(2, "blas"):
        before = threads()
        yield before
        assert threads() == before


def watching(seen):
    @sb.solver("watching", objectives=True)
    def solver(task):
        seen.append(threads())
        task.observe(task.start)
        seen.append(threads())

    return solver


@pytest.mark.parametrize("problem", ["eoq", "cooper"])
def test_the_solver_of_optimize_has_one_thread(callers, problem):
    sb.optimize(problem, solver=watching(seen := []), budget=20, **QUIET)
    assert seen == [{1}, {1}]


def test_so_has_that_of_minimize_whose_function_keeps_the_callers(callers):
    seen = []

    def f(x, rng):
        seen.append(threads())
        return rng.normal()

    sb.minimize(f, bounds=[(0, 1)], solver=watching(seen), budget=3)
    assert seen == [{1}, callers, {1}, callers, callers]
