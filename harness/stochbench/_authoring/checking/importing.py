"""Tries plugin files in a worker first, since an import that hangs here could not be stopped."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from stochbench._authoring.checking.clause import place
from stochbench._errors import InputError
from stochbench._plugins.files import load_plugin_file, open_folders
from stochbench._workers.local import perform_locally
from stochbench._workers.payload import Payload
from stochbench._workers.worker import Lost

# A short timeout is meant for the clauses. An honest import of a large library may take this long.
_LEAST_SECONDS = 10.0
_REMEDY = "Move the work at its top level into a function"


def require_importable(paths: Sequence[Path], timeout: float) -> None:
    """Raise an InputError if the import of a file hangs, crashes or waits for input."""
    timeout = max(timeout, _LEAST_SECONDS)
    payload = Payload.pack(lambda index: _reads_input(paths[index], paths), {}, ())
    items = [(index,) for index in range(len(paths))]
    with contextlib.closing(perform_locally(payload, items, jobs=1, timeout=timeout)) as steps:
        for (index,), result in (outcome for outcomes in steps for outcome in outcomes):
            if isinstance(result, Lost):
                raise InputError(_in_words(paths[index], result))
            if result:
                raise InputError(f"The plugin file {paths[index]} waits for input. {_REMEDY}.")


def _reads_input(path: Path, paths: Sequence[Path]) -> bool:
    """Import the file. A worker's input is empty, so reading it fails where here it would hang."""
    open_folders(other.parent for other in paths)
    try:
        load_plugin_file(path)
    except InputError as error:  # the registry reports any other error
        return isinstance(error.__cause__, EOFError) and "reading a line" in str(error)
    finally:
        open_folders([])  # the worker is used again
    return False


def _in_words(path: Path, lost: Lost) -> str:
    where = place(reversed(lost.stack.splitlines()))
    if lost.status == "crashed":
        return f"The plugin file {path} crashed on import{where}: {lost.cause}. {_REMEDY}."
    return (
        f"The plugin file {path} hangs on import{where}: {lost.cause}. {_REMEDY}; "
        "if it is only slow, raise the timeout."
    )
