import json
import math

import numpy as np
import pytest
import scipy.stats
from click.testing import CliRunner

import stochbench as sb
from stochbench._cli.evaluate import command
from stochbench._decide import warm_up
from support import cli

LINE = sb.Space([-9], [9])
PLUGIN = """
import stochbench as sb

@sb.problem("line")
def line(*, sd: float = 1.0):
    def simulate(x, rng):
        print("chatter")
        return x[0] + sd * rng.normal(), x[0] + rng.normal()
    return sb.Problem(
        sb.Space([-9], [9]), simulate=simulate, requirements=[sb.Requirement("load", lower=0)]
    )
"""


def line(**options):
    """x plus an error, of which nearby points share most under common random numbers."""
    return sb.Problem(LINE, simulate=lambda x, rng: x[0] + (5 + x[0]) * rng.normal(), **options)


def invoke(*arguments):
    return CliRunner().invoke(command, arguments, standalone_mode=False, catch_exceptions=False)


@pytest.fixture
def plugin(tmp_path):
    path = tmp_path / "line.py"
    path.write_text(PLUGIN, encoding="utf-8")
    return "line", "--plugin", str(path)


def test_differences_are_paired_and_corrected():
    found = sb.evaluate(line(mean=lambda x: x[0]), [0, 1, 2], replications=20, crn=False)
    a, _, c = (point.observations for point in found.points)
    expected = scipy.stats.ttest_rel(a, c).confidence_interval(1 - 0.05 / 3)
    assert [(pair.first, pair.second) for pair in found.differences] == [(0, 1), (0, 2), (1, 2)]
    interval = found.differences[1].interval
    assert (interval.low, interval.high) == pytest.approx(expected)
    assert found.points[0].interval.half_width == pytest.approx(2.093024 * scipy.stats.sem(a))
    assert [point.exact for point in found.points] == [0, 1, 2]


def test_common_random_numbers_decide_what_independent_ones_cannot():
    common, apart = (sb.evaluate(line(), [0, 0.1], crn=crn) for crn in (True, False))
    assert common.differences[0].interval.half_width < apart.differences[0].interval.half_width / 20
    assert (common.differences[0].verdict, common.contenders) == ("better", [0])
    assert (apart.differences[0].verdict, apart.contenders) == ("cannot tell yet", [0, 1])


def test_maximising_turns_the_verdict_but_not_the_numbers():
    found = sb.evaluate(line(maximize=True), [0, 2])
    assert (found.differences[0].verdict, found.contenders) == ("worse", [1])
    assert found.differences[0].interval == sb.evaluate(line(), [0, 2]).differences[0].interval


def test_added_noise_does_not_cancel_even_at_one_point():
    found = sb.evaluate("quadratic:dim=2", [[1, 1], [1, 1]], noise=3, replications=4000)
    a, b = (point.observations for point in found.points)
    assert np.std(a - b) == pytest.approx(3 * math.sqrt(2), rel=0.05)


@pytest.mark.parametrize("crn", [True, False])
def test_a_point_depends_on_the_seed_and_not_on_its_company(crn):
    def last(at, seed):
        return sb.evaluate(line(), at, crn=crn, noise=1, seed=seed).points[-1].interval

    assert last([1], 0) == last([3, 2, 1], 0) != last([1], 1)


def test_a_problem_without_noise_is_exact():
    found = sb.evaluate("quadratic:dim=2", [[0.1, 0], [-0.1, 0], [0, 0]], precision=0.01)
    assert all(p.precise and p.interval.low == p.interval.high == p.exact for p in found.points)
    assert [pair.verdict for pair in found.differences] == ["equal", "worse", "worse"]


def test_precision_holds_at_every_point():
    found = sb.evaluate(line(), [3, 9], precision=0.2, replications=10)
    ratios = [point.interval.half_width / point.interval.mean for point in found.points]
    assert 0.1 < max(ratios) <= 0.2 / 1.2
    assert all(point.precise for point in found.points)


@pytest.mark.parametrize("seed", range(4))
def test_the_precision_of_an_event_is_that_of_its_exact_interval(seed):
    coin = sb.Problem(LINE, simulate=lambda x, rng: float(rng.random() < 0.3))
    point = sb.evaluate(coin, 0, precision=0.2, seed=seed).points[0]
    exact = scipy.stats.binomtest(int(point.observations.sum()), point.interval.n)
    low, high = exact.proportion_ci()
    assert point.precise and (high - low) / 2 <= exact.statistic * 0.2 / 1.2


