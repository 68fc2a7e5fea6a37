"""De Geyter's steps on a capacitated inventory: warm-up, replications, comparison and bounds."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import TYPE_CHECKING, get_args

import numpy as np

import stochbench as sb
from stochbench_papers._shared import CONFIDENCE, Array, Size, panels, share, variance_claim
from stochbench_problems.capacity_inventory import (
    capacity_inventory,
    gap_bound,
    lower_bound,
    optimal_cost,
    order_up_to,
    simulate_policy,
)
from stochbench_problems.capacity_inventory.policies import Relaxation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RIVAL = (10, 40)
_WINDOW, _SETTLED = 10, 0.01
_PRECISION, _PROMISED = 0.01, 0.95
_INITIAL = (2, 10)

_ASSUMED = "The source has no numbers: the demand and all costs are assumed."
_WARM_UP = (
    f"For the rule {_RIVAL}, undiscounted. The warm-up ends when Welch's average, with a window of "
    f"{_WINDOW}, stays within {_SETTLED:.0%} of its later level."
)
_SEQUENTIAL = (
    f"For the rule {_RIVAL} and a relative error of {_PRECISION:.0%}. Replications are "
    "added one at a time; the source recommends beginning with 2."
)
_EARLY = (
    "The guarantee is for a fixed, large sample. When the first few replications happen to be "
    "close, the procedure stops at once with a poor estimate."
)
_MISPRINT = "A misprint: the source's next line calls the right side an upper bound, as it is here."


@sb.study("inventory-bounds")
def inventory_bounds(*, replications: Size = 20_000, trials: Size = 4000) -> sb.Reproduction:
    """Warm-up, replications needed, policy comparison and relaxation bounds for an inventory.

    replications: scenarios behind each cost and bound.
    trials: replications behind Welch's plot, and repetitions of the sequential procedure.
    """
    problem = capacity_inventory()
    rng = np.random.default_rng(0)
    series = np.array([problem.series(np.array(_RIVAL), rng) for _ in range(trials)])
    s, S = map(int, problem.optimum[0])
    costs = {
        rule: simulate_policy(order_up_to(*rule), replications=replications)
        for rule in ((s, S), _RIVAL)
    }
    bounds = {
        name: lower_bound(name, replications=replications, confidence=CONFIDENCE)
        for name in get_args(Relaxation)
    }
    rows = [
        *_warm_up_rows(series),
        *(row for initial in _INITIAL for row in _precision_rows(problem, initial, trials)),
        *_policy_rows(problem, costs),
        *_bound_rows(bounds, _exact(problem, _RIVAL), replications),
    ]
    source = 'De Geyter, "Simulación y Aplicaciones en Optimización", PUC Chile'
    figures = {"warm-up": _warm_up_figure(series), "bounds": _bounds_figure(bounds, costs)}
    return sb.Reproduction(source, rows, figures)


def _exact(problem: sb.Problem, rule: tuple[int, int]) -> float:
    assert problem.mean is not None
    return float(problem.mean(np.array(rule, float)))


def _warm_up(series: Array) -> int:
    average = sb.stats.welch_average(series, _WINDOW)
    unsettled = abs(average / average[len(average) // 2 :].mean() - 1) > _SETTLED
    return int(np.flatnonzero(unsettled).max(initial=-1)) + 1


def _warm_up_rows(series: Array) -> Iterator[sb.Comparison]:
    periods, note = _warm_up(series), f"{_ASSUMED} {_WARM_UP}"
    yield sb.Comparison.of_estimate("warm-up, in periods", periods, note=note)
    for name, dropped in ("with", 0), ("without", periods):
        interval = sb.stats.replication_deletion(series, dropped, CONFIDENCE)
        yield sb.Comparison.of_estimate(f"cost a period, {name} the warm-up", interval, note=note)


def _sequential(problem: sb.Problem, initial: int, trials: int) -> tuple[Array, Array]:
    """The source's procedure, for all trials at once: the count and the mean where each stops."""
    from scipy.special import stdtrit

    assert problem.simulate_batch is not None
    rng = np.random.default_rng([1, initial])
    counts, means = np.zeros((2, trials))
    going, costs = np.arange(trials), np.empty((trials, 0))
    while len(going):
        fresh = problem.simulate_batch(np.tile(_RIVAL, (len(going), 1)), rng)
        costs = np.column_stack([costs, fresh])
        if (n := costs.shape[1]) >= initial:
            counts[going], means[going] = n, costs.mean(axis=1)
            half_widths = stdtrit(n - 1, (1 + _PROMISED) / 2) * costs.std(axis=1, ddof=1) / n**0.5
            wide = half_widths / means[going] > _PRECISION / (1 + _PRECISION)
            going, costs = going[wide], costs[wide]
    return counts, means


