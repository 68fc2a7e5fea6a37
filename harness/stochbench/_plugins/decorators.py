"""The decorators that declare plugins."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from stochbench._errors import InputError
from stochbench._plugins.definition import Definition, Files, Kind
from stochbench.stats._checks import read_flag

if TYPE_CHECKING:
    from stochbench._contract.noise import Noise
    from stochbench._contract.problem import Problem
    from stochbench._papers.reproduction import Reproduction


def _declare(
    kind: Kind, name: str, needs: Mapping[str, str] | None, **traits: Any
) -> Callable[[Callable[..., object]], Definition]:
    if not isinstance(name, str) or not name.strip() or re.search(r"[:,\n]", name):
        raise InputError(
            f"A {kind} needs a name without ':' or ',', as in "
            f'@sb.{kind.split()[0]}("my-name"); it was given {name!r}.'
        )
    return lambda function: Definition(kind, name, function, needs=needs or {}, **traits)


def solver(
    name: str,
    *,
    requirements: bool = False,
    objectives: bool = False,
    needs: Mapping[str, str] | None = None,
    validate: Callable[..., None] | None = None,
    further: Callable[..., Iterable[inspect.Parameter]] | None = None,
    files: Files | Callable[..., Files] = (),
) -> Callable[[Callable[..., object]], Definition]:
    """Declare a solver: `function(task, *, parameters...)`.

    A line `name: text` in the function's docstring is the help that `list` shows for a parameter.

    Args:
        name: The name by which a SPEC refers to it.
        requirements: Whether it takes problems with requirements. If not, it skips them.
        objectives: Whether it takes problems with several objectives. If not, it skips them.
        needs: The optional modules that it imports, each with the command that installs it.
        validate: Called with the given parameters before anything runs, to raise an `InputError`.
        further: For a function that also takes `**keywords`, as in `sb.problem`.
        files: Data or programs that results depend on. When one changes, stored runs are stale.
            It may be a function that takes some of the parameters by name, and gives the files.

    Returns:
        A decorator that turns the function into a `Definition`.

    Raises:
        InputError: The name is empty, or holds a colon, a comma or a line break.
    """
    requirements = read_flag(requirements, "requirements")
    objectives = read_flag(objectives, "objectives")
    traits = {"takes_requirements": requirements, "validate": validate, "further": further}
    files = tuple(files) if isinstance(files, Iterator) else files  # as from `Path.glob`
    return _declare("solver", name, needs, files=files, takes_objectives=objectives, **traits)


def problem(
    name: str,
    *,
    needs: Mapping[str, str] | None = None,
    further: Callable[..., Iterable[inspect.Parameter]] | None = None,
    validate: Callable[..., None] | None = None,
    objectives: bool = False,
) -> Callable[[Callable[..., Problem]], Definition]:
    """Declare a problem: `function(*, parameters...) -> Problem`, called anew for every run.

    With a first argument `rng`, the function may draw a different instance for each seed.

    Args:
        name: The name by which a SPEC refers to it.
        needs: The optional modules that it imports, each with the command that installs it.
        further: For a function that also takes `**keywords`. It is called with the values of the
            declared parameters, and gives an `inspect.Parameter`, with a default and an
            annotation, for each keyword that may then be set. One of the kind `VAR_KEYWORD`
            admits every name.
        validate: Called with the given parameters before anything runs, to raise an `InputError`.
        objectives: Whether `stochbench list`, which builds no problem, marks it as having several.

    Returns:
        A decorator that turns the function into a `Definition`.

    Raises:
        InputError: The name is empty, or holds a colon, a comma or a line break.
    """
    objectives = read_flag(objectives, "objectives")
    traits: dict[str, Any] = {"further": further, "validate": validate}
    return _declare("problem", name, needs, takes_objectives=objectives, **traits)


def noise(name: str) -> Callable[[Callable[..., Noise]], Definition]:
    """Declare a noise model: `function(*, parameters...) -> Noise`.

    Args:
        name: The name by which `--noise-model` refers to it.

    Returns:
        A decorator that turns the function into a `Definition`.

    Raises:
        InputError: The name is empty, or holds a colon, a comma or a line break.
    """
    return _declare("noise model", name, None)


def study(
    name: str, *, needs: Mapping[str, str] | None = None
) -> Callable[[Callable[..., Reproduction]], Definition]:
    """Declare a study for `stochbench reproduce`: `function(*, parameters...) -> Reproduction`.

    Args:
        name: The name by which a SPEC refers to it, and that of its folder of results.
        needs: The optional modules that it imports, each with the command that installs it.

    Returns:
        A decorator that turns the function into a `Definition`.

    Raises:
        InputError: The name is empty, or holds a colon, a comma or a line break.
    """
    return _declare("study", name, needs)
