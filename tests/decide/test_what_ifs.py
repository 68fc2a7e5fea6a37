"""`evaluate` over a sweep of the model's parameters."""

import io
import json
import math
import random
import runpy
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import stochbench as sb
from decide.commands import QUIET
from support import ROOT, cli

CALLS = """
import stochbench as sb

@sb.problem("calls")
def calls(rate: float = 2, room: int = 9, rule: str = "a"):
    def simulate(x, rng):
        demand = rate * rng.exponential()
        return x["staff"] + 3 * max(demand - x["staff"], 0)

    return sb.Problem(sb.Space.of(staff=sb.Integer(0, room)), simulate=simulate)
"""
ERRORS = runpy.run_path(str(ROOT / "scripts/what_if_errors.py"))


@pytest.fixture
def calls(tmp_path):
    (tmp_path / "calls.py").write_text(CALLS, encoding="utf-8")
    return tmp_path / "calls.py"


def observations(found):
    return np.array([[p.observations for p in one.evaluation.points] for one in found.what_ifs])


def sweep(function, **values):
    ((name, each),) = values.items()
    return [sb.problem("model")(function).using(**{name: value}) for value in each]


def waiting(**goals):
    def simulate(x, rng):
        return {"wait": rng.exponential(), "served": 1 + rng.poisson(3)}

    return sb.Problem(sb.Space([0], [1]), simulate=simulate, **goals)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("other", "value"),
    [
        (waiting(objective=sb.Quantile("wait", 0.9)), math.log(10)),
        (waiting(objective=sb.Quantile("served", 0.5)), 4),
        (waiting(objective=sb.Ratio("wait", "served")), 1 / 4),
        (waiting(objective="wait", requirements=[sb.Requirement("served", lower=1)]), 1),
        (sb.Problem(sb.Space([0], [1]), mean=lambda x: 7.0), 7),
    ],
)
def test_a_change_takes_each_what_if_by_its_own_goals(other, value, order):
    what_ifs = [("median", waiting(objective=sb.Quantile("wait", 0.5))), ("other", other)]
    found = sb.evaluate(dict(what_ifs[::order]), [0], replications=600, confidence=0.999)
    change = found.plans[0].changes[1]
    assert order * (value - math.log(2)) in change and 0 < change.half_width < 0.8


def test_two_parameters_match_the_newsvendors_formula(calls):
    spec = "calls:rate=[1,4],rule=[a,b]"
    found = sb.evaluate(spec, [1, 3, 6], plugins=calls, replications=2000, confidence=0.999)
    assert [one.name for one in found.what_ifs[:2]] == ["rate=1, rule=a", "rate=1, rule=b"]
    rates, staff = np.array([[1], [1], [4], [4]]), np.array([1, 3, 6])
    costs = staff + 3 * rates * np.exp(-staff / rates)
    regrets = costs - costs.min(axis=1, keepdims=True)
    assert found.best == regrets.max(axis=0).argmin() == 1
    assert str(found).endswith("Holds up best: #2 (staff=3).")
    for plan, own, cost in zip(found.plans, regrets.T, costs.T, strict=True):
        assert own.max() in plan.regret
        assert all(value in interval for value, interval in zip(own, plan.regrets, strict=True))
        assert cost[2] - cost[0] in plan.changes[2]
    table = found.table().query("role == 'objective'")
    means = table.pivot(index=["rate", "rule"], columns="staff", values="estimate")
    np.testing.assert_allclose(means, observations(found).mean(axis=2))
    assert len(found.table("regret")) == len(found.table("differences")) == 12


@pytest.mark.parametrize("options", [{}, QUIET])
def test_what_ifs_share_the_scenarios_and_the_instance(options):
    def model(rng, shift: float = 0):
        drawn = rng.normal() + random.random()

        def simulate(x, rng):
            return shift + x[0] + drawn + rng.normal() + random.random()

        return sb.Problem(sb.Space([0], [1]), simulate=simulate)

    found = sb.evaluate(sweep(model, shift=[5, 0]), [0, 1], replications=5, seed=3, **options)
    plain = sb.evaluate(sb.problem("model")(model), [0], replications=5, seed=3).points[0]
    np.testing.assert_allclose(
        observations(found), np.array([[[5], [6]], [[0], [1]]]) + plain.observations
    )
    assert (found.plans[0].changes[1].mean, found.plans[0].changes[1].half_width) == (
        pytest.approx(-5),
        0,
    )


