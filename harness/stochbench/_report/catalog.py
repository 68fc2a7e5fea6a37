"""The report's tables, by name."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import relative_gap
from stochbench._analysis.distribution import share_interval
from stochbench._analysis.messages import Message
from stochbench._analysis.paired import LEVEL
from stochbench._analysis.progress import TOLERANCES
from stochbench._analysis.summary import quantile, summarize
from stochbench._analysis.verdict import ratio
from stochbench._errors import unknown
from stochbench._run.record import FAILED

Rows = Iterator[tuple[Any, ...]]


def make_table(analysis: Analysis, name: str) -> pd.DataFrame:
    if name not in TABLES:
        raise unknown("table", str(name), TABLES)
    return TABLES[name](analysis)


def _columns(names: str) -> Callable[[Callable[[Analysis], Rows]], Callable[[Analysis], Any]]:
    """Turns a source of rows into a source of DataFrames, which have columns even when empty."""
    return lambda rows: lambda analysis: pd.DataFrame(rows(analysis), columns=names.split())


@_columns("problem noise solver verdict runs median median_ratio best_wins p_adjusted measure")
def _winners(analysis: Analysis) -> Rows:
    for case, verdict in analysis.verdicts.items():
        for one in verdict.standings():
            share = one.duel.win_share if one.duel else np.nan
            yield case.problem, case.noise, *one[:5], share, one.p, case.label()
        for solver in case.skipped:
            yield case.problem, case.noise, solver, "skipped", 0, *[np.nan] * 4, case.label()


@_columns(
    "problem noise first second wins ties losses win_share median_ratio "
    "p p_adjusted p_whole_report better"
)
def _comparisons(analysis: Analysis) -> Rows:
    p_whole_report = iter(analysis.p_whole_report.tolist())
    for case, verdict in analysis.verdicts.items():
        for (first, second), duel in verdict.duels.items():
            p = verdict.p[first, second]
            effects = duel.win_share, ratio(verdict.medians[second], verdict.medians[first])
            better = "" if p > LEVEL else first if duel.lead > 0 else second
            tests = duel.p, p, next(p_whole_report), better
            yield case.problem, case.noise, first, second, *duel[:3], *effects, *tests


@_columns("problem noise solver tolerance runs solved rate rate_low rate_high gap_to")
def _success(analysis: Analysis) -> Rows:
    for case in analysis.cases:
        for solver, runs in case.runs.items():
            left = relative_gap(runs["gap"], runs["start_gap"])
            solved = (left[:, None] <= TOLERANCES).sum(axis=0)
            rates = solved / len(runs), *share_interval(solved, len(runs))
            for tolerance, *shares in zip(TOLERANCES, solved, *rates, strict=True):
                where = case.problem, case.noise, solver
                yield *where, tolerance, len(runs), *shares, case.facts["gap_to"]


@_columns("problem noise solver seconds_median seconds_total evaluations_median")
def _time(analysis: Analysis) -> Rows:
    for case in analysis.cases:
        for solver, runs in case.runs.items():
            seconds = quantile(runs["seconds"], 0.5), runs["seconds"].sum()
            yield case.problem, case.noise, solver, *seconds, quantile(runs["evaluations"], 0.5)


def _messages(*statuses: str) -> Callable[[Analysis], pd.DataFrame]:
    return lambda analysis: pd.DataFrame(
        (one for one in analysis.messages if one.status in statuses), columns=Message._fields
    )


TABLES: dict[str, Callable[[Analysis], pd.DataFrame]] = {
    "winners": _winners,
    "comparisons": _comparisons,
    "summary": lambda analysis: pd.DataFrame(summarize(analysis.snapshot)),
    "success": _success,
    "ranking": lambda analysis: pd.DataFrame(analysis.overall.ranking()),
    "time": _time,
    "failures": _messages(*FAILED, "infeasible"),
    "skipped": _messages("skipped"),
    "remarks": _messages("ok"),
}
