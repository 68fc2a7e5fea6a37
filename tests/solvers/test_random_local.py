"""Random plus local search."""

import numpy as np
import pytest

import stochbench as sb
from support import run_once


def visited(space, mean, solver, budget):
    """The points that a run observes, in order, with their values."""
    seen = []

    def simulate(x, rng):
        seen.append(x.copy())
        return mean(x)

    problem = sb.problem("recorded")(lambda: sb.Problem(space, mean=mean, simulate=simulate))
    run_once(problem, solver, budget=budget)
    return np.array(seen), np.array([mean(x) for x in seen])


@pytest.mark.parametrize("budget", [1000, 2000, 5000])
def test_it_finds_the_economic_order_quantity(budget):
    # It misses when all ten of the elite fall on one side: one run in 500.
    answers = [run_once("eoq", "random-local", budget=budget, seed=s).x[0] for s in range(20)]
    assert answers.count(25_298) >= 19


def test_steps_are_one_to_nine_grid_units_from_the_best_so_far():
    space = sb.Space([0], [50_000], 0.5)
    points, values = visited(space, lambda x: abs(x[0] - 777), "random-local", 1000)
    steps = {points[i, 0] - points[values[:i].argmin(), 0] for i in range(500, 1000)}
    assert steps == {units / 2 for units in range(-9, 10) if units}


def test_the_local_search_stays_within_the_range_of_the_best_random_points():
    points, values = visited(sb.Space([0, 0], [1, 1]), np.sum, "random-local:elite=5", 600)
    elite = points[values[:300].argsort()[:5]]
    assert len(points) == 600
    assert points[300:].min(axis=0) == pytest.approx(elite.min(axis=0), abs=0.002)
    assert (points[300:] >= elite.min(axis=0) - 1e-12).all()
    assert (points[300:] <= elite.max(axis=0) + 1e-12).all()


def test_among_designs_it_steps_to_near_ones():
    space = sb.Space.finite(np.arange(2000) ** 1.5)
    points, values = visited(space, lambda x: abs(x[0] - 1000**1.5), "random-local", 200)
    assert values[:100].min() > 0
    assert values.min() == 0
    assert len(np.unique(points[-30:])) <= 18


def test_it_stops_when_no_step_is_left():
    points, _ = visited(sb.Space([0], [1], 1), np.sum, "random-local", 1000)
    assert len(points) == 500
