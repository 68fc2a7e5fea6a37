"""Named outputs and their measures, in each command and in the log."""

import contextlib
import csv
import dataclasses
import io
import math
import shutil
import sqlite3
import time
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import stochbench as sb
from decide.commands import QUIET
from stochbench._decide.selection.contest import hold
from stochbench._decide.selection.focus import Focus
from stochbench._decide.selection.kim_nelson import kim_nelson
from stochbench._decide.selection.rules import Rules
from stochbench._decide.selection.sampler import Sampler
from stochbench._decide.selection.tally import Field
from stochbench._report.export.rows import write_csv
from stochbench._simulate.replicator import replicating_here
from stochbench._store.log_rows import log_table
from support import registry, run_once

SHOP = """
import stochbench as sb

@sb.problem("shop")
def shop(*, limit: float = {limit}, price: float = 10):
    def simulate(x, rng):
        waits = rng.exponential(1 / x["tills"], rng.integers(5, 9))
        return {{"cost": price * x["tills"] + rng.normal(), "waits": waits, "busy": rng.random()}}

    late = sb.Requirement("late", of=sb.Quantile("waits", 0.9), upper=limit)
    space = sb.Space.of(tills=sb.Integer(1, {most}))
    return sb.Problem(space, simulate=simulate, objective={objective}, requirements=[late])
"""


def shop(folder, limit=1, objective='"cost"', most=9):
    (folder / "shop.py").write_text(SHOP.format_map(locals()), encoding="utf-8")
    return {"plugins": [folder / "shop.py"], **QUIET}


def logged(folder):
    with contextlib.closing(sqlite3.connect(folder / "replications.sqlite")) as db:
        return db.execute("SELECT count(*) FROM replications").fetchone()[0]


def exported(folder):
    write_csv(log_table(folder), file := io.BytesIO())
    return list(csv.DictReader(io.StringIO(file.getvalue().decode())))


def test_a_changed_bound_or_objective_reuses_the_log(tmp_path, capsys):
    def evaluate(spec="shop", out=tmp_path / "log", **edits):
        return sb.evaluate(spec, [2, 4], replications=40, out=out, **shop(tmp_path, **edits))

    first = evaluate(limit=0.8)
    assert [one.requirements[0].verdict for one in first.points] == ["broken", "met"]
    assert evaluate(limit=2, most=12).points[0].requirements[0].verdict == "met"
    assert evaluate("shop:limit=0.1").points[1].requirements[0].verdict == "broken"
    assert evaluate(objective='"busy"').points[0].interval == first.points[0].outputs["busy"]
    tail = {"objective": 'sb.CVaR("waits", 0.8)'}
    assert evaluate(**tail).differences == evaluate(**tail, out=None).differences
    assert logged(tmp_path / "log") == 80 and "set aside" not in capsys.readouterr().err

    rows = [row for row in exported(tmp_path / "log") if row["tills"] == "2"]
    assert list(rows[0])[3:-3] == ["tills", "cost", "waits", "busy"]
    assert np.mean([float(row["cost"]) for row in rows]) == pytest.approx(
        first.points[0].interval.mean
    )
    assert 22 in evaluate("shop:price=11").points[0].outputs["cost"]
    assert logged(tmp_path / "log") == 160


def test_a_change_that_the_simulation_does_not_show_is_found_by_drawing_again(tmp_path, capsys):
    source = """
import os
import stochbench as sb

@sb.problem("level")
def level(*, height: str):
    os.environ["HEIGHT_OF_LEVEL"] = height
    simulate = lambda x, rng: float(os.getenv("HEIGHT_OF_LEVEL")) + rng.random()
    return sb.Problem(sb.Space([0], [1]), simulate=simulate)
"""
    (tmp_path / "level.py").write_text(source, encoding="utf-8")
    options = {"plugins": [tmp_path / "level.py"], "out": tmp_path / "log", **QUIET}
    for height in (1, 5, 1):
        found = sb.evaluate(f"level:height={height}", [0], replications=9, **options)
        assert height < found.points[0].interval.mean < height + 1
    assert logged(tmp_path / "log") == 18


