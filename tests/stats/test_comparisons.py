import math

import numpy as np
import pytest
import scipy.stats

from stochbench import stats


def test_the_paired_interval_is_scipys():
    a, b = np.random.default_rng(0).normal(size=(2, 12))
    interval = stats.paired_difference(a, b, 0.9)
    expected = scipy.stats.ttest_rel(a, b).confidence_interval(0.9)
    assert (interval.low, interval.high) == pytest.approx(expected)


def test_the_unpaired_interval_is_scipys():
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 5, 4), rng.normal(1, 1, 17)
    interval = stats.unpaired_difference(a, b, 0.9)
    expected = scipy.stats.ttest_ind(a, b, equal_var=False).confidence_interval(0.9)
    assert (interval.low, interval.high) == pytest.approx(expected)


def test_constant_samples_differ_exactly():
    interval = stats.unpaired_difference([3, 3], [1, 1, 1])
    assert (interval.low, interval.high) == (2, 2)


def test_bonferroni_counts_each_comparison_once():
    rows = np.random.default_rng(0).normal(size=(4, 9))
    pairs, against = stats.compare_all_pairs(rows, 0.94), stats.compare_to_standard(rows, 2, 0.94)
    assert list(pairs) == [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]
    assert list(against) == [(0, 2), (1, 2), (3, 2)]
    for found, (i, j), level in [(pairs, (1, 3), 0.99), (against, (3, 2), 0.98)]:
        expected = scipy.stats.ttest_rel(rows[i], rows[j]).confidence_interval(level)
        assert (found[i, j].low, found[i, j].high) == pytest.approx(expected)


@pytest.mark.parametrize("compare", [stats.compare_all_pairs, stats.compare_to_standard])
@pytest.mark.parametrize("paired", [True, False])
def test_simultaneous_intervals_cover_jointly(compare, paired):
    rng, trials, covered = np.random.default_rng(1), 600, 0
    for _ in range(trials):
        rows = rng.normal([0, 1, 2, 3], [1, 2, 1, 3], (10, 4)).T + paired * rng.normal(0, 5, 10)
        found = compare(rows, confidence=0.9, paired=paired)
        covered += all(i - j in interval for (i, j), interval in found.items())
    assert 0.9 - 3 * math.sqrt(0.09 / trials) < covered / trials < 0.97


def test_control_variates_match_the_exact_values():
    z = np.random.default_rng(0).random((2, 2, 200_000)).sum(axis=1) ** 2
    c = stats.control_coefficient(np.exp(z[0]), z[0])
    assert c == pytest.approx(-6.2010, abs=0.08)
    controlled = stats.control_variates(np.exp(z[1]), z[1], 7 / 6, c, 0.999)
    plain = stats.mean_interval(np.exp(z[1]), 0.999)
    assert 4.899159 in controlled
    to_deviation = math.sqrt(200_000) / scipy.stats.norm.ppf(0.9995)
    assert plain.half_width * to_deviation == pytest.approx(5.9594, rel=0.015)
    assert controlled.half_width * to_deviation == pytest.approx(2.8956, rel=0.02)


def test_the_coefficient_is_minus_the_regression_slope():
    x, z = np.random.default_rng(0).normal(size=(2, 6))
    assert stats.control_coefficient(x, z) == pytest.approx(-scipy.stats.linregress(z, x).slope)
    assert stats.control_coefficient(x, [0.1] * 6) == 0


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (stats.paired_difference, ([1, 2], [1, 2, 3]), "equal lengths"),
        (stats.compare_all_pairs, ([[1, 2]],), "two or more systems"),
        (stats.compare_all_pairs, ({"a": [1, 2], "b": [3, 4]},), "one system a row"),
        (stats.compare_all_pairs, ([[1, 2], [1, math.nan]],), "nan in system 1"),
        (stats.compare_to_standard, ([[1, 2], [3, 4]], 2), "from 0 to 1"),
        (stats.control_variates, ([1, 2], [1, 2], math.nan, 1), "control's mean"),
    ],
)
def test_bad_input_is_named(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)
