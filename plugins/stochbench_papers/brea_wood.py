"""Brea's Figures 2 to 5, and the two claims drawn from them (section 2.1.6)."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Annotated

import numpy as np

import stochbench as sb
from stochbench_papers._shared import (
    BREA,
    CONFIDENCE,
    Array,
    Size,
    finished_runs,
    log_ticks,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOISE = (0.1, 0.5, 1, 5, 10)
_EXAMPLES = (
    "obtuse region, optimum on the boundary",
    "obtuse region, optimum inside",
    "acute region, optimum on the boundary",
    "acute region, optimum inside",
)
_DISTANCES = (0.001, 0.01, 0.1, 1, 10)

_NO_CURVES = "The source's text gives no numbers, and the copy used here lacks its figures."
_BY_NOISE = (
    "Ours is the share of pairs of runs, alike but for σ, in which the one with less noise ends "
    "closer. Ties count half, and each seed is one observation."
)
_BY_ANGLE = (
    "Ours is the share of pairs of runs, alike but for the region, in which the one in the acute "
    "region ends closer. Ties count half, and each seed is one observation."
)
_FIRST_SIMPLEX = (
    "The first simplex and the stopping tolerance are assumed. From the one fixed start, that "
    "simplex largely decides which of Wood's basins a run finds."
)

_ON_THE_WAY = (
    "Where that is a local minimum, noise stops a run on the way to it, at a worse point that can "
    "lie closer to the optimum."
)
_DIAGNOSTIC = (
    "The same share, by true objective value. It explains the claim's rows, and tests nothing."
)


@sb.study("brea-wood")
def brea_wood(
    *,
    seeds: Size = 100,
    budget: Annotated[int, sb.Range(at_least=1)] = 5000,
    tau: Annotated[float, sb.Range(at_least=0)] = 1,
) -> sb.Reproduction:
    """Brea's Figures 2 to 5: constrained Nelder-Mead on Wood's function under noise.

    seeds: runs of each example at each noise level.
    budget: evaluations after which a run is stopped, if it has not converged.
    tau: the size of the first simplex, which is 1 in the source.
    """
    problems = [f"wood:example={example}" for example in (1, 2, 3, 4)]
    runs = finished_runs(
        problems, [f"nelder-mead:tau={tau}"], noise=_NOISE, seeds=seeds, budget=budget
    )
    ordered = runs.sort_values(["problem", "noise", "seed"])
    distances, gaps = (
        ordered[column].to_numpy().reshape(len(problems), len(_NOISE), seeds)
        for column in ("distance", "gap")
    )
    return sb.Reproduction(
        f"{BREA}, Figures 2 to 5",
        [
            *noise_claims(distances),
            *angle_claims(distances),
            *_by_objective(gaps),
            *_medians(distances),
        ],
        {f"figure-{index + 2}": _figure(index, levels) for index, levels in enumerate(distances)},
    )


def noise_claims(distances: Array) -> list[sb.Comparison]:
    """`distances` is indexed by example, noise level and seed."""
    cases = {"all examples": distances} | {f"example {i + 1}": distances[[i]] for i in range(4)}
    return [
        sb.Comparison.of_claim(
            f"less noise wins, {name}",
            _less_noise_wins(case),
            "closer at low noise",
            above=0.5,
            note=_BY_NOISE,
            reason=f"{_FIRST_SIMPLEX} {_ON_THE_WAY}",
        )
        for name, case in cases.items()
    ]


def angle_claims(distances: Array) -> list[sb.Comparison]:
    """Examples 3 and 4 against 1 and 2, which have the optimum in the same kind of place."""
    obtuse, acute = distances[:2], distances[2:]
    cases = {"all examples": [0, 1], "example 3 against 1": [0], "example 4 against 2": [1]}
    return [
        sb.Comparison.of_claim(
            f"acute wins, {name}",
            _closer(acute[kept], obtuse[kept]),
            "better in acute regions",
            above=0.5,
            note=_BY_ANGLE,
            reason=_FIRST_SIMPLEX,
        )
        for name, kept in cases.items()
    ]


def _by_objective(gaps: Array) -> list[sb.Comparison]:
    return [
        sb.Comparison.of_estimate(
            f"less noise wins by objective, example {index + 1}",
            _less_noise_wins(gaps[[index]]),
            note=_DIAGNOSTIC,
        )
        for index in range(len(gaps))
    ]


def _less_noise_wins(values: Array) -> sb.stats.Interval:
    lower, higher = np.transpose(list(combinations(range(len(_NOISE)), 2)))
    return _closer(values[:, lower], values[:, higher])


def _closer(first: Array, second: Array) -> sb.stats.Interval:
    """How often `first` is less. Pairs at one seed are dependent, so they are averaged first."""
    wins = (first < second) + (first == second) / 2
    return sb.stats.mean_interval(wins.mean(axis=(0, 1)), CONFIDENCE)


def _medians(distances: Array) -> list[sb.Comparison]:
    return [
        sb.Comparison.of_estimate(
            f"median distance, example {example}, σ = {noise:g}",
            sb.stats.quantile_interval(values, 0.5, CONFIDENCE),
            note=_NO_CURVES,
        )
        for example, levels in enumerate(distances, 1)
        for noise, values in zip(_NOISE, levels, strict=True)
    ]


def _figure(index: int, levels: Array) -> Figure:
    figure, (axes,) = panels(layout=None)  # fixed margins halve the time to draw
    figure.subplots_adjust(left=0.11, right=0.98, bottom=0.12, top=0.92)
    left, right = _DISTANCES[0], _DISTANCES[-1]
    for noise, values in zip(_NOISE, levels, strict=True):
        steps = [left, *np.sort(values).clip(left, 2 * right), 2 * right]
        heights = np.minimum(np.arange(len(steps)) / len(values), 1)
        axes.step(steps, heights, where="post", label=f"σ = {noise:g}")
    log_ticks(axes, _DISTANCES)
    axes.set(xlim=(left, right), xlabel="distance to the optimum", ylabel="cumulative frequency")
    axes.set_title(f"Example {index + 1}: {_EXAMPLES[index]}")
    axes.legend(loc="upper left")
    return figure
