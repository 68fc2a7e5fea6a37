"""`sb.run`: experiment, plan, workers, store."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import TYPE_CHECKING, Any

from stochbench._experiment.experiment import DEFAULT_NOISE_MODEL, Experiment
from stochbench._experiment.settings import Settings
from stochbench._plan.facts import Landscapes
from stochbench._plan.fingerprint import digest
from stochbench._plan.plan import Plan, Runs
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.registry import Registry
from stochbench._report.progress_bar import showing_progress
from stochbench._run.record import FAILED, Record
from stochbench._store.rows import as_row
from stochbench._store.snapshot import Snapshot
from stochbench._store.writer import Writer, writing
from stochbench._workers.cluster import connected
from stochbench._workers.local import perform_locally
from stochbench._workers.payload import Payload
from stochbench._workers.worker import Lost, Outcome

if TYPE_CHECKING:
    from stochbench._benchmark.results import Results

PathLike = str | os.PathLike[str]
Perform = Callable[..., Generator[list[Outcome], None, None]]
_LANDSCAPE_TIMEOUT = 10


def run(
    problems: Any,
    solvers: Any,
    *,
    noise: float | Iterable[float] = 0,
    seeds: int = 30,
    budget: int = 1000,
    noise_model: Any = DEFAULT_NOISE_MODEL,
    crn: bool = False,
    score_replications: int = 200,
    out: PathLike | None = None,
    jobs: int | None = None,
    timeout: float | None = None,
    plugins: PathLike | Iterable[PathLike] = (),
    cluster: Any = None,
    progress: bool = True,
) -> Results:
    """Run every solver on every problem, at every noise level and seed.

    problems, solvers: lists of SPECs, decorated functions, or `function.using(parameter=...)`.
    noise: the levels of added noise, which `noise_model` interprets.
    seeds: the number of runs of each combination; they have the seeds 0 to seeds - 1.
    budget: the replications that a run may use.
    crn: whether simulation models use common random numbers.
    score_replications: replications that estimate an answer where the exact mean is unknown.
    out: a folder that keeps the runs. Runs already in it are not repeated.
    jobs: the number of worker processes; by default one for each core.
    timeout: the seconds that one run may take.
    plugins: Python files with further problems, solvers and noise models.
    cluster: a Dask client, or the address of a Dask scheduler.
    progress: whether to show progress on stderr.
    """
    stop_if_importing()
    from stochbench._benchmark.results import Results

    settings = Settings.read(
        noise=noise,
        seeds=seeds,
        budget=budget,
        crn=crn,
        score_replications=score_replications,
        out=out,
        jobs=jobs,
        timeout=timeout,
    )
    registry = Registry(plugins)
    experiment = Experiment.of(registry, problems, solvers, noise_model, settings)
    return Results(run_experiment(experiment, registry, cluster, progress))


def run_experiment(
    experiment: Experiment, registry: Registry, cluster: Any, progress: bool
) -> Snapshot:
    """Do the runs that are missing, failed or stale, and return all of the experiment's."""
    plan, settings = Plan(experiment), experiment.settings
    preload = plan.code.slow_imports if settings.timeout else set()
    payload = Payload.pack(Runs(experiment), plan.code.sources, preload)
    folder = settings.out and settings.out.expanduser()
    with _performer(plan, settings.jobs, cluster) as perform, writing(folder, plan) as writer:
        done = writer.done()
        stored = sum(int(seeds.sum()) for seeds in done)
        total = len(plan.cells) * settings.seeds - stored
        _announce(writer.stale, stored if progress else 0, total)
        steps = perform(payload, plan.pending(done), timeout=settings.timeout)
        with contextlib.closing(steps), showing_progress(total, progress) as show:
            _store_all(steps, plan, writer, registry, show)
        writer.commit()
        _store_landscapes(plan, writer, perform)
        return writer.snapshot()


@contextlib.contextmanager
def _performer(plan: Plan, jobs: int | None, cluster: Any) -> Iterator[Perform]:
    if cluster is None:
        yield functools.partial(perform_locally, jobs=jobs)
    else:
        with connected(cluster, plan.libraries) as connection:
            yield connection.perform


def _announce(stale: list[str], stored: int, total: int) -> None:
    for what in stale:
        print(f"{what} has changed: its stored runs are set aside and rerun.", file=sys.stderr)
    if stored:
        print(f"{stored:,} runs are already stored; {total:,} to do.", file=sys.stderr)


def _store_all(
    steps: Iterable[list[Outcome]],
    plan: Plan,
    writer: Writer,
    registry: Registry,
    show: Callable[[int, int], None],
) -> None:
    finished = failed = 0
    observed, versions = registry.has_observers, plan.versions
    for outcomes in steps:
        runs = [(cell, seed, _as_record(plan, cell, result)) for (cell, seed), result in outcomes]
        writer.add(runs)
        for index, seed, record in runs if observed else ():
            cell = plan.cells[index]
            gap_to = plan.facts[cell.problem]["gap_to"]
            registry.announce(as_row(cell[:3], seed, record, gap_to, digest(cell[3:]), versions))
        finished += len(runs)
        failed += sum(record.status in FAILED for _, _, record in runs)
        if runs:
            show(finished, failed)


def _as_record(plan: Plan, index: int, result: Record | Lost) -> Record:
    if isinstance(result, Record):
        return result
    cell = plan.cells[index]
    verb = "was stopped" if result.status == "timeout" else "crashed"
    return Record(
        result.status,
        distance=math.nan if plan.facts[cell.problem]["optimum"] is None else math.inf,
        seconds=result.seconds,
        message=f"The run of '{cell.solver}' on '{cell.problem}' {verb}: {result.cause}.",
        traceback=result.stack,
    )


def _store_landscapes(plan: Plan, writer: Writer, perform: Perform) -> None:
    """Keep the contours of two-dimensional problems for the report."""
    lacking = writer.lacking_landscapes()
    specs = tuple(
        spec
        for spec in plan.experiment.problems
        if spec.label in lacking
        and plan.facts[spec.label]["dim"] == 2
        and not plan.facts[spec.label]["objective_estimated"]
    )
    payload = Payload.pack(Landscapes(specs), plan.code.sources, ())
    items = [(index, 0) for index in range(len(specs))]
    with contextlib.closing(perform(payload, items, timeout=_LANDSCAPE_TIMEOUT)) as steps:
        for (index, _), result in (outcome for outcomes in steps for outcome in outcomes):
            writer.keep_landscape(specs[index].label, {} if isinstance(result, Lost) else result)
