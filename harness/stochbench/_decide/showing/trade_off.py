"""The plans of a front and the start, in a panel for each pair of objectives."""

import itertools
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochbench._decide.showing.figure import edges, mark
from stochbench._decide.showing.sheet import OBJECTIVE, START, Row
from stochbench._errors import InputError
from stochbench._estimate.verdict import worst
from stochbench._report.figures.panel import Panel, shortened, together
from stochbench._report.figures.styles import INK, house_style
from stochbench._report.figures.variable_axis import number_ticks

_BLUE, _ORANGE = "#0072b2", "#d55e00"
_LETTERS = 40  # of an axis's name


def trade_off_panels(rows: Sequence[Row]) -> list[Panel]:
    count = sum(one.role == OBJECTIVE for one in rows[0].readings)
    means = ([one.interval.mean for one in row.readings[:count]] for row in rows)
    known = [row for row, own in zip(rows, means, strict=True) if not np.isnan(own).any()]
    pairs = itertools.combinations(range(count), 2) if known else ()
    return [Panel("", partial(_draw, known, pair, count == 2), []) for pair in pairs]


def trade_off_figure(rows: Sequence[Row]) -> Figure:
    if not (panels := trade_off_panels(rows)):
        raise InputError("There is nothing to draw, as no point has an estimate.")
    with house_style():
        return together(panels, {}, min(len(panels), 3))


def _draw(rows: Sequence[Row], pair: tuple[int, int], is_a_curve: bool, ax: Axes) -> None:
    across, up = ([row.readings[n] for row in rows] for n in pair)
    xlim, ylim = edges(across, (), room=0.08), edges(up, (), room=0.08)
    places = np.array([[one.interval.mean for one in own] for own in (across, up)]).T
    if is_a_curve:
        ax.plot(*places[[row.name != START for row in rows]].T, color=_BLUE, linewidth=0.6, ls=":")
    for row, (x, y), a, b in zip(rows, places, across, up, strict=True):
        color, marker = (_ORANGE, "s") if row.name == START else (_BLUE, "o")
        ax.plot(np.clip([a.interval.low, a.interval.high], *xlim), [y, y], color=color, lw=0.8)
        ax.plot([x, x], np.clip([b.interval.low, b.interval.high], *ylim), color=color, lw=0.8)
        verdict = worst(one.verdict for one in row.readings if one.verdict)
        look = mark(verdict, color, marker)
        look["ms"] = 4
        ax.plot(x, y, **look)
        side = (3, -8) if row.name == START else (3, 3)
        name = row.name.lstrip("#")
        ax.annotate(name, (x, y), side, textcoords="offset points", fontsize=7, color=INK)
    for axis, (first, *_), ends in ((ax.xaxis, across, xlim), (ax.yaxis, up, ylim)):
        name = shortened(first.name, _LETTERS) + number_ticks(axis, *ends)
        axis.set_label_text(name, parse_math=False)
    ax.set(xlim=xlim, ylim=ylim)
    ax.grid(True)
