"""The page of `optimize`: the decision, the progress, and the objective around the decision."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes

from stochbench._contract.arrays import Array
from stochbench._contract.space.mappings import nested
from stochbench._contract.space.points import point_text, variables
from stochbench._contract.space.variables import Variable
from stochbench._decide.optimization.estimates import Compared, standing
from stochbench._decide.optimization.finals import Finalist
from stochbench._decide.optimization.result import (
    DIGITS,
    Decided,
    Optimum,
)
from stochbench._decide.optimization.searching import Search
from stochbench._estimate.verdict import BROKEN, UNDECIDED, Assessment
from stochbench._report.figures.panel import Panel, wrapped
from stochbench._report.figures.styles import INK, house_style
from stochbench._report.figures.variable_axis import VariableAxis, element_axis, number_ticks
from stochbench._report.page.page import templates
from stochbench._report.saving import save_text
from stochbench._run.record import Run
from stochbench._simulate.failures import failure_lines
from stochbench._text.phrases import interval_text, listing
from stochbench._version import VERSION

_BLUE, _RED, _ORANGE, _GREY = "#0072b2", "#d55e00", "#b97a00", "#9aa5b1"
_SLICES = 40  # of the search, in each of which the quartiles are drawn
_MOST_VARIABLES = 30  # that get panels


def write_page(
    folder: Path, run: Run, found: Optimum, outcome: Decided, search: Search, field: list[Finalist]
) -> Path:
    problem = outcome.problem
    known = variables(problem.space)
    places = list(nested(known, range(len(known))).values())[:_MOST_VARIABLES]
    points, _, samples = search.observed()
    values = search.outputs.objective.by_point(samples, points)
    progress = [Panel("", partial(_draw_objective, values, outcome), [])]
    progress += [
        Panel("", partial(_draw_vector, known[n[0]], n, points, outcome), [])
        if isinstance(n, list)
        else Panel("", partial(_draw_path, known[n], n, points, search, outcome), [])
        for n in places
    ]
    decision = outcome.estimates.decision.found.objective
    page = templates().get_template("decision.html")
    with house_style():
        text = page.render(
            run=run,
            found=found,
            lines=found._lines,
            names=[need.name for need in problem.requirements],
            maximize=problem.maximize,
            is_plain=search.outputs.objective.is_plain(samples),
            progress=progress if len(points) else [],
            around=list(_around(known, places, outcome)),
            omitted=_omitted(known, places, outcome),
            descended=outcome.estimates.descended,
            has_vectors=any(one.vector for one in known),
            neighbours=[_row(outcome, one) for _, one in outcome.estimates.neighbours],
            finalists=[_finalist(outcome, one.x, one.found) for one in field if len(one.samples)],
            failures=list(failure_lines(found.failures, found.evaluations)),
            level="95% " if decision.claim == "interval" else "",
            version=VERSION,
        )
    return save_text(text, folder / "report.html")


def _row(outcome: Decided, one: Compared) -> list[str]:
    """All its figures are paired differences, in which the scenarios' luck cancels."""
    where = point_text(outcome.problem.space, one.x, DIGITS)
    verdict = [standing(one, outcome.estimates.decision)] if one.found.requirements else []
    *changes, replications = _cells(one.change)
    return [where, *changes, *verdict, replications]


def _omitted(known: Sequence[Variable], places: list[int | list[int]], outcome: Decided) -> str:
    """The variables that may change, yet have no neighbour on the page."""
    space = outcome.problem.space
    shown = {n for n, one in outcome.estimates.neighbours if one.change.objective.interval().n}
    shown &= set(np.hstack(places).tolist())
    free = np.flatnonzero(space.upper > space.lower).tolist()
    names = [known[n].name for n in free if n not in shown]
    return listing(names, whole=len(names) <= _MOST_VARIABLES)


def _finalist(outcome: Decided, x: Array, found: Assessment) -> list[str]:
    roles = {"decision": outcome.estimates.decision.x, "start": outcome.estimates.start.x}
    role = ", ".join(name for name, own in roles.items() if np.array_equal(own, x))
    where = point_text(outcome.problem.space, x, DIGITS)
    return [f"{where} ({role})" if role else where, *_cells(found)]


def _cells(found: Assessment) -> list[str]:
    estimates = found.objective, *(one for _, one in found.requirements)
    return [*(interval_text(one.interval()) for one in estimates), f"{found.objective.n:,}"]


def _draw_objective(values: Array, outcome: Decided, ax: Axes) -> None:
    x, (low, middle, high) = _quartiles(values)
    ax.fill_between(x, low, high, color=_GREY, alpha=0.35, linewidth=0)
    ax.plot(x, middle, color=INK, linewidth=1)
    ax.axhline(outcome.estimates.decision.found.objective.value, color=_BLUE, linestyle="--")
    ax.set(xlabel="replications", xlim=(0, len(values)), title="objective observed")
    _objective_axis(ax)


def _draw_path(
    variable: Variable, n: int, points: Array, search: Search, outcome: Decided, ax: Axes
) -> None:
    if not variable.options:
        x, (low, _, high) = _quartiles(points[:, n])
        low, high = _placed(variable, low), _placed(variable, high)
        ax.fill_between(x, low, high, color=_GREY, alpha=0.35, linewidth=0)
    spent = [*(spent for spent, _ in search.answers), len(points)]
    path = np.array([x[n] for _, x in (*search.answers, search.answers[-1])])
    ax.step(spent, _placed(variable, path), where="post", color=INK, linewidth=1)
    chosen = _placed(variable, outcome.estimates.decision.x[n : n + 1])[0]
    ax.axhline(chosen, color=_BLUE, linestyle="--")
    ax.set(xlabel="replications", xlim=(0, len(points)), title=wrapped(variable.name))
    _name_axis(ax, "y", variable)


