"""The figures of one problem. Its cases share their axes, so that they can be compared."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.distribution import Curve, cumulative
from stochbench._analysis.points import FinalPoints, final_points
from stochbench._analysis.targets import reached
from stochbench._contract.arrays import Array
from stochbench._contract.goals import sign_of
from stochbench._contract.space.variables import Variable
from stochbench._experiment.settings import Measure
from stochbench._plan.facts import named_variables, scoring_simulates
from stochbench._report.figures.axes import LogAxis, draw_curves, draw_line, share_axis
from stochbench._report.figures.panel import Panel
from stochbench._report.figures.styles import INK, styles_of
from stochbench._report.figures.variable_axis import VariableAxis
from stochbench._report.findings import title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNNAMED = [Variable(name, -np.inf, np.inf) for name in ("x₁", "x₂")]
_CONTOUR_SHARES = (0.01, 0.04, 0.1, 0.2, 0.35, 0.55, 0.8)  # of the area in view, below each
STAR: dict[str, Any] = {"marker": "*", "linestyle": "", "color": "#f0e442", "markeredgecolor": INK}
_CLOSEST_VIEW = 4  # cells of the landscape's grid, on each side of the points


def distribution(analysis: Analysis, cases: list[Case]) -> list[Panel]:
    styles, measure = styles_of(analysis), cases[0].measure
    samples = (runs[measure] for case in cases for runs in case.runs.values())
    axis = LogAxis(samples, infinity=False)

    # Estimated gaps to the best found share its error, which a band would not show.
    banded = cases[0].has_optimum or not scoring_simulates(cases[0].facts)

    def edge_to_edge(curve: Curve) -> Curve:
        curve = curve if banded else curve._replace(low=curve.y, high=curve.y)
        x = np.concatenate([axis.limits[:1], axis.place(curve.x[1:]), axis.limits[1:]])
        return Curve(x, *(np.append(shares, shares[-1]) for shares in curve[1:]))

    def draw(case: Case, ax: Axes) -> None:
        curves = {
            styles[s]: edge_to_edge(cumulative(runs[measure])) for s, runs in case.runs.items()
        }
        axis.apply(ax, "x", case.label())
        share_axis(ax, "runs at least this close")
        draw_curves(ax, curves, steps=True)

    return _for_each(analysis, cases, draw)


def against_budget(measure: Measure, analysis: Analysis, cases: list[Case]) -> list[Panel]:
    if measure == "distance" and not cases[0].has_distance:
        return []
    styles = styles_of(analysis)
    curves = {case: own for case in cases if (own := analysis.progress(case, measure))}
    if not curves:
        return []
    spent = LogAxis([1, *(case.budget for case in curves)])
    axis = LogAxis(curve[1:] for solvers in curves.values() for curve in solvers.values())

    def draw(case: Case, ax: Axes) -> None:
        spent.apply(ax, "x", "evaluations")
        axis.apply(ax, "y", case.label(measure))
        draw_curves(ax, {styles[s]: _placed(c, spent, axis) for s, c in curves[case].items()})

    panels = zip(_for_each(analysis, list(curves), draw), curves.values(), strict=True)
    return [panel._replace(solvers=list(drawn)) for panel, drawn in panels]


def targets(analysis: Analysis, cases: list[Case]) -> list[Panel]:
    styles, goals = styles_of(analysis), analysis.targets_of(cases[0].problem, 5)
    times = {
        case: {s: reached(case, own, goals).expected for s, own in analysis.traced(case).items()}
        for case in cases
        if case.has_targets
    }
    across = LogAxis([goals])
    up = LogAxis(own for solvers in times.values() for own in solvers.values())

    def draw(case: Case, ax: Axes) -> None:
        across.apply(ax, "x", f"target {case.label()}")
        up.apply(ax, "y", "expected evaluations")
        ax.set(xlim=across.limits[::-1])  # harder targets to the right
        for solver, own in times[case].items():
            shown = np.isfinite(own).sum() + 1  # up to the first target that no run reaches
            draw_line(ax, styles[solver], across.place(goals[:shown]), up.place(own[:shown]))

    return _for_each(analysis, list(times), draw)


def points(analysis: Analysis, cases: list[Case]) -> list[Panel]:
    if cases[0].facts["dim"] != 2 or cases[0].has_front:
        return []
    styles, final = styles_of(analysis), final_points(analysis.snapshot, cases)
    shown = [own for solvers in final.points.values() for own in solvers.values() if len(own)]
    if not shown:
        return []
    plane = Plane(cases[0], final, shown)

    def draw(case: Case, ax: Axes) -> None:
        for solver, own in final.points[case].items():
            look: dict[str, Any] = styles[solver].line | {
                "linestyle": "",
                "markerfacecolor": "none",
                "gid": f"solver s{styles[solver].number}",
            }
            ax.plot(*plane.place(own), **look, markeredgewidth=0.9)
        plane.draw(ax)

    return _for_each(analysis, cases, draw)


class Plane:
    """The axes, contours and optima of a problem with two variables, in a view of some points."""

    def __init__(self, case: Case, final: FinalPoints, shown: list[Array]) -> None:
        self._final, self._sign = final, sign_of(case.facts["maximize"])
        self._low, self._high = _view(np.concatenate([*shown, final.optima]), case, final.landscape)
        named = named_variables(case.facts) or _UNNAMED
        self._across, self._up = (VariableAxis(one, final.relative) for one in named)
        # Nothing lies between two options, so no contour can be drawn there.
        self.landscape = None if any(one.options for one in named) else final.landscape

    def place(self, points: Array) -> tuple[Array, Array]:
        return self._across.place(points[:, 0]), self._up.place(points[:, 1])

    def draw(self, ax: Axes) -> None:
        ax.grid(False)
        if self.landscape:
            x, y, z = _in_view(*self.landscape, self._low, self._high)
            _draw_contours(ax, self._across.place(x), self._up.place(y), self._sign * z)
        optima = self.place(self._final.optima)
        ax.plot(*optima, **STAR, markersize=12)
        self._across.apply(ax, "x", self._low[0], self._high[0])
        self._up.apply(ax, "y", self._low[1], self._high[1])


def _for_each(
    analysis: Analysis, cases: list[Case], draw: Callable[[Case, Axes], None]
) -> list[Panel]:
    return [
        Panel(
            title_of(analysis, case),
            partial(draw, case),
            list(case.runs),
            case.problem,
            cases=[case],
        )
        for case in cases
    ]


def _placed(curve: Curve, across: LogAxis, up: LogAxis) -> Curve:
    return Curve(across.place(curve.x), *map(up.place, curve[1:]))


def _view(shown: Array, case: Case, landscape: tuple[Array, ...] | None) -> tuple[Array, Array]:
    """The corners of a box around the points, wide enough to hold some contours."""
    cells = np.array([len(side) for side in landscape[:2]]) if landscape else 1000
    cell = np.subtract(case.facts["upper"], case.facts["lower"]) / cells
    span = np.ptp(shown, axis=0)
    margin = np.maximum(0.06 * span, _CLOSEST_VIEW * cell - span / 2)
    margin[margin == 0] = 1  # a fixed variable
    return shown.min(axis=0) - margin, shown.max(axis=0) + margin


def _in_view(x: Array, y: Array, z: Array, low: Array, high: Array) -> tuple[Array, Array, Array]:
    columns, rows = (
        slice(max(side.searchsorted(least) - 1, 0), side.searchsorted(most) + 1)
        for side, least, most in zip((x, y), low, high, strict=True)
    )
    return x[columns], y[rows], z[rows, columns]


def _draw_contours(ax: Axes, x: Array, y: Array, z: Array) -> None:
    known = z[np.isfinite(z)]
    if min(z.shape) > 1 and len(known) and np.ptp(known) > 0:
        levels = np.unique(np.quantile(known, _CONTOUR_SHARES))
        ax.contour(x, y, z, levels, colors="#b8c0c9", linewidths=0.6, linestyles="-", zorder=1)
