"""The BibTeX that plugins give for their solvers and problems."""

import re
from collections.abc import Mapping

from stochbench._errors import InputError
from stochbench._plugins.syntax import normal_name

_OPENING = re.compile(r"@[A-Za-z]+\s*\{\s*([\w:./+-]+)\s*,", re.ASCII)
_FORM = "Write each as @article{key, author = {...}, ...}."


def read_citations(given: object) -> dict[str, str]:
    """What a hook returned, checked, so that one bad entry cannot break a whole bibliography."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(
        isinstance(text, str) for pair in given.items() for text in pair
    ):
        raise InputError('stochbench_citations must return a dict such as {"name": "@book{...}"}.')
    return {normal_name(name): "\n\n".join(entries(text).values()) for name, text in given.items()}


def entries(text: str) -> dict[str, str]:
    """Each entry by its key."""
    found = {}
    while text := re.sub(r"\A(\s|%.*)+", "", text):
        if not (opening := _OPENING.match(text)):
            raise InputError(f"{text[:30]!r} is no BibTeX entry. {_FORM}")
        end = _end(text, opening[1])
        found[opening[1]], text = text[:end], text[end:]
    return found


def _end(text: str, key: str) -> int:
    depth = 0
    for brace in re.finditer("[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.end()
    raise InputError(f"The entry '{key}' lacks a closing brace. {_FORM}")
