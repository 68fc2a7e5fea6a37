"""Looking after every few seeds keeps false verdicts under 5%."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochbench as sb
from analysis.test_simulated_verdicts import QUICK, at_most, copies, guess, near
from stochbench._analysis.paired import LEVEL, ranked_test
from stochbench._analysis.sequential import sequential_test
from stochbench._report.paper import methods

values = st.sampled_from([0.0, 0.5, 1.0, 7.0, math.inf])


def test_equals_are_ever_parted_less_than_one_time_in_twenty_where_a_fixed_test_fails():
    rng, trials = np.random.default_rng(0), 1500
    pairs = rng.lognormal(size=(trials, 1, 300)) * rng.lognormal(size=(trials, 2, 300))
    pairs[rng.random(pairs.shape) < 0.1] = math.inf
    ever = np.mean([sequential_test(*pair, relative=True).p <= LEVEL for pair in pairs])
    assert 0.01 < ever <= at_most(LEVEL, trials)
    looks = (8, 16, 32, 64, 128, 300)
    naive = [any(ranked_test(*pair[:, :n]).p <= LEVEL for n in looks) for pair in pairs[:200]]
    assert np.mean(naive) > 2 * LEVEL


@given(st.lists(st.tuples(values, values), min_size=2, max_size=15), st.booleans())
def test_evidence_is_the_same_from_either_side_and_is_never_taken_back(pairs, relative):
    first, second = np.transpose(pairs)
    test, mirrored = (
        sequential_test(first, second, relative),
        sequential_test(second, first, relative),
    )
    assert test.reversed() == pytest.approx(mirrored)
    assert test.p <= sequential_test(first[:-1], second[:-1], relative).p + 1e-12


def test_equal_solvers_on_a_simulator_stay_tied():
    equals = [near, near.using(at=-0.05)]
    options = QUICK | {"score_replications": 4, "seeds": 6, "until_clear": 40}
    comparisons = sb.run(copies(60), equals, **options).table("comparisons")
    assert (comparisons.better != "").mean() <= at_most(LEVEL, 60)
    assert set(comparisons[comparisons.better == ""][["wins", "losses"]].sum(axis=1)) == {40}


def test_seeds_go_only_to_contenders_and_later_reports_use_the_same_test(tmp_path):
    solvers = {"a": near, "b": near.using(at=-0.05), "far": near.using(at=1.5)}
    options = QUICK | {"out": tmp_path, "seeds": range(100, 105), "jobs": 1}
    results = sb.run(guess, solvers, until_clear=50, **options)
    seeds = results.runs.groupby("solver").seed.agg(list)
    assert seeds["a"] == seeds["b"] == list(range(100, 150)) and len(seeds["far"]) < 15
    assert results.table().verdict.tolist() == ["best", "tied", "worse"]
    assert sb.load(tmp_path).table("comparisons").equals(results.table("comparisons"))
    assert "sequential test" in " ".join(str(sb.load(tmp_path)).split())
    assert sb.run(guess, solvers, until_clear=50, **options).runs.equals(results.runs)
    fixed = sb.run(guess, solvers, **options | {"out": None}).table("comparisons").p[1]
    assert sb.run(guess, solvers, **options).table("comparisons").p[1] > fixed == 1 / 16


@pytest.mark.parametrize("is_merged", [False, True])
@pytest.mark.parametrize(("later", "seeds"), [("0-7", range(8)), ("50-53", range(50, 54))])
def test_each_case_is_ranked_on_its_own_first_seeds(tmp_path, later, seeds, is_merged):
    def run(folder, problems, seeds, most):
        solvers = [near.using(at=0.5, jitter=jitter) for jitter in (0.1, 0.1001)]
        options = {"seeds": seeds, "until_clear": most, "out": tmp_path / folder, "jobs": 1}
        sb.run([guess.using(copy=n) for n in problems], solvers, **options, **QUICK)

    run("a", [1, 2], 3, 12)
    run("b" if is_merged else "a", [2, 3], later, 10)
    results = sb.load(*sorted(tmp_path.iterdir()))
    assert results.runs.query("problem == 'guess:copy=1'").seed.max() > 3
    analysis = results._analysis("gap")
    ranked = [own.tolist() for own in analysis.overall.seeds.values()]
    assert ranked == [[0, 1, 2], sorted({0, 1, 2, *seeds}), list(seeds)]
    said = f"After the first 3 to {len(ranked[1])}, seeds were added where the verdict was still"
    assert f"{said} open, up to 12." in " ".join(methods._seeds(analysis))
