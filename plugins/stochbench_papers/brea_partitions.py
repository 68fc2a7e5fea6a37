"""Brea's Tables 1 and 2, and the Goldstein-Price counts beside them (section 2.2.2)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_papers._shared import (
    BREA,
    CONFIDENCE,
    Array,
    Size,
    finished_runs,
    legend_below,
    log_ticks,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Setting(NamedTuple):
    dim: int
    samples: int
    complement: int

    def __str__(self) -> str:
        return f"d={self.dim}, {self.samples}+{self.complement}"


# Each published run: its evaluations, backtracks and final point.
Table = dict[Setting, list[tuple[int, int, tuple[float, ...]]]]
Measures = dict[str, Array]

_DISCRETE: Table = {
    Setting(2, 5, 5): [(126, 0, (0, 0))],
    Setting(2, 10, 5): [(231, 0, (0, 0))],
    Setting(3, 5, 2): [(1165, 4, (-2, -2, 0)), (5359, 22, (1, 0, 0))],
    Setting(3, 10, 2): [(1772, 3, (1, 0, 0)), (13290, 29, (0, 1, 0))],
    Setting(4, 5, 2): [(1631, 4, (-3, -2, 0, 0)), (2922, 9, (-1, 0, 0, 0))],
    Setting(4, 10, 2): [(5079, 7, (1, -1, 0, 0)), (11514, 17, (-1, 0, 0, 0))],
}
_CONTINUOUS: Table = {
    Setting(2, 50, 50): [(2800, 0, (0.09, 0)), (2800, 0, (0.11, 0))],
    Setting(3, 50, 50): [(5409, 2, (0.26, 0.06, 0)), (7212, 4, (-0.08, -0.02, 0))],
    Setting(4, 50, 50): [(54723, 39, (0.76, 1.73, -0.03, 0)), (52518, 35, (0.06, 0.99, -0.05, 0))],
    Setting(5, 50, 50): [
        (255499, 147, (0.36, 0.97, -0.59, -0.01, 0)),
        (519809, 310, (-3.13, -1.65, -0.36, 0.22, 0)),
    ],
}
_SAMPLES, _TOLERANCES = (25, 35, 45), (0.1, 0.01, 0.001)
_EXTREMES = {"least": 617, "greatest": 68_900}
_PUBLISHED_RUNS = 100
_BUDGET = 100_000_000  # never reached: every run stops by the method's own rule

_SETTING = (
    "5+2 means 5 samples in each part and 2 in the complement; a and b are the published runs. "
    "The number of parts is assumed. Ours is the median."
)
_DISTANCE = "The published distance is that of the printed final point from the origin."
_COUNTS = (
    "The author's program probably splits or backtracks otherwise than the text says: in the d=3 "
    "rows of Table 1, evaluations are an exact multiple of backtracks + 1, as if it backtracked "
    "only at full depth."
)
_ROOT = (
    "With no backtracks the count depends only on the splits. The author's program may split a "
    "grid otherwise, and seems to sample a complement at the root, where ours has none."
)
_ENDINGS = (
    "The published points are 0 in the last variable but many tolerances off in the first, as if "
    "the author's program did not narrow all sides alike."
)
_SECOND_HAND = (
    "Brea quotes only the extremes of Shi and Ólafsson's means. Assumed: the complement gets as "
    "many samples as a part, sides are split in turn, and backtracking goes to the root."
)
_OTHER_PROGRAM = "Their splitting, backtracking and stopping rules are not given in the source."


@sb.study("brea-partitions")
def brea_partitions(
    *, seeds: Size = 200, parts: Annotated[int, sb.Range(at_least=2, at_most=21)] = 3
) -> sb.Reproduction:
    """Brea's Tables 1 and 2: nested partitions on quadratics, and on Goldstein-Price.

    seeds: runs of each setting.
    parts: the parts that a region is split into in the two tables, which the source leaves out.
    """
    rows: list[sb.Comparison] = []
    figures = {}
    for number, table, integer in (1, _DISCRETE, True), (2, _CONTINUOUS, False):
        ours = {setting: _quadratic(setting, integer, parts, seeds) for setting in table}
        rows += _place(f"Table {number}", table, ours, rounding=0 if integer else 0.005)
        figures[f"table-{number}"] = _table_figure(table, ours)
    counts = _goldstein_price(seeds)
    rows += _count_rows(counts)
    figures["goldstein-price"] = _count_figure(counts)
    return sb.Reproduction(f"{BREA}, section 2.2.2", rows, figures)


def _measure(problem: str, seeds: int, **parameters: float) -> Measures:
    solver = "nested-partitions:" + ",".join(f"{key}={value}" for key, value in parameters.items())
    runs = finished_runs([problem], [solver], seeds=seeds, budget=_BUDGET)
    if not all(notes["converged"] for notes in runs.notes):
        raise RuntimeError(f"Some runs of {solver} on {problem} did not converge.")
    return {
        "evaluations": runs.evaluations.to_numpy(float),
        "backtracks": np.array([notes["backtracks"] for notes in runs.notes], float),
        "distance": runs.distance.to_numpy(),
    }


def _quadratic(setting: Setting, integer: bool, parts: int, seeds: int) -> Measures:
    problem = f"quadratic:dim={setting.dim},integer={integer}"
    sizes = {"samples": setting.samples, "complement": setting.complement}
    return _measure(problem, seeds, parts=parts, tolerance=0.01, **sizes)


def _published(table: Table, setting: Setting) -> list[dict[str, float]]:
    return [
        {"evaluations": spent, "backtracks": backtracks, "distance": round(math.hypot(*x), 3)}
        for spent, backtracks, x in table[setting]
    ]


def _place(
    name: str, table: Table, ours: dict[Setting, Measures], rounding: float
) -> Iterator[sb.Comparison]:
    """Each published run within our distribution. `rounding` is that of one coordinate."""
    for setting, measures in ours.items():
        for letter, run in zip("ab", _published(table, setting), strict=False):
            for measure, values in measures.items():
                far = measure == "distance"
                yield sb.Comparison.of_runs(
                    f"{name}, {setting}, {letter}: {measure}",
                    values,
                    run[measure],
                    rounding=rounding * math.sqrt(setting.dim) + 0.0005 if far else 0,
                    confidence=CONFIDENCE,
                    note=_DISTANCE if far else _SETTING,
                    reason=_ENDINGS if far else _COUNTS if run["backtracks"] else _ROOT,
                )


def _goldstein_price(seeds: int) -> dict[tuple[int, float], Array]:
    return {
        (samples, tolerance): _measure(
            "goldstein-price",
            seeds,
            parts=4,
            samples=samples,
            complement=samples,
            tolerance=tolerance,
        )["evaluations"]
        for samples, tolerance in itertools.product(_SAMPLES, _TOLERANCES)
    }


def _count_rows(counts: dict[tuple[int, float], Array]) -> Iterator[sb.Comparison]:
    for (samples, tolerance), values in counts.items():
        yield sb.Comparison.of_estimate(
            f"Goldstein-Price, {samples} samples, to {tolerance}: evaluations",
            sb.stats.mean_interval(values, CONFIDENCE),
            note=_SECOND_HAND,
        )
    for name, pick, rounding in ("least", min, 0.5), ("greatest", max, 50):
        values = pick(counts.values(), key=np.mean)
        yield sb.Comparison.of_estimate(
            f"Goldstein-Price: {name} mean evaluations",
            sb.stats.mean_interval(values, CONFIDENCE),
            _EXTREMES[name],
            error=float(values.std(ddof=1)) / math.sqrt(_PUBLISHED_RUNS),
            rounding=rounding,
            note=_SECOND_HAND,
            reason=_OTHER_PROGRAM,
        )


def _table_figure(table: Table, ours: dict[Setting, Measures]) -> Figure:
    figure, axes = panels(1, 3, sharey=True)
    # The axes are logarithmic but for a linear stretch that holds zero.
    linear_below = {
        "evaluations": 1,
        "backtracks": 1,
        "distance": 0.01 if table is _CONTINUOUS else 1,
    }
    for panel, (measure, threshold) in zip(axes, linear_below.items(), strict=True):
        for place, (setting, measures) in enumerate(ours.items()):
            values, theirs = measures[measure], [run[measure] for run in _published(table, setting)]
            labels = ("our runs", "published runs") if place == 0 else (None, None)
            lanes = place + np.linspace(-0.25, 0.25, len(values))
            panel.plot(values, lanes, ".", color="C0", alpha=0.35, mew=0, ms=5, label=labels[0])
            panel.plot(
                theirs, [place] * len(theirs), "D", color="C1", mec="white", ms=6, label=labels[1]
            )
        panel.set_xscale("symlog", linthresh=threshold)
        panel.xaxis.set_major_formatter("{x:,g}")
        panel.autoscale_view()
        panel.set_xlabel(measure)
    axes[0].set_yticks(range(len(ours)), list(map(str, ours)))
    axes[0].invert_yaxis()
    legend_below(figure, 2)
    return figure


def _count_figure(counts: dict[tuple[int, float], Array]) -> Figure:
    figure, (axes,) = panels()
    for samples in _SAMPLES:
        means = [counts[samples, tolerance].mean() for tolerance in _TOLERANCES]
        axes.plot(_TOLERANCES, means, marker="o", label=f"{samples} samples")
    for count, label in zip(_EXTREMES.values(), ("published extremes", None), strict=True):
        axes.axhline(count, color="0.3", linestyle="-.", linewidth=1, label=label)
    log_ticks(axes, _TOLERANCES)
    axes.set(yscale="log", xlabel="tolerance", ylabel="mean evaluations", title="Goldstein-Price")
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.legend(loc="center right")
    return figure
