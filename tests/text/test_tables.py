"""Rows that hold no data, R's tables and workbooks, as designs and as imported runs."""

import csv
import functools
import logging

import openpyxl
import pytest

import stochbench as sb
from stochbench._benchmark.importing.table import AnswerTable
from stochbench._contract.space.points import as_plain
from stochbench._decide.among import read_designs
from support import registry

STAFF = sb.Space.of(n=sb.Integer(1, 60), m=sb.Real(0, 2000))
RULED = sb.Space.of(rule=sb.Choice(["mean", "-10%", "#f00", "'+1"]), n=sb.Integer(1, 60))
PLAIN = sb.Space([0, 0], [60, 60])
PLANS = "label,n,m\nToday,3,5\nLean,7,2\n"
RUNS = "problem,solver,noise,seed,budget,x"


@pytest.fixture
def said(monkeypatch):
    lines, log = [], logging.getLogger("stochbench")
    monkeypatch.setattr(log, "warning", lambda text, *values: lines.append(text % values))
    return lines


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        if isinstance(content, str):
            (tmp_path / "table").write_text(content, encoding="utf-8")
        else:
            content.save(tmp_path / "table")
        return tmp_path / "table"

    return saved


def designs(path, space=STAFF):
    points = [as_plain(space, x) for x in read_designs(path, space)]
    return [list(x.values()) if isinstance(x, dict) else x for x in points]


def runs(path):
    return AnswerTable(path).runs(functools.cache(lambda text: registry().resolve("problem", text)))


def book(*rows):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    return made


@pytest.mark.parametrize(
    ("content", "space", "skipped"),
    [
        (PLANS + "# Old,15,4", STAFF, "line 4 (# Old), as a comment"),
        (PLANS + "#Old,15,4,too,many", STAFF, "line 4 (#Old)"),
        ("n,m\n3,5\n#15,4\n7,2", STAFF, "line 3 (#15)"),
        ("# 15 4\n3 5\n7 2", PLAIN, "line 1 (# 15)"),
        (PLANS + "Total,10,7\nAverage,5,3.5", STAFF, "line 4 (Total) and line 5 (Average)"),
        (PLANS + "GRAND TOTAL:,,99", STAFF, "line 4"),
        (PLANS + "Total staff,10,7\nMax,7,5", STAFF, "line 4 (Total staff) and line 5 (Max)"),
        ("n,m,label\n3,5,a\n7,2,b\n5,3.5,Mean", STAFF, "line 4"),
        ("n,m\n3,5\n7,2\nTotal,7", STAFF, "line 4"),
        (",s,S\n0,3,5\n1,7,2\nTotal,10,7", PLAIN, "line 4"),
        ("label,n,m\n,people,[1/h]\nToday,3,5\nLean,7,2", STAFF, "line 2 (people), as units"),
        ("x1;x2\nmin;m2\n3;5\n7;2", PLAIN, "line 2 (min), as units"),
    ],
)
def test_rows_without_a_design_are_skipped_and_named(saved, said, content, space, skipped):
    assert designs(saved(content), space) == [[3, 5], [7, 2]]
    assert skipped in " ".join(said)


@pytest.mark.parametrize(
    "label", ["Total redesign", "Average load", "Totally new", "Max", "Summer", "#3"]
)
def test_a_design_is_not_lost_to_its_label(saved, said, label):
    assert designs(saved(f"{PLANS}{label},9,4")) == [[3, 5], [7, 2], [9, 4]]
    assert not said


def test_an_option_is_no_label_and_loses_the_guard_of_an_export(saved):
    found = designs(saved("rule,n\nmean,2\n'-10%,1\n#f00,3\n'+1,2"), RULED)
    assert found == [["mean", 2], ["-10%", 1], ["#f00", 3], ["'+1", 2]]


@pytest.mark.parametrize("separator", ["\t", " ", ",", ";"])
@pytest.mark.parametrize(
    "content",
    [
        '"n" "m" "note"\n"1" 3 5 ""\n"2" 7 2 ""',
        '"n" "m"\n"4" 3 5\n"9" 7 2',
        '"note" "n" "m"\n"1" "a" 3 5\n"2" NA 7 2',
        '"n" "m" "note"\n3 5 "a" \n7 2 "b" ',
    ],
)
def test_the_names_of_rs_rows_are_no_column(saved, content, separator):
    assert designs(saved(content.replace(" ", separator))) == [[3, 5], [7, 2]]


def test_rs_other_forms(saved):
    assert designs(saved('"n" "m"\n"a" 3 5\n"b" 7 2')) == [[3, 5], [7, 2]]
    assert designs(saved("  n m\n1 3 5\n2 7 2")) == [[3, 5], [7, 2]]
    assert designs(saved('"m"\n"1" 300'), sb.Space.of(m=sb.Real(0, 2000))) == [[300]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("n\tm\tnote\n1\t3\t5\t\n2\t7\t2\t", "may count the rows"),
        ("n,m\n1,0,5\n2,0,5", "3 cells"),
        ("n,m\n3,5\npeople,min", "line 3: .*not a number"),
        ("n,m\nn/a,n/a\n3,5", "line 2: .*not a number"),
        ("label,n,m\nTotal,3,5", "no rows"),
    ],
)
def test_doubtful_rows_are_refused(saved, content, message):
    with pytest.raises(sb.InputError, match=message):
        designs(saved(content))


