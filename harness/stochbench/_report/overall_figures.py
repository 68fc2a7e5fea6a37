"""The figures that cover all problems together."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.overall import Profile
from stochbench._analysis.progress import TOLERANCES
from stochbench._contract.arrays import Array
from stochbench._report.axes import LogAxis, draw_line, share_axis
from stochbench._report.panel import Panel, wrapped
from stochbench._report.styles import FAINT, solver_styles

_LINE = 0.15  # inches


def ranking(analysis: Analysis) -> list[Panel]:
    rows = {
        row["solver"]: np.array([row["rank_low"], row["mean_rank"], row["rank_high"]])
        for row in analysis.overall.ranking()
    }

    def draw(ax: Axes) -> None:
        ax.set(xlim=(0.8, len(rows) + 0.2), xlabel="mean rank (1 is best)")
        ax.set_xticks(range(1, len(rows) + 1, 1 + len(rows) // 9))
        _draw_rows(ax, analysis, rows)

    return [_rows_panel(draw, rows)]


def time(analysis: Analysis) -> list[Panel]:
    seconds = {s: np.quantile(own, [0.25, 0.5, 0.75]) for s, own in analysis.seconds.items()}
    axis = LogAxis(seconds.values())

    def draw(ax: Axes) -> None:
        axis.apply(ax, "x", "seconds a run")
        fastest_first = sorted(seconds, key=lambda solver: seconds[solver][1])
        _draw_rows(ax, analysis, {solver: axis.place(seconds[solver]) for solver in fastest_first})

    return [_rows_panel(draw, seconds)]


def success(analysis: Analysis) -> list[Panel]:
    tolerances = np.logspace(-8, 0, 65)
    shares = analysis.overall.success(tolerances)
    label = "tolerance: share of the start's gap left"
    draw = partial(_draw_shares, analysis, tolerances, shares, label, False)
    return [Panel("", draw, analysis.overall.solvers)]


def data_profile(analysis: Analysis) -> list[Panel]:
    return _profile(analysis, analysis.profiles.data, "evaluations / (dimension + 1)")


def performance_profile(analysis: Analysis) -> list[Panel]:
    return _profile(analysis, analysis.profiles.performance, "evaluations / those of the fastest")


def _profile(analysis: Analysis, profile: Profile, label: str) -> list[Panel]:
    return [
        Panel(
            f"tolerance {tolerance:g}",
            partial(_draw_shares, analysis, profile.x, profile.shares[:, n], label, True),
            analysis.overall.solvers,
        )
        for n, tolerance in enumerate(TOLERANCES)
    ]


def _draw_shares(
    analysis: Analysis, x: Array, shares: Array, label: str, steps: bool, ax: Axes
) -> None:
    styles = solver_styles(analysis.solvers)
    LogAxis([x]).apply(ax, "x", label)
    share_axis(ax, "runs solved")
    for solver, own in zip(analysis.overall.solvers, shares, strict=True):
        draw_line(ax, styles[solver], x, own, steps=steps)


def _rows_panel(draw: Callable[[Axes], None], solvers: Iterable[str]) -> Panel:
    return Panel("", draw, [], height=max(2.7, 0.8 + _LINE * sum(map(_lines, solvers))))


def _lines(solver: str) -> int:
    """The height of a solver's row: its name, and its interval."""
    return wrapped(solver).count("\n") + 2


def _draw_rows(ax: Axes, analysis: Analysis, rows: dict[str, Array]) -> None:
    """A row for each solver: its name over an interval with a marker in it."""
    styles = solver_styles(analysis.solvers)
    depths = np.cumsum([_lines(solver) for solver in rows])
    ax.set(ylim=(depths[-1] + 0.8, 0.4), yticks=[])
    ax.spines["left"].set_visible(False)
    for row, (solver, places) in zip(depths, rows.items(), strict=True):
        style, name = styles[solver], wrapped(solver)
        gid = f"solver s{style.number}"
        ax.axhline(row, color=FAINT, linewidth=0.6, zorder=1)
        ax.plot(places, [row] * 3, **style.line, markevery=[1], markersize=5, gid=gid)
        ax.annotate(name, (0, row), (0, 4), ax.get_yaxis_transform(), "offset points", size=8.5)
