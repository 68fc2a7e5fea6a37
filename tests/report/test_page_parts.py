"""The page's drawings beside matplotlib's, its limits and its sentences."""

import contextlib
import re
import sqlite3
import subprocess
import sys
import tempfile
from xml.etree import ElementTree

import jinja2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochbench as sb
from report_support import analyse, store
from stochbench._analysis.analysis import Analysis
from stochbench._report.figures import figures
from stochbench._report.figures.panel import Panel, alone
from stochbench._report.figures.styles import house_style
from stochbench._report.page import facets, page, wording
from stochbench._report.page.drawings import Drawing, Drawings, _outline
from stochbench._report.page.run_view import command
from stochbench._store.design import Design, Sequential
from stochbench._store.snapshot import Snapshot

OPTIONS = ["first in, first out", "the shortest job first"]
NAMED = [
    {"name": "patience", "lower": 0.1, "upper": 1e9, "log": True},
    {"name": "rule", "lower": 0, "upper": 1, "whole": True, "options": OPTIONS},
]


def corners(d):
    """The points of path data that has one stretch."""
    moves = []
    for letter, numbers in re.findall(r"([Mlhv])([-\d ]+)", d):
        values = list(map(int, re.findall(r"-?\d+", numbers)))
        moves.append({"h": [*values, 0], "v": [0, *values]}.get(letter, values))
    return np.cumsum(moves, axis=0)


def off_the_line(points, line):
    """How far the furthest point is from a line through some corners."""
    starts, steps = line[:-1], np.diff(line, axis=0)
    offsets = points[:, None] - starts
    along = ((offsets * steps).sum(-1) / np.maximum((steps**2).sum(-1), 1e-12)).clip(0, 1)
    return np.linalg.norm(offsets - along[..., None] * steps, axis=-1).min(axis=1).max()


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-3, 3)), min_size=2))
def test_path_data_passes_through_every_point(points):
    points = np.array(points)
    assert off_the_line(points, corners(_outline(points, marked=False))) < 1e-9
    assert {*map(tuple, corners(_outline(points, marked=True)))} == {*map(tuple, points)}


def test_every_panel_of_a_problem_is_sketched_as_matplotlib_draws_it(tmp_path):
    cells = {
        (problem, solver, noise, budget): [0, 0.1 * (1 + noise), size, 2 * size, np.inf]
        for problem in "pq"
        for solver, size in (("a", 1), ("b", 3))
        for noise in (0, 1)
        for budget in (60, 100)
    }
    analysis = analyse(tmp_path, cells, facts={"q": {"variables": NAMED}})
    with house_style():
        drawn = figures.problem_panels(analysis, "p")
        assert drawn.keys() >= {"distribution", "gap-budget", "noise", "points"}
        named = figures.problem_panels(analysis, "q")["points"]
        for panel in (own[-1] for own in [*drawn.values(), named]):
            assert_alike(Drawing(panel), alone(panel).axes[0])


def assert_alike(drawing, ax):
    svg = ElementTree.fromstring(Drawings().svg_of(drawing, ""))
    width, height = drawing.frame[2:]

    def placed(points):
        shares = ax.transAxes.inverted().transform(ax.transData.transform(points))
        return shares * (width, -height) + (0, height)

    shapes = [(one.get_gid(), one.get_path().vertices) for one in [*ax.lines, *ax.patches]]
    assert any(group for group, _ in shapes)
    for group, points in (shape for shape in shapes if shape[0]):
        ours = corners(svg.find(f".//g[@class='{group}']/path").get("d"))
        theirs = placed(points)
        assert (
            max(off_the_line(ours, theirs), off_the_line(theirs, np.vstack([ours, ours[:1]]))) < 1
        )
    for n, (axis, kind) in enumerate(((ax.xaxis, "across"), (ax.yaxis, "up"))):
        low, high = sorted(axis.get_view_interval())
        ticks = [one for one in axis.get_ticklabels() if low <= one.get_position()[n] <= high]
        ours = [one.text or "" for one in svg.find(f"g[@class='{kind}']")]
        assert ours == [one.get_text().replace("−", "-") for one in ticks] or np.allclose(
            [float(text) for text in ours], [one.get_position()[n] for one in ticks]
        )
    texts = {ax.get_xlabel(), ax.get_ylabel(), *(one.get_text() for one in ax.texts)}
    assert texts <= set(svg.itertext())


