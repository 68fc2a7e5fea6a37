"""Three ways of choosing between M/M/1 and M/M/2, from IN47B, and how often each goes wrong."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

import stochbench as sb
from stochbench_papers._shared import (
    IN47B,
    Array,
    Size,
    legend_below,
    log_ticks,
    panels,
    plot_intervals,
    share,
    variance_claim,
)
from stochbench_problems.queue_choice import queue_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.9
_REPLICATIONS = (5, 20, 80, 320)
_STREAMS = {"independent": False, "common": True}
_OUTCOMES = {"wrong": -1, "undecided": 0}
_ASSUMED = (
    "Ours is a share of trials, with k replications of each queue. The source's text gives no "
    "numbers, and the copy used here lacks its figures. Assumed: a replication averages 100 delays "
    "from the steady state, and intervals are at 90%."
)

# (outcome, method, streams): a share for each number of replications
Rates = dict[tuple[str, str, str], list["sb.stats.Interval"]]


def lower_mean(worse: Array, better: Array) -> int:
    """Each method gives 1 if it picks `better`, -1 if it picks `worse`, and 0 if neither."""
    return int(np.sign(worse.mean() - better.mean()))


def separate_intervals(worse: Array, better: Array) -> int:
    first, second = (sb.stats.mean_interval(values, _LEVEL) for values in (worse, better))
    return (first.low > second.high) - (second.low > first.high)


def paired_interval(worse: Array, better: Array) -> int:
    difference = sb.stats.paired_difference(worse, better, _LEVEL)
    return (difference.low > 0) - (difference.high < 0)


_METHODS: dict[str, Callable[[Array, Array], int]] = {
    "lower mean": lower_mean,
    "separate intervals": separate_intervals,
    "paired interval": paired_interval,
}


@sb.study("queue-comparison")
def queue_comparison(*, trials: Size = 2000) -> sb.Reproduction:
    """How often each way of comparing two queues picks wrongly, with and without common numbers.

    trials: comparisons made in each way.
    """
    problem = queue_choice()
    ranked = sorted((1, 2), key=lambda servers: -problem.mean(np.array([servers])))
    delays = {name: _simulate(problem, ranked, trials, common) for name, common in _STREAMS.items()}
    rates = _rates(delays)
    rows = [
        sb.Comparison.of_estimate(f"{outcome}: {method}, {streams}, k = {k}", rate, note=_ASSUMED)
        for (outcome, method, streams), shares in rates.items()
        for k, rate in zip(_REPLICATIONS, shares, strict=True)
    ]
    independent, common = ((pairs[:, 0] - pairs[:, 1]).ravel() for pairs in delays.values())
    claim = variance_claim(independent, common, "less variance")
    return sb.Reproduction(IN47B, [claim, *rows], {"choices": _figure(rates)})


def _simulate(problem: sb.Problem, designs: list[int], trials: int, common: bool) -> Array:
    """[trial, design, replication]. Equal seeds give both queues the same customers."""
    assert problem.simulate_batch is not None
    delays = np.empty((trials, len(designs), max(_REPLICATIONS)))
    for trial, index in np.ndindex(trials, len(designs)):
        rng = np.random.default_rng([trial, 0 if common else 1 + index])
        delays[trial, index] = problem.simulate_batch(
            np.full((delays.shape[2], 1), designs[index]), rng
        )
    return delays


def _rates(delays: dict[str, Array]) -> Rates:
    picks = {
        (method, streams): np.array(
            [[choose(*pair[:, :k]) for pair in pairs] for k in _REPLICATIONS]
        )
        for method, choose in _METHODS.items()
        for streams, pairs in delays.items()
    }
    return {
        (outcome, method, streams): [share(row == value) for row in picked]
        for outcome, value in _OUTCOMES.items()
        for (method, streams), picked in picks.items()
        if (outcome, method) != ("undecided", "lower mean")  # it always decides
    }


def _figure(rates: Rates) -> Figure:
    figure, axes = panels(2, 2, sharex=True, sharey="row")
    looks = [("-", "o"), ("--", "s"), (":", "^")]
    for (outcome, method, streams), shares in rates.items():
        panel = axes[2 * list(_OUTCOMES).index(outcome) + list(_STREAMS).index(streams)]
        index = list(_METHODS).index(method)
        dashes, marker = looks[index]
        style = {"color": f"C{index}", "linestyle": dashes, "marker": marker, "label": method}
        plot_intervals(panel, _REPLICATIONS, shares, **style)
        log_ticks(panel, _REPLICATIONS)
        panel.set_title(f"{outcome.capitalize()}, {streams} numbers")
    for panel in axes[::2]:
        panel.set_ylabel("share of trials")
    for panel in axes[2:]:
        panel.set_xlabel("replications of each queue")
    legend_below(figure, 3)
    return figure
