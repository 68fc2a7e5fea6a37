"""OCBA and equal allocation."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm, qmc

import stochbench as sb
from stochbench_solvers._allocation import Tally, ocba_shares, top_up
from stochbench_solvers._candidates import space_filling
from support import registry, run_once


class NormalMeans:
    """Just enough of a task to see every observation and answer."""

    def __init__(self, budget, seed, means=range(10), sd=6):
        self.means, self.sd = np.array(means, float), np.broadcast_to(sd, len(means))
        self.space = sb.Space([0], [len(means) - 1], 1)
        self.rng, self.start = np.random.default_rng(seed), np.array([len(means) - 1.0])
        self.remaining, self.spent = budget, 0
        self.answers, self.notes, self.batches = {}, {}, []
        self.note = self.notes.update

    def sample(self, points, replications=1):
        designs = points.astype(int).repeat(replications, axis=1)
        values = self.means[designs] + self.sd[designs] * self.rng.standard_normal(designs.shape)
        self.batches.append((designs.ravel(), values.ravel()))
        self.spent += values.size
        self.remaining -= values.size
        return values

    def recommend(self, x):
        self.answers[self.spent] = x[0]

    def observations(self):
        designs, values = map(np.concatenate, zip(*self.batches, strict=True))
        return [values[designs == design] for design in range(len(self.means))]


def solved(name, *arguments, **options):
    task = NormalMeans(*arguments, **options)
    registry().resolve("solver", name).definition(task)
    return task


def assert_share(hits, expected, reference_runs=math.inf):
    error = math.sqrt(expected * (1 - expected) * (1 / len(hits) + 1 / reference_runs))
    assert np.mean(hits) == pytest.approx(expected, abs=3.3 * error)


def test_ocba_selects_correctly_as_often_as_the_reference():
    tasks = [solved("ocba", 1100, seed) for seed in range(600)]
    for budget, share in {200: 0.745, 400: 0.891, 700: 0.962, 1100: 0.989}.items():
        assert_share([task.answers[budget] == 0 for task in tasks], share, 20_000)


@pytest.mark.parametrize(
    ("budget", "share"), [(200, 0.630), (400, 0.742), (700, 0.828), (1100, 0.889), (3900, 0.990)]
)
def test_equal_allocation_selects_correctly_as_often_as_theory_says(budget, share):
    tasks = (solved("equal-allocation", budget, seed) for seed in range(400))
    assert_share([task.answers[budget] == 0 for task in tasks], share)


def test_equal_allocation_is_equal_to_within_one():
    counts = [len(values) for values in solved("equal-allocation", 1237, 0).observations()]
    assert sorted(counts) == [123] * 3 + [124] * 7


def test_shares_obey_the_theorem():
    means, sd = np.array([3.0, 1, 2, 5]), np.array([1.0, 2, 3, 4])
    shares = ocba_shares(means, sd**2, np.full(4, 10))
    rivals = [0, 2, 3]
    ratios = shares[rivals] / (sd[rivals] / (means[rivals] - 1)) ** 2
    assert ratios == pytest.approx(ratios[0])
    assert shares[1] == pytest.approx(2 * math.hypot(*(shares / sd)[rivals]))


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, 0, 1e-200, 1, -1e200, math.inf]),
            st.sampled_from([0, 1e-300, 1, 1e300]),
            st.integers(1, 10**6),
        ),
        min_size=1,
        max_size=6,
    ),
    st.integers(1, 1000),
)
def test_a_round_spends_exactly_its_amount_whatever_the_ties_and_variances(designs, amount):
    means, variances, counts = map(np.array, zip(*designs, strict=True))
    extra = top_up(counts, ocba_shares(means * 1.0, variances * 1.0, counts), amount)
    assert extra.sum() == amount
    assert extra.min() >= 0


def test_constant_designs_tied_for_best_do_not_starve_a_noisy_rival():
    task = solved("ocba", 2000, 0, means=[0, 0, 0.5], sd=[0, 0, 3])
    assert len(task.observations()[2]) > 1500


@pytest.mark.parametrize("solver", ["ocba", "equal-allocation"])
@pytest.mark.parametrize("means", ["[0.1,0.1,0.1]", "[0.3,0.1,0.1]", "[4]"])
def test_without_noise_the_selection_is_certain(solver, means):
    row = run_once(f"normal-means:means={means},sd=0", solver, budget=205)
    assert (row.gap, row.evaluations, row.notes["pcs"]) == (0, 205, 1)


def test_the_probability_of_correct_selection_is_bonferronis():
    task = solved("ocba", 900, 1)
    samples = sorted(task.observations(), key=np.mean)
    means = np.array([values.mean() for values in samples])
    squared_errors = np.array([values.var(ddof=1) / len(values) for values in samples])
    wrong = norm.cdf(0, means[1:] - means[0], np.sqrt(squared_errors[1:] + squared_errors[0]))
    assert task.notes["pcs"] == pytest.approx(1 - wrong.sum())


def test_no_probability_is_claimed_from_single_observations():
    assert run_once("normal-means", "ocba", budget=12).notes == {"candidates": 10, "pcs": None}


def test_a_large_mean_does_not_swamp_the_variance():
    task = NormalMeans(100, 0, means=[1e12, 1e12], sd=1)
    tally = Tally(task, task.space.points(), 5)
    tally.replicate(np.array([0, 30]))
    expected = [(values - 1e12).var(ddof=1) for values in task.observations()]
    assert tally.variances == pytest.approx(expected)


@pytest.mark.parametrize(
    ("problem", "solver", "count"),
    [
        ("quadratic", "ocba", 50),
        ("quadratic", "ocba:candidates=7", 7),
        ("quadratic:integer=true", "ocba:candidates=500", 441),
        ("normal-means:k=100", "ocba", 100),
        ("normal-means:k=101", "ocba", 50),
    ],
)
def test_the_number_of_candidates(problem, solver, count):
    assert run_once(problem, solver).notes["candidates"] == count


def test_candidates_fill_the_space_better_than_random_points():
    points = space_filling(sb.Space([0, 0], [1, 1]), np.random.default_rng(0), 64)
    random_on_average = ((5 / 4) ** 2 - (13 / 12) ** 2) / 64
    assert qmc.discrepancy(points) < random_on_average / 10
