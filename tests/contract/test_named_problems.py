"""A problem with named variables, through runs, stored results, evaluation and checks."""

import csv
import io
import json
import math
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import stochbench as sb
from stochbench._authoring.checking.clause import BreachError
from stochbench._authoring.checking.optimum import refute_optimum
from stochbench._cli import debug, evaluate, export
from stochbench._contract.space.points import from_given
from stochbench._plan.fingerprint import CodeReader
from stochbench._run.scoring import Scorer
from support import ready_solvers, registry, run_once

RULES = {"fifo": 1.0, "=1+1": 4.0, "<b>$x$, y": 3.0, "007": 0.0}
SPACE = sb.Space.of(
    agents=sb.Integer(1, 40), patience=sb.Real(0.1, 100, log=True), rule=sb.Choice(RULES)
)
BEST = {"agents": 17, "patience": 5.0, "rule": "007"}
PLUGIN = """
import json, pathlib
import stochbench as sb

@sb.problem("centre")
def centre():
    rules = json.loads(pathlib.Path(__file__).with_name("rules.json").read_text())
    space = sb.Space.of(wait=sb.Real(0.01, 100, log=True), rule=sb.Choice(rules))
    cost = lambda x: x["wait"] - 1e3 * (x["rule"] == rules[-1])
    return sb.Problem(space, simulate=lambda x, rng: cost(x) + 1e-9 * rng.random())
"""


def cost(x):
    return (x["agents"] - 17) ** 2 / 10 + math.log(x["patience"] / 5) ** 2 + RULES[x["rule"]]


def simulate(x, rng):
    assert [type(value) for value in x.values()] == [int, float, str]
    return cost(x) + rng.normal(0, 0.1)


def invoke(module, *args):
    return CliRunner().invoke(module.command, list(map(str, args)), catch_exceptions=False)


def test_all_other_options_are_equally_far():
    scorer = Scorer(sb.Problem(SPACE, cost, optimum=BEST), (), 2)
    points = [BEST | {"rule": rule} for rule in RULES] + [BEST | {"agents": 19, "patience": 50}]
    distances = scorer.score(np.array([from_given(SPACE, x) for x in points])).distance
    assert distances == pytest.approx([1, 1, 1, 0, math.sqrt(5)])


@pytest.mark.parametrize(
    "solver", [one.name for one in ready_solvers() if not one.needs] + ["optuna"]
)
def test_solvers_take_named_variables(solver):
    if solver == "optuna":
        pytest.importorskip("optuna")
    space = SPACE.where("agents <= 30")
    record = run_once(sb.Problem(space, cost, simulate, optimum=BEST), solver, budget=60)
    assert record.status == "ok", record.message
    assert space.contains(np.frombuffer(record.x))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    home = tmp_path_factory.mktemp("named")
    (home / "model.py").write_text(PLUGIN, encoding="utf-8")
    (home / "rules.json").write_text(json.dumps(["007", "=1+1", "<b>$x$, y"]), encoding="utf-8")
    run_into(home)
    return home


def run_into(home):
    settings = {"seeds": 2, "budget": 40, "jobs": 1, "progress": False, "noise": 0}
    return sb.run(
        ["centre", "eoq"],
        "random-search",
        plugins=[home / "model.py"],
        out=home / "out",
        **settings,
    )


def test_rows_and_exports_show_names_without_the_model(stored):
    runs = sb.load(stored / "out").runs
    x, plain = runs.x[0], runs.x[2]
    assert x["rule"] == "<b>$x$, y"
    assert x["wait"] - 1e3 == pytest.approx(runs.objective[0])
    text = f'wait={x["wait"]!r}, rule="<b>$x$, y"'
    rows = list(csv.DictReader(io.StringIO(invoke(export, stored / "out").stdout)))
    assert (rows[0]["x"], json.loads(rows[2]["x"])) == (text, plain)
    assert json.loads(invoke(export, stored / "out", "--format", "json").stdout)[0]["x"] == x
    parquet = pytest.importorskip("pyarrow.parquet")
    invoke(export, stored / "out", "--to", stored / "runs.parquet")
    assert parquet.read_table(stored / "runs.parquet")["x"].to_pylist() == [r["x"] for r in rows]


def test_the_decision_and_the_figure_show_names(stored):
    results = sb.load(stored / "out")
    assert "Best decision: wait=0.0" in str(results)
    assert 'rule="<b>$x$, y"; from' in " ".join(str(results).split())
    ax = results.figure("points", problem="centre").axes[0]
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == ("wait", "log", "rule")
    assert [one.get_text() for one in ax.texts] == ["007", "=1+1", "<b>$x$, y"]
    assert ax.lines[0].get_xdata() == pytest.approx([x["wait"] for x in results.runs.x[:2]])


