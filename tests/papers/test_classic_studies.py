"""The studies of known optima and of selection, at small sizes."""

import csv
import math

import numpy as np
import pytest

from stochbench_papers import selection_guarantee, shang_song, zheng_federgruen
from stochbench_papers._optima import found_row, optimality_row, selected
from stochbench_papers.flow_line_optimum import flow_line_optimum
from support import ROOT, build


def assert_committed(name, rows):
    """The rows that need no simulation are in the committed table, and have its values."""
    with (ROOT / "results" / name / "table.csv").open(encoding="utf-8", newline="") as file:
        committed = {row["item"]: float(row["ours"]) for row in csv.DictReader(file)}
    assert rows
    for row in rows:
        assert row.ours == pytest.approx(committed[row.item], rel=1e-5, abs=1e-9)
        assert row.verdict != "differs"


def test_the_24_policies_are_optimal_at_the_published_costs():
    for D, s, S, cost in zheng_federgruen._PUBLISHED:
        problem = build(f"ss-periodic:D={D},K=64,k=0,p=9")
        assert [s + 1, S] in problem.optimum.tolist()
        assert problem.mean((s + 1, S)) == pytest.approx(cost, abs=5e-4)


def test_zheng_federgruen():
    *exact, found = zheng_federgruen.zheng_federgruen(delta=2, systems=1).rows
    assert_committed("zheng-federgruen", exact)
    assert 35.021 < found.ours < 35.022 + 2


def test_shang_song():
    rows = shang_song.shang_song(budget=100, precision=0.5).rows
    assert_committed("shang-song", rows[::3] + rows[1::3])
    assert all(found.ours >= found.published - 5e-4 for found in rows[2::3])


def test_flow_line_optimum():
    *exact, found, _ = flow_line_optimum(delta=0.2, slowest=6).rows
    assert_committed("flow-line-optimum", exact)
    assert exact[-1].ours == pytest.approx(5.77149, abs=5e-6)
    assert 5.776 - 0.2 < found.ours < 5.7762


def test_selection_guarantee(monkeypatch):
    monkeypatch.setattr(selection_guarantee, "_CASES", selection_guarantee._CASES[1:2])
    constant, *rows = selection_guarantee.selection_guarantee(trials=8).rows
    assert_committed("selection-guarantee", [constant])
    assert [row.verdict for row in rows[::2]] == ["agrees"] * 4
    (count,) = (row for row in rows[1::2] if row.exact)
    assert count.ours == pytest.approx(count.exact, abs=4 * 5 * 103 * math.sqrt(2 / 19 / 40))


def test_the_exact_chance_against_a_bare_simulation_of_rinott():
    case, rng = selection_guarantee._CASES[2], np.random.default_rng(0)
    totals = np.ceil(3.875**2 * 9 * rng.chisquare(19, (100_000, 10)) / 19).clip(20)
    means = rng.normal([0] + [1] * 9, 3 / np.sqrt(totals))
    exact = selection_guarantee._exact_rinott(case)
    assert np.mean(means.argmin(axis=1) == 0) == pytest.approx(exact.correct, abs=4 * 0.0006)


def test_wrong_figures_differ():
    assert optimality_row("", build("ss-periodic"), (21, 53), "", "").verdict == "differs"
    assert found_row("", 10.2, 10, 0.1, "").verdict == "differs"


def test_a_selection_without_its_guarantee_fails_the_study():
    with pytest.raises(RuntimeError, match="did not finish"):
        selected("normal-means", delta=0.01, max_replications=20, crn=False)