def test_the_page_of_one_solver_needs_neither_pandas_nor_real_axes(tmp_path):
    analyse(tmp_path, {("p", "a", 0, 100): [1]})
    code = (
        "import sys, pathlib; from stochbench._cli.run_output import show_folder;"
        "show_folder(pathlib.Path(sys.argv[1]), None, 'distance', report=True);"
        "assert not {'pandas', 'matplotlib.axes', 'matplotlib.figure'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True, capture_output=True)
    assert 'aria-label="Time' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_row_for_each_solver_is_sketched_where_matplotlib_draws_it(tmp_path):
    sizes = {"a": [1, 2, 5], "a name so long that it takes a second line": [3, 4, 9]}
    analysis = analyse(tmp_path, {(p, s, 0, 100): x for p in "pq" for s, x in sizes.items()})
    with house_style():
        (panel,) = figures.overall_panels(analysis)["ranking"]
        drawing, ax = Drawing(panel), alone(panel).axes[0]
    box = ax.get_position()
    assert drawing.frame.width / drawing.size[0] == pytest.approx(box.width, abs=1e-3)
    assert drawing.frame.top / drawing.size[1] == pytest.approx(1 - box.y1, abs=1e-3)
    theirs = [line.get_xydata() for line in ax.lines if line.get_transform() == ax.transData]
    theirs += [segment for band in ax.collections for segment in band.get_segments()]
    ours = [line.tolist() for shape in drawing.sketch.shapes for line in shape.lines]
    assert len(theirs) == 6 and all(line.tolist() in ours for line in theirs)
    texts = set(ElementTree.fromstring(Drawings().svg_of(drawing, "")).itertext())
    assert {line for one in ax.texts for line in one.get_text().split("\n")} <= texts


def test_a_panel_that_a_sketch_cannot_take_goes_through_matplotlib():
    with house_style():
        svg = Drawings().svg(Panel("pie", lambda ax: ax.pie([1, 2], labels=["<a>", "b"]), []), "")
    assert "&lt;a&gt;" in svg and "sketch" not in svg


def test_a_crowded_page_draws_the_largest_budget_at_each_level_and_says_so(tmp_path, monkeypatch):
    cells = {("p", "a", noise, budget): [1] for noise in (0, 1, 2) for budget in (60, 70, 80)}
    analysis = analyse(tmp_path, cells)
    assert not list(wording.limits(analysis, facets.drawn_cases(analysis)))
    monkeypatch.setattr(facets, "_MOST_CURVES", 3)
    drawn = facets.drawn_cases(analysis)
    assert [(case.noise, case.budget) for case in drawn["p"]] == [(0, 80), (1, 80), (2, 80)]
    assert "3 of the 9 cases" in next(wording.limits(analysis, drawn))


def test_the_summary_says_where_the_lead_changes(tmp_path):
    sizes = {("a", 60): 1, ("b", 60): 2, ("a", 90): 2, ("b", 90): 1}
    cells = {("p", s, n, budget): [size] * 8 for (s, budget), size in sizes.items() for n in (0, 1)}
    analysis = analyse(tmp_path, cells)
    text = " ".join(wording.summary(analysis, facets.Facets(analysis)))
    assert "a clear winner in 4 cases (a in 2 and b in 2)." in text
    assert "to a at the smallest budget, and to b at the largest" in text
    assert "lowest noise" not in text


@pytest.mark.parametrize("sequential", [None, Sequential(2, 40)])
def test_the_page_follows_the_design(tmp_path, sequential):
    cells = {("p", "a", 0, 60): [1, 2], ("q", "a", 0, 80): [np.inf], ("q", "a", 0, 7): [np.inf]}
    store(tmp_path, cells, facts={"q": {"dim": 3, "optimum": [[0, 0, 0]]}})
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as db, db:
        Design(["20*(d+1)"], [], sequential).save(db)
    assert facets.Facets(Analysis(Snapshot.of(tmp_path))).options["budget"] == ["7", "20*(d+1)"]
    text = sb.load(tmp_path).report(tmp_path, files=False).read_text(encoding="utf-8")
    tests = re.search("<dt>Tests</dt>(.*?)</dd>", text, re.DOTALL)[1]
    assert ("up to 40" in tests, "Wilcoxon" in tests) == (bool(sequential), not sequential)


def test_two_solvers_under_one_label_keep_their_own_commands(tmp_path):
    store(tmp_path, {("p", "a:c=1", 0): [1], ("p", "a:c=2", 0): [1]})
    with contextlib.closing(sqlite3.connect(tmp_path / "results.sqlite")) as db, db:
        db.execute("UPDATE plugins SET label = 'Ours' WHERE kind = 'solver'")
    analysis = Analysis(Snapshot.of(tmp_path))
    (case,) = analysis.cases
    assert [command(analysis, case, one).split()[5] for one in case.runs] == ["a:c=1", "a:c=2"]


def test_compiled_templates_are_reused_and_a_damaged_one_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    page.templates().get_template("run.html")
    (kept,) = tmp_path.rglob("*.cache")
    kept.write_bytes(kept.read_bytes()[:30])
    page.templates().get_template("run.html")
    monkeypatch.setattr(jinja2.Environment, "compile", lambda *_: pytest.fail("compiled again"))
    page.templates().get_template("run.html")