def test_a_log_of_format_2_opens_whole(tmp_path):
    fixture = Path(__file__).parents[1] / "release" / "log-2"
    shutil.copytree(fixture, tmp_path, dirs_exist_ok=True)
    rows = exported(tmp_path / "log")
    options = {"plugins": [tmp_path / "shop.py"], "out": tmp_path / "log", **QUIET}
    found = sb.evaluate("shop", [2], replications=12, **options).points[0]
    assert logged(tmp_path / "log") == len(rows) == 12
    assert found.outputs["busy"].mean == pytest.approx(np.mean([float(r["busy"]) for r in rows]))


def test_each_command_shows_every_output(tmp_path):
    options = shop(tmp_path)
    best = sb.optimize("shop", budget=400, **options)
    chosen = sb.select("shop", [2, 3, 4], delta=1, **options)
    assert best.x == chosen.x == {"tills": 3} and chosen.guaranteed
    for found in (best, chosen):
        assert set(found.outputs) == {"cost", "busy"} and "busy" in str(found)
        assert found.outputs["busy"].mean == pytest.approx(0.5, abs=0.15)
        assert found.requirements["late"].mean == pytest.approx(math.log(10) / 3, rel=0.2)
    ran = sb.run("shop", "adaptive-surface", seeds=1, budget=200, score_final_only=True, **options)
    assert "Best decision: tills=3" in str(ran) and "busy 0." in str(ran)


def risky(x, rng):
    """The mean loss is least at 1, and the 0.9 quantile at 1 - 1.28155 / 4."""
    return {"loss": 2 * (x[0] - 1) ** 2 + x[0] * rng.normal(), "hours": x[0] + rng.random() / 9}