@given(arrays(int, (3, 3), elements=st.integers(0, 4)), arrays(bool, (3, 3)), st.booleans())
def test_exact_means_give_the_rule_worked_out_by_hand(costs, breaks, maximize):
    def model(state: int):
        need = sb.Requirement("need", upper=0.5, formula=lambda x: float(breaks[state, int(x[0])]))
        mean = lambda x: float(costs[state, int(x[0])]) * (-1 if maximize else 1)  # noqa: E731
        space = sb.Space([0], [2], step=1)
        return sb.Problem(space, mean=mean, requirements=[need], maximize=maximize)

    found = sb.evaluate(sweep(model, state=range(3)), [0, 1, 2], replications=2)
    worst = {
        plan: max(row[plan] - row[~out].min() for row, out in zip(costs, breaks, strict=True))
        for plan in range(3)
        if not breaks[:, plan].any()
    }
    best = [plan for plan in worst if worst[plan] == min(worst.values())]
    assert (found.contenders, found.best) == (best, best[0] if len(best) == 1 else None)
    assert {n: p.regret.mean for n, p in enumerate(found.plans) if p.verdict == "met"} == worst
    assert ("a tie" in found.conclusion) == (len(best) > 1)


@pytest.mark.parametrize("case", ["tied", "bound"])
def test_the_claims_hold_jointly(case):
    outcomes = [ERRORS["outcome"](*ERRORS["CASES"][case], seed, 10) for seed in range(40)]
    assert sum(wrong for _, _, wrong in outcomes) <= stats.binom.ppf(0.999, 40, 0.05)


def test_it_says_when_the_replications_cannot_tell():
    found = sb.evaluate(ERRORS["what_ifs"](*ERRORS["CLOSE"], False), [0, 1, 2], replications=20)
    assert found.best is None
    assert "cannot tell yet between" in found.conclusion
    assert ERRORS["outcome"](*ERRORS["CLEAR"], 0, 200) == (True, False, False)


def test_a_plan_beyond_a_bound_in_one_what_if_is_out_but_a_typing_error_is_refused(calls):
    found = sb.evaluate("calls:rate=9,room=[5,9]", [8, 2, 5], plugins=calls)
    assert (found.best, found.plans[0].verdicts) == (2, ("broken", "met"))
    assert found.plans[0].remark == "breaks the bounds or the grid in room=5"
    assert [(d.first, d.second) for d in found.what_ifs[0].evaluation.differences] == [(1, 2)]
    assert "no estimate" in str(found) and found.figure().axes and found.figure("regret").axes
    with pytest.raises(sb.InputError, match="80"):
        sb.evaluate("calls:room=[5,9]", [8, 80], plugins=calls)


def test_a_plan_that_fails_on_bad_days_is_not_named_and_a_dead_what_if_loses_nothing():
    def model(share: float):
        def simulate(x, rng):
            return math.nan if rng.random() < share - x[0] / 2 else x[0] + rng.normal()

        return sb.Problem(sb.Space([0], [1]), simulate=simulate)

    found = sb.evaluate(sweep(model, share=[0, 0.3]), [0, 1])
    assert (found.best, found.plans[0].remark) == (None, "fails too often in share=0.3")
    assert len(found.failures) == np.isnan(observations(found)).sum() > 10
    found = sb.evaluate(sweep(model, share=[2, 0]), [0, 1])
    assert (found.contenders, found.what_ifs[1].evaluation.contenders) == ([], [0])
    assert "No replication" in found.message
    with pytest.raises(RuntimeError, match="No replication"):
        sb.evaluate(sweep(model, share=[2, 3]), [0, 1])


