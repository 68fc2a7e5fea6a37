"""`sb.run`: experiment, plan, workers, store."""

from __future__ import annotations

import contextlib
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np

from stochbench._benchmark import notices
from stochbench._benchmark.forecast import Pace, forecast
from stochbench._benchmark.until_clear import rounds
from stochbench._benchmark.work import payload_of, performing
from stochbench._errors import InputError
from stochbench._experiment.experiment import DEFAULT_NOISE_MODEL, Experiment
from stochbench._experiment.settings import Measure, Settings
from stochbench._plan.facts import Landscapes, named_variables
from stochbench._plan.flaws import Flaws
from stochbench._plan.plan import Plan
from stochbench._plugins.arguments import NoiseLike, PathLike, PluginFiles, ProblemLike, SolverLike
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.registry import Registry
from stochbench._plugins.suite import Suite
from stochbench._report.progress_bar import showing_progress
from stochbench._run.record import FAILED, Record
from stochbench._simulate.instance import order_of
from stochbench._simulate.model_check import Flaw, warning
from stochbench._store.rows import CellKey, as_row
from stochbench._store.snapshot import Snapshot
from stochbench._store.writer import Keeper, Writer, writing
from stochbench._text.phrases import filled
from stochbench._workers.performer import Perform, performer
from stochbench._workers.worker import Lost, Outcome
from stochbench.stats._checks import read_flag

if TYPE_CHECKING:
    from distributed import Client

    from stochbench._benchmark.results import Results

_LANDSCAPE_TIMEOUT = 10


def run(
    problems: ProblemLike | Iterable[ProblemLike] | Mapping[str, ProblemLike] = (),
    solvers: SolverLike | Iterable[SolverLike] | Mapping[str, SolverLike] = (),
    *,
    noise: float | Iterable[float] = 0,
    seeds: int | str | Iterable[int] = 30,
    budget: int | str | Iterable[int | str] = 1000,
    noise_model: NoiseLike = DEFAULT_NOISE_MODEL,
    crn: bool = False,
    score_replications: int = 200,
    out: PathLike | None = None,
    jobs: int | None = None,
    timeout: float | str | timedelta | None = None,
    plugins: PluginFiles = (),
    cluster: Client | str | None = None,
    progress: bool = True,
    score_final_only: bool = False,
    rerun_old: bool = False,
    suite: str | Suite | Iterable[str | Suite] = (),
    until_clear: int | None = None,
    by: Measure = "distance",
    first_hits: bool | None = None,
) -> Results:
    """Run every solver on every problem, at every noise level, budget and seed.

    Args:
        problems: One or a list of SPECs, decorated functions, or `function.using(parameter=...)`.
            A list in a SPEC sweeps that parameter. `"Ours=SPEC"` or a mapping gives labels.
        solvers: One or a list, in the same forms.
        noise: The levels of added noise, which `noise_model` interprets.
        seeds: A number of seeds from 0, or the seeds themselves, such as `range(30, 60)`.
        budget: The replications that a run may use: a number, a formula in the dimension such as
            `"100*(d+1)"`, or a list of them.
        noise_model: What a noise level means.
        crn: Whether simulation models use common random numbers.
        score_replications: The replications that estimate an answer with no exact mean.
        out: A folder that keeps the runs. Runs already in it are not repeated.
        jobs: The number of worker processes; by default one for each core.
        timeout: How long one run may take: seconds, or a text such as `"5m"`.
        plugins: Python files with further problems, solvers and noise models.
        cluster: A Dask client, or the address of a Dask scheduler.
        progress: Whether to show progress, and the cost of scoring, on stderr.
        score_final_only: Where scoring has to simulate, score no answer but the last.
        rerun_old: Repeat the stored runs that other versions of stochbench or its libraries made.
        suite: One or more suites, whose problems come before `problems`.
        until_clear: Add seeds, up to this many in all, where no solver is clearly best.
        by: What solvers are judged by. Without a known optimum it is always the gap.
        first_hits: Whether to record when each gap is first evaluated, for the table `runtimes`.
            By default only COCO's problems do.

    Returns:
        The runs that were asked for, stored or new. A run that failed is among them.

    Raises:
        InputError: If an argument, a plugin or the folder cannot be used. Nothing has run.
        RuntimeError: If the disk or the cluster fails on the way. Finished runs are kept.
    """
    stop_if_importing()
    from stochbench._benchmark.results import Results

    settings = Settings.read(
        noise=noise,
        seeds=seeds,
        budget=budget,
        crn=crn,
        score_replications=score_replications,
        score_final_only=score_final_only,
        first_hits=first_hits,
        rerun_old=rerun_old,
        until_clear=until_clear,
        by=by,
        out=out,
        jobs=jobs,
        timeout=timeout,
    )
    registry, progress = Registry(plugins), read_flag(progress, "progress")
    experiment = Experiment.of(registry, problems, solvers, noise_model, settings, suite)
    return Results(run_experiment(experiment, registry, cluster, progress), settings.by)


