"""Named variables declared in text, as an experiment file or a SPEC holds them."""

import re
from collections.abc import Sequence

import stochbench as sb

_NUMBER = r"[+-]?(?:\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?"
_RANGE = re.compile(rf"({_NUMBER}) *\.\. *({_NUMBER})(?: *: *(int|integer|real|log))?")
_FORMS = "Write agents=1..40:int, share=0..1:real, rate=0.1..10:log or rule=fifo|lifo."


def read_space(declarations: Sequence[str]) -> sb.Space:
    """The space of declarations such as `agents=1..40:int` and `rule=fifo|lifo`."""
    variables: dict[str, sb.Integer | sb.Real | sb.Choice] = {}
    for text in declarations:
        name, _, values = (part.strip() for part in text.partition("="))
        if name in variables:
            raise sb.InputError(f"The variable '{name}' is declared twice. Keep one.")
        try:
            variables[name] = _read_kind(values)
        except sb.InputError as error:
            raise sb.InputError(f"Cannot read the variable '{text}'. {error}") from None
    return sb.Space.of(**variables)


def _read_kind(text: str) -> sb.Integer | sb.Real | sb.Choice:
    if "|" in text:
        return sb.Choice(list(filter(None, map(str.strip, text.split("|")))))
    if not (match := _RANGE.fullmatch(text.lower())):
        raise sb.InputError(_FORMS)
    lower, upper, kind = float(match[1]), float(match[2]), match[3]
    if not (lower.is_integer() and upper.is_integer()):
        if kind in ("int", "integer"):
            raise sb.InputError("The bounds of an integer must be whole.")
    elif kind is None:
        raise sb.InputError("Add :int for whole numbers, or :real for any number in that range.")
    elif kind in ("int", "integer"):
        return sb.Integer(int(lower), int(upper))
    return sb.Real(lower, upper, log=kind == "log")
