"""Each study, at a small size, against values that were computed independently of it."""

import csv
import math

import numpy as np
import pytest
from scipy.stats import norm

import stochbench as sb
from stochbench_papers._shared import finished_runs
from stochbench_papers.ocba import exact_equal_allocation
from stochbench_papers.queue_comparison import lower_mean, paired_interval, separate_intervals
from support import ROOT, registry, run_once

COVERAGES = {
    "normal": (0.904, 0.898, 0.900, 0.900),
    "exponential": (0.828, 0.855, 0.872, 0.883),
    "chi-square": (0.774, 0.820, 0.847, 0.871),
    "lognormal": (0.764, 0.788, 0.820, 0.844),
    "hyperexponential": (0.569, 0.592, 0.677, 0.765),
    "M/M/1 delay": (0.834, 0.860, 0.877, 0.888),
    "time to failure": (0.713, 0.760, 0.805, 0.833),
}
HALF_WIDTHS = {"M/M/1 delay": (0.67, 0.44, 0.30, 0.21), "time to failure": (1.17, 0.81, 0.60, 0.44)}


def study(name, **parameters):
    """Its rows by item, after checking that the committed table has the same ones."""
    result = registry().find("study", name)(**parameters)
    with (ROOT / "results" / name / "table.csv").open(encoding="utf-8", newline="") as file:
        assert [row["item"] for row in csv.DictReader(file)] == [row.item for row in result.rows]
    for figure in result.figures:
        assert (ROOT / "results" / name / f"{figure}.png").is_file()
    return {row.item: row for row in result.rows}


def assert_near(row, reference, slack=0.0):
    """Within four standard errors, which a 99% interval's half-width is 2.58 of."""
    assert abs(row.ours - reference) <= 4 / 2.58 * (row.high - row.low) / 2 + slack, row


def assert_share(row, reference, trials):
    assert abs(row.ours - reference) <= 4 * math.sqrt(reference * (1 - reference) / trials), row


def test_interval_coverage():
    rows = study("interval-coverage", repetitions=4000)
    for index, n in enumerate((5, 10, 20, 40)):
        for name, coverages in COVERAGES.items():
            assert_near(rows[f"{name}, n = {n}: coverage"], coverages[index], slack=0.002)
        for name, widths in HALF_WIDTHS.items():
            assert_near(rows[f"{name}, n = {n}: half-width"], widths[index], slack=0.005)


def test_control_variates():
    rows = study("control-variates", repetitions=400)
    references = {
        "coefficient c": -6.2010,
        "plain: mean": 4.899159,
        "controlled: mean": 4.899159,
        "plain: standard deviation": 5.9594,
        "controlled: standard deviation": 2.8956,
    }
    for item, reference in references.items():
        assert rows[item].exact == pytest.approx(reference, abs=5e-5)
        # A pilot of 100 biases c and the controlled deviation by a fraction of their spread.
        assert abs(rows[item].ours - reference) < (rows[item].high - rows[item].low) / 10


def test_ocba():
    rows = study("ocba", seeds=100)
    references = {
        200: (0.745, 0.630),
        400: (0.891, 0.742),
        700: (0.962, 0.828),
        1100: (0.989, 0.889),
    }
    for budget, (ocba, equal) in references.items():
        assert_share(rows[f"OCBA, budget {budget}"], ocba, 100)
        assert_share(rows[f"equal allocation, budget {budget}"], equal, 100)
        assert exact_equal_allocation(budget) == pytest.approx(equal, abs=6e-4)
    assert rows["equal allocation, budget 3900"].exact == pytest.approx(0.990, abs=6e-4)


def test_brea_wood_files_each_run_under_its_example_and_noise():
    rows = study("brea-wood", seeds=8, budget=150)
    for example, noise in (1, 10), (3, 0.5):
        problem = f"wood:example={example}"
        runs = [run_once(problem, "nelder-mead", noise=noise, seed=i, budget=150) for i in range(8)]
        median = np.median([run.distance for run in runs])
        row = rows[f"median distance, example {example}, σ = {noise}"]
        assert row.ours == pytest.approx(median)


