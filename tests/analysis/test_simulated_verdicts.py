"""Verdicts, intervals and costs on problems that have only `simulate`."""

import copy
import math
import random

import numpy as np
import pytest

import stochbench as sb
from stochbench._analysis.paired import LEVEL
from stochbench._plan import facts

COPIES = 100
QUICK = {"budget": 1, "score_replications": 30, "score_final_only": True, "progress": False}


@sb.problem("guess")
def guess(*, copy: int = 0, service: bool = False, claimed: float | None = None):
    """The mean is x² + 1. The service level's mean is x², and ±0.05 are right on its bound."""

    def simulate(x, rng):
        z = rng.normal()
        cost = (x[0] - z) ** 2
        return (cost, x[0] ** 2 + 0.2 * x[0] * z) if service else cost

    needs = [sb.Requirement("service", upper=0.05**2)] * service
    known = {} if claimed is None else {"optimum": [claimed], "optimum_estimated": True}
    return sb.Problem(sb.Space([-2], [2]), simulate=simulate, requirements=needs, **known)


@sb.solver("near", requirements=True)
def near(task, *, at: float = 0.05, jitter: float = 0.02):
    task.recommend([at + jitter * task.rng.normal()])


def copies(count=COPIES, **parameters):
    return [guess.using(copy=copy, **parameters) for copy in range(count)]


def at_most(rate, trials):
    return rate + 2.5 * math.sqrt(rate * (1 - rate) / trials)


@pytest.mark.parametrize(
    ("parameters", "crn"),
    [
        ({}, False),
        ({}, True),
        ({"service": True}, False),
        ({"service": True}, True),
        ({"claimed": 0.04}, False),
    ],
)
def test_equally_good_solvers_are_parted_at_most_one_time_in_twenty(parameters, crn):
    equals = [near, near.using(at=-0.05)]
    results = sb.run(copies(**parameters), equals, seeds=12, crn=crn, **QUICK)
    comparisons = results.table("comparisons")
    assert len(comparisons) == COPIES
    assert (comparisons.better != "").mean() <= at_most(LEVEL, COPIES)


@pytest.mark.parametrize("service", [False, True])
def test_a_clearly_better_solver_is_found(service):
    solvers = [near.using(at=0.7), near.using(at=0, jitter=0.01)]
    winners = sb.run(copies(20, service=service), solvers, seeds=20, **QUICK).table("winners")
    assert winners.verdict.tolist() == ["best", "worse"] * 20
    assert set(winners.solver[::2]) == {"near:at=0,jitter=0.01"}


@sb.problem("flat")
def flat(*, copy: int = 0):
    """Every point has the means 0 and 1, so the best-looking one is merely the luckiest."""

    def simulate(x, rng):
        return rng.normal(size=64)[int(8 * x[0]) % 64], 1 + rng.normal()

    needs = [sb.Requirement("load", upper=5)]
    return sb.Problem(sb.Space([-4], [4], step=0.125), simulate=simulate, requirements=needs)


@sb.solver("anywhere", requirements=True)
def anywhere(task):
    task.recommend(task.space.sample(task.rng, 1)[0])


def test_the_best_decisions_intervals_are_free_of_the_winners_luck():
    problems = [flat.using(copy=copy) for copy in range(200)]
    results = sb.run(problems, anywhere, seeds=10, **QUICK | {"score_replications": 10})
    found = results._analysis("gap").decisions.values()
    assert len(found) == 200
    objectives = [one.estimates.objective for one in found]
    for truth, estimates in enumerate(
        [objectives, [one.estimates.requirements[0][1] for one in found]]
    ):
        missed = np.mean([truth not in estimate.interval() for estimate in estimates])
        assert 0.01 <= missed <= at_most(LEVEL, 200)
    assert np.mean([one.value for one in objectives]) == pytest.approx(0, abs=0.07)


def test_seeds_that_gave_one_answer_pool_their_replications():
    results = sb.run(guess, near.using(at=1, jitter=0), seeds=40, **QUICK)
    (found,) = results._analysis("gap").decisions.values()
    objective = found.estimates.objective.interval()
    assert (found.x.tolist(), objective.n) == ([1], 1200)
    assert objective.mean == pytest.approx(results.runs.objective.mean())
    assert objective.half_width == pytest.approx(1.96 * math.sqrt(6 / 1200), rel=0.15)


@sb.problem("offset")
def offset(*, source: str):
    """On any one instance, two answers differ by their squares alone."""
    if source == "seeded":
        np.random.seed(7)  # noqa: NPY002
    level = 100 * (random.random() if source == "random" else np.random.rand())  # noqa: NPY002
    return sb.Problem(sb.Space([-1], [1]), mean=lambda x: level + x[0] ** 2)


@pytest.mark.parametrize("source", ["numpy", "random", "seeded"])
def test_answers_are_compared_only_on_one_instance_though_global_generators_draw_it(source):
    solvers = [anywhere, near.using(at=0.5, jitter=0)]
    results = sb.run(offset.using(source=source), solvers, seeds=6, jobs=1, **QUICK)
    runs = results.runs.assign(square=[x[0] ** 2 for x in results.runs.x])
    instance = 0 * runs.seed if source == "seeded" else runs.seed
    least = runs.square.groupby(instance).transform("min")
    assert runs.gap.tolist() == pytest.approx((runs.square - least).tolist(), abs=1e-12)
    (found,) = results._analysis("gap").decisions.values()
    assert found.x[0] ** 2 == pytest.approx(least[0])


