"""`stochbench import`: what is scored, what is refused, and what becomes of the folder."""

import contextlib
import math
import shutil
import sqlite3
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

import stochbench as sb
from stochbench._benchmark.importing.table import AnswerTable
from stochbench._cli import debug, export
from support import ROOT, registry, wait_until

HEADER = "problem,solver,noise,seed,budget,evaluations,x\n"
QUIET = {"jobs": 1, "progress": False}
PLUGIN = """
import pathlib, time
import stochbench as sb

@sb.problem("centre")
def centre():
    space = sb.Space.of(
        agents=sb.Integer(1, 40), patience=sb.Real(0.1, 100, log=True),
        rule=sb.Choice(["fifo", "vip first"]),
    )

    def simulate(x, rng):
        if x["agents"] == 13:
            raise ValueError("unlucky")
        if x["agents"] == 14:
            pathlib.Path(__file__).with_name("scoring").touch()
            time.sleep(60)
        return x["agents"] + rng.normal() / x["patience"], x["agents"] / 20 + rng.normal(0, 0.01)

    needs = [sb.Requirement("service", lower=0.5)]
    return sb.Problem(space, simulate=simulate, requirements=needs)

@sb.problem("line")
def line():
    space = sb.Space.of(a=sb.Real(0, 9), b=sb.Real(0, 9)).where("a + b >= 2")
    return sb.Problem(space, mean=lambda x: 1 * (x["a"] + x["b"]))
"""


@pytest.fixture
def plugin(tmp_path):
    (tmp_path / "models.py").write_text(PLUGIN, encoding="utf-8")
    return tmp_path / "models.py"


@pytest.fixture
def take(tmp_path):
    def take(*rows, into="study", header=HEADER, **options):
        (tmp_path / "rival.csv").write_text(header + "\n".join(rows), encoding="utf-8")
        return sb.import_runs(tmp_path / "rival.csv", into=tmp_path / into, **QUIET, **options)

    return take


def run(folder, problem="quadratic", solver="random-search", **options):
    options = {"seeds": 2, "budget": 100} | options
    return sb.run(problem, solver, out=folder, **QUIET, **options)


def dump(folder):
    with contextlib.closing(sqlite3.connect(folder / "results.sqlite")) as db:
        return [db.execute("PRAGMA user_version").fetchone(), *db.iterdump()]


def read(path, text):
    path.write_text(text, encoding="utf-8")
    return AnswerTable(path).runs(lambda _, spec=registry().resolve("problem", "quadratic"): spec)  # noqa: B008


def test_answers_are_scored_and_what_is_unknown_stays_so(take):
    results = take(
        "quadratic,R,1,0,100,90,3 4",
        "quadratic,R,1,0,100,10,6 8",
        "quadratic:dim=2,R,1,1,100,,0 -1",
        "quadratic,R,1,2,100,5,1 1",
        "quadratic,R,1,2,100,,failed",
    )
    runs = results.runs
    assert runs["distance"].tolist() == [5, 1, math.inf]
    assert runs["status"].tolist() == ["ok", "ok", "error"]
    assert runs["evaluations"].fillna(-1).tolist() == [90, -1, -1]
    assert runs["seconds"].isna().all()
    assert results.traces["evaluations"].fillna(-1).tolist() == [0, 10, 90, 0, -1]
    assert list(runs.columns[-4:]) == ["imported", "budget", "dim", "excess"]
    assert "The runs of R were imported" in str(results)


def test_our_own_export_gets_the_same_scores_on_a_simulator(tmp_path, plugin):
    problems = ["Calls=centre", "quadratic:shift=true"]
    solvers = {"=ours": "random-search", "Simplex": "nelder-mead"}
    options = {"plugins": [plugin], "score_replications": 5, "seeds": "3-4", "budget": 3}
    ours = run(tmp_path / "study", problems, solvers, **options).runs
    CliRunner().invoke(export.command, [f"{tmp_path}/study", "--to", f"{tmp_path}/all.csv"])
    runs = sb.import_runs(
        tmp_path / "all.csv", into=tmp_path / "study", plugins=[plugin], **QUIET
    ).runs
    theirs = runs[runs["imported"]].reset_index()
    assert set(theirs["solver"]) == {"=ours (imported)", "Simplex (imported)"}
    assert {"ok", "skipped"} <= set(theirs["status"])
    same = ["problem", "seed", "status", "evaluations", "distance", "gap", "objective", "feasible"]
    pd.testing.assert_frame_equal(theirs[same], ours[same])


