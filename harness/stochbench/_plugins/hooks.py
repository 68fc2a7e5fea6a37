"""The pluggy hooks that a plugin may implement."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pluggy

from stochbench._plugins.definition import Definition

hookimpl = pluggy.HookimplMarker("stochbench")
_hookspec = pluggy.HookspecMarker("stochbench")


@_hookspec
def stochbench_problems() -> Iterable[Definition] | None:
    """Return functions decorated with `sb.problem`."""


@_hookspec
def stochbench_solvers() -> Iterable[Definition] | None:
    """Return functions decorated with `sb.solver`."""


@_hookspec
def stochbench_noise_models() -> Iterable[Definition] | None:
    """Return functions decorated with `sb.noise`."""


@_hookspec
def stochbench_studies() -> Iterable[Definition] | None:
    """Return functions decorated with `sb.study`."""


@_hookspec
def stochbench_run_finished(run: Mapping[str, Any]) -> None:
    """Observe a finished run's row, in the main process."""


@_hookspec(firstresult=True)
def stochbench_default_experiment() -> Path | None:
    """Return the experiment file that `stochbench run` uses when it is given none."""