def test_debug_shows_the_answer_by_name(stored, monkeypatch):
    monkeypatch.setattr("faulthandler.enable", lambda: None)  # it needs a real stderr
    chosen = "--problem", "centre", "--seed", 0, "--plugin", stored / "model.py"
    shown = json.loads(invoke(debug, stored / "out", *chosen).stdout)
    assert shown["x"] == sb.load(stored / "out").runs.x[0]


def test_stored_runs_are_never_read_with_other_options(stored, tmp_path):
    home = shutil.copytree(stored, tmp_path / "copy")
    (home / "rules.json").write_text(json.dumps(["new", "newer", "newest"]), encoding="utf-8")
    assert run_into(home).runs.x[0]["rule"] == "newest"
    rules = [x["rule"] for x in sb.load(home / "out").runs.x if isinstance(x, dict)]
    assert rules == ["newest"] * 2


@pytest.mark.parametrize(
    "edited",
    [
        {"b": sb.Real(0, 1), "c": sb.Choice(["p", "q"])},
        {"a": sb.Real(1, 10, log=True), "c": sb.Choice(["p", "q"])},
        {"a": sb.Real(0, 1), "c": sb.Choice(["q", "p"])},
        {"a": sb.Real(0, 1), "c": sb.Integer(0, 1)},
    ],
)
def test_an_edited_variable_changes_the_fingerprint(edited):
    def codes(variables):
        spec = registry().resolve("problem", sb.Problem(sb.Space.of(**variables), mean=len))
        return CodeReader().fingerprint(spec).own, CodeReader().format_1_code(spec)

    first = {"a": sb.Real(0, 1), "c": sb.Choice(["p", "q"])}
    assert codes(first) == codes(dict(first))
    assert not set(codes(first)) & set(codes(edited))


def test_options_that_vary_with_the_seed_are_refused():
    @sb.problem("shuffled")
    def shuffled(rng):
        return sb.Problem(sb.Space.of(rule=sb.Choice(rng.permutation(list("abcdef")))), mean=len)

    with pytest.raises(sb.InputError, match="other variables at seed"):
        sb.run(shuffled, "random-search", seeds=2, budget=5, progress=False)


def test_evaluate_takes_and_gives_mappings():
    found = sb.evaluate(
        sb.Problem(SPACE, simulate=simulate), [BEST, "agents=9 patience=5 rule=fifo"]
    )
    assert [point.x for point in found.points] == [BEST, BEST | {"agents": 9, "rule": "fifo"}]
    assert found.differences[0].interval.mean == pytest.approx(-7.4)
    assert sb.evaluate(sb.Problem(SPACE, cost), BEST).points[0].exact == 0


def test_a_table_is_read_by_name_only_on_a_named_space():
    named = sb.evaluate(sb.Problem(SPACE, cost), pd.DataFrame([BEST]).iloc[:, ::-1])
    assert named.points[0].x == BEST
    plain = sb.Problem(sb.Space([0, 0], [9, 9]), sum)
    assert sb.evaluate(plain, pd.DataFrame({"s": [1], "S": [2]})).points[0].x.tolist() == [1, 2]


def test_kkt_tries_every_option_and_gives_slopes_in_the_users_units():
    problem = sb.Problem(SPACE, simulate=simulate)
    assert sb.kkt(problem, BEST).verdict == "consistent"
    far = sb.kkt(problem, BEST | {"rule": "fifo"})  # the next options are worse, the last is better
    assert (far.verdict, far.better, far.binding) == ("not optimal", BEST, {})
    slopes = sb.kkt(sb.Problem(SPACE, cost), BEST | {"patience": 20}).gradient
    assert slopes["patience"].mean == pytest.approx(2 * math.log(4) / 20, rel=1e-5)
    assert slopes["rule"] is None


def test_kkt_names_what_binds_with_multipliers_in_the_users_units():
    space = sb.Space.of(a=sb.Real(0, 9), b=sb.Real(0, 9), r=sb.Real(2, 50, log=True))
    problem = sb.Problem(
        space.where("1 <= a + b <= 4"), lambda x: (x["a"] - 5) ** 2 + (x["b"] - 5) ** 2 + 3 * x["r"]
    )
    check = sb.kkt(problem, "a=2, b=2, r=2")
    assert check.verdict == "consistent"
    assert check.binding == pytest.approx({"a + b <= 4": 6, "r >= 2": 3}, rel=1e-4)
    assert "breaks the constraint '1 <= a + b'" in sb.kkt(problem, [0, 0, 2]).message


