"""The terminal and the page say who won, and what a reader must know beside it."""

import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochbench as sb
from report_support import SKIPPED, analyse, store, walk
from stochbench._report import terminal
from stochbench._text.phrases import with_interval
from support import ROOT, cli

CLOSE_BUT_COSTLY = {
    ("p", "close", 0): [walk((0, 10), (90, 1 + n / 100), gap=103) for n in range(12)],
    ("p", "cheap", 0): [walk((0, 10), (90, 4 + n / 25), gap=8) for n in range(12)],
}


def flowing(text):
    return " ".join(text.split())


def test_printed_results_say_who_won_by_how_much_and_how_surely(tmp_path):
    cells = {("p", name, 0): [far] * 12 for name, far in (("a", 3), ("b", 0.5), ("c", 4))}
    cells |= {("p", name, 1): [1, 2, 3, 4][::step] * 3 for name, step in (("a", 1), ("b", -1))}
    cells |= {("q", "a", 0): [SKIPPED], ("r", "a", 0): [1, math.inf, 3]}
    table = [
        "Who wins, by distance to the optimum",
        "  noise  best  median  verdict",
        "p",
        "      0  b        0.5  wins; next: a, 6x, p = 0.002",
        "      1  a        2.5  tied with b",
        "q",
        "      0  -          -  Every solver was skipped.",
        "r",
        "      0  a          3  no rival; a failed 1 of 3",
        "Of all their runs, a failed 1 of 27.",
    ]
    assert str(sb.load(store(tmp_path, cells))).splitlines()[-len(table) :] == table


def test_where_gap_and_distance_name_different_winners_both_are_given(tmp_path):
    results = sb.load(store(tmp_path, CLOSE_BUT_COSTLY))
    page = results.report(tmp_path, files=False).read_text(encoding="utf-8")
    remark = "By gap, cheap is best instead with a median of 8, and beats close (103, 12.9 times"
    assert remark in flowing(str(results)) and remark in page
    assert [results.table(by=by).solver[0] for by in ("distance", "gap")] == ["close", "cheap"]
    assert results.table("ranking", by="gap").solver.tolist() == ["cheap", "close"]
    done = cli("report", tmp_path, "--by", "gap")
    assert done.returncode == 0
    assert flowing(done.stderr).endswith("close, 12.9x, p < 0.001; by distance, close is best")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<h1>cheap is better" in page and "By distance, close is best instead" in page
    with pytest.raises(sb.InputError, match="'distance' or 'gap'"):
        results.table(by="cost")


def test_a_solver_that_leaves_most_of_its_budget_is_pointed_out(tmp_path):
    cells = {("p", "hasty", n): [walk((0, 9), (spent, 1))] for n, spent in enumerate((8, 32, 99))}
    results = sb.load(store(tmp_path, cells | {("p", "steady", 0): [walk((0, 9), (50, 1))]}))
    remark = "hasty leaves most of its budget in 2 cases: its median run stops after 8% to 32%"
    assert remark in flowing(str(results)) and "steady leaves" not in str(results)
    assert remark in results.report(tmp_path, files=False).read_text(encoding="utf-8")
    assert results.table("remarks")[["solver", "runs"]].values.tolist() == [["hasty", 2]]


def test_a_skip_for_requirements_names_the_solvers_that_take_them(capsys):
    needs = [sb.Requirement("load", upper=1, mean=lambda x: x[0])]
    problem = sb.Problem(sb.Space([0], [2]), lambda x: x[0], requirements=needs)
    results = sb.run(problem, "nelder-mead", seeds=1, jobs=1)
    for text in (capsys.readouterr().err, str(results)):
        assert re.search("take requirements: adaptive-surface,.* scatter-search", flowing(text))


def test_long_names_and_wide_numbers_fit_80_columns_uncut(tmp_path):
    names = ["a-solver:" + "with_a_parameter=1.5," * 6, "b"]
    cells = {("p" * 100, name, 0.00125): [1.2345e-120, 2.3456e-120] for name in names}
    analysis = analyse(tmp_path, cells | {("p" * 100, "picky", 0.00125): [SKIPPED]})
    lines = "\n".join([*terminal.tables(analysis), *terminal.conclusions(analysis)]).splitlines()
    assert max(map(len, lines)) <= 80
    assert sum(line.count("1.79e-120 ") for line in lines if line.startswith("0.00125")) == 2
    assert names[0] in "".join(line.strip() for line in lines)


@given(st.floats(-1e15, 1e15), st.floats(1e-6, 1e3))
def test_an_interval_is_shown_to_a_small_part_of_its_width(scaled, share):
    mean, half_width = scaled, share * max(abs(scaled), 1e-20)
    shown = [float(part.replace(",", "")) for part in with_interval(mean, half_width).split(" ± ")]
    assert shown == pytest.approx([mean, half_width], abs=0.051 * half_width, rel=0)


def test_a_simpy_model_ends_with_its_verdict_and_its_best_decision(tmp_path):
    model = ["--plugin", ROOT / "examples/repair_shop.py", "--problem", "repair-shop:hours=10"]
    options = ["--budget", "60", "--seeds", "2", "--score-replications", "40", "--out", "shop"]
    cli("run", *model, *options, "--solver", "ocba", "--no-report", cwd=tmp_path)
    done = cli("run", *model, *options, "--solver", "random-search", "--no-report", cwd=tmp_path)
    assert max(map(len, (done.stdout + done.stderr).splitlines())) <= 80
    before, _, ending = flowing(done.stdout).partition("Who wins")
    assert "tied with" in ending and "ocba" in ending and "random-search" in ending
    assert re.search(r"Best decision: x = \[\d\].* objective [\d.]+ ± [\d.]+ \(95% inte", before)


@pytest.mark.parametrize("suffix", ["pdf", "ps"])
def test_a_saved_figure_has_no_type_3_font(tmp_path, suffix):
    figure = sb.load(store(tmp_path, CLOSE_BUT_COSTLY)).figure()
    figure.savefig(tmp_path / f"figure.{suffix}")
    saved = (tmp_path / f"figure.{suffix}").read_bytes()
    assert re.search(rb"/FontFile2|/FontType 42", saved)
    assert not re.search(rb"/Type3|/FontType 3 ", saved)


def test_only_a_solver_that_lacks_requirements_is_told_who_takes_them():
    needs = [sb.Requirement("size", upper=1, formula=lambda x: x[0])]
    problem = sb.problem("needy")(lambda: sb.Problem(sb.Space([0], [2]), sum, requirements=needs))
    choosy = sb.solver("choosy", requirements=True)(lambda task: task.skip("it wants a grid"))
    plain = sb.solver("plain")(lambda task: None)
    results = sb.run(problem, [choosy, plain], seeds=1, jobs=1, progress=False)
    text = " ".join(str(results).split())
    assert "- plain skipped needy. Solvers that take requirements:" in text
    assert "- The solver 'choosy' cannot take this problem: it wants a grid." in text
