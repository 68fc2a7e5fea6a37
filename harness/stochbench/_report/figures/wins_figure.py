"""The matrix of who beats whom."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from matplotlib import colormaps
from matplotlib.patches import Rectangle

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.wins import Wins
from stochbench._report.figures.coverage import covering, with_failures
from stochbench._report.figures.panel import Panel, wrapped
from stochbench._report.figures.styles import INK, MUTED, styles_of
from stochbench._text.phrases import percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTERS = 17  # on a line of a name
_NAMES = 0.24  # of the axes' width; the names also fill the margin
_LINE, _MARGINS = 0.125, 0.9  # inches
_MOST_WRITTEN = 16  # solvers, beyond which a cell has no room for its number
_CENTRED: dict[str, Any] = {"ha": "center", "va": "center"}

Entry = Callable[[Wins], tuple[float, str]]  # a cell's shade and text


def wins(analysis: Analysis) -> list[Panel]:
    if not analysis.wins:
        return []
    contested = list(analysis.contests)
    solvers = dict.fromkeys(one.solver for one in analysis.wins)
    names = {solver: wrapped(with_failures(solver, contested), _LETTERS) for solver in solvers}
    lines = max(name.count("\n") for name in names.values()) + 1
    height = _MARGINS + len(names) * max(_LINE * lines + 0.05, min(2 / len(names), 0.45))
    entries: dict[str, Entry] = {"seeds won by the row, in %": lambda one: _share(one.win_share)}
    met = {one.cases for one in analysis.wins}
    if len(met) == 1 and (cases := met.pop()) < 100:
        entries[f"cases won clearly, of {cases}"] = lambda one: (
            one.better / cases,
            str(one.better),
        )
    else:
        entries["cases won clearly, in %"] = lambda one: _share(one.better / one.cases)
    panels = (
        Panel(title, partial(_draw, analysis, names, entry), [], height=height)
        for title, entry in entries.items()
    )
    return [covering(panel, contested, analysis.cases) for panel in panels]


def _share(share: float) -> tuple[float, str]:
    return share, percent(share).rstrip("%")


def _draw(analysis: Analysis, names: dict[str, str], entry: Entry, ax: Axes) -> None:
    """One hue from light to dark, which keeps its order in grey."""
    places, n = {solver: place for place, solver in enumerate(names, 1)}, len(names)
    size, number_room = min(8.5, 78 / n), 0.085 * n
    ax.set(xlim=(0.5 - n * _NAMES / (1 - _NAMES), n + 0.5), ylim=(n + 0.5, 0.5), yticks=[])
    ax.set_xticks(list(places.values()), list(map(str, places.values())), size=size)
    ax.set_xlabel("rival, by its number", x=0.62)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    numbers = {solver: style.number for solver, style in styles_of(analysis).items()}
    for solver, place in places.items():
        look: dict[str, Any] = {"size": 7.5, "va": "center", "gid": f"solver s{numbers[solver]}"}
        ax.text(0.5 - 1.2 * number_room, place, names[solver], ha="right", **look)
        ax.text(0.5 - number_room / 2, place, str(place), color=MUTED, ha="center", **look)
    for one in analysis.wins:
        (shade, text), x, y = entry(one), places[one.rival], places[one.solver]
        gid = f"solver s{numbers[one.solver]} rival r{numbers[one.rival]}"
        color, corner = colormaps["Blues"](0.04 + 0.86 * shade), (x - 0.5, y - 0.5)
        ax.add_artist(Rectangle(corner, 1, 1, facecolor=color, edgecolor="white", gid=gid))
        if n <= _MOST_WRITTEN:
            fitting, ink = min(size, 190 / n / len(text)), "white" if shade > 0.62 else INK
            ax.text(x, y, text, size=fitting, color=ink, gid=gid, **_CENTRED)
