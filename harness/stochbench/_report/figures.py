"""The report's figures, by name, with the words that explain them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.distribution import MOST_STEPS
from stochbench._analysis.points import MOST_POINTS
from stochbench._errors import InputError, unknown
from stochbench._report import overall_figures, problem_figures
from stochbench._report.panel import Panel, together, wrapped
from stochbench._report.styles import house_style, solver_styles

MOST_PROBLEMS, MOST_LEVELS = 60, 6  # that a report draws; any other is one call away
_MOST_PANELS = 60


class Kind(NamedTuple):
    """`needs` says what a problem must have for the figure to exist."""

    title: str
    caption: str
    panels: Callable[..., list[Panel]]
    needs: str = "a run that was not skipped"


_QUARTILES = "Lines are medians and bands span the quartiles; ∞ is a failed or infeasible run."
_TRACES = "runs whose earlier answers were scored"
_TESTABLE = "runs that were scored independently"
_TARGETS = f"{_TESTABLE}, earlier answers too, and a known optimum or a rival"
PROBLEM_FIGURES = {
    "distribution": Kind(
        "Distribution of the final {measure}",
        "Higher and further left is better. Failed and infeasible runs keep a curve below 100%. "
        "Bands, where the runs are scored independently, are pointwise 95% confidence intervals. "
        f"A curve has at most {MOST_STEPS} steps.",
        problem_figures.distribution,
    ),
    "distance-budget": Kind(
        "Distance against budget",
        f"The answer that a solver would give if stopped there. {_QUARTILES}",
        partial(problem_figures.against_budget, "distance"),
        f"a problem with a known optimum (try 'gap-budget'), and {_TRACES}",
    ),
    "gap-budget": Kind(
        "Gap against budget",
        f"The gap is the mean objective's shortfall. {_QUARTILES}",
        partial(problem_figures.against_budget, "gap"),
        _TRACES,
    ),
    "noise": Kind(
        "Final {measure} against noise",
        _QUARTILES,
        problem_figures.against_noise,
        "two or more noise levels",
    ),
    "points": Kind(
        "Final points",
        f"Up to {MOST_POINTS} answers of each solver. A star marks a known optimum; contours, "
        "where they are known, are those of the true objective at seed 0.",
        problem_figures.points,
        "answers to a problem with two variables",
    ),
}
OVERALL_FIGURES = {
    "ranking": Kind(
        "Ranking", "Mean rank, with its 95% interval.", overall_figures.ranking, _TESTABLE
    ),
    "success": Kind(
        "Success", "Final answers within each tolerance.", overall_figures.success, _TARGETS
    ),
    "time": Kind("Time", "Median and quartiles, failed runs too.", overall_figures.time),
    "data-profile": Kind(
        "Data profiles",
        "The share of runs solved within a budget. A run is solved from the checkpoint after which "
        "its answer stays within the tolerance.",
        overall_figures.data_profile,
        _TARGETS,
    ),
    "performance-profile": Kind(
        "Performance profiles",
        "The share of runs solved within a factor of the evaluations that the fastest solver "
        "needed on the same problem, noise level and seed.",
        overall_figures.performance_profile,
        _TARGETS,
    ),
}


def problem_panels(
    analysis: Analysis, problem: str, shown: list[Case] | None = None
) -> dict[str, list[Panel]]:
    """The figures that a report draws for a problem, with a panel for each case that is `shown`.

    By default that is every case, thinned evenly if they are many.
    """
    cases = [case for case in analysis.problems[problem] if case.runs]
    if not cases:
        return {}
    kept = np.linspace(0, len(cases) - 1, min(len(cases), MOST_LEVELS)).round().astype(int)
    some = shown or [cases[n] for n in kept]
    found = {
        name: kind.panels(analysis, cases if name == "noise" else some)
        for name, kind in PROBLEM_FIGURES.items()
    }
    return {name: panels for name, panels in found.items() if panels}


def overall_panels(analysis: Analysis) -> dict[str, list[Panel]]:
    return {name: kind.panels(analysis) for name, kind in _overall_kinds(analysis).items()}


def _overall_kinds(analysis: Analysis) -> dict[str, Kind]:
    runs_for = {"ranking": analysis.overall.seeds, "time": analysis.seconds}
    return {
        name: kind
        for name, kind in OVERALL_FIGURES.items()
        if runs_for.get(name, analysis.overall.with_targets)
    }


def _blank(kind: Kind) -> Panel:
    """A program that draws every figure goes on, and shows no claim that the runs cannot bear."""

    def draw(ax: Axes) -> None:
        ax.set_axis_off()
        ax.text(0.4, 0.5, wrapped(f"This figure needs {kind.needs}."), ha="center", va="center")

    return Panel(kind.title, draw, [])


def make_figure(analysis: Analysis, name: str, problem: str | None, noise: float | None) -> Figure:
    kinds = PROBLEM_FIGURES | OVERALL_FIGURES
    if name not in kinds:
        raise unknown("figure", str(name), kinds)
    if name in PROBLEM_FIGURES:
        chosen = _chosen(analysis, problem, noise)
        panels = [panel for cases in chosen for panel in kinds[name].panels(analysis, cases)]
    elif problem is not None or noise is not None:
        raise InputError(f"The figure '{name}' covers every case. Leave out problem and noise.")
    elif name in _overall_kinds(analysis):
        panels = kinds[name].panels(analysis)
    else:
        panels = [_blank(kinds[name])] if analysis.seconds else []
    if not panels:
        raise InputError(f"There is nothing to draw: '{name}' needs {kinds[name].needs}.")
    if len(panels) > _MOST_PANELS:
        raise InputError(f"That makes {len(panels)} panels. Choose with problem= or noise=.")
    with house_style():
        return together(panels, solver_styles(analysis.solvers))


def _chosen(analysis: Analysis, problem: str | None, noise: float | None) -> list[list[Case]]:
    """For each chosen problem, its chosen cases."""
    if problem is not None and problem not in analysis.problems:
        spelt_otherwise = analysis.snapshot.plugin("problem", str(problem))
        if spelt_otherwise is None:
            raise unknown("problem", str(problem), analysis.problems)
        problem = spelt_otherwise.label
    problems = [cases for label, cases in analysis.problems.items() if problem in (None, label)]
    levels = {case.noise for cases in problems for case in cases}
    if noise is not None and noise not in levels:
        choices = ", ".join(f"{level:g}" for level in sorted(levels))
        raise InputError(f"There are no runs at noise {noise!r}. Choose from: {choices}.")
    chosen = ([c for c in cases if c.runs and noise in (None, c.noise)] for cases in problems)
    return [cases for cases in chosen if cases]
