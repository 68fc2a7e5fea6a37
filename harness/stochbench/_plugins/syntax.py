"""The text of a SPEC: `name:key=value,key=[a,b]`."""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from stochbench._errors import InputError
from stochbench._text.numerals import readings, refuse_deep_brackets, refuse_torn_number

# A quoted text, where a value may begin; else one character.
_TOKEN = re.compile(r"""(?<![^=,\[(\s])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)
_NESTING = {"[": 1, "(": 1, "]": -1, ")": -1}
_WORDS = {"true": True, "false": False, "none": None}


def parse_spec(text: str) -> tuple[str, dict[str, str]]:
    """The name in a SPEC, and its parameters as text."""
    name, _, rest = text.partition(":")
    values: dict[str, str] = {}
    for item in _split(rest):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not equals or not key:
            _refuse_comma_in_number(text)
            raise InputError(
                f"Cannot read '{item}' in '{text}'. Write name:key=value,key=value, "
                "with lists in brackets: key=[1,2]."
            )
        if key in values:
            raise InputError(f"'{text}' gives {key} twice. Keep one.")
        values[key] = value
    return name.strip(), values


def _refuse_comma_in_number(spec: str) -> None:
    """A comma ends a parameter, so c=0,5 has to be written another way."""
    if found := re.search(r"([\w-]+) *= *([+-]?\d+(?:,\d+)+) *(?:,|$)", spec):
        key, digits = found.groups()
        single = [f"{key}={number}" for number in readings(digits) if "," not in number]
        as_one = f"{' or '.join(single)} for one number, or " if single else ""
        as_list = re.sub(r",0+(?=\d)", ",", digits)
        raise InputError(
            f"In '{spec}', a comma ends a parameter. Write {as_one}{key}=[{as_list}] for a list."
        )


def format_spec(name: str, values: Mapping[str, Any]) -> str:
    pairs = ",".join(f"{key}={format_value(value)}" for key, value in values.items())
    return f"{name}:{pairs}" if pairs else name


def format_value(value: Any) -> str:
    """A value as it is typed in a SPEC."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        return f"[{','.join(map(format_value, value))}]"
    if isinstance(value, str) and re.search(r"[,\[\]()]", value) and value == unquote(value):
        return f"'{value}'" if '"' in value else f'"{value}"'
    return getattr(value, "__qualname__", None) or str(value)


def guess_value(text: str) -> Any:
    """What `text` looks like, for a parameter whose type is not declared."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.startswith("["):
        if not re.search("[\"']", text):  # quoted text may hold anything
            refuse_torn_number(text)
        return [guess_value(item) for item in split_list(text)]
    for number in (int, float):
        try:
            return number(text)
        except ValueError:
            continue
    return unquote(text)


def split_list(text: str) -> list[str]:
    """The items of `[a,b]`, `(a,b)` or `a,b`."""
    items = _split(text)
    if len(items) == 1 and items[0][0] + items[0][-1] in ("[]", "()"):
        return _split(items[0][1:-1])
    return items


def unquote(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def normal_name(name: str) -> str:
    """The form in which names are compared: letter case, width and `_` for `-` do not count."""
    return unicodedata.normalize("NFKC", name).strip().lower().replace("_", "-")


def _split(text: str) -> list[str]:
    """Split at the commas that are outside brackets and quotes."""
    refuse_deep_brackets(text)
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += _NESTING.get(token, 0)
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if depth:
        raise InputError(f"The brackets in '{text}' do not match.")
    return [item.strip() for item in items if item.strip()]
