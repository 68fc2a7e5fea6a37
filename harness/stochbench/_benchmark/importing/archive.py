"""Imports an archive or a folder of COCO's or IOHprofiler's, whole or not at all."""

import logging
from collections import Counter, defaultdict
from pathlib import Path

from stochbench._benchmark.importing.files import RefusedError, archive_name, read_files
from stochbench._benchmark.importing.formats import read_runs
from stochbench._errors import InputError
from stochbench._store.archived import ArchivedRun, store_archived
from stochbench._text.phrases import listing

_LONGEST_NAME = 200
_log = logging.getLogger("stochbench")


def import_archive(path: Path, folder: Path, solver: str | None, replace: bool) -> Counter[str]:
    """All of it is read before the folder is touched. Returns what became of the runs."""
    if solver is not None and not _tidy(solver):
        raise InputError("The solver's name is empty. Give one, or leave it out for the archive's.")
    try:
        runs = read_runs(read_files(path))
    except RefusedError as refusal:
        raise InputError(f"Nothing was imported from {path}. {refusal}") from None
    names = {run.solver: _tidy(solver or run.solver) or _tidy(archive_name(path)) for run in runs}
    _warn_if_mixed(runs, names)
    named = [
        run._replace(
            solver=names[run.solver], problem=run.problem._replace(suite=_tidy(run.problem.suite))
        )
        for run in runs
    ]
    return store_archived(folder, named, replace)


def _warn_if_mixed(runs: list[ArchivedRun], names: dict[str, str]) -> None:
    """One solver's batches may differ in name, but so do the solvers in a folder of several."""
    sources = defaultdict(set)
    for run in runs:
        sources[names[run.solver], run.problem].add(run.solver)
    mixed = {name: own for (name, _), own in sources.items() if len(own) > 1}
    for name, own in mixed.items():
        _log.warning(
            "The runs of %s count as those of one solver, '%s'. If they are several, import each "
            "by itself, into a new folder.",
            listing([f"'{_tidy(one)}'" for one in sorted(own)]),
            name,
        )


def _tidy(name: str) -> str:
    """A stranger's text, fit for a terminal."""
    return " ".join("".join(c if c.isprintable() else " " for c in name[:_LONGEST_NAME]).split())
