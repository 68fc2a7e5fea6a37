"""The files in examples/, against closed forms."""

import math
import shutil

import numpy as np
import pytest

import stochbench as sb
from stochbench._experiment.file import ExperimentFile
from stochbench._plugins.registry import Registry
from support import ROOT, build, cli

EXAMPLES = ROOT / "examples"
needs_node = pytest.mark.skipif(not shutil.which("node"), reason="Node.js is not installed")


def assert_mean(problem, x, expected, replications):
    rng = np.random.default_rng(0)
    values = [problem.simulate(np.array(x, float), rng) for _ in range(replications)]
    assert abs(np.mean(values) - expected) < 4 * np.std(values) / math.sqrt(replications)


@needs_node
def test_the_newsvendor_has_its_textbook_mean_and_optimum(monkeypatch):
    monkeypatch.chdir(ROOT)
    (spec,) = ExperimentFile(EXAMPLES / "newsvendor.toml").settings(Registry())["problems"]
    problem = build(spec)
    price, cost, demand = np.array([[5, 8], [2, 6], [40, 100]])
    best = demand * np.log(price / cost)
    assert problem.optimum[0] == pytest.approx(best)
    profit = (price * demand * (1 - np.exp(-best / demand)) - cost * best).sum()
    try:
        assert_mean(problem, best, profit, 2000)
    finally:
        problem.close()


@needs_node
def test_the_newsvendors_experiment_runs(tmp_path):
    flags = ["--seeds", 1, "--budget", 100, "--jobs", 1, "--no-report", "--out", tmp_path / "runs"]
    done = cli("run", "examples/newsvendor.toml", *flags, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    runs = sb.load(tmp_path / "runs").runs
    assert runs["status"].tolist() == ["ok", "ok"]
    assert np.isfinite(runs["distance"]).all()


def test_the_repair_shop_has_the_mean_of_independent_machines():
    pytest.importorskip("simpy")
    shop = Registry([EXAMPLES / "repair_shop.py"]).resolve("problem", "repair-shop")
    sb.check(shop, timeout=None)
    # With a mechanic each, machines are two-state Markov chains that start up.
    rate = 1 / 8 + 1 / 2
    share_down = (1 / 8) / rate * (1 - (1 - math.exp(-40 * rate)) / (40 * rate))
    assert_mean(build(shop), [10], 25 * 10 + 60 * 10 * share_down, 300)