def test_a_model_that_fixes_its_seed_gets_no_best_plan():
    def model(rate: float):
        simulate = lambda x, rng: rate * x[0] + np.random.default_rng(1).normal()  # noqa: E731
        return sb.Problem(sb.Space([0], [1]), simulate=simulate)

    found = sb.evaluate(sweep(model, rate=[1, 2]), [0, 1])
    assert (found.best, found.contenders) == (None, [0, 1])
    assert math.isnan(found.plans[0].regret.confidence)
    assert "fixes its own seed" in found.message


def test_labels_name_problems_that_were_built_by_hand_and_stay_text():
    def shop(demand):
        return sb.Problem(sb.Space([0], [9]), simulate=lambda x, rng: demand * x[0] + rng.normal())

    found = sb.evaluate({"<b>$^$": shop(1), "busy": shop(2)}, [1, 2])
    np.testing.assert_allclose(np.diff(observations(found), axis=0)[0].T, [[1, 2]] * 100)
    assert "&lt;b&gt;$^$" in found._repr_html_() and found.figure()._repr_png_()
    for what_ifs, message in (([shop(1), shop(2)], "label of its own"), ([], "no what-ifs")):
        with pytest.raises(sb.InputError, match=message):
            sb.evaluate(what_ifs, [1])
    with pytest.raises(sb.InputError, match="one setting"):
        sb.evaluate([shop(1)], [1], kkt=True)


def test_a_folder_resumes_and_keeps_the_what_ifs_apart(calls, tmp_path, capsys):
    options = {"plugins": calls, "replications": 10, "out": tmp_path / "out", **QUIET}
    sb.evaluate("calls:rate=3", [1, 3], **options)  # on scenarios of its own
    sb.evaluate("calls:rate=[1,3]", [1, 3], **options)
    before, _ = sb.load(tmp_path / "out").log, capsys.readouterr()
    found = sb.evaluate("calls:rate=[1,3,5]", [1, 3], **options)
    assert not capsys.readouterr().err
    here = sb.evaluate("calls:rate=[1,3,5]", [1, 3], plugins=calls, replications=10)
    np.testing.assert_array_equal(observations(found), observations(here))
    loaded = sb.load(tmp_path / "out")
    assert (str(loaded), len(loaded.log)) == (str(found), 60)
    assert loaded.log[:40].equals(before)
    means = loaded.log.groupby(["what_if", "staff"])["objective"].mean()
    np.testing.assert_allclose(means, observations(found).mean(axis=2).ravel())
    assert means.index[0] == ("rate=1", 1)


def test_the_command_sweeps_the_arguments_of_a_program(tmp_path):
    (tmp_path / "sim.py").write_text(
        "import json, random, sys\nfor asked in map(json.loads, sys.stdin):\n"
        "    noise = random.Random(asked['seed']).random()\n"
        "    print(abs(asked['x']['n'] - int(sys.argv[1])) + noise, flush=True)\n"
    )
    (tmp_path / "plans.csv").write_text("name,n\na,1\nb,3\nc,5\ntotal,9\n")
    each = ",".join(f'["{sys.executable}",sim.py,{target}]' for target in (1, 5))
    spec, flags = f"command:args=[{each}],variables=[n=0..9:int]", ("--jobs", 1, "--out", "out")
    done = cli("evaluate", spec, "--among", "plans.csv", "--json", *flags, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("skipped line") == 1
    found = json.loads(done.stdout)
    assert found["best"] == 1
    assert [plan["regret"]["mean"] for plan in found["plans"]] == pytest.approx([4, 2, 4])
    assert found["what_ifs"][1]["parameters"]["args"][-1] == "5"
    assert found["what_ifs"][1]["points"][2]["mean"] == pytest.approx(
        found["what_ifs"][0]["points"][0]["mean"]
    )
    exported = pd.read_csv(io.StringIO(cli("export", tmp_path / "out").stdout))
    assert exported.groupby("what_if").size().tolist() == [300, 300]
