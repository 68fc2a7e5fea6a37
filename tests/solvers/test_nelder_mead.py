"""Nelder-Mead: its steps against hand-worked cases, and its answers against scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize

import stochbench as sb
from stochbench_solvers._local.region import Region
from stochbench_solvers.nelder_mead.simplex import Coefficients, Evaluator, Simplex
from stochbench_solvers.nelder_mead.stages import Builder
from support import run_once

TRIANGLE = [(0, 1), (2, 1), (1, 2)]  # from best to worst: the centroid is (1, 1)


class Bench:
    """A simplex in [-10, 10]^d whose evaluations are kept."""

    def __init__(self, objective, dim=2, **constraints):
        self.seen = []
        space = sb.Space([-10] * dim, [10] * dim, **constraints)
        self.region = Region(space, space.repair(np.zeros(dim)))
        self.evaluator = Evaluator(self.region, lambda x: self.seen.append(x) or objective(x))
        self.builder = Builder(self.evaluator, tolerance=1e-6, tau=1, least_step=1, rho=0.99)

    def vertex(self, x):
        return self.evaluator.place(self.region.locate(np.array(x, float)))

    def iterate(self, corners):
        simplex = Simplex(
            map(self.vertex, corners), self.evaluator, Coefficients(0.95, 2, 0.5, 0.5)
        )
        self.seen.clear()
        simplex.iterate()
        return [vertex.x for vertex in simplex.vertices]


def scripted(*values):
    """An objective that gives 1, 2 and 3 for the triangle, and then these values."""
    remaining = iter([1, 2, 3, *values])
    return lambda x: next(remaining)


@pytest.mark.parametrize(
    ("values", "tried", "after"),
    [
        pytest.param([1.5], [(1, 0.05)], [(0, 1), (1, 0.05), (2, 1)], id="reflect"),
        pytest.param([0, -1], [(1, 0.05), (1, -0.9)], [(1, -0.9), (0, 1), (2, 1)], id="expand"),
        pytest.param([0, 0.5], [(1, 0.05), (1, -0.9)], [(1, 0.05), (0, 1), (2, 1)], id="too far"),
        pytest.param([2.5, 2.9], [(1, 0.05), (1, 1.5)], [(0, 1), (2, 1), (1, 1.5)], id="contract"),
        pytest.param(
            [4, 4, 5, 0],
            [(1, 0.05), (1, 1.5), (1, 1), (0.5, 1.5)],
            [(0.5, 1.5), (0, 1), (1, 1)],
            id="shrink",
        ),
    ],
)
def test_each_operation(values, tried, after):
    bench = Bench(scripted(*values))
    assert_allclose(bench.iterate(TRIANGLE), after, atol=1e-12)
    assert_allclose(bench.seen, tried, atol=1e-12)


def test_a_reflection_is_cut_at_the_first_constraint_and_not_expanded():
    bench = Bench(scripted(0), A=[[0, 1], [1, 4]], b=[0.25, 3])
    bench.iterate(TRIANGLE)
    assert_allclose(bench.seen, [(1, 0.5)])


def test_an_expansion_is_cut():
    bench = Bench(scripted(0, -1), A=[[0, 1]], b=[-0.5])
    bench.iterate(TRIANGLE)
    assert_allclose(bench.seen, [(1, 0.05), (1, -0.5)])


def test_a_simplex_that_lands_on_a_constraint_drops_its_worst_vertex():
    bench = Bench(scripted(1.5), A=[[0, 1]], b=[1])
    assert_allclose(bench.iterate(TRIANGLE), [(0, 1), (1, 1)], atol=1e-12)


def test_a_repeated_constraint_collapses_the_simplex_only_once():
    bench = Bench(scripted(1.5), A=[[0, 1], [0, 2]], b=[1, 2])
    assert len(bench.iterate(TRIANGLE)) == 2


@pytest.mark.parametrize(
    ("base", "others"),
    [
        ((0.2, 0.1), [(1.2, 0.1), (0.2, 1.1)]),  # the least step
        ((2, -3), [(5, -3), (2, 0)]),  # tau times the largest coordinate
        ((6, 0), [(9.96, 0), (6, 6)]),  # rho of the way to the bound
        ((9, 0), [(0, 0), (9, 9)]),  # backwards, for lack of room
    ],
)
def test_the_first_simplex(base, others):
    bench = Bench(sum)
    vertices = bench.builder.simplex(bench.vertex(base))
    assert_allclose([vertex.x for vertex in vertices], [base, *others], atol=1e-12)


def test_a_simplex_in_a_corner_that_closes_every_axis_is_full():
    bench = Bench(sum, A=[[2, -1], [-1, 2]], b=[0, 0])
    corners = np.array([vertex.x for vertex in bench.builder.simplex(bench.vertex((0, 0)))])
    assert bench.region.space.contains(corners).all()
    assert abs(np.linalg.det(corners[1:])) > 0.5


@pytest.mark.parametrize(
    ("slope", "kept", "vertices"),
    [((1, -1, 0), {0}, 3), ((1, 1, 0), {0, 1}, 2), ((-1, -1, 0), set(), 4)],
)
def test_the_next_stage_keeps_the_constraints_that_the_slope_presses_against(slope, kept, vertices):
    bench = Bench(lambda x: np.dot(slope, x), dim=3, A=np.eye(3)[:2], b=[0, 0])
    base = bench.vertex((0, 0, 0))
    face = bench.builder.binding(base)
    corners = np.array([vertex.x for vertex in bench.builder.simplex(base, face=face)])
    assert face == kept
    assert len(corners) == vertices
    assert_allclose(corners[:, sorted(kept)], 0, atol=1e-12)
    assert bench.region.space.contains(bench.seen).all()


def test_constraints_that_fix_the_point_give_a_full_simplex():
    bench = Bench(sum, A=np.eye(2), b=[0, 0])
    assert not bench.builder.binding(bench.vertex((0, 0)))


def constrained_quadratic(seed):
    """A convex quadratic whose optimum, found by scipy, is inside, on a face or at a vertex."""
    rng = np.random.default_rng(seed)
    dim = 2 + seed % 5
    binding = [0, rng.integers(1, dim), dim][seed % 3]
    turn = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    hessian = turn * 10 ** rng.uniform(-1, 1, dim) @ turn.T
    planted = rng.uniform(-3, 3, dim)
    rows = rng.standard_normal((binding + rng.integers(1, 5), dim))
    limits = rows @ planted - np.r_[np.zeros(binding), rng.uniform(0.3, 3, len(rows) - binding)]
    centre = planted - np.linalg.solve(hessian, rng.uniform(0.2, 2, binding) @ rows[:binding])

    def mean(x):
        return (x - centre) @ hessian @ (x - centre) / 2

    optimum = minimize(
        mean,
        np.zeros(dim),
        jac=lambda x: hessian @ (x - centre),
        method="SLSQP",
        constraints=LinearConstraint(rows, limits),
        options={"ftol": 1e-13},
    ).x
    assert_allclose(optimum, planted, atol=1e-5)
    space = sb.Space([-10] * dim, [10] * dim, A=rows, b=limits)
    problem = sb.Problem(space=space, mean=mean, optimum=space.repair(optimum))
    return sb.problem(f"quadratic-{seed}")(lambda: problem)


def test_it_solves_random_constrained_quadratics_through_feasible_points():
    solver = "nelder-mead:tolerance=1e-8,restarts=true"
    runs = [run_once(constrained_quadratic(seed), solver, budget=4000) for seed in range(45)]
    assert np.mean([run.distance < 1e-3 for run in runs]) >= 0.95
    assert sum(run.violations for run in runs) == 0


def test_a_stage_that_ends_on_a_boundary_is_followed_by_another():
    inside = run_once("quadratic:shift=true", "nelder-mead")
    on_boundary = run_once("wood:example=1", "nelder-mead", budget=5000)
    assert inside.notes["stages"] == 1
    assert on_boundary.notes["stages"] > 1


def test_only_restarts_spend_the_whole_budget():
    assert run_once("goldstein-price", "nelder-mead").evaluations < 500
    run = run_once("goldstein-price", "nelder-mead:restarts=true")
    assert run.evaluations == 1000
    assert run.notes["restarts"] > 0


def test_replications_repeat_each_point():
    once = run_once("quadratic:shift=true", "nelder-mead")
    four = run_once("quadratic:shift=true", "nelder-mead:replications=4")
    assert four.evaluations == 4 * once.evaluations
    assert_allclose(four.x, once.x)
