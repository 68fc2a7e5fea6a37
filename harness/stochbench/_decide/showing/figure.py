"""A sheet as a figure: a panel for each output, and in it an interval for each point."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochbench._decide.showing.sheet import DIFFERENCE, Reading, Row, Sheet, x_text
from stochbench._errors import InputError
from stochbench._estimate.verdict import BROKEN, UNDECIDED
from stochbench._report.figures.panel import shortened, wrapped
from stochbench._report.figures.shown_figure import ShownFigure
from stochbench._report.figures.styles import INK, MUTED, Style, house_style, solver_styles

_RED = "#d55e00"
_COLUMNS, _MOST_PANELS, _MOST_LETTERS = 3, 30, 64
_PANEL_WIDTH, _LETTER, _LINE, _MARGINS = 2.4, 0.07, 0.17, 0.75  # inches


def sheet_figure(sheet: Sheet) -> Figure:
    columns = {
        heading: own
        for heading, own in sheet.columns.items()
        if any(math.isfinite(one.interval.mean) for one in own.values())
    }
    if not columns:
        raise InputError("There is nothing to draw, as no point has an estimate.")
    names = [f"{row.name}: {x_text(row.x)}" for row in sheet.rows]
    return intervals_figure(sheet.title, names, columns)


def intervals_figure(
    title: str, names: Sequence[str], columns: dict[str, dict[int, Reading]]
) -> Figure:
    """`columns` has, for each panel's title, the readings by their position among `names`."""
    panels = list(columns.items())[:_MOST_PANELS]
    labels = [wrapped(shortened(name, _MOST_LETTERS)) for name in names]
    across = min(len(panels), _COLUMNS)
    down, lines = math.ceil(len(panels) / across), "\n".join(labels).split("\n")
    width = max(across, 1.5) * _PANEL_WIDTH + _LETTER * max(map(len, lines))
    each = (max(label.count("\n") for label in labels) + 1.5) * _LINE
    heading = _heading(title, width, len(columns))
    height = down * (max(len(labels), 2) * each + _MARGINS) + (heading.count("\n") + 3) * _LINE
    with house_style():
        figure = ShownFigure((width, height), layout="constrained")
        figure.suptitle(heading, x=0.01, ha="left", fontsize=10)
        for n, (name, readings) in enumerate(panels):
            ax = figure.add_subplot(down, across, n + 1)
            ax.set_yticks(range(len(labels)), [""] * len(labels) if n % across else labels)
            ax.set(title=wrapped(name, 30), ylim=(len(labels) - 0.5, -0.5))
            _draw(ax, readings)
        figure.supxlabel(_key(columns.values()), x=0.01, ha="left", fontsize=8, color=MUTED)
    return figure