def run_experiment(
    experiment: Experiment,
    registry: Registry,
    cluster: Client | str | None,
    progress: bool,
    meanwhile: Callable[[], object] | None = None,
) -> Snapshot:
    """Do the runs that are missing, failed or stale, and return all of the experiment's.

    `meanwhile` is called while the first workers start, if any do.
    """
    plan, settings = Plan(experiment), experiment.settings
    payload = payload_of(plan.runs, plan, settings.timeout)
    folder = settings.out and settings.out.expanduser()
    with (
        performer(settings.jobs, cluster, plan.code.libraries, meanwhile) as perform,
        writing(folder, plan) as writer,
    ):
        stored, old = writer.finished()
        done = stored & ~old if settings.rerun_old else stored.copy()
        say(notices.about_changes(writer.placement, plan, folder))
        check_models(plan, writer, perform, progress)
        for n, counts in enumerate(rounds(plan, writer)):
            wanted = ~done & (np.arange(len(plan.seeds)) < counts[:, None])
            if progress and not n:
                say(notices.about_stored(stored, old, wanted, settings.rerun_old))
                say(notices.about_skips(plan, registry))
                say(notices.about_first_hits(plan))
                say(notices.about_scoring(plan, wanted))
                say(forecast(plan, wanted.sum(axis=1), perform, is_local=cluster is None))
            steps = perform(payload, plan.pending(wanted), timeout=settings.timeout)
            with contextlib.closing(steps):
                _store_all(steps, plan, writer, registry, int(wanted.sum()), progress)
            done |= wanted
        if progress and settings.until_clear:
            say([f"It took {counts.sum():,} runs, where all seeds would take {done.size:,}."])
        store_landscapes(plan, writer, perform)
        return writer.snapshot(counts)


def say(lines: Iterable[str]) -> None:
    for line in lines:
        print(line, file=sys.stderr)


def check_models(plan: Plan, writer: Keeper, perform: Perform, progress: bool) -> None:
    """A flaw is kept for the report, and said now, and not only after a night of runs."""
    specs, timeout = tuple(writer.unchecked()), plan.experiment.settings.timeout
    work = Flaws(specs, tuple(order_of(named_variables(plan.facts[spec])) for spec in specs))
    payload, items = payload_of(work, plan, timeout), [(index,) for index in range(len(specs))]
    with performing(perform, payload, items, timeout, singly=True) as outcomes:
        for (index,), result in outcomes:
            if isinstance(result, InputError):
                raise result
            flaw: Flaw = "" if isinstance(result, Lost) else result
            writer.keep_flaw(specs[index], flaw)
            if flaw and progress:
                say([filled(warning(flaw, f"the problem '{specs[index].label}'"))])


def _store_all(
    steps: Iterable[list[Outcome]],
    plan: Plan,
    writer: Writer,
    registry: Registry,
    total: int,
    progress: bool,
) -> None:
    finished = failed = 0
    observed, pace = registry.has_observers, Pace(total, len(plan.cells))
    with showing_progress(total, progress) as show:
        for outcomes in steps:
            runs = [(cell, seed, as_record(plan, cell, one)) for (cell, seed), one in outcomes]
            writer.add(runs)
            if observed:
                for one in runs:
                    registry.announce(_as_row(plan, *one))
            finished += len(runs)
            failed += sum(record.status in FAILED for _, _, record in runs)
            if runs and progress:
                say(filter(None, [pace.remark(finished)]))
                show(finished, failed)
    writer.commit()


def _as_row(plan: Plan, index: int, seed: int, record: Record) -> dict[str, object]:
    cell = plan.cells[index]
    key = CellKey(cell.problem.label, cell.solver.label, cell.noise, cell.budget)
    return as_row(key, seed, record, plan.facts[cell.problem], plan.environment(cell))


def as_record(plan: Plan, index: int, result: Record | Lost) -> Record:
    if isinstance(result, Record):
        return result
    cell = plan.cells[index]
    who = f"The run of '{cell.solver.label}' on '{cell.problem.label}'"
    return Record(
        result.status,
        distance=math.nan if plan.facts[cell.problem]["optimum"] is None else math.inf,
        seconds=result.seconds,
        message=f"{who} {result.in_words}.",
        traceback=result.stack,
    )


def store_landscapes(plan: Plan, writer: Keeper, perform: Perform) -> None:
    """Keep the contours of two-dimensional problems for the report."""
    facts = {spec: plan.facts[spec] for spec in writer.lacking_landscapes()}
    specs = tuple(
        spec for spec, f in facts.items() if f["dim"] == 2 and not f["objective_estimated"]
    )
    payload, items = payload_of(Landscapes(specs), plan), [(index,) for index in range(len(specs))]
    with performing(perform, payload, items, _LANDSCAPE_TIMEOUT) as outcomes:
        for (index,), result in outcomes:
            writer.keep_landscape(specs[index], {} if isinstance(result, Lost) else result)