@pytest.mark.parametrize(
    ("problem", "at", "options", "message"),
    [
        ("eoq", 2.5, {}, "off the grid"),
        ("eoq", -1, {}, "outside the bounds"),
        ("eoq", math.nan, {}, "must be a finite number"),
        ("wood", [1, 1], {}, "has 4 coordinates"),
        ("eoq", [], {}, "has 1 coordinate,"),
        ("eoq", range(1, 999), {}, "At most 200 points"),
        ("eoq", 5, {"replications": 1}, "replications must be a whole number, at least 2"),
        ("eoq", 5, {"precision": 5}, "precision must be a share"),
        ("eoq", 5, {"confidence": 95}, "confidence must be a share"),
        ("eoq", 5, {"noise": -1}, "noise level"),
        ("eoq", 5, {"warm_up": "plot.png"}, "no output over time"),
        ("eoq", 5, {"window": 3}, "belongs to the warm-up plot"),
        (line(series=lambda x, rng: [1] * 8), 0, {"warm_up": "plot.txt"}, "must end in"),
        (line(series=lambda x, rng: [1] * 8), 0, {"warm_up": "a.png", "window": 3}, "at most 2,"),
    ],
)
def test_bad_input_is_named(problem, at, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.evaluate(problem, at, **options)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda x, rng: math.nan, r"At \[1\].* returned nan"),
        (lambda x, rng: "one", "instead of one number"),
        (lambda x, rng: 1 / 0, "raised ZeroDivisionError"),
    ],
)
def test_a_faulty_model_is_named_and_closed(simulate, message):
    closed = []
    with pytest.raises(RuntimeError, match=message):
        sb.evaluate(sb.Problem(LINE, simulate=simulate, close=lambda: closed.append(True)), 1)
    assert closed == [True]


def test_welchs_plot_shows_the_mean_over_replications(tmp_path, monkeypatch):
    drawn, draw = [], warm_up._draw
    monkeypatch.setattr(warm_up, "_draw", lambda *given: (drawn.extend(given[1]), draw(*given)))
    decay = np.exp(-np.arange(40) / 5)
    problem = line(series=lambda x, rng: x[0] + decay + rng.normal(0, 0.1, 40))
    sb.evaluate(problem, [0, 3], replications=400, warm_up=tmp_path / "new" / "plot.png")
    assert (tmp_path / "new" / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert np.mean(drawn, axis=1) == pytest.approx(np.array([decay, 3 + decay]), abs=0.03)
    band = warm_up._half_widths(drawn[0], 2)[2:]
    assert band.mean() == pytest.approx(1.97 * 0.1 / math.sqrt(5 * 400), rel=0.1)


def test_json_is_all_that_reaches_stdout(plugin):
    done = cli("evaluate", *plugin, "--at", "-3", "--at", "[2]", "--json", "--kkt")
    assert done.returncode == 0
    first, second = json.loads(done.stdout)
    assert list(first)[:5] == ["x", "mean", "half_width", "replications", "exact"]
    assert (first["x"], first["replications"], first["exact"]) == ([-3], 100, None)
    assert first["mean"] == pytest.approx(-3, abs=0.4)
    found = [
        (p["differences"][0]["mean"], p["differences"][0]["verdict"], p["kkt"]["verdict"])
        for p in (first, second)
    ]
    assert found == [
        (pytest.approx(-5), "better", "infeasible"),
        (pytest.approx(5), "worse", "not optimal"),
    ]


def test_a_requirement_whose_output_has_not_varied_is_not_called_met():
    need = sb.Requirement("up", lower=0.9999)
    rare = sb.Problem(
        sb.Space([0], [1]), simulate=lambda x, rng: (0, rng.random() > 0.001), requirements=[need]
    )
    (output,) = sb.evaluate(rare, [[0]], replications=10).points[0].requirements
    assert output.verdict == "cannot tell yet"


def test_the_best_point_must_meet_the_requirements(plugin):
    text = invoke(*plugin, "--at", "-3", "--at", "2", "--at", "4").stdout
    assert "broken" in text and "Best: (2)." in text
    assert "every point breaks" in invoke(*plugin, "--at", "-3", "--at", "-2").stdout
    assert "cannot tell yet between (0), (2)" in invoke(*plugin, "--at", "0", "--at", "2").stdout


def test_a_mean_of_zero_ends_with_a_warning():
    done = invoke("normal-means", "--at", "0", "--precision", "0.01", "--json")
    assert done.return_value == 1 and "The mean may be zero" in done.stderr
    assert json.loads(done.stdout)[0]["precise"] is False


def test_points_as_people_type_them():
    texts = "20,60", "[20, 60]", "(20,60)", "2e1, 60.0"
    assert len({invoke("qr-inventory", "--at", text).stdout for text in texts}) == 1
    with pytest.raises(sb.InputError, match="Cannot read the point"):
        invoke("qr-inventory", "--at", "20;60")
    with pytest.raises(sb.InputError, match=r"has 2 coordinates.*given '20'"):
        invoke("qr-inventory", "--at", "20,60", "--at", "20")
