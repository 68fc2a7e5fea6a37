"""`sb.import_runs`: another tool's answers, scored like ours, or its archive."""

from __future__ import annotations

import functools
import logging
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from stochbench._benchmark import notices
from stochbench._benchmark.importing.archive import import_archive
from stochbench._benchmark.importing.files import is_archive
from stochbench._benchmark.importing.table import AnswerTable
from stochbench._benchmark.run import check_models, say, store_landscapes
from stochbench._benchmark.work import payload_of, performing
from stochbench._errors import InputError, describe, note_shortage
from stochbench._experiment.experiment import DEFAULT_NOISE_MODEL, Experiment, listed
from stochbench._experiment.settings import Settings
from stochbench._experiment.specs import specs_of
from stochbench._plan.facts import scoring_simulates
from stochbench._plan.plan import Plan
from stochbench._plugins.arguments import PathLike, PluginFiles, ProblemLike
from stochbench._plugins.definition import Spec
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.registry import Registry
from stochbench._report.progress_bar import showing_progress
from stochbench._run.answers import score_answers
from stochbench._run.record import Record, Run
from stochbench._simulate.columns import OutputError
from stochbench._simulate.instance import open_instance, starting_point
from stochbench._simulate.random.streams import globals_restored
from stochbench._store.imported import ImportedRun, Importer, importing, problem_specs
from stochbench._store.plugins import read_with
from stochbench._text.phrases import count, filled, listing
from stochbench._workers.performer import Perform, performer
from stochbench._workers.worker import Lost
from stochbench.stats._checks import read_flag

if TYPE_CHECKING:
    from stochbench._benchmark.results import Results

_log = logging.getLogger("stochbench")


class Counts(NamedTuple):
    """What became of a file's runs, and the identities of its problems."""

    added: int
    replaced: int
    held: int
    problems: set[str]

    def __str__(self) -> str:
        parts = [f"Imported {count(self.added + self.replaced, 'run')}"]
        if self.replaced:
            parts.append(f"{self.replaced:,} took the place of stored ones")
        if self.held:
            parts.append(f"the folder held {self.held:,} already")
        return "; ".join(parts) + "."


def import_runs(
    file: PathLike,
    *,
    into: PathLike,
    plugins: PluginFiles = (),
    problems: ProblemLike | Iterable[ProblemLike] | Mapping[str, ProblemLike] = (),
    replace: bool = False,
    jobs: int | None = None,
    progress: bool = True,
    solver: str | None = None,
) -> Results:
    """Store another tool's runs beside ours: a table's answers are scored, an archive's are not.

    Args:
        file: A table with the columns `problem`, `solver`, `noise`, `seed`, `budget` and `x`, and
            `evaluations` where a run has several rows. Or a folder, `.tgz`, `.tar.gz` or `.zip` in
            COCO's or IOHprofiler's format.
        into: A results folder. It is made if need be.
        plugins: Python files with further problems.
        problems: Problems that the table names and no plugin offers, as `sb.run` takes them.
        replace: Whether another answer takes the place of a run that was imported before.
        jobs: The number of worker processes; by default one for each core.
        progress: Whether to show progress, and the cost of scoring, on stderr.
        solver: A name for an archive's solver, in place of its own.

    Returns:
        Every run in the folder.

    Raises:
        InputError: If the file, a plugin or the folder cannot be used. Nothing is imported.
        RuntimeError: If the disk fails on the way.
    """
    stop_if_importing()
    from stochbench._benchmark.results import load

    replace, progress = read_flag(replace, "replace"), read_flag(progress, "progress")
    registry = Registry(plugins)
    given = [spec for entry in listed(problems) for spec in specs_of(registry, "problem", entry)]
    tally = import_file(Path(file), Path(into), registry, given, replace, jobs, progress, solver)
    if progress:
        say([str(tally)])
    results: Results = load(into)
    return results


def import_file(
    file: Path,
    folder: Path,
    registry: Registry,
    given: Sequence[Spec],
    replace: bool,
    jobs: int | None,
    progress: bool,
    solver: str | None,
) -> Counts:
    file, folder = file.expanduser(), folder.expanduser()
    if is_archive(file):
        fates = import_archive(file, folder, solver, replace)
        return Counts(fates["added"], fates["replaced"], fates["held"], set())
    if solver is not None:
        raise InputError("A table names its solvers in its rows. Leave --solver out.")
    return _import_table(file, folder, registry, given, replace, jobs, progress)


def _import_table(
    file: Path,
    folder: Path,
    registry: Registry,
    given: Sequence[Spec],
    replace: bool,
    jobs: int | None,
    progress: bool,
) -> Counts:
    """Check the whole file, score what is new, and only then store it."""
    settings, table = Settings.read(jobs=jobs), AnswerTable(file)
    finder = _ProblemFinder(registry, given, problem_specs(folder))
    with globals_restored():
        runs = table.runs(functools.cache(finder.find))
    problems = tuple(dict.fromkeys(run.problem for run in runs))
    noise_model = registry.resolve("noise model", DEFAULT_NOISE_MODEL)
    plan = Plan(Experiment(problems, (), noise_model, settings))
    with performer(settings.jobs, None, ()) as perform, importing(folder, plan) as importer:
        new, changed = _sort_out(runs, importer, table, replace)
        pending = new + changed
        _warn_if_alone(pending, importer)
        scoring = Scoring(problems, importer.score_replications, importer.score_final_only)
        say(_about_scoring(pending, scoring, plan) if progress else ())
        importer.commit(_scored(pending, scoring, plan, perform, table.error, progress))
        say(notices.about_changes(importer.placement, plan, folder))
        importer.describe(folder)
        check_models(plan, importer, perform, progress)
        store_landscapes(plan, importer, perform)
    identities = {spec.identity for spec in problems}
    return Counts(len(new), len(changed), len(runs) - len(pending), identities)


