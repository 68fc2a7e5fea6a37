"""`stochbench report`."""

from pathlib import Path
from typing import Any

import click

from stochbench._cli.options import judged_by
from stochbench._errors import InputError
from stochbench._experiment.budgets import Budgets
from stochbench._experiment.settings import Measure, read_setting


@click.command("report")
@click.argument("folders", metavar="DIR [DIR]...", nargs=-1, required=True, type=Path)
@click.option(
    "--out",
    metavar="DIR",
    type=Path,
    help="[default: DIR itself; for several, a folder under the first one's combined/]",
)
@judged_by
@click.option(
    "--problem",
    multiple=True,
    metavar="NAME",
    help="Only this problem: a label, a SPEC, or a name for all its settings. Repeatable.",
)
@click.option("--solver", multiple=True, metavar="NAME", help="Only this solver. Repeatable.")
@click.option("--noise", multiple=True, metavar="0.1,1", help="Only these noise levels.")
@click.option("--budget", multiple=True, metavar="N", help="Only this budget. Repeatable.")
@click.option(
    "--targets",
    metavar="1,0.1",
    help="Distances or gaps, for the evaluations needed to reach them.  [default: powers of ten]",
)
@click.option(
    "--tolerances",
    metavar="0.1,0.01",
    help="Shares of the start's gap within which the data and performance profiles call a run "
    "solved.  [default: 0.1,0.001,0.00001]",
)
@click.option(
    "--statistic",
    type=click.Choice(["median", "mean"]),
    help="The paper's table: medians with intervals, or means with standard errors.  "
    "[default: median]",
)
def command(
    folders: tuple[Path, ...],
    out: Path | None,
    by: Measure | None,
    targets: str | None,
    tolerances: str | None,
    statistic: str | None,
    **filters: tuple[str, ...],
) -> None:
    """Write report.html, figures and tables from stored runs.

    Several folders are reported together, if they are comparable. It also works while a run is
    still writing. A filtered report goes under filtered/, and leaves the folder's own alone.
    On a folder of optimize, select or evaluate, it reports the last result there.
    """
    from stochbench._analysis.analysis import Analysis
    from stochbench._analysis.filters import Filter
    from stochbench._analysis.options import with_options
    from stochbench._benchmark.bundle.contents import results_folders
    from stochbench._report.filtered import report_folder, subfolder
    from stochbench._report.page.page import write_report
    from stochbench._report.terminal import winners
    from stochbench._store.log_format import has_log
    from stochbench._store.snapshot import Snapshot

    options = {"targets": targets, "tolerances": tolerances, "statistic": statistic}
    distinct = {folder.expanduser().resolve(): folder.expanduser() for folder in folders}
    first, *others = distinct.values()
    if any(map(has_log, distinct.values())):
        if by or any(options.values()) or any(filters.values()):
            raise InputError(
                "Filters, --by, --targets, --tolerances and --statistic are for a folder of `run`. "
                "Leave them out."
            )
        _report_decision([first, *others], (out or first).expanduser())
        return
    with results_folders([first, *others]) as opened:
        snapshot = Snapshot.of(*opened)
    noise = [level for text in filters["noise"] for level in read_setting("noise", text)]
    budgets = [item for text in filters["budget"] for item in Budgets.read(text).items]
    given = filters["problem"], filters["solver"], noise, budgets
    chosen = Filter.read(snapshot, *(items or None for items in given))
    analysis = with_options(Analysis(snapshot, by or "distance", chosen=chosen), None, **options)
    if out is None:
        place = subfolder(analysis, _place(first, others))
    else:
        place = report_folder(analysis, out.expanduser())
    path = write_report(analysis, place, files=True)
    click.echo("\n".join([*winners(analysis), ""]), err=True)  # scripts read the path alone
    click.echo(path)


def _report_decision(folders: list[Path], out: Path) -> None:
    from stochbench._benchmark.results import load
    from stochbench._decide.showing.report import write_result

    result: Any = load(*folders)
    click.echo(f"{result}\n", err=True)
    click.echo(write_result(result, out))


def _place(first: Path, others: list[Path]) -> Path:
    """A folder's own report shows its own runs alone, so a joint report goes elsewhere."""
    from stochbench._report.saving import file_name

    if first.is_file():  # a bundle
        first = first.with_name(f"{first.stem}-report")
    if not others:
        return first
    return first / "combined" / file_name("+".join(other.resolve().name for other in others))
