"""The grid that opens the page: each case's distribution, in small, with its leaders in front."""

from collections.abc import Iterator
from typing import NamedTuple

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._report import findings
from stochbench._report.figures.panel import Panel
from stochbench._report.figures.problem_figures import distribution
from stochbench._report.figures.styles import styles_of
from stochbench._report.page.drawings import Drawing
from stochbench._report.page.sketch import Marker, Shape, Stroke

_MOST_MARKED = 8  # solvers, beyond which only the leaders' curves have markers
_BOLD, _MANY_BOLD, _THIN, _FAINT = 2.3, 1.7, 1.0, 0.5  # points
_FEW_LEADERS = 3  # more would hide each other, at their full width


class Row(NamedTuple):
    """A problem's cases that differ in one setting, each with its label."""

    problem: str
    setting: str
    cases: dict[Case, str]


class Overview:
    def __init__(self, analysis: Analysis, drawn: dict[str, list[Case]]) -> None:
        self._analysis, self._styles = analysis, styles_of(analysis)
        self.rows = [row for cases in analysis.problems.values() for row in _rows(analysis, cases)]
        self._panels: dict[Case, Panel] = {}
        for cases in filter(None, drawn.values()):
            self._panels |= zip(cases, distribution(analysis, cases), strict=True)
        self._wins, self._leads = findings.outright_wins(analysis), findings.leads(analysis)

    def drawing(self, case: Case) -> Drawing | None:
        """None if it is empty, or the page has no room. Bands are left to the full figure."""
        if case not in self._panels or not self._analysis.verdicts[case].answered:
            return None
        leaders = self._analysis.verdicts[case].leaders
        bold = {f"solver s{self._styles[one.solver].number}" for one in leaders}
        drawing = Drawing(self._panels[case], small=True)
        curves = [shape for shape in drawing.sketch.shapes if "band" not in shape.group]
        drawing.sketch.shapes = list(_stressed(curves, bold, len(case.runs) > _MOST_MARKED))
        return drawing

    def tally(self, solver: str) -> str:
        """Such as "wins 4, ties 9"."""
        wins, shared = self._wins[solver], self._leads[solver] - self._wins[solver]
        parts = {"wins": wins, "ties": shared} if len(self._analysis.cases) > 1 else {}
        return ", ".join(f"{verb} {cases:,}" for verb, cases in parts.items() if cases)


def _rows(analysis: Analysis, cases: list[Case]) -> Iterator[Row]:
    """The noise goes across. Where it does not vary, the budget does."""
    problem, budgets = cases[0].problem, sorted({case.budget for case in cases}, reverse=True)
    if len(budgets) == len(cases) > 1:
        yield Row(problem, "", {case: case.conditions for case in cases})
        return
    for budget in budgets:
        setting = f"budget {budget:,}" if analysis.has_several_budgets else ""
        yield Row(problem, setting, {c: f"noise {c.noise:g}" for c in cases if c.budget == budget})


def _stressed(shapes: list[Shape], bold: set[str], crowded: bool) -> Iterator[Shape]:
    width = _BOLD if len(bold) <= _FEW_LEADERS else _MANY_BOLD
    for shape in shapes:
        look, leads = shape.look, shape.group in bold
        if isinstance(look, Stroke):
            look = look._replace(width=width if leads else _FAINT if crowded else _THIN)
        elif isinstance(look, Marker) and not leads:
            if crowded:
                continue
            look = look._replace(size=3.5)
        yield shape._replace(look=look, zorder=shape.zorder + leads)
