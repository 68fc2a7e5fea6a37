"""`stochbench import`."""

from pathlib import Path

import click

from stochbench._cli.options import WHOLE, judged_by, plugin_files
from stochbench._experiment.settings import Measure


@click.command("import")
@click.argument("file", metavar="FILE.csv|ARCHIVE.tgz|FOLDER", type=Path)
@click.option("--into", metavar="DIR", type=Path, required=True, help="The results folder.")
@plugin_files
@click.option(
    "--replace", is_flag=True, help="Let other answers take the place of runs imported before."
)
@click.option("--solver", metavar="NAME", help="A name for an archive's solver.")
@judged_by
@click.option(
    "--jobs", metavar="N", type=WHOLE, help="Worker processes.  [default: one for each core]"
)
@click.option("--no-report", is_flag=True, help="Store the runs, and write no report.")
def command(
    file: Path,
    into: Path,
    plugins: tuple[Path, ...],
    replace: bool,
    solver: str | None,
    by: Measure | None,
    jobs: int | None,
    no_report: bool,
) -> None:
    """Store another tool's runs beside ours.

    An archive or a folder in COCO's or IOHprofiler's format keeps its own gaps, and is compared
    by running times.

    A table's answers are scored here. It has the columns problem, solver, noise, seed, budget and
    x, and evaluations where a run has several rows. x is a list such as 1.5 2.5, names with values,
    or the word failed.

    Either every run is imported or none is, and repeating the command adds nothing.
    """
    from stochbench._benchmark.importing.runs import import_file
    from stochbench._cli.run_output import show_folder
    from stochbench._plugins.registry import Registry
    from stochbench._workers.local import dismiss_idle_workers

    tally = import_file(file, into, Registry(plugins), (), replace, jobs, True, solver)
    dismiss_idle_workers()
    click.echo(f"{tally}\n")
    show_folder(into.expanduser(), tally.problems or None, by or "distance", report=not no_report)
