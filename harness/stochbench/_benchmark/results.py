"""`sb.Results` and `sb.load`."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from stochbench._analysis.summary import summarize
from stochbench._store.rows import COLUMNS
from stochbench._store.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stochbench._analysis.analysis import Analysis


class Results:
    """The runs of an experiment, as `sb.run` and `sb.load` return them."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def __repr__(self) -> str:
        return f"<Results of {len(self._snapshot):,} runs>"

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run. Failed runs and infeasible answers have infinite distance and gap."""
        rows = (tuple(row.values()) for row in self._snapshot.rows())
        return pd.DataFrame(rows, columns=COLUMNS)

    def summary(self) -> pd.DataFrame:
        """One row for each problem, noise level and solver: quantiles and failures."""
        return pd.DataFrame(summarize(self._snapshot))

    def table(self, name: str = "winners") -> pd.DataFrame:
        """One of the report's tables.

        name: winners, comparisons, summary, success, ranking, time, failures, skipped or remarks.
        """
        from stochbench._report.catalog import make_table

        return make_table(self._analysis, name)

    def figure(
        self, name: str = "distribution", *, problem: str | None = None, noise: float | None = None
    ) -> Figure:
        """One of the report's figures, as a matplotlib Figure.

        name: distribution, distance-budget, gap-budget, noise or points; or, over all problems,
            ranking, success, time, data-profile or performance-profile.
        problem, noise: draw only this problem, or only this noise level.
        """
        from stochbench._report.figures import make_figure

        return make_figure(self._analysis, name, problem, noise)

    def report(self, folder: str | os.PathLike[str], *, files: bool = True) -> Path:
        """Write FOLDER/report.html and return its path. `files` adds figures/ and tables/."""
        from stochbench._report.page import write_report

        return write_report(self._snapshot, Path(folder).expanduser(), files)

    @cached_property
    def _analysis(self) -> Analysis:
        from stochbench._analysis.analysis import Analysis

        return Analysis(self._snapshot)


def load(folder: str | os.PathLike[str], *others: str | os.PathLike[str]) -> Results:
    """The runs stored in a folder, or in several that are comparable."""
    return Results(Snapshot.of(*(Path(name).expanduser() for name in (folder, *others))))