def test_brea_partitions():
    rows = study("brea-partitions", seeds=8)
    # Seven splits in three take a side from 20 to below 0.01. The root has no complement.
    for dim in 2, 3, 4, 5:
        assert rows[f"Table 2, d={dim}, 50+50, a: evaluations"].low == 7 * dim * 200 - 50
    assert rows["Table 2, d=5, 50+50, b: backtracks"].verdict == "differs"
    assert rows["Table 1, d=4, 5+2, a: distance"].published == pytest.approx(13**0.5, abs=5e-4)
    assert_near(rows["Goldstein-Price: least mean evaluations"], 750, slack=50)
    assert_near(rows["Goldstein-Price: greatest mean evaluations"], 3200, slack=50)


def test_cardona_inventory():
    rows = study("cardona-inventory", seeds=8, budget=1000)
    assert rows["EOQ: Q"].ours == 25_298
    assert rows["EOQ: cost"].ours == pytest.approx(87_589.466, abs=1e-3)
    assert rows["(Q, R) formula: Q"].ours == pytest.approx(319.43828, abs=0.01)
    assert rows["(Q, R) formula: R"].ours == pytest.approx(93.61123, abs=0.01)
    assert rows["(Q, R) formula: cost of the published point"].ours == pytest.approx(726.125)
    assert rows["(Q, R) events: cost of the published point"].ours == pytest.approx(721.5, abs=1e-3)
    assert rows["(Q, R) events: R"].exact == 61
    assert rows["(Q, R) events: cost"].ours >= 662.112


def test_queue_comparison():
    trials = 200
    rows = study("queue-comparison", trials=trials)
    delays = sb.evaluate("queue-choice", [1, 2], replications=5000, crn=False).points
    deviation = math.hypot(*(point.observations.std() for point in delays))
    for k in 80, 320:  # by the central limit theorem
        z = (0.90909 - 0.86580) * math.sqrt(k) / deviation
        assert_share(rows[f"wrong: lower mean, independent, k = {k}"], norm.cdf(-z), trials)
        undecided = norm.cdf(1.645 - z) - norm.cdf(-1.645 - z)
        assert_share(rows[f"undecided: paired interval, independent, k = {k}"], undecided, trials)
    assert rows["wrong: lower mean, common, k = 320"].ours == 0
    assert rows["share of variance that common numbers remove"].verdict == "agrees"


def test_the_three_ways_of_comparing():
    values = np.array([1.0, 5, 9, 13])
    ways = lower_mean, separate_intervals, paired_interval
    assert [way(values + 1, values) for way in ways] == [1, 0, 1]
    assert [way(values, values + 100) for way in ways] == [-1, -1, -1]
    assert [way(values + 1, values[::-1]) for way in ways] == [1, 0, 0]


def test_inventory_bounds():
    rows = study("inventory-bounds", replications=500, trials=200)
    assert rows["optimal cost, by dynamic programming"].ours == pytest.approx(1085.715, abs=1e-3)
    assert_near(rows["discounted cost of (6, 30)"], 1085.715)
    assert_near(rows["discounted cost of (10, 40)"], 1135.491)
    assert_near(rows["(10, 40) less (6, 30), common scenarios"], 1135.491 - 1085.715)
    assert_near(rows["perfect bound"], 980.6, slack=0.5)
    assert_near(rows["two-stage bound"], 991, slack=0.5)
    assert rows["optimal cost less three-stage bound"].verdict == "agrees"
    assert rows["gap less (cost less perfect bound)"].verdict == "differs"
    costs = sb.evaluate("capacity-inventory", [10, 40], replications=2000).points[0].observations
    fixed = (2.03 * costs.std() / costs.mean() * 101) ** 2  # 2.03 is t at about 35 replications
    assert rows["replications needed, from 10"].ours == pytest.approx(fixed, rel=0.2)


def test_broken_runs_fail_the_study():
    def broken(task):
        raise ZeroDivisionError("no luck")

    with pytest.raises(RuntimeError, match=r"2 runs did not finish.*no luck"):
        finished_runs(["eoq"], [broken], seeds=2, budget=5)
