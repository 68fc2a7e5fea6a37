"""`stochbench report`."""

from pathlib import Path

import click

from stochbench._cli.options import judged_by
from stochbench._experiment.settings import Measure


@click.command("report")
@click.argument("folders", metavar="DIR [DIR]...", nargs=-1, required=True, type=Path)
@click.option(
    "--out",
    metavar="DIR",
    type=Path,
    help="[default: DIR itself; for several, a folder under the first one's combined/]",
)
@judged_by
def command(folders: tuple[Path, ...], out: Path | None, by: Measure | None) -> None:
    """Write report.html, figures and tables from stored runs.

    Several folders are reported together, if they are comparable. It also works while a run is
    still writing.
    """
    from stochbench._analysis.analysis import Analysis
    from stochbench._report.page import write_report
    from stochbench._store.snapshot import Snapshot

    distinct = {folder.expanduser().resolve(): folder.expanduser() for folder in folders}
    first, *others = distinct.values()
    analysis = Analysis(Snapshot.of(first, *others), by or "distance")
    click.echo(write_report(analysis, (out or _place(first, others)).expanduser(), files=True))


def _place(first: Path, others: list[Path]) -> Path:
    """A folder's own report shows its own runs alone, so a joint report goes elsewhere."""
    from stochbench._report.saving import file_name

    if not others:
        return first
    return first / "combined" / file_name("+".join(other.resolve().name for other in others))
