"""The geometry under the local solvers, against hand-worked cases and scipy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import nnls

import stochbench as sb
from stochbench_solvers._local import cone
from stochbench_solvers._local.points import Points
from stochbench_solvers._local.region import Region

seeds = st.integers(0, 10**6)


def random_region(rng):
    dim = rng.integers(1, 6)
    rows = rng.standard_normal((rng.integers(1, 6), dim))
    space = sb.Space([-1] * dim, [1] * dim, A=rows, b=-rng.random(len(rows)))
    return Region(space, np.zeros(dim))


def test_the_edges_of_a_pyramid_are_found_though_four_faces_meet_in_three_dimensions():
    faces = cone.unit(np.array([[1.0, 0, 1], [-1, 0, 1], [0, 1, 1], [0, -1, 1]]))
    found = sorted((cone.edges(faces) * np.sqrt(3)).round(9).tolist())
    assert found == [[-1, -1, 1], [-1, 1, 1], [1, -1, 1], [1, 1, 1]]


@given(seeds)
def test_the_generators_are_feasible_and_reach_every_feasible_direction(seed):
    rng = np.random.default_rng(seed)
    dim = rng.integers(1, 5)
    normals = cone.unit(rng.standard_normal((rng.integers(1, 7), dim)))
    feasible = rng.standard_normal(dim)
    normals *= np.sign(normals @ feasible)[:, None]
    lines = cone.along(normals)
    generators = np.vstack([lines, -lines, cone.edges(normals)])
    assert (generators @ normals.T > -1e-9).all()
    assert nnls(generators.T, feasible)[1] < 1e-8


@given(seeds)
def test_the_projection_meets_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    region = random_region(rng)
    z = rng.standard_normal(region.dim)
    nearest = region.project(z)
    slack = region.slack(nearest)
    assert slack.min() > -1e-12
    binding = np.vstack([region.normals[slack < 1e-9], np.zeros(region.dim)])
    assert nnls(binding.T, nearest - z)[1] < 1e-9


@given(seeds)
def test_single_points_and_batches_agree_and_are_feasible(seed):
    rng = np.random.default_rng(seed)
    region = random_region(rng)
    points = Points(region)
    steps = region.cut(np.zeros(region.dim), rng.standard_normal((5, region.dim)))
    assert region.space.contains(points.many(steps)).all()
    assert_allclose(points.many(steps), [points.one(z.tolist()) for z in steps], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "free"),
    [
        ({"A_eq": [[1, 1, 1]], "b_eq": [1]}, 2),
        ({"A": [[1, 1, 1], [-2, -2, -2]], "b": [1, -2]}, 2),
        ({"A": [[0, -1, -1]], "b": [0]}, 1),
        ({"A": [[1, 1, 1]], "b": [1]}, 3),
    ],
)
def test_equalities_are_eliminated_whether_declared_or_implied(options, free):
    space = sb.Space([0, 0, 0], [1, 1, 1], **options)
    assert Region(space, np.array([1.0, 0, 0])).dim == free
