"""What a solver observes under each noise model."""

import numpy as np
import pytest
from scipy import stats

import stochbench as sb
from support import run_once

VALUE, LEVEL = 9, 0.5  # the quadratic at (1, 2), and the noise level


@pytest.mark.parametrize(
    ("model", "law"),
    [
        ("gaussian", stats.norm(VALUE, LEVEL)),
        ("relative", stats.norm(VALUE, LEVEL * VALUE)),
        ("heavy-tailed", stats.t(3, VALUE, LEVEL / stats.t(3).std())),
        ("heavy-tailed:df=6", stats.t(6, VALUE, LEVEL / stats.t(6).std())),
    ],
)
def test_observations_follow_the_stated_distribution(model, law):
    singly, together = [], []

    @sb.solver("observer")
    def observer(task):
        singly.extend(task.evaluate([1, 2]) for _ in range(10_000))
        together.extend(task.sample([[1, 2]], 10_000)[0])

    run_once("quadratic", observer, budget=20_000, noise=LEVEL, noise_model=model)
    for draws in singly, together:
        assert stats.kstest(draws, law.cdf).pvalue > 1e-3
        assert len(np.unique(draws)) == len(draws)


def test_heavy_tails_need_a_finite_variance():
    with pytest.raises(sb.InputError, match="above 2"):
        run_once("quadratic", "random-search", noise=1, noise_model="heavy-tailed:df=2")