def test_a_workbook_is_read_from_the_sheet_with_the_names(saved, said):
    made = book(["Notes"], [1, 2])
    sheet = made.create_sheet("Plans")
    rows = [["Spring"], [], ["Label", "N", "M"], ["a\nb", 3, 1.125], [None, "7", "2,5"]]
    for row in [*rows, ["Total", "=SUM(B4:B5)", "=SUM(C4:C5)"]]:
        sheet.append(row)
    assert designs(saved(made)) == [[3, 1.125], [7, 2.5]]
    assert "only 'Plans' is read" in said[0]
    assert "line 6 (Total)" in said[1]


def test_a_workbooks_percentage_is_an_option_and_its_uncalculated_row_is_refused(saved):
    made = book(["rule", "n"], [-0.1, 3])
    made.active["A2"].number_format = "0%"
    assert designs(saved(made), RULED) == [["-10%", 3]]
    with pytest.raises(sb.InputError, match=r"line 3: .*=A2\+1"):
        designs(saved(book(["n", "m"], [3, 5], ["=A2+1", "=B2"])))


def test_imported_runs_come_with_the_same_rows(saved, said):
    rows = [
        RUNS.split(","),
        [None, None, "sd", None, "calls"],
        ["quadratic", "Average", 1.125, 0, 100, "1 2"],
        ["# quadratic", "R", 1, 1, 100, "1 2"],
        ["Total", None, 1.125, 0, 100],
    ]
    (run,) = runs(saved(book(*rows)))
    assert (run.solver, run.noise, run.line) == ("Average", 1.125, 3)
    assert len(said) == 3
    header = "\t".join(f'"{name}"' for name in RUNS.split(","))
    (run,) = runs(saved(f'{header}\n"1"\t"quadratic"\t"R"\t1\t7\t100\t"1 2"'))
    assert (run.seed, run.budget) == (7, 100)


def test_a_row_of_8000_variables_is_read(saved):
    limit, x = csv.field_size_limit(), [n / 7001 for n in range(8000)]
    (run,) = runs(saved(f'{RUNS}\nquadratic:dim=8000,R,0,0,100,"{x}"'))
    assert run.answers[-1][1].tolist() == x
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize(
    ("columns", "cells", "status", "noted"),
    [
        *(("status", word, "error", False) for word in ("failed", "FAIL", "NUMERICAL_ERROR")),
        *(("status", word, word, False) for word in ("ok", "error", "timeout", "crashed")),
        *(("Status", word, "ok", False) for word in ("", "0", "no error", "TIME_LIMIT", "TRUE")),
        ("status", "skipped", "skipped", False),
        ("status", "ValueError: bad", "error", False),
        ("status", "Timed out", "timeout", False),
        ("status", "completed with errors", "error", False),
        ("status", "converged: error below tolerance", "ok", True),
        ("status", "PRUNED", "ok", True),
        ("status", "2", "ok", True),
        ("state", "TrialState.FAIL", "error", True),
        ("state", "COMPLETE", "ok", False),
        ("failed", "True", "error", True),
        ("failed", "False", "ok", False),
        ("error", "singular matrix", "error", True),
        ("error", "0.3", "ok", False),
        ("result", "error=0.3", "ok", False),
        ("exit_code", "137", "crashed", True),
        ("exitflag", "-2", "error", True),
        ("exitflag", "0", "ok", False),
        ("success", "FALSE", "error", True),
        ("success,evaluations", "False,100", "ok", True),
        ("success,message", "False,Maximum number of function evaluations", "ok", True),
    ],
)
def test_a_failed_run_is_failed_even_with_an_x(saved, said, columns, cells, status, noted):
    (run,) = runs(saved(f"{RUNS},{columns}\nquadratic,R,0,0,100,1 2,{cells}"))
    assert (run.status, bool(run.answers), bool(said)) == (status, status == "ok", noted)


def test_a_failure_may_stand_in_every_row_of_its_run_with_any_x(saved):
    rows = "quadratic,R,0,0,100,1 2,10,failed\nquadratic,R,0,0,100,NaN 1e99,20,failed"
    (run,) = runs(saved(f"{RUNS},evaluations,status\n{rows}"))
    assert (run.status, run.evaluations, bool(run.answers)) == ("error", 20, False)


def test_a_solver_in_two_spellings_gets_a_warning(saved, said):
    runs(saved(f"{RUNS}\nquadratic,R optim,0,0,100,1 2\nquadratic,R Optim,0,1,100,1 2"))
    assert "'R optim' and 'R Optim' count as two solvers" in said[0]


def test_full_width_numbers_and_names_are_read(saved):
    assert designs(saved("\uff4e,m\n\uff13,\uff12\uff0e\uff15")) == [[3, 2.5]]
    assert designs(saved("\u00b5\n2"), sb.Space.of(**{"\u03bc": sb.Real(0, 9)})) == [[2]]
