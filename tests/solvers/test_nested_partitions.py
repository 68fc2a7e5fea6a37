"""Nested partitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare, kstest

import stochbench as sb
from stochbench_solvers.nested_partitions.regions import Partitioner, Region
from support import run_once


def partitioner_of(space, tolerance=0.0):
    return Partitioner(space, np.random.default_rng(0), tolerance)


def recorded_run(space, value, solver, budget):
    """A run in which the nth observation is `value(x, n)`, and the points that it observed."""
    seen = []

    def simulate(x, rng):
        seen.append(x.copy())
        return value(x, len(seen))

    problem = sb.problem("recorded")(lambda: sb.Problem(space, mean=np.sum, simulate=simulate))
    return run_once(problem, solver, budget=budget), np.array(seen)


def leaves(partitioner, region, parts):
    if partitioner.is_final(region):
        return [region]
    subregions = partitioner.split(region, parts)
    return [leaf for part in subregions for leaf in leaves(partitioner, part, parts)]


@given(st.integers(0, 9), st.integers(0, 5), st.sampled_from([1, 0.1, 7.3]), st.integers(2, 5))
def test_splitting_a_grid_reaches_each_point_exactly_once(first, second, step, parts):
    grid = sb.Space([-3, 2], [-3 + first * step, 2 + second * step], step)
    for space in grid, sb.Space.finite(grid.points()[::2]):
        partitioner = partitioner_of(space)
        found = [leaf.low.tolist() for leaf in leaves(partitioner, partitioner.root, parts)]
        assert sorted(found) == space.points().tolist()


def test_axes_take_turns_until_each_is_short_enough():
    partitioner = partitioner_of(sb.Space([0, 0, 0], [8, 1, 2], [0, 1, 0]), tolerance=1.0)
    region, axes = partitioner.root, []
    while not partitioner.is_final(region):
        region = partitioner.split(region, 2)[-1]
        axes.append(region.axis)
    assert axes == [0, 1, 2, 0, 0]
    assert region.low.tolist() == [7, 1, 1]


@pytest.mark.parametrize("constraint", [{}, {"A": [[-1, 1]], "b": [-2]}])
def test_the_complement_is_sampled_uniformly(constraint):
    space = sb.Space([0, 0], [8, 5], 1, **constraint)
    partitioner = partitioner_of(space)
    region = partitioner.split(partitioner.split(partitioner.root, 3)[1], 2)[1]
    draws = np.vstack([partitioner.sample_complement(region, 10) for _ in range(500)])
    points, counts = np.unique(draws, axis=0, return_counts=True)
    outside = [[x, y] for x, y in space.points().tolist() if not (3 <= x <= 5 and y >= 3)]
    assert len(draws) == 5000
    assert points.tolist() == outside
    assert chisquare(counts).pvalue > 0.001


def test_a_sliver_of_a_part_is_sampled_uniformly_and_an_empty_part_not_at_all():
    partitioner = partitioner_of(sb.Space([0, 0], [2, 2], A=[[1, 1]], b=[1.999]))
    points = partitioner.sample(Region(np.zeros(2), np.ones(2)), 500)
    depth = (2 - points.sum(axis=1)) / 0.001
    assert kstest(depth**2, "uniform").pvalue > 0.001  # a triangle's area grows as the square
    assert len(partitioner.sample(Region(np.zeros(2), np.full(2, 0.9)), 5)) == 0


@pytest.mark.parametrize(("rule", "width"), [("root", 1), ("parent", 1 / 4)])
def test_backtracking(rule, width):
    # Three rounds (of 40, 41 and 41) descend to [0, 1/8]; in the fourth, the complement wins.
    solver = f"nested-partitions:parts=2,samples=20,complement=1,backtrack={rule}"
    row, seen = recorded_run(sb.Space([0], [1]), lambda x, n: -1 if n == 163 else x[0], solver, 203)
    assert seen[122:162].max() <= 1 / 8 < seen[162, 0]
    assert 0.75 * width < np.sort(seen[163:, 0])[-2] <= width
    assert row.notes["backtracks"] == 1


def test_breas_two_dimensional_run():
    # 14 rounds of 3 * 50 + 50 give the published 2,800, but the root has no complement.
    row = run_once(
        "quadratic", "nested-partitions:samples=50,complement=50,tolerance=0.01", budget=10**5
    )
    assert row.notes == {"backtracks": 0, "converged": True}
    assert row.evaluations == 2750
    assert row.distance < 0.1


def test_it_stops_at_the_best_point_of_a_mixed_space():
    space, best = sb.Space([0, 0], [20, 1], [1, 0]), [13, 0.3]
    problem = sb.problem("mixed")(
        lambda: sb.Problem(space, mean=lambda x: np.abs(x - best).sum(), optimum=best)
    )
    row = run_once(problem, "nested-partitions:samples=50,tolerance=0.001", budget=10**5)
    assert row.notes["converged"]
    assert row.distance < 0.01


def test_ocba_spends_a_round_on_the_points_that_compete():
    noise = np.random.default_rng(0).normal(0, 1, 1000)
    solver = "nested-partitions:parts=2,samples=5,ocba=true,replications=100,n0=5"
    _, seen = recorded_run(sb.Space([0], [1]), lambda x, n: 9 * x[0] + noise[n - 1], solver, 1000)
    points, counts = np.unique(seen, return_counts=True)
    assert (len(points), counts.sum(), counts.min()) == (10, 1000, 5)
    assert counts[points < 0.5].sum() > 900
