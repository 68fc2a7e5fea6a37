"""The text that ends a run: a table for each problem, what was found, and a table of winners."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from rich.cells import cell_len, set_cell_size

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.summary import quantile
from stochbench._report import cautions, findings
from stochbench._store.snapshot import Snapshot
from stochbench._text.phrases import WIDTH, filled, listing

_QUANTILES = {"median": 0.5, "25%": 0.25, "75%": 0.75, "90%": 0.9}
_MOST_MESSAGES = 8
_WIDEST_WINNER = 22  # letters
_NAME = 1  # the column of the solver's name


def tables(analysis: Analysis) -> Iterator[str]:
    """Lines with each solver's quantiles. No number is ever cut to fit."""
    by_budget = defaultdict(list)
    for case in analysis.cases:
        by_budget[case.problem, case.budget].append(case)
    for (problem, budget), cases in by_budget.items():
        at = f", budget {budget:,}" if analysis.has_several_budgets else ""
        yield filled(f"{problem}{at}: {cases[0].label()}", rest="  ")
        beside = cases[0].heading(_beside(cases[0]))
        headings = ["noise", "solver", *_QUANTILES, beside, "evals", "failed"]
        yield from _aligned([headings, *(row for case in cases for row in _rows(case))])
        yield ""


def conclusions(analysis: Analysis) -> Iterator[str]:
    """Lines with the cautions, the best decisions, and then the table of winners."""
    if notes := [
        *filter(None, [cautions.scoring_cost(analysis)]),
        *cautions.about_verdicts(analysis),
    ]:
        yield from (*(filled(note, "- ", "  ") for note in notes), "")
    for problem, cases in analysis.problems.items():
        if lines := list(_findings(analysis, cases)):
            yield from (filled(problem, rest="    "), *lines, "")
    yield from winners(analysis)


def winners(analysis: Analysis) -> Iterator[str]:
    """A table with a row for each case, under its problem's name."""
    if not analysis.cases:
        if not analysis.archived_solvers:
            yield "No run has finished yet."
        return
    labels = Counter(cases[0].label() for cases in analysis.problems.values())
    usual = labels.most_common(1)[0][0]
    rows = {case: _winner(analysis, case) for case in analysis.cases}
    headings = ["noise", *(["budget"] if analysis.has_several_budgets else []), "best", "median"]
    columns = zip(headings, *(row[:-1] for row in rows.values()), strict=True)
    widths = [max(n for n in map(cell_len, column) if n <= _WIDEST_WINNER) for column in columns]
    yield f"Who wins, by {usual}"
    yield from _winner_lines([*headings, "verdict"], widths)
    for problem, cases in analysis.problems.items():
        by = "" if cases[0].label() == usual else f", by {cases[0].label()}"
        yield filled(problem + by, rest="    ")
        for case in cases:
            yield from _winner_lines(rows[case], widths)
    failures = {solver: findings.failures(solver, analysis.cases) for solver in analysis.solvers}
    if parts := [f"{solver} {text}" for solver, text in failures.items() if text]:
        yield filled(f"Of all their runs, {listing(parts, whole=True)}.", rest="  ")


def unfinished(snapshot: Snapshot) -> list[str]:
    """A line for each of the commonest reasons why runs failed or were skipped."""
    counts = Counter(
        (status, " ".join(message.split())[:300])
        for cell in snapshot.cells().values()
        for status, message in snapshot.select(cell, "status", "message")
        if status != "ok"
    )
    lines = [f"{n:,} {status}: {text}" for (status, text), n in counts.most_common(_MOST_MESSAGES)]
    if (rest := len(counts) - _MOST_MESSAGES) > 0:
        lines.append(f"... and {rest:,} other messages.")
    return lines


def _findings(analysis: Analysis, cases: list[Case]) -> Iterator[str]:
    """What the table of winners has no room for, on one problem."""
    for case in filter(analysis.dissents.__contains__, cases):
        where = findings.title_of(analysis, case)
        yield filled(f"{where.capitalize()}: {findings.dissent(analysis, case)}", "  ", "    ")
    if found := analysis.decisions.get(cases[0].problem):
        point, *outputs = findings.decision(found, cases[0])
        yield filled(f"Best decision: {point}", "  ", "      ")
        yield from (filled(line, "    ", "      ") for line in outputs)


def _winner(analysis: Analysis, case: Case) -> list[str]:
    verdict = analysis.verdicts[case]
    setting = [f"{case.noise:g}", *([f"{case.budget:,}"] if analysis.has_several_budgets else [])]
    if reason := findings.no_verdict(verdict):
        return [*setting, "-", "-", reason]
    best, words = verdict.standings[0], findings.margin(case, verdict)
    if other := analysis.dissents.get(case):
        words += f"; by {case.name(other.measure)}, {other.best} is best"
    is_own_best = not case.has_optimum and len(verdict.standings) == 1  # so its gap says nothing
    return [*setting, best.solver, "-" if is_own_best else _number(best.median), words]


def _winner_lines(row: list[str], widths: list[int]) -> Iterator[str]:
    """A long name stands above its numbers, and the verdict wraps within its column."""
    *setting, name, median, verdict = row
    start = "".join(f"  {text:>{width}}" for text, width in zip(setting, widths, strict=False))
    if cell_len(name) > widths[-2]:
        yield filled(name, f"{start}  ", " " * (len(start) + 2))
        start, name = " " * len(start), ""
    start += f"  {set_cell_size(name, widths[-2])}  {median:>{widths[-1]}}  "
    indent = " " * cell_len(start)
    yield start + filled(verdict, indent, indent).removeprefix(indent)


def _beside(case: Case) -> str:
    """The field whose median stands beside the measure."""
    return "gap" if case.measure == "distance" else "distance" if case.has_distance else "objective"


def _rows(case: Case) -> Iterator[list[str]]:
    for solver, runs in case.runs.items():
        values = [quantile(runs[case.measure], share) for share in _QUANTILES.values()]
        values.append(quantile(runs[_beside(case)], 0.5))
        spent = quantile(runs["evaluations"], 0.5)
        evaluations = "-" if math.isnan(spent) else f"{spent:,.0f}"
        failed = f"{(~runs['feasible']).sum()}/{len(runs)}"
        yield [f"{case.noise:g}", solver, *map(_number, values), evaluations, failed]
    for solver in case.skipped:
        yield [f"{case.noise:g}", solver, *"-" * (len(_QUANTILES) + 2), "skipped"]


def _aligned(rows: list[list[str]]) -> Iterator[str]:
    """A name that does not fit beside its numbers stands above them."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    space = "  " if sum(widths) + 2 * len(widths) <= WIDTH else " "
    room = WIDTH - (sum(widths) - widths[_NAME]) - len(space) * (len(widths) - 1)
    widths[_NAME] = max(min(widths[_NAME], room), 0)
    for row in rows:
        cells = [text.rjust(width) for text, width in zip(row, widths, strict=True)]
        fits = cell_len(row[_NAME]) <= widths[_NAME]
        if not fits:
            indent = " " * widths[0] + space
            yield filled(row[_NAME], indent, indent)
        cells[_NAME] = set_cell_size(row[_NAME] if fits else "", widths[_NAME])
        yield space.join(cells)


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value + 0:.3g}"
