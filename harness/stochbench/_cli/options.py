"""Options that several subcommands take."""

from pathlib import Path

import click

plugin_files = click.option(
    "--plugin",
    "plugins",
    multiple=True,
    type=click.Path(path_type=Path),
    metavar="FILE.py",
    help="A file of your own problems, solvers, noise models or studies. Repeatable.",
)
