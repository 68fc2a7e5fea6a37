"""Scatter search."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist

import stochbench as sb
from stochbench_solvers.scatter_search import _children, _restart
from stochbench_solvers.scatter_search.judges import Judge
from stochbench_solvers.scatter_search.network import Network
from stochbench_solvers.scatter_search.population import Population, diversify
from stochbench_solvers.scatter_search.screen import Screen
from support import run_once

SQUARE = sb.Space([0, 0], [12, 12])


def ranked(size):
    """A population whose point i is the ith best."""
    values = np.arange(size, dtype=float)
    return Population(np.column_stack([values, values]), values[:, None].copy()), values


def parents(population, values, ageing, draws=1000):
    rng = np.random.default_rng(0)
    return np.array([population.choose_parents(values, ageing, rng) for _ in range(draws)])


def children(space, x1, x2):
    task = SimpleNamespace(space=space, rng=np.random.default_rng(0))
    return _children(task, np.array(x1, float), np.array(x2, float)).tolist()


def test_the_first_population_holds_the_midpoint_the_users_points_and_the_start():
    seen = []
    problem = sb.problem("recorded")(
        lambda: sb.Problem(
            SQUARE,
            mean=np.sum,
            simulate=lambda x, rng: seen.append(x.tolist()) or 0.0,
            start=[9, 9],
        )
    )
    run_once(problem, "scatter-search:points=[[1,2],[6,6],[3,40]]", budget=10)
    assert seen[:4] == [[6, 6], [1, 2], [3, 12], [9, 9]]


def test_points_of_another_dimension_skip_the_problem():
    row = run_once("eoq", "scatter-search:points=[[1,2]]")
    assert row.status == "skipped"
    assert "`points`" in row.message


def test_random_points_keep_their_distance():
    kept = SQUARE.midpoint[None]
    points = np.vstack([kept, diversify(SQUARE, np.random.default_rng(0), kept, 16, 0.5)])
    assert len(points) == 16
    assert pdist(points).min() > 0.5 * 12 / 4


def test_children_lie_a_third_of_the_gap_from_each_parent():
    assert children(SQUARE, [7, 3], [4, 9]) == [[8, 1], [6, 5], [5, 7], [3, 11]]


def test_an_infeasible_child_moves_to_the_nearest_point_in_l1():
    space = sb.Space([0, 0], [12, 12], A=[[1, 2]], b=[12])
    assert children(space, [4, 4], [7, 7])[0] == pytest.approx([3, 4.5])  # in L2: (3.6, 4.2)


def test_neighbours_on_a_grid_have_new_children():
    assert children(sb.Space([0], [99], 1), [5], [6]) == [[4], [7]]


def test_the_child_replaces_the_worse_parent_and_the_other_is_tabu_for_its_tenure():
    population, _ = ranked(6)
    population.replace(0, 3, np.array([8, 9]), np.array([-1]), tenure=2)
    assert population.points[[0, 3]].tolist() == [[0, 0], [8, 9]]
    assert population.ages.tolist() == [0, 1, 1, 0, 1, 1]
    tabu = []
    for _ in range(3):
        tabu.append(np.flatnonzero(population.tabu > 0).tolist())
        population.replace(1, 2, np.zeros(2), np.zeros(1), tenure=2)
    assert tabu == [[0], [0, 1], [1]]


def test_two_tabu_points_never_pair():
    population, values = ranked(6)
    population.tabu[:3] = 1
    better, worse = parents(population, values, 0).T
    assert (better < worse).all()
    assert (worse >= 3).all()
    assert set(better) >= {0, 1, 2}


def test_better_points_breed_more_but_age_makes_up_for_rank():
    population, values = ranked(10)
    population.ages[9] = 45  # at 0.2 a place an iteration, the worst draws level with the best
    without = np.bincount(parents(population, values, 0).ravel())
    aged = np.bincount(parents(population, values, 0.2).ravel())
    assert without[0] > 10 * without[9]
    assert abs(aged[9] - aged[0]) < 4 * np.sqrt(aged[9] + aged[0])


def test_a_restart_keeps_the_distinct_elite_and_adds_fresh_points():
    old, _ = ranked(8)
    old.points = 1 + old.points * 1e-4
    old.points[1] = old.points[0]
    judge = SimpleNamespace(
        task=SimpleNamespace(space=SQUARE, rng=np.random.default_rng(0)),
        values=lambda outputs: outputs[:, 0],
        observe=lambda points: (points, np.full((len(points), 1), 99.0)),
    )
    new = _restart(judge, old, 8, 0.25, 0.5)
    assert new.outputs[:, 0].tolist() == [0, 2] + [99] * 6
    assert old.spread(SQUARE) < 0.001 < 0.1 < new.spread(SQUARE)


def test_it_restarts_only_when_the_population_collapses():
    restarting = run_once("quadratic:shift=true", "scatter-search:size=8")
    never = run_once("quadratic:shift=true", "scatter-search:size=8,collapse=0")
    assert restarting.notes["restarts"] > never.notes["restarts"] == 0
    assert restarting.distance < 0.01


def limited_bowl(noise, unit=1.0, **bounds):
    """A bowl whose bottom (4, 4) breaks the requirement; the best that meets it is (2, 2)."""

    def cost(x):
        return ((x - 4) ** 2).sum() / abs(unit)

    return sb.problem("limited-bowl")(
        lambda: sb.Problem(
            sb.Space([0, 0], [5, 5]),
            mean=cost,
            simulate=lambda x, rng: (cost(x), unit * (x.sum() + noise * rng.standard_normal())),
            optimum=[2, 2],
            requirements=[sb.Requirement("load", mean=lambda x: unit * x.sum(), **bounds)],
        )
    )


@pytest.mark.parametrize(
    ("unit", "bounds"),
    [(1, {"upper": 4}), (1e-6, {"lower": 3e-6, "upper": 4e-6}), (-1e3, {"lower": -4e3})],
)
def test_an_exact_requirement_is_met_at_its_boundary_in_any_units(unit, bounds):
    row = run_once(limited_bowl(0, unit, **bounds), "scatter-search")
    assert row.feasible
    assert row.distance < 0.2


def test_a_noisy_requirement_is_met_and_not_by_far():
    rows = [run_once(limited_bowl(0.5, upper=4), "scatter-search", seed=s) for s in range(20)]
    assert sum(row.feasible for row in rows) >= 19
    assert np.median([row.x.sum() for row in rows]) > 3.5  # within one standard deviation


def test_an_impossible_requirement_gives_the_nearest_miss_unconfirmed():
    row = run_once(limited_bowl(0, upper=-1), "scatter-search", budget=400)
    assert not row.notes["confirmed"]
    assert row.x.sum() < 0.1


@pytest.mark.parametrize("budget", [1, 4, 5, 8, 13, 30])
def test_confirmations_fit_in_any_budget(budget):
    row = run_once(limited_bowl(1, upper=9), "scatter-search", budget=budget)
    assert (row.status, row.evaluations) == ("ok", budget)
    assert "restarts" in row.notes  # the solver ended by itself


def test_backpropagation_agrees_with_differences_of_the_loss():
    rng = np.random.default_rng(0)
    inputs, targets, weights = rng.normal(size=(9, 2)), rng.normal(size=9), rng.normal(size=49)
    differences = approx_fprime(weights, lambda w: Network.of(w).loss(inputs, targets)[0])
    assert Network.of(weights).loss(inputs, targets)[1] == pytest.approx(differences, abs=1e-4)


def trained_screen(noise, risk):
    """A screen that has seen 200 points of a bowl about (4, 8), with an infinite strip."""
    rng = np.random.default_rng(0)

    def sample(points, replications):
        values = ((points - [4, 8]) ** 2).sum(axis=1) + noise * rng.normal(size=len(points))
        return np.where(points[:, 0] > 11, np.inf, values)[:, None]

    task = SimpleNamespace(remaining=200, rng=rng, sample=sample, recommend=len, note=dict)
    judge = Judge(task, 1)
    screen = Screen(judge, risk)
    judge.observe(SQUARE.sample(rng, 200))
    return screen


def test_the_screen_skips_poor_children_but_never_all():
    screen, poor = trained_screen(0, 0.01), [[10, 1], [8, 4], [11.5, 8]]
    assert screen.promising(np.array([[4, 8.2], *poor, [3.9, 8]])).tolist() == [[4, 8.2], [3.9, 8]]
    assert screen.promising(np.array(poor)).tolist() == [[8, 4]]


def test_the_screen_skips_more_at_a_higher_risk_and_less_under_noise():
    children = SQUARE.sample(np.random.default_rng(1), 300)
    bold, wary, in_noise = (
        len(trained_screen(*case).promising(children)) for case in [(5, 0.3), (5, 0.01), (50, 0.01)]
    )
    assert bold < wary < in_noise


@pytest.mark.parametrize("problem", ["wood", "ss-service"])
def test_a_screened_run_spends_its_budget_on_fewer_children(problem):
    row = run_once(problem, "scatter-search:screening=true,risk=0.5", budget=250)
    assert (row.status, row.evaluations, row.violations) == ("ok", 250, 0)
    assert row.notes["screened"] > 0
