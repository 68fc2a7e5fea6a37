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
judged_by = click.option(
    "--by",
    type=click.Choice(["distance", "gap"], case_sensitive=False),
    default="distance",
    help="What decides who wins.  [default: distance, or gap where no optimum is known]",
)
