"""`sb.Results` and `sb.load`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from stochbench._analysis.filters import Filter
from stochbench._analysis.summary import summarize
from stochbench._analysis.traces import HIT_COLUMNS, TRACE_COLUMNS, hit_rows, trace_rows
from stochbench._benchmark.bundle.contents import results_folders
from stochbench._errors import InputError
from stochbench._experiment.settings import Measure
from stochbench._plugins.arguments import PathLike
from stochbench._plugins.definition import Definition, Spec
from stochbench._report import notebook
from stochbench._store.log_format import has_log
from stochbench._store.snapshot import Snapshot
from stochbench.stats._checks import read_flag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from stochbench._analysis.analysis import Analysis

Named = str | Definition | Spec | Iterable[str | Definition | Spec] | None
Levels = float | Iterable[float] | None
BudgetItems = int | str | Iterable[int | str] | None


class Results:
    """The runs of an experiment, as `sb.run` and `sb.load` return them.

    `print(results)` says who won, by how much and how surely, and gives the best decision for a
    problem without a known optimum.
    """

    def __init__(self, snapshot: Snapshot, by: Measure = "distance") -> None:
        self._snapshot, self._by = snapshot, by
        self._analyses: dict[tuple[str, Filter], Analysis] = {}

    def __repr__(self) -> str:
        return f"<Results of {len(self._snapshot):,} runs>"

    def __str__(self) -> str:
        from stochbench._report.terminal import conclusions

        return "\n".join(conclusions(self._analysis(None)))

    def _repr_html_(self) -> str:
        from stochbench._report import cautions, findings

        winners, analysis = self.table(), self._analysis(None)
        shown = ["problem", "noise", "budget", "solver", "verdict", "runs", "measure", "median"]
        table = notebook.frame_grid(winners[[*shown, "median_ratio", "p_adjusted"]])
        notes = [
            f"Best decision for {name}: " + "; ".join(findings.decision(found, cases[0]))
            for name, cases in analysis.problems.items()
            if (found := analysis.decisions.get(name))
        ]
        below = notebook.paragraphs([*notes, *cautions.about_verdicts(analysis)])
        return notebook.as_html(f"Who wins, in {len(self._snapshot):,} runs", table, below)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run. Failed runs and infeasible answers have infinite distance and gap."""
        rows = (tuple(row.values()) for row in self._snapshot.rows())
        return pd.DataFrame(rows, columns=self._snapshot.columns)

    @cached_property
    def traces(self) -> pd.DataFrame:
        """One row for each recommendation that a run kept. A failed run has none.

        An answer `x` stands from its `evaluations` until the run's next row. A run keeps its start,
        its first and last answers, and those that stand at the checkpoints.
        """
        return pd.DataFrame(trace_rows(self._snapshot), columns=TRACE_COLUMNS)

    @cached_property
    def first_hits(self) -> pd.DataFrame:
        """One row for each evaluation that found a lower gap than all before it in its run.

        Only runs on COCO's problems, runs with `first_hits=True` and an archive's runs have them.
        """
        return pd.DataFrame(hit_rows(self._snapshot), columns=HIT_COLUMNS)

    def summary(
        self,
        *,
        by: Measure | None = None,
        problem: Named = None,
        solver: Named = None,
        noise: Levels = None,
        budget: BudgetItems = None,
    ) -> pd.DataFrame:
        """Summarise the distribution of each solver's results.

        Args:
            by: With `gap`, the quantiles of the gap are added.
            problem: Only these problems, as in `table`.
            solver: Only these solvers.
            noise: Only these noise levels.
            budget: Only these budgets.

        Returns:
            A row for each problem, noise level, budget and solver, with quantiles and failures.

        Raises:
            InputError: If a filter matches no run.
        """
        analysis = self._analysis(by, problem, solver, noise, budget)
        return pd.DataFrame(summarize(analysis.snapshot, analysis.by))

    def table(
        self,
        name: str = "winners",
        *,
        by: Measure | None = None,
        problem: Named = None,
        solver: Named = None,
        noise: Levels = None,
        budget: BudgetItems = None,
        targets: Levels = None,
        parameter: str | None = None,
        statistic: Literal["median", "mean"] | None = None,
    ) -> pd.DataFrame:
        """Make one of the report's tables.

        Each filter takes one item or a list. Tests and ranks are worked out among what is left.

        Args:
            name: `winners`, `comparisons`, `summary`, `success`, `targets`, `runtimes`,
                `runtime-distribution`, `area`, `time`, `ranking`, `wins`, `dimension`, `budget`,
                `noise`, `parameter`, `failures`, `skipped`
                or `remarks`; or `paper`, whose cells are text.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.
            problem: Only these problems: a label, a SPEC, or a bare name for all its settings.
            solver: Only these solvers, named in the same way.
            noise: Only these noise levels.
            budget: Only these budgets: numbers, or formulas in `d`.
            targets: For `targets`, the distances or gaps to reach. By default, powers of ten.
                For `runtimes` and `runtime-distribution`, the gaps to hit.
            parameter: For `parameter`, the one to show. By default, each that was swept.
            statistic: For `paper`, `mean` gives means and standard errors in place of medians.

        Returns:
            The table at full precision.

        Raises:
            InputError: If there is no such table or measure, or a filter matches no run.
        """
        from stochbench._analysis.options import with_options
        from stochbench._report.tables.catalog import make_table

        analysis = self._analysis(by, problem, solver, noise, budget)
        own = with_options(
            analysis, name, targets=targets, parameter=parameter, statistic=statistic
        )
        return make_table(own, name)

    def figure(
        self,
        name: str = "distribution",
        *,
        problem: Named = None,
        noise: Levels = None,
        by: Measure | None = None,
        solver: Named = None,
        budget: BudgetItems = None,
        targets: Levels = None,
        parameter: str | None = None,
        columns: int | None = None,
        tolerances: Levels = None,
    ) -> Figure:
        """Draw one of the report's figures.

        Args:
            name: `distribution`, `distance-budget`, `gap-budget`, `noise`, `budget`, `targets`,
                `points`, `vectors` or `attainment`; or, over all problems, `ranking`,
                `critical-difference`, `ratio`, `wins`, `success`, `area`, `time`, `data-profile`,
                `performance-profile`, `runtimes`, `dimension` or `parameter`.
            problem: Only these problems, as in `table`.
            noise: Only these noise levels.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.
            solver: Only these solvers.
            budget: Only these budgets.
            targets: For `targets`, the distances or gaps to reach; for `runtimes`, the gaps.
            parameter: For `parameter`, the one to show.
            columns: The panels in a row, each 3.3 inches wide. By default 2, for a page's width.
            tolerances: For the two profiles, the shares of the start's gap within which a run is
                solved. By default 0.1, 0.001 and 0.00001.

        Returns:
            A matplotlib figure, whose `savefig` embeds fonts as publishers require.

        Raises:
            InputError: If a name is unknown, or the runs give nothing to draw.
        """
        from stochbench._analysis.options import with_options
        from stochbench._report.figures.figures import make_figure

        analysis = self._analysis(by, problem, solver, noise, budget)
        options = {"targets": targets, "parameter": parameter, "tolerances": tolerances}
        return make_figure(with_options(analysis, name, **options), name, columns)

    def ratios(
        self,
        to: str | Definition | Spec,
        *,
        floor: float | Mapping[str, float] = 0.0,
        by: Measure | None = None,
        problem: Named = None,
        solver: Named = None,
        noise: Levels = None,
        budget: BudgetItems = None,
    ) -> pd.DataFrame:
        """Say how many times further than one solver each of the others ends, over all cases.

        Args:
            to: The solver to divide by, so that a ratio above 1 speaks for it.
            floor: Smaller results count as this: one number, or one for each problem named. By
                default a zero counts as half of its case's least positive result.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.
            problem: Only these problems, as in `table`.
            solver: Only these rivals.
            noise: Only these noise levels.
            budget: Only these budgets.

        Returns:
            A row for each rival: the geometric mean of the ratios of medians, its 95% intervals
            over the seeds and over both seeds and problems, and the median case's ratio.

        Raises:
            InputError: If `to` is not one solver, or a filter matches no run.
        """
        from stochbench._report.tables.view_tables import ratios_to

        base = Filter.read(self._snapshot, None, [to], None, None).solvers
        if len(base) > 1:
            raise InputError(f"'{to}' is several solvers. Choose one of: {', '.join(base)}.")
        if solver is not None:
            solver = [*base, *Filter.read(self._snapshot, None, solver, None, None).solvers]
        return ratios_to(self._analysis(by, problem, solver, noise, budget), base[0], floor)

    def report(
        self,
        folder: PathLike,
        *,
        files: bool | Literal["tables"] = True,
        by: Measure | None = None,
        problem: Named = None,
        solver: Named = None,
        noise: Levels = None,
        budget: BudgetItems = None,
        targets: Levels = None,
        tolerances: Levels = None,
        statistic: Literal["median", "mean"] | None = None,
    ) -> Path:
        """Write the report.

        Args:
            folder: Where `report.html` goes. It is made if need be. In a results folder, a
                filtered report goes under `filtered/`, and leaves the folder's own alone.
            files: Whether to write `figures/` and `tables/` too. A filtered report always renews
                any that are there. `"tables"` writes the tables and methods, but no figure.
            by: What solvers are judged by: `distance` or `gap`. By default it is as in `sb.run`.
            problem: Only these problems, as in `table`.
            solver: Only these solvers.
            noise: Only these noise levels.
            budget: Only these budgets.
            targets: The distances or gaps of `targets`, and the gaps of `runtimes`.
            tolerances: Those of the data and performance profiles, as in `figure`.
            statistic: `mean` gives the paper's table means and standard errors.

        Returns:
            The path of the page.

        Raises:
            InputError: If the folder cannot be written, or a filter matches no run.
        """
        from stochbench._analysis.options import with_options
        from stochbench._report.filtered import report_folder
        from stochbench._report.page.page import write_report

        analysis = self._analysis(by, problem, solver, noise, budget)
        place = report_folder(analysis, Path(folder).expanduser())
        files = files if files == "tables" else read_flag(files, "files")
        files = files or (any(analysis.filter) and (place / "tables").is_dir())
        options = {"targets": targets, "tolerances": tolerances, "statistic": statistic}
        return write_report(with_options(analysis, None, **options), place, files)

    def _analysis(self, by: Measure | None, *filters: object) -> Analysis:
        """Of the filtered ones only the last is kept, as each holds a copy of its runs."""
        from stochbench._analysis.analysis import Analysis

        by = self._by if by is None else by
        key = str(by), Filter.read(self._snapshot, *filters) if filters else Filter()
        if key not in self._analyses:
            self._analyses = {old: one for old, one in self._analyses.items() if not any(old[1])}
            self._analyses[key] = Analysis(self._snapshot, by, chosen=key[1])
        return self._analyses[key]


def load(folder: PathLike, *others: PathLike, command: str | None = None) -> Any:
    """Read stored runs or a stored decision. It runs no model, and changes nothing on disk.

    Args:
        folder: A folder of `run`, `optimize`, `select` or `evaluate`, of any released format. It
            may be read-only, or in use. Or a file that `stochbench bundle` wrote.
        *others: Further folders, whose runs join the first's.
        command: Whose result to give, if several deciding commands wrote to the folder. By
            default it is the last one's.

    Returns:
        (Results | Optimum | Selection | Evaluation | LogOnly): Every run in view, as it stood when
        it was read. For a deciding command, what it returned, with the replications as its `log`.

    Raises:
        InputError: If a folder is foreign, damaged or too new, or the folders are not comparable.
    """
    folders = [Path(name).expanduser() for name in (folder, *others)]
    if command is None and not any(map(has_log, folders)):
        with results_folders(folders) as opened:
            return Results(Snapshot.of(*opened))
    if others:
        raise InputError("Only folders of `run` can be joined. Open the others one at a time.")
    from stochbench._decide.loading import load_decision

    return load_decision(folders[0], command)
