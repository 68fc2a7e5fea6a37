import math

import numpy as np
import pytest
import scipy.stats

from stochbench import stats

MIXING = np.array([[1, 0.5, 0], [0, 2, 0.3], [0, 0, 0.5]])


def rejections(gradient, normals, trials, normal_noise=0.0):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(trials):
        rows = rng.normal(normals, normal_noise, (20, *np.shape(normals)))
        slopes = gradient + rng.normal(size=(20, 3)) @ MIXING
        p_values.append(stats.kkt_test(slopes, rows if normal_noise else normals).p_value)
    return np.mean(np.array(p_values) < 0.1)


def test_one_free_variable_gives_the_t_test():
    slopes = np.random.default_rng(0).normal(0.5, 1, (9, 2))
    expected = scipy.stats.ttest_1samp(slopes[:, 0], 0).pvalue
    assert stats.kkt_test(slopes[:, :1]).p_value == pytest.approx(expected)
    assert stats.kkt_test(slopes, [[0, 1], [0, -1]]).p_value == pytest.approx(expected)


@pytest.mark.parametrize(
    ("gradient", "normals", "exact"),
    [
        ([0, 0, 0], [], True),
        ([5, 5, 0], [[1, 1, 0]], True),
        ([0, 0, 0], np.eye(3), False),
        ([5, 0, 0], np.eye(3)[:2], False),
    ],
)
def test_size(gradient, normals, exact):
    error = 3 * math.sqrt(0.09 / 600)
    assert (0.1 - error if exact else 0.02) < rejections(gradient, normals, 600) < 0.1 + error


def test_size_with_noisy_normals():
    rate = rejections([6, 6, 0], [[1, 1, 0]], 120, normal_noise=2)
    assert rate < 0.1 + 3 * math.sqrt(0.09 / 120)


def test_size_with_rare_events():
    rng, trials = np.random.default_rng(0), 300
    samples = (rng.random((trials, 100, 2)) < 0.05) - 0.05
    rate = np.mean([stats.kkt_test(slopes).p_value < 0.05 for slopes in samples])
    assert rate < 0.05 + 3 * math.sqrt(0.05 * 0.95 / trials)


def test_power():
    assert rejections([-2, -2, 0], [[1, 1, 0]], 50) > 0.95  # the multiplier would be negative
    assert rejections([5, 5, 1], [[1, 1, 0]], 50) > 0.95
    assert rejections([5, 0, 0], [[1, 1, 0]], 20, normal_noise=0.5) > 0.9


def test_exact_gradients_are_judged_by_the_tolerance():
    found = stats.kkt_test([[2, 5, 0]] * 9, [[1, 1, 0], [0, 1, 0]])
    assert found.p_value > 0.99
    assert found.multipliers == pytest.approx([2, 3])
    assert stats.kkt_test([[1e-6, 0]] * 9).p_value < 1e-6
    assert stats.kkt_test([[1e-6, 0]] * 9, tolerance=1e-5).p_value > 0.9


def test_bad_shapes_are_named():
    with pytest.raises(ValueError, match="more rows than variables"):
        stats.kkt_test(np.ones((3, 3)))
    with pytest.raises(ValueError, match="normals need the shape"):
        stats.kkt_test(np.ones((5, 2)), [[1, 2, 3]])