def test_a_broken_constraint_or_requirement_is_infeasible(tmp_path, plugin, capsys):
    rows = ["line,R,0,0,9,,0.5 0.5", "centre,R,0,0,9,,2;1;vip first", "centre,R,0,1,9,,20 1 fifo"]
    (tmp_path / "a.csv").write_text(HEADER + "\n".join(rows), encoding="utf-8")
    runs = sb.import_runs(tmp_path / "a.csv", into=tmp_path / "new", plugins=[plugin], jobs=1).runs
    assert runs["feasible"].tolist() == [False, False, True]
    assert runs["gap"].tolist() == [math.inf, math.inf, 0]
    assert runs["x"][1] == {"agents": 2, "patience": 1, "rule": "vip first"}
    assert "up to 800 replications" in capsys.readouterr().err


@pytest.mark.parametrize(
    "x",
    [
        "1.5 -2",
        "1.5;-2",
        "1,5; -2",
        "1,5 -2",
        "[1.5, -2]",
        "[1.5 -2]",
        "c(1.5, -2)",
        "x2=-2, x1=1.5",
    ],
)
def test_spellings_of_an_answer(tmp_path, x):
    (one,) = read(tmp_path / "a.csv", f'{HEADER}quadratic,R,0,0,9,,"{x}"')
    assert one.answers[0][1].tolist() == [1.5, -2]


def test_a_spreadsheets_decimal_comma_does_not_turn_a_coordinate_into_thousands(tmp_path):
    rows = ["quadratic;R\xa0optim;0,5;0;9;;1.375 2.250", "quadratic;R optim;0,5;1;9;;1.5 2"]
    first, _ = read(tmp_path / "a.csv", HEADER.replace(",", ";") + "\n".join(rows))
    assert (first.solver, first.noise) == ("R optim", 0.5)
    assert first.answers[0][1].tolist() == [1.375, 2.25]


@given(st.sets(st.integers(0, 1000), min_size=2, max_size=30), st.randoms())
def test_the_answer_at_each_checkpoint_is_kept_in_any_order(tmp_path_factory, dates, random):
    rows = [f"quadratic,R,0,0,1000,{n},{n / 1000} 0" for n in dates]
    random.shuffle(rows)
    (one,) = read(tmp_path_factory.getbasetemp() / "a.csv", HEADER + "\n".join(rows))
    checkpoints = [0, *(10 ** (k / 10) + 1e-9 for k in range(31))]
    standing = {max(n for n in dates if n <= c) for c in checkpoints if c >= min(dates)}
    assert {n for n, x in one.answers if x[0] == n / 1000} == standing | {min(dates)}
    assert all(x[0] == max(d for d in dates if d <= n) / 1000 for n, x in one.answers)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("quadratic,R,0,1,100,,1 99", "outside the bounds"),
        ("quadratic:integer=true,R,0,1,100,,1 0.5", "off the grid"),
        ("quadratic,R,0,1,100,,1 2 3", "has 2 coordinates"),
        ("quadratic,R,0,1,100,,1 nan", "not a number"),
        ("quadratic,R,0,1,100,,", "write failed"),
        ("quadratic,R,0,1,100,101,1 1", "beyond the budget"),
        ("quadratic,R,0,0,100,50,2 2", "Line 2 is the same run, with another answer after 50"),
        ("quadratic,R,0,0,100,,2 2", "Give each row of a run its evaluations"),
        ("quadratic,R,0,0,100,20,failed", "cannot go on"),
        ("quadratik,R,0,1,100,,1 1", "Did you mean 'quadratic'"),
        ('"quadratic:dim=[2,3]",R,0,1,100,,1 1', "is 2 problems"),
        ("quadratic,,0,1,100,,1 1", "The solver has no name"),
        ("quadratic,R,-1,1,100,,1 1", "noise must be"),
        ("quadratic,R,0,1.5,100,,1 1", "seed must be a whole"),
        ("quadratic,R,0,1,0,,1 1", "budget"),
    ],
)
def test_a_refusal_names_the_line_and_makes_no_folder(take, tmp_path, row, cause):
    with pytest.raises(sb.InputError, match=f"line 3: .*{cause}"):
        take("quadratic,R,0,0,100,50,1 1", row)
    assert not (tmp_path / "study").exists()


