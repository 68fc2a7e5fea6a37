"""The figure of a problem with several objectives: attainment surfaces, over its goal."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.attainment import Cut, Units, cuts, final_fronts, heights, surface
from stochbench._analysis.cases import Case
from stochbench._analysis.distribution import Curve
from stochbench._contract.arrays import Array
from stochbench._contract.goals import signs_of
from stochbench._plan.facts import Facts
from stochbench._report.figures.axes import draw_curves
from stochbench._report.figures.panel import Panel, shortened
from stochbench._report.figures.styles import GOAL, Style, styles_of
from stochbench._report.figures.variable_axis import number_ticks
from stochbench._report.findings import title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = (0.5, 0.25, 0.75)  # of the runs, that attain a line and the two edges of its band
_LONGEST_NAME, _LONGEST_LABEL = 24, 38
_MARGINS = 0.05, 0.15  # of a view, on its better and its worse side


class ObjectiveAxes:
    """A view of the goal and of some sets of signed values, shown in the objectives' directions.

    A front may trail far off, so the view need only hold the middle of each set.
    """

    def __init__(
        self, facts: Facts, units: Units, shown: Sequence[int], goal: Array, sets: Iterable[Array]
    ) -> None:
        self.signs, self._scaled = signs_of(facts["senses"])[list(shown)], units.scaled
        self._names = [_name(facts, n) for n in shown]
        best, spans, sets = goal.min(axis=0), np.ptp(goal, axis=0), [s for s in sets if len(s)]
        spans = np.where(spans > 0, spans, np.where(best == 0, 1, np.abs(best) / 10))
        middles = (own[((own - best) / spans).max(axis=1).argmin()] for own in sets)
        low = np.vstack([goal, *sets]).min(axis=0)
        high = np.max([best + spans, *(best + 1.5 * (one - best) for one in middles)], axis=0)
        self.low, self.high = low - _MARGINS[0] * (high - low), high + _MARGINS[1] * (high - low)

    def shares(self, values: Array) -> Array:
        """How far along each axis they lie. Those out of view are put on its edge."""
        shares = ((values - self.low) / (self.high - self.low)).clip(0, 1)
        return np.where(self.signs > 0, shares, 1 - shares)

    def draw(self, pair: tuple[int, int], ax: Axes) -> None:
        for which, n in zip("xy", pair, strict=True):
            low, high = sorted(self.signs[n] * np.array([self.low[n], self.high[n]]))
            unit = number_ticks(axis := getattr(ax, f"{which}axis"), low, high)
            label = self._names[n] + (", scaled" if self._scaled else "") + unit
            if self.signs[n] < 0 and len(fuller := f"{label} (more is better)") <= _LONGEST_LABEL:
                label = fuller
            axis.set_label_text(label, parse_math=False)
            ax.set(**{f"{which}lim": (low, high)})


def attainment(analysis: Analysis, cases: list[Case]) -> list[Panel]:
    """A panel for each case and pair of objectives."""
    if not cases[0].has_front:
        return []
    units, runs = final_fronts(analysis.snapshot, cases)
    if not units.goals:
        return []
    every = cuts(np.vstack(list(units.goals.values())))
    by_cut = [list(_panels(analysis, units, runs, cut)) for cut in every]
    return [panel for of_case in zip(*by_cut, strict=True) for panel in of_case]


def _panels(
    analysis: Analysis, units: Units, runs: dict[Case, dict[str, list[Array]]], cut: Cut
) -> Iterator[Panel]:
    """One for each case, on the same axes."""
    styles, facts = styles_of(analysis), next(iter(runs)).facts
    # Where the goal is estimated or drawn for each seed, the median one stands for them all.
    goal = surface([own for own in map(cut.of, units.goals.values()) if len(own)], 0.5)
    surfaces = {
        case: {styles[s]: _surfaces(list(map(cut.of, own))) for s, own in solvers.items()}
        for case, solvers in runs.items()
    }
    medians = (own[0] for solvers in surfaces.values() for own in solvers.values())
    axes = ObjectiveAxes(facts, units, cut.pair, goal, medians)
    for case, own in surfaces.items():
        title = ", ".join([title_of(analysis, case), *_limits(facts, cut)])
        draw = partial(_draw, axes, goal, own)
        yield Panel(title, draw, list(case.runs), case.problem, cases=[case], goal=case.goal)


def _surfaces(runs: list[Array]) -> list[Array]:
    return [surface(runs, share) for share in _SHARES]


def _draw(axes: ObjectiveAxes, goal: Array, surfaces: dict[Style, list[Array]], ax: Axes) -> None:
    axes.draw((0, 1), ax)
    ax.plot(*_steps(axes, [goal] * 3)[:2], **GOAL, drawstyle="steps-post", gid="goal")
    draw_curves(ax, {style: _steps(axes, own) for style, own in surfaces.items()}, steps=True)


def _steps(axes: ObjectiveAxes, surfaces: list[Array]) -> Curve:
    """From edge to edge of the view. Where a surface has no height, it runs just outside."""
    (left, bottom), (right, top) = axes.low, axes.high
    x = np.unique(np.vstack([axes.low, *surfaces, axes.high])[:, 0].clip(left, right))
    y = (heights(own, x).clip(max=top + (top - bottom) / 10) for own in surfaces)
    return Curve(axes.signs[0] * x, *(axes.signs[1] * own for own in y))


def _limits(facts: Facts, cut: Cut) -> Iterator[str]:
    for n, limit in cut.limits.items():
        sign, limit = ("≥", -limit) if facts["senses"][n] else ("≤", limit)
        yield f"{_name(facts, n)} {sign} {limit + 0:.12g}"  # a title may wrap at a comma


def _name(facts: Facts, objective: int) -> str:
    return shortened(facts["objectives"][objective], _LONGEST_NAME)
