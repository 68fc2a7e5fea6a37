"""The summary that ends a run in the terminal."""

import itertools
import math
from collections import Counter
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from stochbench._analysis.summary import summarize
from stochbench._store.snapshot import Snapshot

_NUMBERS = {
    "distance_median": "median",
    "distance_q25": "25%",
    "distance_q75": "75%",
    "distance_q90": "90%",
    "gap_median": "gap",
}
_MOST_MESSAGES = 8


def print_summary(snapshot: Snapshot) -> None:
    """A table for each problem, on stdout. No number is ever cut to fit the window."""
    console = Console(width=10_000, highlight=False, markup=False, emoji=False)
    console.print("Distance to the optimum (median, quartiles, 90th percentile) and median gap")
    facts = snapshot.facts
    for problem, rows in itertools.groupby(summarize(snapshot), key=lambda row: row["problem"]):
        console.print(Text(f"\n{problem}", style="bold"), *_remarks(facts[problem]))
        console.print(_table(list(rows)))


def unfinished(snapshot: Snapshot) -> list[str]:
    """A line for each of the commonest reasons why runs failed or were skipped."""
    counts = Counter(
        (status, " ".join(message.split())[:300])
        for cell in snapshot.cells().values()
        for status, message in snapshot.select(cell, "status", "message")
        if status != "ok"
    )
    lines = [f"{n:,} {status}: {text}" for (status, text), n in counts.most_common(_MOST_MESSAGES)]
    rest = len(counts) - _MOST_MESSAGES
    return lines + [f"... and {rest:,} other messages."] * (rest > 0)


def _remarks(facts: dict[str, Any]) -> list[str]:
    remarks = {
        f"(the gap is to the {facts['gap_to']})": facts["gap_to"] != "optimum",
        "(its optimum is the midpoint, which some solvers try first)": facts["optimum_is_midpoint"],
        "(its optimum is the start)": facts["optimum_is_start"],
    }
    return [remark for remark, applies in remarks.items() if applies]


def _table(rows: list[dict[str, Any]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in ("noise", "solver", *_NUMBERS.values(), "evaluations", "failures"):
        table.add_column(heading, justify="left" if heading == "solver" else "right")
    for row in rows:
        spent = row["evaluations_median"]
        tried = row["runs"] - row["skipped"]
        table.add_row(
            f"{row['noise']:g}",
            Text(row["solver"]),
            *(_number(row[column]) for column in _NUMBERS),
            "-" if math.isnan(spent) else f"{spent:,.0f}",
            f"{row['failures']}/{tried}" if tried else "skipped",
        )
    return table


def _number(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e6 else f"{value:.3g}"
