"""`stochbench check`."""

from pathlib import Path

import click

from stochbench._authoring.checking.check import TIMEOUT, examine
from stochbench._cli.options import plugin_files
from stochbench._cli.wrapping import wrapped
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
    default=f"{TIMEOUT:g}s",
    show_default=True,
    metavar="TIME",
    help="The time that one clause of the contract, or the import of a plugin file, may take.",
)
def command(spec: str, plugins: tuple[Path, ...], kind: Kind | None, timeout: str) -> int:
    """Test whether a solver or a problem keeps the contract."""
    report = examine(spec, kind, plugins, timeout)
    click.echo(wrapped(str(report), hanging=4))
    return 1 if report.failures else 0
