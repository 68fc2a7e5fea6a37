"""`stochbench optimize`."""

import math
from pathlib import Path
from typing import Any

import click

from stochbench._cli.deciding import deciding, report, shared_options


@click.command("optimize")
@click.argument("spec")
@click.option("--budget", metavar="N", help="Replications in all.  [default: 1000]")
@click.option("--time", metavar="TIME", help="In place of a budget: the time for it all, as 20m.")
@click.option("--more", metavar="N", help="So many further replications, going on from --out.")
@click.option("--repeat", metavar="CODE", help="Give a result of --time again, by its code.")
@click.option("--solver", metavar="SPEC", help="[default: adaptive-surface, in batches]")
@click.option(
    "--start", metavar="X", help='Your present policy, as "agents=17, rule=fifo" or 20,60.'
)
@click.option("--crn/--no-crn", default=True, help="Common random numbers.  [default: crn]")
@shared_options
def command(spec: str, budget: str | None, wants_json: bool, **arguments: Any) -> int:
    """Find the best decision for one problem, and estimate what it is worth.

    \b
    stochbench optimize ss-inventory --budget 2000 --start 20,60 --out policy
    stochbench optimize ss-inventory --more 1000 --out policy

    With several objectives it gives a short list of plans along the trade-off. --out then also gets
    them as plans.csv, for the --among of select and evaluate.

    Ctrl-C gives the best point so far. With --out, the same command then goes on from there. The
    exit status is 1 if the decision breaks a requirement, or could not be estimated.
    """
    from stochbench._decide.optimization.optimize import optimize

    if budget is not None:
        arguments["budget"] = budget
    with deciding():
        found = optimize(spec, **arguments)
    report(found, wants_json, arguments["out"])
    if arguments["out"]:
        click.echo(
            f"\nReport: {Path(arguments['out']).expanduser() / 'report.html'}", err=wants_json
        )
    values = (one.mean for plan in found.front for one in plan.values.values())
    return int("broken" in found.verdicts.values() or any(map(math.isnan, values)))
