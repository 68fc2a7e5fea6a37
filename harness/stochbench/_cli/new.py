"""`stochbench new`."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Literal

import click

from stochbench._authoring.scaffold.new import create_package


@click.command("new")
@click.argument("kind", type=click.Choice(["solver", "problem"], case_sensitive=False))
@click.argument("name")
@click.option(
    "--in",
    "parent",
    type=click.Path(file_okay=False, path_type=Path),
    default=Path(),
    metavar="DIR",
    help="Where the package's folder goes. By default, the current folder.",
)
def command(kind: Literal["solver", "problem"], name: str, parent: Path) -> None:
    """Write an installable plugin package, with a passing test, in the folder NAME."""
    folder = create_package(kind, name, parent)
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    # pip would look a bare name up in its index, so the path is absolute.
    install = join([sys.executable, "-m", "pip", "install", "-e", str(folder.absolute())])
    click.echo(f"Wrote {folder}. Install it and check it with:", err=True)
    click.echo(f"  {install}\n  stochbench check {name}", err=True)
