"""The progress bar, on stderr."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

_LOG_SECONDS = 30


@contextlib.contextmanager
def showing_progress(total: int, enabled: bool) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the numbers of runs finished and failed so far."""
    if not enabled or not total:
        yield lambda finished, failed: None
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not (console.is_terminal or console.is_jupyter):
        yield _log_lines(total)
        return
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        "runs, {task.fields[failed]} failed,",
        progress.TimeRemainingColumn(),
        "left",
    )
    options: dict[str, Any] = {"refresh_per_second": 4, "speed_estimate_period": 300}
    with progress.Progress(*columns, console=console, transient=True, **options) as bar:
        task, updated = bar.add_task("", total=total, failed=0), 0.0

        def update(finished: int, failed: int) -> None:
            nonlocal updated
            if time.monotonic() - updated > 0.25:
                updated = time.monotonic()
                bar.update(task, completed=finished, failed=failed)

        yield update


def _log_lines(total: int) -> Callable[[int, int], None]:
    """For a log file or a batch job: a plain line now and then."""
    began = written = time.monotonic()

    def update(finished: int, failed: int) -> None:
        nonlocal written
        if finished and (time.monotonic() - written > _LOG_SECONDS or finished == total > 0):
            written = time.monotonic()
            left = timedelta(seconds=round((written - began) * (total - finished) / finished))
            print(f"{finished}/{total} runs, {failed} failed, {left} left", file=sys.stderr)

    return update