def _draw_vector(
    first: Variable, places: list[int], points: Array, outcome: Decided, ax: Axes
) -> None:
    edges = np.arange(len(places) + 1) - 0.5
    if not first.options:
        low, high = _placed(first, np.quantile(points[:, places], (0.25, 0.75), axis=0))
        ax.stairs(high, edges, baseline=low, fill=True, color=_GREY, alpha=0.35, linewidth=0)
    start, decision = outcome.estimates.start.x[places], outcome.estimates.decision.x[places]
    ax.stairs(_placed(first, start), edges, baseline=None, color=INK, linewidth=0.8, linestyle=":")
    ax.stairs(_placed(first, decision), edges, baseline=None, color=_BLUE, linewidth=1.6)
    ax.use_sticky_edges = False
    ax.set(title=wrapped(first.vector))
    element_axis(ax, len(places))
    _name_axis(ax, "y", first)


def _around(
    known: Sequence[Variable], places: list[int | list[int]], outcome: Decided
) -> Iterator[Panel]:
    if not outcome.estimates.decision.found.objective.interval().n:
        return
    estimated = [
        pair for pair in outcome.estimates.neighbours if pair[1].change.objective.interval().n
    ]
    for n in places:
        own = [(at, one) for at, one in estimated if at in np.atleast_1d(n)]
        if own and isinstance(n, list):
            yield Panel("", partial(_draw_around_vector, known[n[0]], n, own, outcome), [])
        elif own and isinstance(n, int):
            yield Panel("", partial(_draw_around, known[n], n, own, outcome), [])


def _draw_around_vector(
    first: Variable, places: list[int], own: list[tuple[int, Compared]], outcome: Decided, ax: Axes
) -> None:
    decision = outcome.estimates.decision
    centre = decision.found.objective.interval()
    ax.axhspan(centre.low, centre.high, color=_BLUE, alpha=0.15, linewidth=0)
    ax.axhline(centre.mean, color=_BLUE, linewidth=1)
    for n, one in own:
        way = 0 if first.options else int(np.sign(one.x[n] - decision.x[n]))
        _draw_neighbour(ax, n - places[0] + 0.15 * way, decision, one, "vo^"[way + 1], cap=0)
    ax.set(title=wrapped(first.vector))
    _objective_axis(ax)
    element_axis(ax, len(places))


def _draw_around(
    variable: Variable, n: int, own: list[tuple[int, Compared]], outcome: Decided, ax: Axes
) -> None:
    decision = outcome.estimates.decision
    centre = decision.found.objective.interval()
    ax.axhspan(centre.low, centre.high, color=_BLUE, alpha=0.15, linewidth=0)
    ax.plot(_placed(variable, decision.x[n : n + 1]), centre.mean, "*", color=_BLUE, markersize=12)
    for _, one in own:
        _draw_neighbour(ax, _placed(variable, one.x[n : n + 1])[0], decision, one, "o", cap=2)
    ax.margins(0.12)
    _objective_axis(ax)
    _name_axis(ax, "x", variable)


def _draw_neighbour(
    ax: Axes, place: float, decision: Compared, one: Compared, marker: str, cap: float
) -> None:
    verdict, change = standing(one, decision), one.change.objective.interval()
    colour = {BROKEN: _RED, UNDECIDED: _ORANGE}.get(verdict, INK)
    ax.errorbar(
        place,
        decision.found.objective.value + change.mean,
        [[change.mean - change.low], [change.high - change.mean]],
        fmt="X" if verdict == BROKEN else marker,
        color=colour,
        markerfacecolor="white" if verdict == UNDECIDED else colour,
        markersize={BROKEN: 7, UNDECIDED: 6}.get(verdict, 4),
        linewidth=1,
        capsize=cap,
    )


def _quartiles(values: Array) -> tuple[Array, Array]:
    """In slices of the search. Failed replications are left out."""
    slices = np.array_split(np.arange(len(values)), min(_SLICES, max(len(values) // 5, 1)))
    kept = [(rows, values[rows][~np.isnan(values[rows])]) for rows in slices]
    x = np.array([rows.mean() + 1 for rows, own in kept if len(own)])
    quartiles = [np.quantile(own, (0.25, 0.5, 0.75)) for _, own in kept if len(own)]
    return x, np.reshape(quartiles, (-1, 3)).T


def _placed(variable: Variable, coordinates: Array) -> Array:
    return 10**coordinates if variable.log else coordinates


def _name_axis(ax: Axes, side: Literal["x", "y"], variable: Variable) -> None:
    """After all is drawn, as it keeps the limits."""
    if variable.log:
        ax.set(**{f"{side}scale": "log"})
    limits = ax.get_xlim() if side == "x" else ax.get_ylim()
    ends = np.log10(limits) if variable.log else limits
    name = wrapped(variable.name) if side == "x" else "value"  # the title names the variable
    VariableAxis(replace(variable, name=name)).apply(ax, side, *ends)


def _objective_axis(ax: Axes) -> None:
    ends = ax.get_ylim()
    ax.set(ylabel="objective" + number_ticks(ax.yaxis, *ends), ylim=ends)
