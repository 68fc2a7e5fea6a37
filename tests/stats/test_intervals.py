import math
import subprocess
import sys

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from stochbench import stats

samples = st.lists(st.integers(-1000, 1000), min_size=2, max_size=30)


def ends(interval):
    return interval.low, interval.high


def test_importing_does_not_load_scipy():
    code = "import sys, stochbench.stats; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(("n", "level"), [(2, 0.95), (10, 0.9), (500, 0.999)])
def test_the_t_interval_is_scipys(n, level):
    data = np.random.default_rng(n).normal(3, 2, n)
    interval = stats.mean_interval(data, level)
    expected = scipy.stats.ttest_1samp(data, 0).confidence_interval(level)
    assert ends(interval) == pytest.approx(expected)
    assert (interval.mean, interval.n) == (pytest.approx(data.mean()), n)
    assert interval.half_width == pytest.approx((expected.high - expected.low) / 2)


def test_the_t_interval_covers_a_normal_mean_at_its_level():
    rows = np.random.default_rng(0).normal(3, 2, (3000, 5))
    covered = np.mean([3 in stats.mean_interval(row, 0.9) for row in rows])
    assert covered == pytest.approx(0.9, abs=3.5 * math.sqrt(0.09 / 3000))


def test_constant_data_give_their_value_and_no_width():
    interval = stats.mean_interval([0.1] * 7)
    assert (interval.mean, interval.half_width) == (0.1, 0)


@given(samples, st.sampled_from([1e-200, 1e-3, 1e200]))
def test_the_interval_scales_with_the_data(data, scale):
    plain, scaled = stats.mean_interval(data), stats.mean_interval(np.array(data) * scale)
    assert scaled.half_width / scale == pytest.approx(plain.half_width)
    assert scaled.mean / scale == pytest.approx(plain.mean, abs=1e-9)


@pytest.mark.parametrize(("k", "n"), [(0, 10), (3, 10), (10, 10), (450, 500)])
def test_the_proportion_interval_is_scipys(k, n):
    expected = scipy.stats.binomtest(k, n).proportion_ci(0.9)
    assert ends(stats.proportion_interval(k, n, 0.9)) == pytest.approx(expected)


@pytest.mark.parametrize(("n", "q"), [(6, 0.5), (30, 0.25), (101, 0.9)])
def test_the_quantile_interval_is_scipys(n, q):
    data = np.random.default_rng(n).exponential(size=n)
    interval = stats.quantile_interval(data, q)
    assert ends(interval) == tuple(scipy.stats.quantile_test(data, p=q).confidence_interval(0.95))
    assert interval.mean == pytest.approx(np.quantile(data, q))


def test_quantiles_take_failed_runs_and_few_data():
    assert ends(stats.quantile_interval([1, 2, 3])) == (-math.inf, math.inf)
    interval = stats.quantile_interval([1, 2, 3, 4, 5] + [math.inf] * 5)
    assert (interval.low, interval.mean, interval.high) == (2, math.inf, math.inf)
    assert stats.quantile_interval([math.inf] * 10).half_width == 0


def test_an_interval_prints_the_digits_that_matter():
    assert str(stats.mean_interval([1, 2, 3])) == "2.00 ± 2.48"
    assert str(stats.mean_interval([87589.466] * 2)) == "87589.466 ± 0"
    assert str(stats.proportion_interval(3, 10)) == "0.300 [0.067, 0.652]"


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (stats.mean_interval, ([],), "Too few"),
        (stats.mean_interval, ([1],), "Too few"),
        (stats.mean_interval, ([1, math.nan],), "Found nan"),
        (stats.mean_interval, ([1, math.inf],), "Found inf"),
        (stats.mean_interval, (np.ma.array([1, 2, 9], mask=[0, 0, 1]),), "masked"),
        (stats.mean_interval, (["a", "b"],), "as numbers"),
        (stats.mean_interval, ([[1, 2], [3, 4]],), "flat list"),
        (stats.mean_interval, ([1, 2], 95), "between 0 and 1"),
        (stats.proportion_interval, (11, 10), "from 0 to 10"),
        (stats.proportion_interval, (0.3, 10), "whole number"),
        (stats.quantile_interval, ([1, math.nan],), "Found nan"),
        (stats.quantile_interval, ([1, 2], 50), "between 0 and 1"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