def test_the_command_evaluates_points_by_name(stored):
    rule = "007"
    args = "centre", "--plugin", stored / "model.py", "--kkt", "--replications", 5
    args += "--at", f"wait=5, rule={rule}", "--at", f"0.5, {rule}"
    text = invoke(evaluate, *args).stdout
    assert f"Best: #2 (wait=0.5, rule={rule})." in text
    assert max(map(len, text.splitlines())) <= 80
    first = json.loads(invoke(evaluate, *args, "--json").stdout)[0]
    assert first["x"] == {"wait": 5, "rule": rule}
    assert first["kkt"]["gradient"]["wait"]["mean"] == pytest.approx(1, rel=0.01)


def test_check_refutes_an_optimum_by_name():
    wrong = sb.Problem(SPACE, cost, optimum=BEST | {"rule": "fifo"})
    with pytest.raises(BreachError, match=r"rule=007 beats .* agents=17, patience=5, rule=fifo"):
        refute_optimum(wrong, SPACE.lower)


def test_a_program_gets_its_variables_by_name(tmp_path):
    program = "import sys\nfor line in sys.stdin:\n    open('log', 'a').write(line)\n    print(1)"
    (tmp_path / "model.py").write_text(program, encoding="utf-8")
    command = registry().find("problem", "command")
    spec = command.using(
        args=[sys.executable, "-u", "model.py"],
        folder=tmp_path,
        variables=["n=1..40:int", "wait = 0.1..1e2:log", "share=0..0.5", "rule=007|vip, first"],
        constraints=["2*(n - share) <= 40"],
        start='n=17, wait=5, share=0.25, rule="vip, first"',
    )
    assert registry().resolve("problem", spec.label).values == spec.values
    problem = command(**spec.values)
    assert problem.space.A.tolist() == [[-2, 0, 2, 0]]
    sb.evaluate(spec, problem.start, replications=2)
    sent = (tmp_path / "log").read_text(encoding="utf-8")
    assert sent.startswith('{"x": {"n": 17, "wait": 5.0, "share": 0.25, "rule": "vip, first"}, "se')


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({}, "needs lower"),
        ({"variables": ["n=1..40"]}, "Add :int"),
        ({"variables": ["n=1..4.5:int"]}, "must be whole"),
        ({"variables": ["n"]}, "Write agents=1..40:int"),
        ({"variables": ["n=0..1:log"]}, "above 0"),
        ({"variables": ["n=a|b", "n=c|d"]}, "twice"),
        ({"variables": ["n=a|b"], "lower": [0]}, "takes the place"),
        ({"lower": [0], "upper": [1], "constraints": ["x1 <= 1"]}, "need names"),
    ],
)
def test_a_programs_bad_declaration_is_refused(values, cause):
    with pytest.raises(sb.InputError, match=cause):
        registry().find("problem", "command")(args=[sys.executable], **values)


def test_debug_tells_apart_two_solvers_that_bear_one_label(tmp_path, monkeypatch):
    monkeypatch.setattr("faulthandler.enable", lambda: None)
    options = {"budget": 20, "seeds": 1, "noise": 0, "jobs": 1, "out": tmp_path}
    sb.run("wood", "nelder-mead", **options)
    sb.run("wood", {"nelder-mead": "random-search"}, **options)
    stored = sb.load(tmp_path).runs.set_index("solver").distance
    assert stored.nunique() == 2
    for label, distance in stored.items():
        assert json.loads(invoke(debug, tmp_path, "--solver", label).stdout)["distance"] == distance


def test_requirements_and_files_from_a_generator_are_kept(tmp_path):
    (data := tmp_path / "data.csv").touch()
    problem = sb.Problem(
        sb.Space([0], [1]),
        simulate=lambda x, rng: {"cost": rng.normal(), "wait": rng.normal(5)},
        objective="cost",
        requirements=(sb.Requirement(name, upper=1) for name in ["wait"]),
        files=tmp_path.glob("*.csv"),
    )
    assert [one.verdict for one in sb.evaluate(problem, 0).points[0].requirements] == ["broken"]
    assert problem.files == sb.Problem(problem.space, sum, files=data).files == (data,)


def test_requirements_of_the_wrong_type_are_refused():
    with pytest.raises(sb.InputError, match="must be numbers, not None and 3"):
        sb.Requirement("wait", lower=None, upper=3)
    with pytest.raises(sb.InputError, match=r"must be a list of sb\.Requirement"):
        sb.Problem(sb.Space([0], [1]), sum, requirements=sb.Requirement("wait", upper=3))
