"""A library's own options, offered as further parameters of its adapter."""

import inspect
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any

import stochbench as sb

Count = Annotated[int, sb.Range(at_least=1)]
Share = Annotated[float, sb.Range(above=0, at_most=1)]

# Single values only, so that a list in a SPEC is a sweep.
_WORDLESS = int | float | bool | None


def offer(
    names: Iterable[str], but: Collection[str] = (), wordless: Collection[str] = ()
) -> list[inspect.Parameter]:
    """A parameter for each name. One that is not given is not passed on.

    Those in `wordless` refuse text: a library would take a mistyped `false` for true.
    """
    kinds = {name: _WORDLESS if name in wordless else _WORDLESS | str for name in names}
    return [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=..., annotation=kind)
        for name, kind in kinds.items()
        if name not in but
    ]


def offer_keywords(function: Callable[..., Any], but: Collection[str]) -> list[inspect.Parameter]:
    """A function's arguments that have defaults."""
    arguments = inspect.signature(function).parameters.values()
    defaults = {one.name: one.default for one in arguments if one.default is not one.empty}
    return offer(
        defaults, but, [name for name, v in defaults.items() if isinstance(v, int | float)]
    )


def is_switch(default: str) -> bool:
    """Of a default written as `True  # a comment`. Quotes there name words that it takes too."""
    has_quotes = "'" in default or '"' in default
    return default.split("#")[0].strip() in ("True", "False") and not has_quotes
