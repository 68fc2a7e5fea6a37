"""`stochbench optimize`."""

from pathlib import Path
from typing import Any

import click

from stochbench._cli.deciding import as_json, deciding, shared_options, show_failures


@click.command("optimize")
@click.argument("spec")
@click.option("--budget", default="1000", metavar="N", help="Replications in all.  [default: 1000]")
@click.option("--solver", metavar="SPEC", help="[default: adaptive-surface, in batches]")
@click.option(
    "--start", metavar="X", help='Your present policy, as "agents=17, rule=fifo" or 20,60.'
)
@click.option("--crn/--no-crn", default=True, help="Common random numbers.  [default: crn]")
@shared_options
def command(spec: str, wants_json: bool, **arguments: Any) -> int:
    """Find the best decision for one problem, and estimate what it is worth.

    \b
    stochbench optimize ss-inventory --budget 2000 --start 20,60 --out policy

    Ctrl-C gives the best point so far. With --out, the same command then goes on from there. The
    exit status is 1 if the decision breaks a requirement.
    """
    from stochbench._decide.optimization.optimize import optimize

    with deciding():
        found = optimize(spec, **arguments)
    show_failures(found.failures, found.evaluations)
    click.echo(as_json(found) if wants_json else str(found))
    folder = arguments["out"] and Path(arguments["out"]).expanduser()
    if found.interrupted:
        remedy = "Repeat the command to go on." if folder else "With --out, it could be resumed."
        click.echo(f"Interrupted after {found.evaluations:,} replications. {remedy}", err=True)
        return 130
    if folder:
        click.echo(f"\nReport: {folder / 'report.html'}", err=wants_json)
    return int("broken" in found.verdicts.values())