def lines_figure(title: str, names: Sequence[str], columns: dict[str, list[Row]]) -> Figure:
    """A panel for each output, with a line for each of `names` across the `columns`."""
    panels: dict[str, dict[tuple[int, int], Reading]] = {}
    for place, rows in enumerate(columns.values()):
        for line, row in enumerate(rows):
            for one in filter(lambda one: math.isfinite(one.interval.mean), row.readings):
                is_taken = (line, place) in panels.get(one.name, ())  # goals may share a name
                name = f"{one.name} ({one.terms or one.role})" if is_taken else one.name
                panels.setdefault(name, {})[line, place] = one
    if not panels:
        raise InputError("There is nothing to draw, as no point has an estimate.")
    styles = solver_styles(
        wrapped(shortened(name, _MOST_LETTERS), 2 * _MOST_LETTERS) for name in names
    )
    shown = list(panels.items())[:_MOST_PANELS]
    labels = [shortened(name, _MOST_LETTERS) for name in columns]
    each = max(2 * _PANEL_WIDTH if len(shown) == 1 else 3.4, 0.3 * len(labels))
    across = min(len(shown), _COLUMNS if each < 4 else 2)
    down, width = math.ceil(len(shown) / across), across * each + 0.4
    is_slanted = max(map(len, labels)) * len(labels) * _LETTER > 0.8 * each
    abreast = max(int(width / (0.8 + _LETTER * max(map(len, styles)))), 1)
    heading = _heading(title, width, len(panels))
    height = 2.6 + (0.6 * _LETTER * max(map(len, labels)) if is_slanted else 0)
    height = down * height + (heading.count("\n") + 5 + len(names) // abreast * 1.2) * _LINE
    with house_style():
        figure = ShownFigure((width, height), layout="constrained")
        figure.suptitle(f"{heading}\n{_key(panels.values())}", x=0.01, ha="left", fontsize=9)
        for n, (name, readings) in enumerate(shown):
            ax = figure.add_subplot(down, across, n + 1)
            slant: dict[str, Any] = {"rotation": 35, "ha": "right"} if is_slanted else {}
            ax.set_xticks(range(len(labels)), labels, **slant)
            ax.set(title=wrapped(name), xlim=(-0.5, len(labels) - 0.5))
            _draw_lines(ax, readings, list(styles.values()), len(labels))
        handles = [Line2D([], [], **style.line) for style in styles.values()]
        figure.legend(handles, list(styles), loc="outside lower center", ncols=abreast)
    return figure


def _draw_lines(
    ax: Axes, readings: dict[tuple[int, int], Reading], styles: list[Style], places: int
) -> None:
    spread = min(0.06, 0.5 / len(styles))  # so that no bar hides another
    shifts = spread * (np.arange(len(styles)) - (len(styles) - 1) / 2)
    for line, style in enumerate(styles):
        xs = np.arange(places) + shifts[line]
        own = [readings.get((line, place)) for place in range(places)]
        means = [one.interval.mean if one else math.nan for one in own]
        ax.plot(xs, means, color=style.color, linestyle=style.line["linestyle"], linewidth=1)
        for x, one in ((x, one) for x, one in zip(xs, own, strict=True) if one):
            ax.plot(x, one.interval.mean, **mark(one.verdict, style.color, style.marker))
    for place, one in {place: one for (_, place), one in readings.items()}.items():
        for bound in filter(math.isfinite, (one.lower, one.upper)):
            ax.plot([place - 0.5, place + 0.5], [bound] * 2, color=MUTED, ls="--", linewidth=1)
    limits = edges(readings.values(), ax.get_ylim())
    for (line, place), one in readings.items():
        x, ends = place + shifts[line], (one.interval.low, one.interval.high)
        ax.plot([x, x], np.clip(ends, *limits), color=styles[line].color, zorder=1)
    ax.set_ylim(limits)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.grid(True)


def mark(verdict: str, color: str, marker: str) -> dict[str, Any]:
    face = "white" if verdict == UNDECIDED else color
    return {"marker": "x" if verdict == BROKEN else marker, "color": color, "mfc": face, "ms": 6}


def edges(
    readings: Iterable[Reading], marks: Iterable[float], room: float = 0.06
) -> tuple[float, float]:
    """Of an axis that holds them all. An interval with an infinite end runs to the edge."""
    ends = [(one.interval.low, one.interval.mean, one.interval.high) for one in readings]
    finite = [value for value in (*np.ravel(ends), *marks) if math.isfinite(value)] or [0.0]
    room *= np.ptp(finite) or abs(finite[0]) or 1
    return min(finite) - room, max(finite) + room


def _heading(title: str, width: float, panels: int) -> str:
    text = textwrap.fill(title, int(width / _LETTER) - 8)
    left_out = f"\nThe first {_MOST_PANELS} of {panels} panels; table() has all."
    return text + left_out if panels > _MOST_PANELS else text


def _key(panels: Iterable[dict[Any, Reading]]) -> str:
    verdicts = {one.verdict for own in panels for one in own.values()}
    marks = {BROKEN: "×: broken.", UNDECIDED: f"Hollow: {UNDECIDED}."}
    return "  ".join(["Bars are intervals.", *(marks[name] for name in marks if name in verdicts)])


def _draw(ax: Axes, readings: dict[int, Reading]) -> None:
    first = next(iter(readings.values()))
    marks = [0.0] if first.role == DIFFERENCE else [first.lower, first.upper]
    for bound in filter(math.isfinite, marks):
        ax.axvline(bound, color=MUTED, linestyle="--", linewidth=1)
    limits = edges(readings.values(), marks)
    for place, (_, _, one, verdict, *_) in readings.items():
        color = _RED if verdict == BROKEN else INK
        ax.plot(np.clip([one.low, one.high], *limits), [place, place], color=color)
        ax.plot(one.mean, place, **mark(verdict, color, "o"))
    ax.set_xlim(limits)
    ax.locator_params("x", nbins=4)
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.grid(True)
