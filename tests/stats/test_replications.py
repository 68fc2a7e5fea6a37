import functools
import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from stochbench import stats


def normal(mean, sd, seed=0):
    return functools.partial(np.random.default_rng(seed).normal, mean, sd)


@given(st.integers(1, 40), st.floats(0, 1))
def test_welchs_average_follows_its_definition(periods, share):
    series = np.random.default_rng(periods).normal(size=(3, periods))
    u, y = int(share * (periods // 4)), series.mean(axis=0)
    expected = [
        y[: 2 * i - 1].mean() if i <= u else y[i - 1 - u : i + u].mean()
        for i in range(1, periods - u + 1)
    ]
    assert stats.welch_average(series, u) == pytest.approx(expected)


def test_deletion_drops_exactly_the_warm_up():
    series = [[100, 50, 1, 3], [100, 50, 3, 5], [100, 50, 5, 7]]
    assert stats.replication_deletion(series, 2) == stats.mean_interval([2, 4, 6])


def test_replications_needed_is_the_least_that_suffices():
    pilot = normal(-10, 3)(10)
    n = stats.replications_needed(pilot, 0.05)
    ratios = [scipy.stats.t.ppf(0.975, k - 1) * pilot.std(ddof=1) / k**0.5 for k in (n, n - 1)]
    assert ratios[0] <= abs(pilot.mean()) * 0.05 / 1.05 < ratios[1]
    assert stats.replications_needed([0, 0, 0], 0.05) == 3


def test_replicating_gives_the_relative_error_at_about_its_level():
    runs = [
        stats.replicate_until(normal(10, 2, seed), 0.05, 0.9, initial=30) for seed in range(300)
    ]
    assert all(run.reached and run.interval.n == len(run.values) for run in runs)
    assert all(run.interval.half_width <= run.interval.mean * 0.05 / 1.05 for run in runs)
    within = np.mean([abs(run.interval.mean - 10) <= 0.5 for run in runs])
    assert within == pytest.approx(0.9, abs=3.5 * math.sqrt(0.09 / 300))


def test_every_column_must_reach_the_precision():
    draw = normal([10, 10], [0.1, 3])
    run = stats.replicate_until(lambda n: draw((n, 2)), 0.05)
    assert run.reached
    assert run.interval == stats.mean_interval(run.values[:, 1])


def test_replicating_always_ends():
    zero = stats.replicate_until(normal(0, 1), 0.01)
    assert not zero.reached and zero.interval.n < 5000
    capped = stats.replicate_until(normal(1, 1), 0.01, most=55)
    assert not capped.reached and capped.interval.n == 55
    assert stats.replicate_until(np.zeros, 0.01).reached


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (stats.welch_average, (np.ones((2, 19)), 5), "from 0 to 4"),
        (stats.welch_average, ([[1, 2], [1]], 0), "equal length"),
        (stats.replication_deletion, (np.ones((2, 5)), 5), "from 0 to 4"),
        (stats.replication_deletion, (np.ones(5), 1), "Too few"),
        (stats.replications_needed, ([-1, 1], 0.1), "mean is zero"),
        (stats.replicate_until, (np.ones, 0), "precision must lie"),
        (stats.replicate_until, (lambda n: [], 0.1), "must give 10 observations"),
        (stats.replicate_until, (lambda n: [math.nan] * n, 0.1), "Found nan"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
