"""The rules that turn a published value and ours into a verdict."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import stochbench as sb
from stochbench._papers.sheet import Sheet
from stochbench_papers._shared import variance_claim
from stochbench_papers.brea_wood import angle_claims, noise_claims

Comparison = sb.Comparison


def interval(low, mean, high):
    return sb.stats.Interval(mean, (high - low) / 2, low, high, 100, 0.95)


def assert_rate(rows, verdict, expected):
    rate = np.mean([row.verdict == verdict for row in rows])
    assert abs(rate - expected) < 4 * math.sqrt(expected * (1 - expected) / len(rows))


@pytest.mark.parametrize(
    ("published", "options", "verdict"),
    [
        (12.9, {}, "agrees"),
        (13.1, {}, "differs"),
        (8.9, {}, "differs"),  # the interval is shorter on this side
        (13.4, {"rounding": 0.5}, "agrees"),
        (13.6, {"rounding": 0.5}, "differs"),
        (14.9, {"error": 4 / 1.96}, "agrees"),  # half-widths of 3 and 4 make 5
        (15.1, {"error": 4 / 1.96}, "differs"),
        (None, {}, "nothing published"),
    ],
)
def test_an_estimate_allows_for_both_errors_and_rounding(published, options, verdict):
    row = Comparison.of_estimate("x", interval(9, 10, 13), published, **options)
    assert (row.verdict, row.low, row.ours, row.high) == (verdict, 9, 10, 13)
    assert ("95% interval" in row.rule) == (published is not None)


def test_a_number_without_error_is_compared_to_the_rounding():
    assert Comparison.of_estimate("pi", math.pi, 3.14, rounding=0.005).verdict == "agrees"
    assert Comparison.of_estimate("pi", math.pi, 3.15, rounding=0.005).verdict == "differs"


def test_failed_runs_agree_with_nothing():
    failed = [math.inf] * 20
    assert Comparison.of_estimate("x", sb.stats.quantile_interval(failed), 1).verdict == "differs"
    assert Comparison.of_runs("x", failed, 1).verdict == "differs"


def test_a_faithful_estimate_differs_at_the_stated_rate():
    rng = np.random.default_rng(0)
    rows = [
        Comparison.of_estimate(
            "x", sb.stats.mean_interval(rng.normal(size=100), 0.9), rng.normal(0, 0.1), error=0.1
        )
        for _ in range(2000)
    ]
    assert_rate(rows, "differs", 0.1)


@pytest.mark.parametrize(("count", "expected"), [(59, 0.1), (9, 0.2)])
def test_a_faithful_run_differs_at_the_stated_rate(count, expected):
    draws = np.random.default_rng(0).lognormal(size=(2000, count + 1))
    rows = [Comparison.of_runs("x", runs[1:], runs[0], confidence=0.9) for runs in draws]
    assert_rate(rows, "differs", expected)
    assert rows[0].spread == {59: "central 90% of 59 runs", 9: "range of 9 runs"}[count]


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=30), st.integers(-60, 60))
def test_few_runs_agree_with_what_lies_between_them(runs, published):
    row = Comparison.of_runs("x", runs, published, rounding=1)
    assert (row.verdict == "agrees") == (min(runs) - 1 <= published <= max(runs) + 1)
    assert row.ours == np.median(runs)


@pytest.mark.parametrize(
    ("ours", "above", "at_least"),
    [
        ((1, 2, 3), "agrees", "agrees"),
        ((-1, 1, 3), "differs", "agrees"),
        ((0, 0, 0), "differs", "agrees"),
        ((-3, -2, -1), "differs", "differs"),
    ],
)
def test_an_effect_needs_evidence_and_a_weak_inequality_needs_none(ours, above, at_least):
    effect = Comparison.of_claim("x", interval(*ours), "positive", above=0)
    weak = Comparison.of_claim("x", interval(*ours), "not negative", at_least=0)
    assert (effect.verdict, weak.verdict) == (above, at_least)
    assert ("neither support nor contradict" in "".join(effect.notes)) == (ours[0] <= 0 <= ours[2])


def test_a_claim_that_only_just_survives_says_so():
    row = Comparison.of_claim("x", interval(-3, -1, 1), "not negative", at_least=0)
    assert row.verdict == "agrees"
    assert "against the claim" in row.note


def test_the_reason_shows_only_where_it_differs():
    rows = [
        Comparison.of_estimate("x", 1, value, note="Assumed.", reason="Why.") for value in (1, 2)
    ]
    assert list(sb.Reproduction("A", rows).table().note) == ["Assumed.", "Why. Assumed."]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Comparison("x", 1, 1, verdict="close", rule="r"), "verdict must be"),
        (lambda: Comparison("x", None, 1, verdict="agrees", rule="r"), "nothing published"),
        (lambda: Comparison("x", 1, 1, verdict="agrees"), "State the rule"),
        (lambda: Comparison.of_estimate("x", math.nan, 1), "needs numbers"),
        (lambda: Comparison.of_estimate("x", [1, 2], 1), "mean_interval"),
        (lambda: Comparison.of_estimate("x", 1, "1"), "of_claim"),
        (lambda: Comparison.of_runs("x", [1], 1, rounding=-1), "not negative"),
        (lambda: Comparison.of_claim("x", interval(0, 1, 2), "so"), "above= or at_least="),
        (lambda: sb.Reproduction("A", []), "one or more"),
        (lambda: sb.Reproduction("A", [Comparison.of_estimate("x", 1)], {"f": 1}), "Figure"),
    ],
)
def test_bad_rows_are_refused(make, message):
    with pytest.raises(sb.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("ours", "shown"),
    [
        ((0.81234, 0.85432, 0.89876), "0.854 [0.812; 0.899]"),
        ((2750, 2750, 6100), "2,750 [2,750; 6,100]"),
        ((0.0001, 0.004, 1.1), "0.004 [0.000; 1.100]"),
        ((1, 2, math.inf), "2 [1; inf]"),
    ],
)
def test_numbers_are_shown_to_their_precision(ours, shown):
    result = sb.Reproduction("A", [Comparison.of_estimate("x", interval(*ours), -6.0061)])
    assert f"-6.0061    {shown}" in Sheet("s", result).plain()


def test_long_words_are_wrapped_to_fit_the_window():
    row = sb.Comparison.of_estimate("a long item " * 12, 1234.5, published=1234.5)
    text = Sheet("s", sb.Reproduction("a long source " * 12, [row])).plain(80)
    assert max(map(len, text.splitlines())) <= 80
    assert (text.count("long"), text.count("1,234.5")) == (24, 2)


def test_breas_claims_follow_the_data():
    noise = np.random.default_rng(0).random((4, 5, 100))
    by_level, by_angle = np.arange(5)[:, None], np.array([1, 1, 0, 0])[:, None, None]
    for sign, verdict in (1, "agrees"), (-1, "differs"):
        distances = noise + sign * (by_level + by_angle)
        rows = noise_claims(distances) + angle_claims(distances)
        assert {row.verdict for row in rows} == {verdict}


def test_breas_claims_are_not_supported_by_dependent_noise():
    # Every example repeats one draw, which a test that counted pairs would take for evidence.
    draws = np.random.default_rng(0).random((300, 1, 5, 30)).repeat(4, axis=1)
    assert_rate([noise_claims(distances)[0] for distances in draws], "agrees", 0.005)


def test_the_interval_for_the_variance_removed_covers_the_truth():
    rng = np.random.default_rng(0)
    rows = [variance_claim(rng.normal(3, 2, 1000), rng.normal(3, 1, 1000), "") for _ in range(500)]
    assert np.mean([row.low <= 0.75 <= row.high for row in rows]) > 0.99 - 4 * 0.0045
    assert np.mean([row.high - row.low for row in rows]) == pytest.approx(
        2 * 2.58 * 0.25 * math.sqrt(4 / 1000), rel=0.02
    )
