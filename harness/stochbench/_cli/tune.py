"""`stochbench tune`."""

from typing import Any

import click

from stochbench._cli.deciding import as_json, deciding
from stochbench._cli.options import judged_by, plugin_files


@click.command("tune")
@click.argument("solver")
@click.option(
    "--vary",
    multiple=True,
    metavar="RANGE",
    help='"a=0.01..10:log", "n=1..9" or "rule=this|that". Repeatable.',
)
@click.option("--problem", "problems", multiple=True, metavar="SPEC", help="Repeatable.")
@click.option("--suite", multiple=True, metavar="NAME", help="A suite's problems. Repeatable.")
@click.option("--budget", metavar="N", help="Replications for each run.  [default: 1000]")
@click.option("--runs", metavar="N", help="Runs for the search.  [default: 300]")
@click.option("--seeds", metavar="N", help="Seeds of the trial afterwards.  [default: 30]")
@click.option("--noise", metavar="0.1,1,10", help="Noise levels.  [default: 0]")
@click.option("--noise-model", metavar="SPEC", help="What a level means.  [default: gaussian]")
@click.option("--crn/--no-crn", default=None, help="Common random numbers in simulation models.")
@click.option("--score-replications", metavar="N", help="As for run.  [default: 200]")
@judged_by
@click.option("--seed", metavar="N", help="Picks the problems that are held out.  [default: 0]")
@click.option("--jobs", metavar="N", help="Worker processes.  [default: one for each core]")
@click.option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler.")
@click.option("--timeout", metavar="TIME", help="Stop any run that takes longer.")
@click.option("--out", metavar="DIR", help="Keep the runs here, to resume from.")
@plugin_files
@click.option("--json", "wants_json", is_flag=True, help="Print one JSON object.")
def command(wants_json: bool, **arguments: Any) -> None:
    """Search a solver's parameters, and try the result on new seeds and problems.

    \b
    stochbench tune random-local --vary "unit=0.001..1:log" --problem wood --noise 1

    The last line is a SPEC to paste.
    """
    from stochbench._benchmark.tuning.tune import tune

    with deciding():
        found = tune(**{name: value for name, value in arguments.items() if value is not None})
    click.echo(as_json(found, without="results") if wants_json else str(found))