@pytest.mark.parametrize(
    ("of", "best"), [(sb.Quantile("loss", 0.9), 0.68), (sb.CVaR("loss", 0.9), 0.561)], ids=str
)
def test_a_solver_of_means_finds_the_optimum_of_another_measure_at_the_batchs_cost(of, best):
    calls = []

    @sb.solver("counting")
    def counting(task):
        grid = np.linspace(0.2, 1.2, 11)[:, None]
        values = task.sample(grid, task.budget // len(grid))
        task.recommend(grid[values.mean(axis=1).argmin()])
        task.note(observations=values.size)

    def simulate_batch(x, rng):
        calls.append(len(x))
        return {"loss": 2 * (x[:, 0] - 1) ** 2 + x[:, 0] * rng.normal(size=len(x))}

    space = sb.Space([0], [2])
    problem = sb.Problem(space, mean=sum, simulate_batch=simulate_batch, objective=of)
    row = run_once(problem, counting, budget=40_000)
    assert row.x[0] == pytest.approx(best, abs=0.11)
    assert 39_000 < row.evaluations == sum(calls) <= 40_000


def test_select_says_where_it_has_no_guarantee():
    problem = sb.Problem(sb.Space([0], [2]), simulate=risky, objective=sb.Quantile("loss", 0.9))
    found = sb.select(problem, [0.1, 0.7, 1.5], delta=0.2, **QUIET)
    assert found.index == 1 and not found.guaranteed
    assert "the 0.9 quantile of loss is not one" in found.guarantee

    need = sb.Requirement("rate", of=sb.Ratio("hours", "loss"), upper=99)
    signed = dataclasses.replace(problem, simulate=lambda x, r: risky(x, r) | {"loss": -1})
    signed = dataclasses.replace(signed, objective="hours", requirements=[need])
    assert "negative" in sb.select(signed, [0.1, 0.7], delta=1, **QUIET).guarantee


@pytest.mark.parametrize(
    ("of", "bound", "zone"),
    [(sb.Quantile("waits", 0.8), 0, 0.05), (sb.Ratio("late", "customers"), 0.2, 0.05)],
    ids=str,
)
def test_select_keeps_its_guarantee_for_a_bound_on_a_quantile_or_a_ratio(of, bound, zone):
    def simulate_batch(x, rng):
        """The cheaper designs are late too often by just the tolerance. Days have moods."""
        level = stats.norm.ppf(np.where(x < 2, 0.2 + zone, 0.2 - zone))
        waits = level + 0.6 * rng.normal(size=(len(x), 1)) + 0.8 * rng.normal(size=(len(x), 6))
        return {"cost": x[:, 0], "waits": waits, "late": waits > 0, "customers": 6 + 0 * x[:, 0]}

    need, trials, wrong = sb.Requirement("late", of=of, upper=bound), 30, 0
    space, designs = sb.Space([0], [3]), np.arange(4.0)[:, None]
    problem = sb.Problem(
        space, simulate_batch=simulate_batch, rowwise=True, objective="cost", requirements=[need]
    )
    for seed in range(trials):
        with replicating_here(registry().resolve("problem", problem), problem, seed) as replicator:
            sampler = Sampler(replicator, designs, Focus(problem, None, None))
            terms = {"requirements": sampler.requirements, "tolerances": [zone], "fresh": 2}
            field = Field(sampler.draw, 4, True, sampler.assess)
            wrong += hold(kim_nelson, field, Rules(delta=1, **terms), None).leader != 2
    assert wrong <= stats.binom.ppf(0.99, trials, 0.05)


def test_select_spends_nothing_on_a_design_that_a_formula_rules_out():
    def simulate(x, rng):
        assert x[0] <= 3
        return -x[0] + rng.normal()

    need = sb.Requirement("area", formula=lambda x: x[0] ** 2, upper=8.9, tolerance=0.1)
    problem = sb.Problem(sb.Space([0], [5], 1), simulate=simulate, requirements=[need])
    found = sb.select(problem, delta=0.5, **QUIET)
    assert (found.index, found.guaranteed, found.requirements["area"].mean) == (3, True, 9)


def test_an_exact_cost_is_no_sign_of_a_fixed_seed_if_another_output_varies():
    def message(other):
        problem = sb.Problem(
            sb.Space([0], [1]), simulate=lambda x, r: {"cost": 5, "y": other(r)}, objective="cost"
        )
        return sb.evaluate(problem, [0]).message

    assert not message(lambda rng: rng.random())
    assert "fixes its own seed" in message(lambda rng: time.perf_counter_ns())


def test_a_misspelt_name_stops_the_command_at_once():
    calls = []

    def simulate(x, rng):
        calls.append(x)
        return risky(x, rng)

    problem = sb.Problem(sb.Space([0], [2]), simulate=simulate, objective=sb.CVaR("los", 0.9))
    with pytest.raises(RuntimeError, match=r"Did you mean 'loss'\? Its outputs are: loss, hours"):
        sb.evaluate(problem, [1])
    assert len(calls) <= 16


def test_precision_is_that_of_the_measures_own_interval():
    problem = sb.Problem(sb.Space([0], [2]), simulate=risky, objective=sb.Quantile("loss", 0.9))
    found = sb.evaluate(problem, [1], replications=10, precision=0.1).points[0]
    assert found.precise and found.interval.half_width < 0.1 * found.interval.mean


def test_the_incumbents_quantile_is_its_own_and_not_that_of_all_points():
    def simulate(x, rng):
        return {"waits": x[0] + rng.random(50)}

    @sb.solver("two")
    def two(task):
        task.sample([[100], [0]], 2)
        task.recommend([0])

    problem = sb.Problem(sb.Space([0], [100]), None, simulate, objective=sb.Quantile("waits", 0.9))
    seen, quiet = [], {"jobs": 1, "progress": False}
    sb.optimize(problem, solver=two, budget=400, callback=seen.append, **quiet)
    assert seen[-1].value == pytest.approx(0.9, abs=0.1)
