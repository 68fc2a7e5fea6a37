"""A plugin's parameters, read from its function, and the checking of values against them."""

import datetime
import inspect
import math
import numbers
import operator
import re
import types
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

from stochbench._errors import InputError, suggestion
from stochbench._plugins.syntax import format_value, guess_value, split_list, unquote
from stochbench._text import numerals
from stochbench._text.numerals import SpellingError, TypedFloat

REQUIRED = inspect.Parameter.empty
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


class _Unit(NamedTuple):
    read: Callable[[str], float]
    in_words: str


# What an annotation such as `Annotated[float, "seconds"]` may name.
_UNITS = {
    "seconds": _Unit(numerals.read_seconds, "a time such as 90, 90s, 5m or 2h"),
    "share": _Unit(numerals.read_share, "a share such as 0.95 or 95%"),
}


@dataclass(frozen=True, kw_only=True)
class Range:
    """The values that a numeric parameter may take: `Annotated[float, Range(above=0)]`.

    A value outside them is refused with an `InputError` before anything runs.

    Attributes:
        at_least: The least value allowed.
        above: A lower limit that is itself excluded.
        at_most: The greatest value allowed.
        below: An upper limit that is itself excluded.
    """

    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None

    def __contains__(self, value: float) -> bool:
        tests = (operator.ge, operator.gt, operator.le, operator.lt)
        limits = zip(tests, vars(self).values(), strict=True)
        return all(limit is None or test(value, limit) for test, limit in limits)

    def __str__(self) -> str:
        limits = [(word, limit) for word, limit in vars(self).items() if limit is not None]
        return " and ".join(f"{word.replace('_', ' ')} {limit:,}" for word, limit in limits)


@dataclass(frozen=True)
class Parameter:
    """One keyword argument of a plugin's function."""

    name: str
    annotation: Any
    default: Any = REQUIRED
    help: str = ""
    is_unchecked: bool = False  # whether the plugin would have taken any other name too

    @property
    def expects(self) -> str:
        """The accepted values in words."""
        return _describe(self.annotation)

    def accepts(self, value: Any) -> bool:
        try:
            self.convert(value)
        except InputError:
            return False
        return True

    def convert(self, value: Any) -> Any:
        """`value` as the parameter's type. Text is read as people type it: "1e4", "Yes"."""
        try:
            return _convert(value, self.annotation)
        except SpellingError as error:
            raise SpellingError(f"{self.name} {error}") from None
        except (TypeError, ValueError, KeyError, OverflowError):
            given = format_value(value) or "nothing"
            words = [word for word in typing.get_args(self.annotation) if isinstance(word, str)]
            message = f"{self.name} must be {self.expects}, not {given}.{suggestion(given, words)}"
            raise InputError(message) from None


def read_parameters(function: Callable[..., Any], skip: int) -> dict[str, Parameter]:
    """The parameters after the first `skip`, with help from the docstring's `name: text` lines."""
    doc = inspect.getdoc(function) or ""
    found = {}
    for name, argument in list(inspect.signature(function).parameters.items())[skip:]:
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        entry = re.search(rf"^( *){name}: (.*(?:\n\1 +.*)*)", doc, re.MULTILINE)
        text = " ".join(entry[2].split()) if entry else ""
        found[name] = Parameter(name, _annotation(function, argument), argument.default, text)
    return found


def _annotation(function: Callable[..., Any], argument: inspect.Parameter) -> Any:
    if argument.annotation is REQUIRED:
        kind = type(argument.default)
        # An unannotated `step=1` may well be meant to take 0.5.
        return {int: int | float, float: float, bool: bool, str: str}.get(kind, Any)
    # Resolved one at a time, so that a name unknown in one annotation spoils no other.
    holder = types.SimpleNamespace(__annotations__={"value": argument.annotation})
    scope = getattr(inspect.unwrap(function), "__globals__", {})
    try:
        return typing.get_type_hints(holder, scope, include_extras=True)["value"]
    except NameError:  # imported for type checkers only
        return Any


def _is_sequence(annotation: Any) -> bool:
    return (typing.get_origin(annotation) or annotation) in (list, tuple, Sequence)


