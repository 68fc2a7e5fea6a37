"""`stochbench check`."""

from pathlib import Path

import click

from stochbench._authoring.checking.check import TIMEOUT, examine
from stochbench._cli.options import plugin_files
from stochbench._plugins.definition import Kind


@click.command("check")
@click.argument("spec")
@plugin_files
@click.option(
    "--kind",
    type=click.Choice(["solver", "problem"]),
    help="Which is meant, where a name is both. By default, each that the parameters fit.",
)
@click.option(
    "--timeout",
    type=float,
    default=TIMEOUT,
    show_default=True,
    metavar="SECONDS",
    help="The time that one clause of the contract may take.",
)
def command(spec: str, plugins: tuple[Path, ...], kind: Kind | None, timeout: float) -> int:
    """Test whether a solver or a problem keeps the contract."""
    report = examine(spec, kind, plugins, timeout)
    click.echo(report)
    return 1 if report.failures else 0
