"""Moré and Wild's problems, against their tables and a least-squares solver."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import brentq, least_squares

import stochbench as sb
from stochbench_adapters._quiet import quiet
from support import build

with quiet():
    from optimagic.benchmarking.more_wild import MORE_WILD_PROBLEMS

ENTRIES = dict(enumerate(list(MORE_WILD_PROBLEMS.values())[:53], start=1))
WITHOUT_OPTIMUM = {3, 4, 5, 6, 13, 14, 25, *range(29, 39), 52, 53}


def problem_number(number):
    return build(f"more-wild:problem={number}")


def test_the_numbers_keep_their_meaning():
    dims = [9, 9, 7, 7, 7, 7, 2, 2, 3, 3, 4, 4, 2, 2, 3, 3, 4, 3, 6, 6, 9, 9, 12, 12, 3, 2, 4, 4]
    dims += [6, 7, 8, 9, 10, 11, 10, 5, 11, 11, 8, 10, 11, 12, 5, 6, 8, 5, 5, 8, 10, 12, 12, 8, 8]
    assert [problem_number(number).space.dim for number in ENTRIES] == dims


@pytest.mark.parametrize("number", ENTRIES)
def test_the_box_holds_the_start_and_a_solution_off_its_centre(number):
    problem, entry = problem_number(number), ENTRIES[number]
    space = problem.space
    assert problem.mean(problem.start) == pytest.approx(entry["start_criterion"], rel=1e-5)
    assert np.isfinite([problem.mean(x) for x in space.sample(np.random.default_rng(0), 9)]).all()
    assert (problem.optimum is None) == (number in WITHOUT_OPTIMUM)
    if entry["solution_x"] is None:  # linear, of rank 1
        solution = least_squares(entry["fun"], problem.start, bounds=(space.lower, space.upper)).x
    else:
        solution = np.array(entry["solution_x"]) if problem.optimum is None else problem.optimum[0]
        assert (abs(solution - space.midpoint) / (space.upper - space.lower)).max() > 0.05
    assert space.contains(solution)
    assert problem.mean(solution) == pytest.approx(entry["solution_criterion"], 1e-6, 1e-18)


@pytest.mark.parametrize("number", sorted(set(ENTRIES) - WITHOUT_OPTIMUM - {23, 24}))
def test_a_least_squares_solver_stays_at_the_optimum(number):
    (optimum,) = problem_number(number).optimum
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    found = least_squares(ENTRIES[number]["fun"], optimum, "3-point", max_nfev=5, **tight)
    assert found.x == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("number", [23, 24])
def test_watsons_optimum_in_12_variables_holds_in_exact_arithmetic(number):
    """It is so flat that rounding moves a solver about."""
    x = np.array(list(map(Fraction, problem_number(number).optimum[0])))
    times = [Fraction(i, 29) for i in range(1, 30)]
    powers = np.array([[t**j for j in range(12)] for t in times])
    slopes = np.array([[j * t ** (j - 1) for j in range(12)] for t in times])
    residuals = [*(slopes @ x - (powers @ x) ** 2 - 1), x[0], x[1] - x[0] ** 2 - 1]
    unit = np.eye(12, dtype=int)
    jacobian = [
        *(slopes - 2 * (powers @ x)[:, None] * powers),
        unit[0],
        unit[1] - 2 * x[0] * unit[0],
    ]
    step = np.linalg.lstsq(np.array(jacobian, float), np.array(residuals, float))[0]
    assert abs(step).max() < 1e-6


def test_the_listed_solutions_that_are_left_out_have_rivals():
    root = brentq(lambda a: 10 * a**10 - 11 * a**9 + 1, 0.5, 0.99)
    rivals = {13: [5, 4], 25: [10, 1, -1], 35: [root] * 9 + [root**-9]}
    orders = {
        29: [5, 4, 3, 2, 1, 0],
        36: [0, 2, 1, 4, 3],
        37: [0, 2, 1, 3, 4, 6, 5, 7, 9, 8, 10],
        52: [1, 0, 3, 2, 5, 4, 7, 6],
    }
    rivals |= {n: np.array(ENTRIES[n]["solution_x"])[order] for n, order in orders.items()}
    for number, rival in rivals.items():
        problem, listed = problem_number(number), ENTRIES[number]["solution_x"]
        assert problem.mean(rival) <= problem.mean(listed) + 1e-12
        assert not np.allclose(rival, listed, atol=0.01)


@pytest.mark.parametrize("number", [13, 18])
def test_keeps_the_contract(number):
    report = sb.check(f"more-wild:problem={number}", kind="problem", timeout=None)
    assert "keeps the contract" in str(report)
