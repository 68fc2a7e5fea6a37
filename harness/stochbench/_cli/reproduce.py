"""`stochbench reproduce`."""

import traceback
from pathlib import Path

import click

from stochbench._cli.options import plugin_files
from stochbench._cli.wrapping import width
from stochbench._errors import InputError, describe
from stochbench._plugins.definition import Spec


@click.command("reproduce")
@click.argument("studies", metavar="[STUDY]...", nargs=-1)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default=Path("results", "runs", "papers"),
    show_default=True,
    metavar="DIR",
    help="Each study writes its table and figures to DIR/STUDY.",
)
@plugin_files
def command(studies: tuple[str, ...], out: Path, plugins: tuple[Path, ...]) -> int:
    """Rerun published tables and figures, and say where ours agree.

    A STUDY is a name with optional parameters, such as ocba:seeds=200; `stochbench list` shows
    them. With none, all run. A verdict of "differs" is a result, and leaves the exit status at 0.
    """
    from stochbench._papers.reproduce import choose_studies
    from stochbench._report.saving import make_folder

    chosen, out = choose_studies(studies, plugins), out.expanduser()
    make_folder(out)  # to find out now, not after the studies, that there is nowhere to write
    failed = [spec.label for spec in chosen if not _attempt(spec, out)]
    if failed:
        click.echo(f"{len(failed)} of {len(chosen)} studies failed: {' '.join(failed)}", err=True)
    return 1 if failed else 0


def _attempt(spec: Spec, out: Path) -> bool:
    from stochbench._papers.reproduce import reproduce

    click.echo(f"Running {spec.label} ...", err=True)
    try:
        sheet, folder = reproduce(spec, out)
    except (Exception, SystemExit) as error:
        cause = str(error) if isinstance(error, InputError) else describe(error)
        if not isinstance(error, InputError | OSError):
            click.echo(traceback.format_exc(), err=True, nl=False)
        click.echo(f"The study '{spec.label}' failed: {cause}", err=True)
        return False
    click.echo(f"{sheet.plain(width())}\n\nTable and figures: {folder}\n")
    return True
