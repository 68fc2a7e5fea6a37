"""A panel is one pair of axes. The page shows each alone; a figure sets them in a grid."""

import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stochbench._analysis.cases import Case
from stochbench._report.saving import FONTS, any_glyph
from stochbench._report.styles import Style

# Inches. Fixed margins cost a fraction of what a layout engine does.
WIDTH, _HEIGHT = 3.6, 2.7
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.7, 0.14, 0.46, 0.28
_LINE, _LETTER, _HANDLE = 0.165, 0.075, 0.8
_COLUMNS, _LETTERS = 3, 36


class Panel(NamedTuple):
    title: str
    draw: Callable[[Axes], None]
    solvers: Sequence[str]  # those that need a legend
    problem: str = ""
    height: float = _HEIGHT
    cases: Sequence[Case] = ()  # those that it shows, unless all; the page's filters go by them


class _Figure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        """With the fonts that publishers accept, whatever the user's settings."""
        # A PdfPages embeds its fonts when it closes, and must find the setting that drew the text.
        with any_glyph(), matplotlib.rc_context({} if isinstance(fname, PdfPages) else FONTS):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        """Notebooks show the figure without pyplot, which would keep it alive for ever."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def alone(panel: Panel) -> Figure:
    figure = Figure((WIDTH, panel.height))
    _add(figure, panel, panel.title, 0, 0)
    return figure


def together(panels: Sequence[Panel], styles: dict[str, Style]) -> Figure:
    """A grid of panels under their problems' names, with one legend below."""
    columns = 2 if len(panels) == 4 else min(len(panels), _COLUMNS)
    width = columns * WIDTH
    titles = [f"{wrapped(panel.problem)}\n{panel.title}".strip() for panel in panels]
    heading = max(title.count("\n") for title in titles) * _LINE
    height = max(panel.height for panel in panels) + heading
    shown = {solver for panel in panels for solver in panel.solvers}
    legend = {name: style for name, style in styles.items() if name in shown}
    legend_columns, legend_height = _legend_shape([wrapped(name) for name in legend], width)
    rows = math.ceil(len(panels) / columns)
    figure = _Figure((width, rows * height + legend_height))
    for n, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        bottom = legend_height + (rows - 1 - n // columns) * height
        _add(figure, panel, title, n % columns * WIDTH, bottom)
    if legend:
        _add_legend(figure, legend, legend_columns)
    return figure


def _add(figure: Figure, panel: Panel, title: str, left: float, bottom: float) -> None:
    width, height = figure.get_size_inches()
    inner = WIDTH - _LEFT - _RIGHT, panel.height - _BELOW - _ABOVE
    ax = figure.add_axes(
        ((left + _LEFT) / width, (bottom + _BELOW) / height, inner[0] / width, inner[1] / height)
    )
    ax.grid(True)
    ax.set_title(title)
    ax.xaxis.set_label_coords(0.5, -0.25 / inner[1])
    ax.yaxis.set_label_coords(-0.52 / inner[0], 0.5)
    panel.draw(ax)


def wrapped(name: str) -> str:
    """A name on as many lines as it needs to fit a panel."""
    return textwrap.fill(name, _LETTERS, break_on_hyphens=False)


def _legend_shape(labels: list[str], width: float) -> tuple[int, float]:
    """The columns that fit, and the height in inches."""
    if not labels:
        return 1, 0
    longest = min(max(map(len, labels)), _LETTERS)
    columns = max(1, int(width / (_HANDLE + _LETTER * longest)))
    extra_lines = sum(label.count("\n") for label in labels)
    return columns, 0.2 * (math.ceil(len(labels) / columns) + extra_lines) + 0.15


def _add_legend(figure: Figure, styles: dict[str, Style], columns: int) -> None:
    handles = [Line2D([], [], **style.line) for style in styles.values()]
    # The names go in afterwards, as matplotlib drops a label that starts with an underscore.
    legend = figure.legend(handles, ["-"] * len(handles), loc="lower center", ncols=columns)
    for text, name in zip(legend.get_texts(), styles, strict=True):
        text.set_text(wrapped(name))
