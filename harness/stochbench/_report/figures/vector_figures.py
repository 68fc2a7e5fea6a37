"""The answers in a vector of variables, such as a roster, as one panel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.distribution import Curve
from stochbench._analysis.points import final_answers
from stochbench._contract.arrays import Array
from stochbench._contract.space.mappings import vectors
from stochbench._contract.space.variables import Variable
from stochbench._plan.facts import named_variables
from stochbench._report.figures.axes import draw_curves
from stochbench._report.figures.panel import Panel
from stochbench._report.figures.problem_figures import STAR
from stochbench._report.figures.styles import Style, styles_of
from stochbench._report.figures.variable_axis import VariableAxis, element_axis, vector_axis
from stochbench._report.findings import title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_VECTORS = 6


def profiles(analysis: Analysis, cases: list[Case]) -> list[Panel]:
    known = named_variables(cases[0].facts)
    shown = list(vectors(known).values())[:_MOST_VECTORS]
    if not shown or cases[0].has_front:
        return []
    answers = {case: own for case in cases if (own := final_answers(analysis.snapshot, case))}
    return [panel for places in shown for panel in _panels(analysis, answers, known, places)]


def _panels(
    analysis: Analysis,
    answers: dict[Case, dict[str, Array]],
    known: Sequence[Variable],
    places: list[int],
) -> Iterator[Panel]:
    """One for each case, on the same axes."""
    styles, first = styles_of(analysis), known[places[0]]
    seen = [rows[:, places] for solvers in answers.values() for rows in solvers.values()]
    for case, solvers in answers.items():
        optima = np.reshape(case.facts["optimum"] or [], (-1, len(known)))
        optima = optima[: 0 if case.facts.get("instance_is_drawn") else 1, places]
        own = {styles[solver]: rows[:, places] for solver, rows in solvers.items()}
        draw = partial(_draw, first, own, optima, np.concatenate([*seen, optima]))
        yield Panel(title_of(analysis, case), draw, list(solvers), case.problem, cases=[case])


def _draw(
    first: Variable, answers: dict[Style, Array], optima: Array, in_view: Array, ax: Axes
) -> None:
    elements, up = np.arange(in_view.shape[1], dtype=float), vector_axis(first)
    low, high = in_view.min(), in_view.max()
    margin = 0.06 * (high - low) or 1
    element_axis(ax, len(elements))
    up.apply(ax, "y", low - margin, high + margin)
    draw_curves(ax, {style: _curve(up, elements, rows) for style, rows in answers.items()})
    for optimum in optima:
        ax.plot(elements, up.place(optimum), **STAR, markersize=7, markeredgewidth=0.5)


def _curve(up: VariableAxis, elements: Array, rows: Array) -> Curve:
    if up.variable.options:  # they have no order, and so no quartiles
        commonest = np.array([np.bincount(own).argmax() for own in rows.T.astype(int)], float)
        return Curve(elements, commonest, commonest, commonest)
    return Curve(elements, *up.place(np.quantile(rows, (0.5, 0.25, 0.75), axis=0)))