def test_a_folder_that_took_such_instances_for_one_is_corrected_by_its_next_run(
    tmp_path, monkeypatch
):
    def run(folder):
        problem, solvers = offset.using(source="numpy"), [anywhere, near.using(at=0.5, jitter=0)]
        return sb.run(problem, solvers, seeds=6, jobs=1, out=tmp_path / folder, **QUICK).runs

    with monkeypatch.context() as earlier:
        earlier.setattr(facts, "_is_drawn_from_globals", lambda spec: False)
        before = run("old")
    assert before.gap.max() > 1  # the whole range on one instance
    squares = before.x.map(lambda x: x[0] ** 2)
    gaps = pytest.approx((squares - squares.groupby(before.seed).transform("min")).tolist())
    run("new")
    assert sb.load(tmp_path / "old", tmp_path / "new").runs.gap.tolist() == gaps
    after = run("old")
    assert after.gap.tolist() == sb.load(tmp_path / "old").runs.gap.tolist() == gaps
    assert after.drop(columns="gap").equals(before.drop(columns="gap"))  # the seconds too


@sb.problem("given-rng")
def given_rng(rng, *, use: str):
    """None of these draws from `rng` while it is built."""
    space = sb.Space([-1], [1])
    if use == "later":
        return sb.Problem(space, mean=lambda x, own=rng: copy.deepcopy(own).random() + x[0] ** 2)
    level = 0
    if use == "copy":
        level = copy.deepcopy(rng).random()
    elif use == "seed":
        level = np.random.default_rng(rng.bit_generator.seed_seq).random()
    return sb.Problem(space, mean=lambda x: level + x[0] ** 2)


@pytest.mark.parametrize("use", ["none", "copy", "seed", "later"])
def test_a_generator_that_is_never_used_gives_one_instance(use):
    results = sb.run(given_rng.using(use=use), anywhere, seeds=6, jobs=1, **QUICK)
    squares = results.runs.x.map(lambda x: x[0] ** 2)
    assert squares.argmin() > 0
    least = squares if use != "none" else 0 * squares + squares.min()
    assert results.runs.gap.tolist() == pytest.approx((squares - least).tolist(), abs=1e-12)
    (found,) = results._analysis("gap").decisions.values()
    assert found.x[0] ** 2 == pytest.approx(least[0])


def test_a_lone_run_claims_nothing_and_shows_its_decision(tmp_path):
    results = sb.run(guess.using(service=True), near.using(at=0.01, jitter=0), seeds=1, budget=5)
    assert results.table("success").empty
    assert results.table("ranking").filter(like="solved").isna().all(axis=None)
    assert not results.figure("data-profile").axes[0].lines
    page = results.report(tmp_path, files=False).read_text(encoding="utf-8")
    assert "<td>100%</td>" not in page and "without noise" not in page
    for text in (" ".join(str(results).split()), page):
        assert "x = [0.01]" in text and "(95% interval, 200 fresh replications)" in text
        assert "at most 0.0025: met" in text


def test_a_gap_that_is_small_by_luck_is_not_solved():
    simulate = guess().simulate
    problem = sb.Problem(sb.Space([-2], [2]), simulate=simulate, optimum=[0], start=[2])
    results = sb.run(problem, near.using(at=0.05, jitter=0), seeds=100, budget=1)
    assert (results.runs.gap < 0).mean() > 0.25  # its true gap is 0.0006 of the start's
    rates = results.table("success").set_index("tolerance").rate
    assert (rates[0.1], rates[1e-5] <= LEVEL) == (1, True)


@pytest.mark.parametrize(("final_only", "most"), [(False, 1800), (True, 400)])
def test_scoring_is_announced_and_counted(tmp_path, capsys, final_only, most):
    calls = tmp_path / "calls"

    def simulate(x, rng):
        with calls.open("ab") as file:
            file.write(b".")
        return x[0] ** 2 + rng.normal(), 0.0

    needs = [sb.Requirement("load", upper=1)]
    problem = sb.Problem(sb.Space([-2], [2]), simulate=simulate, requirements=needs)

    @sb.solver("restless", requirements=True)
    def restless(task):
        while True:
            task.recommend(task.space.sample(task.rng, 1)[0])
            task.evaluate(task.start)

    results = sb.run(problem, restless, seeds=4, budget=300, jobs=1, score_final_only=final_only)
    said = " ".join(capsys.readouterr().err.split())
    assert f"up to {most:,} replications a run, or {4 * most:,} in all beside 1,200" in said
    assert calls.stat().st_size == 6 + 1200 + 4 * most  # the check of the model comes first
    assert results.table("time").score_calls_total.tolist() == [4 * most]
    assert f"Scoring took {4 * most:,} replications" in str(results)


def test_final_scores_are_the_same_whether_or_not_earlier_answers_are_scored(tmp_path):
    solvers = ["random-search", "random-local"]
    full, final = (
        sb.run(guess, solvers, seeds=3, budget=30, score_final_only=only) for only in (False, True)
    )
    assert final.runs.gap.tolist() == full.runs.gap.tolist()
    assert final.table("success").empty and not full.table("success").empty
    assert "Gap against budget" not in final.report(tmp_path).read_text(encoding="utf-8")
