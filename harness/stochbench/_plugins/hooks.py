"""The pluggy hooks that a plugin may implement."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pluggy

from stochbench._plugins.definition import Definition
from stochbench._plugins.suite import Suite

hookimpl = pluggy.HookimplMarker("stochbench")
"""Marks a function of a plugin as the hook of the same name: `@sb.hookimpl`."""

_hookspec = pluggy.HookspecMarker("stochbench")


@_hookspec
def stochbench_problems() -> Iterable[Definition] | None:
    """Offer problems by name.

    Returns:
        Functions decorated with `sb.problem`, or None.
    """


@_hookspec
def stochbench_solvers() -> Iterable[Definition] | None:
    """Offer solvers by name.

    Returns:
        Functions decorated with `sb.solver`, or None.
    """


@_hookspec
def stochbench_noise_models() -> Iterable[Definition] | None:
    """Offer noise models by name.

    Returns:
        Functions decorated with `sb.noise`, or None.
    """


@_hookspec
def stochbench_studies() -> Iterable[Definition] | None:
    """Offer studies by name.

    Returns:
        Functions decorated with `sb.study`, or None.
    """


@_hookspec
def stochbench_suites() -> Iterable[Suite] | None:
    """Offer suites by name.

    Returns:
        Instances of `sb.Suite`, or None.
    """


@_hookspec
def stochbench_citations() -> Mapping[str, str] | None:
    """Say what a report should cite for solvers and problems.

    Returns:
        For each name, the text of one or more BibTeX entries; or None.
    """


@_hookspec
def stochbench_run_finished(run: Mapping[str, Any]) -> None:
    """Observe a finished run's row, in the main process.

    An observer that raises is named in a warning and switched off, and the runs go on.

    Args:
        run: The row, with the columns of `stochbench export`.
    """


@_hookspec(firstresult=True)
def stochbench_default_experiment() -> Path | None:
    """Offer the experiment that `stochbench run` uses when it is given none.

    Returns:
        The path of an experiment file, or None to leave the choice to another plugin.
    """