class _ProblemFinder:
    """A problem by a label that the caller or the folder gave it, or by its SPEC."""

    def __init__(self, registry: Registry, given: Sequence[Spec], labels: dict[str, str]) -> None:
        self._registry, self._given, self._labels = registry, given, labels
        self._first_spellings: dict[str, Spec] = {}

    def find(self, text: str) -> Spec:
        spec = next((one for one in self._given if one.label == text), None)
        spec = spec or self._read(self._labels.get(text, text))
        return self._first_spellings.setdefault(spec.identity, spec)

    def _read(self, text: str) -> Spec:
        if spec := next(filter(None, (read_with(g.definition, text) for g in self._given)), None):
            return spec
        spec, *others = specs_of(self._registry, "problem", text)
        if others:
            raise InputError(f"'{text}' is {len(others) + 1} problems. Name one in each row.")
        return spec


def _sort_out(
    runs: Iterable[ImportedRun], importer: Importer, table: AnswerTable, replace: bool
) -> tuple[list[ImportedRun], list[ImportedRun]]:
    """The runs that the folder lacks, and those that it holds with other answers."""
    new, changed = [], []
    for run in runs:
        if (stored := importer.stored(run)) is None:
            new.append(run)
        elif not run.repeats(stored, importer.facts_of(run)):
            changed.append(run)
    if changed and not replace:
        first, others = changed[0], len(changed) - 1
        raise table.error(
            first,
            f"The folder holds other answers of {first.solver} on {first.problem.label} at seed "
            f"{first.seed}{f', and in {others:,} more of these runs' if others else ''}. Give the "
            "solver another name, or use --replace.",
        )
    return new, changed


def _warn_if_alone(runs: Iterable[ImportedRun], importer: Importer) -> None:
    """A slip in the noise level or the budget would quietly make a case of its own."""
    cases = dict.fromkeys(
        f"{run.problem.label} at noise {run.noise:g} and budget {run.budget:,}"
        for run in filter(importer.is_alone, runs)
    )
    if cases:
        _log.warning("The folder has no runs to compare with on %s.", listing(list(cases)))


@dataclass(frozen=True)
class Scoring:
    """Work for the workers: the record of a run, or why its answers cannot be scored."""

    problems: tuple[Spec, ...]
    replications: int
    final_only: bool

    def __call__(self, number: int, problem: int, run: ImportedRun) -> Record | str:
        try:
            with np.errstate(all="ignore"):
                record = self._score(self.problems[problem], run)
        except OutputError as error:
            return f"The problem {error}"
        except (Exception, SystemExit) as error:
            note_shortage(error)
            return describe(error)
        final_only = record.final_only or run.final_only
        return record._replace(evaluations=run.evaluations, seconds=math.nan, final_only=final_only)

    def _score(self, spec: Spec, run: ImportedRun) -> Record:
        scored_as = Run(
            problem=spec,
            solver=spec,  # scoring never looks at it
            seed=run.seed,
            budget=run.budget,
            score_replications=self.replications,
            score_final_only=self.final_only or run.final_only,
        )
        with open_instance(spec, run.seed) as problem:
            start = starting_point(problem, spec, run.seed)
            return score_answers(scored_as, problem, start, run.answers)


def _scored(
    runs: Sequence[ImportedRun],
    scoring: Scoring,
    plan: Plan,
    perform: Perform,
    error_at: Callable[[ImportedRun, str], InputError],
    progress: bool,
) -> list[tuple[ImportedRun, Record]]:
    records = {n: _unanswered(run, plan) for n, run in enumerate(runs) if not run.answers}
    places = {spec: n for n, spec in enumerate(scoring.problems)}
    items = (  # a problem travels once, in the payload
        (n, places[run.problem], run._replace(problem=None))  # type: ignore[arg-type]
        for n, run in enumerate(runs)
        if run.answers
    )
    with (
        performing(perform, payload_of(scoring, plan), items, None) as outcomes,
        showing_progress(len(runs), progress) as show,
    ):
        for (n, *_), result in outcomes:
            if not isinstance(result, Record):
                cause = result.cause if isinstance(result, Lost) else result
                remedy = "Mend the problem, or write failed for x."
                raise error_at(runs[n], f"Scoring this run failed: {cause.rstrip('.')}. {remedy}")
            records[n] = result
            show(len(records), 0)
    return [(run, records[n]) for n, run in enumerate(runs)]


def _unanswered(run: ImportedRun, plan: Plan) -> Record:
    skipped = run.status == "skipped"
    return Record(
        run.status,
        run.evaluations,
        distance=math.nan if skipped or plan.facts[run.problem]["optimum"] is None else math.inf,
        gap=math.nan if skipped else math.inf,
        seconds=math.nan,
        message=f"The imported solver '{run.solver}' {'skipped' if skipped else 'failed in'} "
        "this run, as its file says.",
    )


def _about_scoring(runs: Iterable[ImportedRun], scoring: Scoring, plan: Plan) -> Iterator[str]:
    """Beside its answers, a run has its start scored, and the optimum or its last answer again."""
    points = {spec: 0 for spec in plan.experiment.problems if scoring_simulates(plan.facts[spec])}
    for run in runs:
        if run.answers and run.problem in points:
            final_only = run.final_only or scoring.final_only
            each = notices.estimates_of_an_answer(plan.facts[run.problem])
            points[run.problem] += each * (2 if final_only else len(run.answers) + 2)
    if problems := [spec for spec in points if points[spec]]:
        yield filled(
            f"Scoring {listing([spec.label for spec in problems])} has to simulate: up to "
            f"{sum(points.values()) * scoring.replications:,} replications."
            + notices.further_costs(plan, problems)
        )