def _convert(value: Any, annotation: Any) -> Any:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        result = _convert(_without_unit(value, annotation), arguments[0])
        ranges = [limit for limit in arguments[1:] if isinstance(limit, Range)]
        if result is not None and not all(result in limit for limit in ranges):
            raise ValueError(value)
        return result
    if origin in (typing.Union, types.UnionType):
        return _convert_to_any_of(value, arguments)
    if origin is Literal:
        return {_folded(choice): choice for choice in arguments}[_folded(value)]
    if _is_sequence(annotation):
        each = arguments[0] if arguments else Any
        items = [_convert(item, each) for item in _items(value, each)]
        return items if list in (origin, annotation) else tuple(items)
    return _convert_scalar(value, annotation)


def _is_number(annotation: Any) -> bool:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin in (typing.Union, types.UnionType):
        return all(map(_is_number, arguments))
    return _is_number(arguments[0]) if origin is Annotated else annotation in (int, float)


def _unit(annotation: Any) -> _Unit | None:
    return next((unit for name, unit in _UNITS.items() if name in annotation.__metadata__), None)


def _without_unit(value: Any, annotation: Any) -> Any:
    if (unit := _unit(annotation)) is None:
        return value
    if isinstance(value, datetime.timedelta):
        return unit.read(f"{value.total_seconds():f}s")
    # TOML reads an unquoted 00:05:00 as a time of day.
    return unit.read(unquote(str(value))) if isinstance(value, str | datetime.time) else value


def _convert_to_any_of(value: Any, annotations: Sequence[Any]) -> Any:
    # Text fits anything, so it comes last; but "1,5" or "10k" is a number only if nothing else.
    is_loose = isinstance(value, str) and not numerals.is_plain(unquote(value))
    failure = ValueError(value)
    for annotation in sorted(annotations, key=lambda a: (is_loose and _is_number(a), a is str)):
        try:
            return _convert(value, annotation)
        except SpellingError as error:
            failure = error
        except (TypeError, ValueError, KeyError):
            continue
    raise failure


def _convert_scalar(value: Any, annotation: Any) -> Any:
    if annotation is types.NoneType:
        return {"none": None}[_folded(value)]
    if annotation is bool:
        return (_TRUTH | {"1": True, "0": False})[_folded(value)]
    if annotation in (int, float):
        return _number(value, annotation)
    if annotation is str:
        if not isinstance(value, str | int | float):
            raise TypeError(value)
        return unquote(value) if isinstance(value, str) else format_value(value)
    if getattr(annotation, "__module__", "").startswith("pathlib"):
        return annotation(unquote(str(value)))
    return guess_value(value) if isinstance(value, str) else value


def _number(value: Any, kind: type) -> int | float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise TypeError(value)
    text = value.text if isinstance(value, TypedFloat) else value
    read = numerals.read_whole if kind is int else numerals.read_number
    number: Any = read(unquote(text)) if isinstance(text, str) else text
    if not math.isfinite(number) or (kind is int and number != int(number)):
        raise ValueError(value)
    return int(number) if kind is int else float(number) + 0.0  # which turns -0.0 into 0.0


def _items(value: Any, each: Any) -> list[Any]:
    if isinstance(value, str):
        is_quoted = re.search("[\"']", value)  # item by item, which leaves no doubt
        if _is_number(each) and not is_quoted:
            return numerals.split_numbers(value)
        return split_list(value)
    return list(value) if hasattr(value, "__iter__") else [value]


def _folded(value: Any) -> str:
    text = unquote(value) if isinstance(value, str) else format_value(value)
    return text.strip().lower().replace("_", "-")


def _describe(annotation: Any) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        limits = [str(limit) for limit in arguments[1:] if isinstance(limit, Range)]
        unit = _unit(annotation)
        return ", ".join([unit.in_words if unit else _describe(arguments[0]), *limits])
    if origin in (typing.Union, types.UnionType):
        kinds = [one for one in arguments if one is not int or float not in arguments]
        return " or ".join(map(_describe, kinds))
    if origin is Literal:
        return ("one of " if len(arguments) > 1 else "") + ", ".join(map(format_value, arguments))
    if _is_sequence(annotation):
        return f"a list (each {_describe(arguments[0])})" if arguments else "a list"
    return "none" if annotation is types.NoneType else _NAMES.get(annotation, "any value")