def _precision_rows(problem: sb.Problem, initial: int, trials: int) -> Iterator[sb.Comparison]:
    counts, means = _sequential(problem, initial, trials)
    yield sb.Comparison.of_runs(f"replications needed, from {initial}", counts, note=_SEQUENTIAL)
    yield sb.Comparison.of_claim(
        f"share that reach the precision, from {initial}",
        share(abs(means / _exact(problem, _RIVAL) - 1) <= _PRECISION),
        f"{_PROMISED:.0%} confidence",
        at_least=_PROMISED,
        note=_SEQUENTIAL,
        reason=_EARLY,
    )


def _policy_rows(
    problem: sb.Problem, costs: dict[tuple[int, int], Array]
) -> Iterator[sb.Comparison]:
    for rule, values in costs.items():
        yield sb.Comparison.of_estimate(
            f"discounted cost of {rule}",
            sb.stats.mean_interval(values, CONFIDENCE),
            exact=_exact(problem, rule),
            note=_ASSUMED,
        )
    best, rival = costs
    apart = simulate_policy(order_up_to(*rival), replications=len(costs[best]), seed=1)
    differences = {"independent": apart - costs[best], "common": costs[rival] - costs[best]}
    for name, values in differences.items():
        yield sb.Comparison.of_estimate(
            f"{rival} less {best}, {name} scenarios",
            sb.stats.mean_interval(values, CONFIDENCE),
            exact=_exact(problem, rival) - _exact(problem, best),
            note=_ASSUMED,
        )
    yield variance_claim(differences["independent"], differences["common"], "less variance")


def _bound_rows(
    bounds: dict[str, sb.stats.Interval], rival_cost: float, replications: int
) -> Iterator[sb.Comparison]:
    optimal = optimal_cost()
    for name, bound in bounds.items():
        yield sb.Comparison.of_estimate(f"{name} bound", bound, note=_ASSUMED)
    yield sb.Comparison.of_estimate("optimal cost, by dynamic programming", optimal, note=_ASSUMED)
    for name in list(bounds)[1:]:
        for item, published, difference in (
            (
                f"{name} less perfect bound",
                "imperfect ≥ perfect",
                _less(bounds[name], bounds["perfect"]),
            ),
            (
                f"optimal cost less {name} bound",
                "optimal ≥ imperfect",
                _less(optimal, bounds[name]),
            ),
        ):
            yield sb.Comparison.of_claim(item, difference, published, at_least=0)
    gap = rival_cost - optimal
    limit = gap_bound(
        order_up_to(*_RIVAL), "perfect", replications=replications, confidence=CONFIDENCE
    )
    yield sb.Comparison.of_estimate(f"gap of {_RIVAL}", gap, note=_ASSUMED)
    yield sb.Comparison.of_estimate(f"cost of {_RIVAL} less perfect bound", limit, note=_ASSUMED)
    yield sb.Comparison.of_claim(
        "gap less (cost less perfect bound)",
        _less(gap, limit),
        "gap ≥ cost − bound",
        at_least=0,
        reason=_MISPRINT,
    )


def _less(first: sb.stats.Interval | float, second: sb.stats.Interval) -> sb.stats.Interval:
    """A difference whose half-widths are added, which holds however the two are correlated."""
    centre, half = (
        (first.mean, first.half_width) if isinstance(first, sb.stats.Interval) else (first, 0)
    )
    mean, half = centre - second.mean, half + second.half_width
    return dataclasses.replace(
        second, mean=mean, half_width=half, low=mean - half, high=mean + half
    )


def _warm_up_figure(series: Array) -> Figure:
    figure, (axes,) = panels()
    periods = np.arange(1, 81)
    axes.plot(periods, series.mean(axis=0)[periods - 1], "-", color="0.7", lw=1, label="mean cost")
    average = sb.stats.welch_average(series, _WINDOW)[periods - 1]
    axes.plot(periods, average, "-", color="C0", label=f"Welch's average, window {_WINDOW}")
    axes.axvline(_warm_up(series), color="C1", linestyle="--", label="end of the warm-up")
    axes.set(xlabel="period", ylabel="cost a period", title=f"Warm-up of the rule {_RIVAL}")
    axes.legend()
    return figure


def _bounds_figure(
    bounds: dict[str, sb.stats.Interval], costs: dict[tuple[int, int], Array]
) -> Figure:
    figure, (axes,) = panels()
    lower = {f"{name} bound": bound.mean for name, bound in bounds.items()}
    upper = {f"rule {rule}": values.mean() for rule, values in costs.items()}
    for values, marker in (lower, ">"), (upper, "o"):
        axes.plot(list(values.values()), list(values), marker, markersize=6)
        for name, value in values.items():
            axes.annotate(
                f"{value:.1f}", (value, name), (7, 0), textcoords="offset points", va="center"
            )
    axes.axvline(optimal_cost(), color="0.3", lw=1, linestyle=":", label="optimal cost")
    axes.margins(x=0.15, y=0.12)
    axes.set(xlabel="expected discounted cost", title="Lower bounds and policies")
    axes.legend(loc="upper left")
    return figure
