"""`sb.Results` and `sb.load`."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from stochbench._analysis.summary import summarize
from stochbench._experiment.settings import Measure
from stochbench._plugins.arguments import PathLike
from stochbench._store.snapshot import Snapshot

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stochbench._analysis.analysis import Analysis


class Results:
    """The runs of an experiment, as `sb.run` and `sb.load` return them.

    `print(results)` says who won, by how much and how surely, and gives the best decision for a
    problem without a known optimum.
    """

    def __init__(self, snapshot: Snapshot, by: Measure = "distance") -> None:
        self._snapshot, self._by = snapshot, by
        self._analyses: dict[str, Analysis] = {}

    def __repr__(self) -> str:
        return f"<Results of {len(self._snapshot):,} runs>"

    def __str__(self) -> str:
        from stochbench._report.terminal import conclusions

        return "\n".join(conclusions(self._analysis(None)))

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run. Failed runs and infeasible answers have infinite distance and gap."""
        rows = (tuple(row.values()) for row in self._snapshot.rows())
        return pd.DataFrame(rows, columns=self._snapshot.columns)

    def summary(self) -> pd.DataFrame:
        """Summarise the distribution of each solver's results.

        Returns:
            A row for each problem, noise level and solver, with quantiles and failures.
        """
        return pd.DataFrame(summarize(self._snapshot))

    def table(self, name: str = "winners", *, by: Measure | None = None) -> pd.DataFrame:
        """Make one of the report's tables.

        Args:
            name: `winners`, `comparisons`, `summary`, `success`, `ranking`, `time`, `failures`,
                `skipped` or `remarks`.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.

        Returns:
            The table at full precision.

        Raises:
            InputError: If there is no such table or measure.
        """
        from stochbench._report.catalog import make_table

        return make_table(self._analysis(by), name)

    def figure(
        self,
        name: str = "distribution",
        *,
        problem: str | None = None,
        noise: float | None = None,
        by: Measure | None = None,
    ) -> Figure:
        """Draw one of the report's figures.

        Args:
            name: `distribution`, `distance-budget`, `gap-budget`, `noise` or `points`; or, over
                all problems, `ranking`, `success`, `time`, `data-profile` or `performance-profile`.
            problem: Draw only the problem with this label or SPEC.
            noise: Draw only this noise level.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.

        Returns:
            A matplotlib figure, whose `savefig` embeds fonts as publishers require.

        Raises:
            InputError: If a name is unknown, or the runs give nothing to draw.
        """
        from stochbench._report.figures import make_figure

        return make_figure(self._analysis(by), name, problem, noise)

    def report(self, folder: PathLike, *, files: bool = True, by: Measure | None = None) -> Path:
        """Write the report.

        Args:
            folder: Where `report.html` goes. It is made if need be.
            files: Whether to write `figures/` and `tables/` too.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.

        Returns:
            The path of the page.

        Raises:
            InputError: If the folder cannot be written.
        """
        from stochbench._report.page import write_report

        return write_report(self._analysis(by), Path(folder).expanduser(), files)

    def _analysis(self, by: Measure | None) -> Analysis:
        from stochbench._analysis.analysis import Analysis

        by = self._by if by is None else by
        if str(by) not in self._analyses:
            self._analyses[by] = Analysis(self._snapshot, by)
        return self._analyses[by]


def load(folder: PathLike, *others: PathLike) -> Results:
    """Read stored runs, and change nothing on disk.

    Args:
        folder: A results folder of any released format. It may be read-only, or in use.
        *others: Further folders, whose runs join the first's.

    Returns:
        Every run in view, as it stood when it was read.

    Raises:
        InputError: If a folder is foreign, damaged or too new, or the folders are not comparable.
    """
    return Results(Snapshot.of(*(Path(name).expanduser() for name in (folder, *others))))