def test_a_repeat_adds_nothing_and_another_answer_needs_replace(take, tmp_path):
    rows = "quadratic,R,0,0,100,10,6 8", "quadratic,R,0,0,100,90,3 4", "quadratic,R,0,1,100,,failed"
    take(*rows)
    before = dump(tmp_path / "study")
    take(*rows, *rows, replace=True)
    take("quadratic,R,0,0,100,,3 4")
    with pytest.raises(sb.InputError, match=r"line 4: .*seed 0\. .*--replace"):
        take("quadratic,S,0,0,100,,1 1", "quadratic,R,0,0,100,10,6 7", rows[1])
    assert dump(tmp_path / "study") == before
    assert take("quadratic,R,0,0,100,,0 2", replace=True).runs["distance"].tolist() == [2, math.inf]


def test_a_format_1_folder_is_untouched_by_a_failure_or_a_kill(take, tmp_path, plugin):
    folder = shutil.copytree(ROOT / "tests/release/format-1", tmp_path / "study")
    before, stored = dump(folder), len(sb.load(folder).runs)
    good = "centre,R,0,0,9,,20 1 fifo"
    with pytest.raises(sb.InputError, match=r"line 3: Scoring this run failed.*unlucky"):
        take(good, "centre,R,0,1,9,,13 1 fifo", plugins=[plugin])
    assert dump(folder) == before
    (tmp_path / "slow.csv").write_text(f"{HEADER}{good}\ncentre,R,0,1,9,,14 1 fifo", "utf-8")
    command = "-m stochbench import slow.csv --into study --plugin models.py --jobs 1"
    with subprocess.Popen([sys.executable, *command.split()], cwd=tmp_path) as process:
        try:
            wait_until((tmp_path / "scoring").exists)
        finally:
            process.kill()
    assert dump(folder) == before
    assert len(take(good, plugins=[plugin]).runs) == stored + 1


def test_an_imported_solver_is_never_the_installed_one(take, tmp_path):
    folder = tmp_path / "study"
    take("quadratic,random-search,0,0,100,,3 4", "wood,random-search,2,7,50,,failed")
    run(folder, crn=True, score_replications=7)
    resolved = tomllib.loads((folder / "resolved.toml").read_text("utf-8"))
    assert resolved == {
        **{"seeds": 2, "budget": 100, "noise_model": "gaussian", "crn": True, "noise": [0]},
        **{"score_replications": 7, "problems": ["quadratic"], "solvers": ["random-search"]},
    }
    run(folder, crn=True, score_replications=7, rerun_old=True)
    results = sb.load(folder)
    assert results.runs["solver"].tolist() == [
        *["random-search (imported)"] * 2,
        *["random-search"] * 2,
    ]
    assert results.runs["distance"][0] == 5
    assert not results._snapshot.missing_runs
    failure = CliRunner().invoke(debug.command, [str(folder), "--seed", "7"]).exception
    assert "were imported" in str(failure)
    assert "No run failed" in str(CliRunner().invoke(debug.command, [str(folder)]).exception)


def test_folders_join(take, tmp_path):
    take("quadratic,random-search,0,0,100,,3 4", into="theirs")
    run(tmp_path / "ours", crn=True)
    for names in (("ours", "theirs"), ("theirs", "ours")):
        runs = sb.load(*(tmp_path / name for name in names)).runs
        assert dict(runs["solver"].value_counts()) == {
            "random-search": 2,
            "random-search (imported)": 1,
        }


def test_an_edit_sets_imported_runs_aside_until_they_are_imported_again(take, tmp_path, plugin):
    assert take("line,R,0,0,100,,2 3", plugins=[plugin]).runs["objective"].tolist() == [5]
    plugin.write_text(PLUGIN.replace("1 * (", "10 * ("), encoding="utf-8")
    run(tmp_path / "study", "line", plugins=[plugin])
    results = sb.load(tmp_path / "study")
    assert set(results.runs["solver"]) == {"random-search"}
    assert "Import their file again" in " ".join(str(results).split())
    runs = take("line,R,0,0,100,,2 3", plugins=[plugin]).runs
    assert runs["objective"][runs["imported"]].tolist() == [50]


def test_a_problem_from_python_and_the_test_that_it_gets(take, tmp_path):
    @sb.problem("mine")
    def mine(rng, *, moved: bool = False):
        centre = rng.uniform(-1, 1) if moved else 0.0
        return sb.Problem(
            sb.Space([-2], [2]), mean=lambda x: (x[0] - centre) ** 2, optimum=[centre]
        )

    run(tmp_path / "study", [mine, mine.using(moved=True)], seeds=3)
    rows = [
        f"{name},R,0,{seed},100,,2" for name in ("mine", "mine:moved=true") for seed in range(4)
    ]
    results = take(*rows, problems=mine)
    assert results.table("comparisons")["wins"].tolist() == [12, 3]
    assert np.isnan(results.table("time")["seconds_total"][1])
