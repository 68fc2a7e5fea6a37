"""How `stochbench run` ends: the summary, the failures and the report."""

from pathlib import Path

import click

from stochbench._experiment.settings import Measure
from stochbench._report.terminal import print_summary, unfinished
from stochbench._store.snapshot import Snapshot


def conclude(snapshot: Snapshot, folder: Path, by: Measure, report: bool) -> int:
    print_summary(snapshot)
    for line in unfinished(snapshot):
        click.echo(line, err=True)
    if failures := snapshot.failures:
        hint = f'To see one fail: stochbench debug "{folder}"'
        click.echo(f"{failures:,} of {len(snapshot):,} runs failed. {hint}", err=True)
    click.echo(f"\nResults: {folder}")
    if report:
        from stochbench._report.page import write_report

        files = (folder / "figures").is_dir()  # so that none is left to contradict the page
        click.echo(f"Report: {write_report(Snapshot.of(folder), folder, files=files)}")
    return 1 if failures else 0
