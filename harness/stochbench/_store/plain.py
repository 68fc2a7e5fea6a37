"""Records as JSON, and back. Nothing is imported or called on the word of a file.

A record is a dataclass or a named tuple. Only the kinds that a root's annotations lead to are
written as records or read back, so a new field needs no change here.
"""

import dataclasses
import functools
import math
import typing
from typing import Any

import numpy as np

from stochbench._text.value_text import label

_Kinds = dict[str, type]


def as_plain(record: object) -> Any:
    """Any other object, such as a user's option of a `Choice`, becomes its label."""
    return _written(record, _kinds(type(record)))


def from_plain(plain: Any, *roots: type) -> Any:
    """Fields that the file lacks are empty, and those that the record lacks are ignored."""
    return _read(plain, _kinds(*roots))


def _fields(kind: object) -> dict[str, Any]:
    """The annotations of a kind of record; none for anything else."""
    if not isinstance(kind, type) or not kind.__module__.startswith("stochbench."):
        return {}
    is_dataclass = dataclasses.is_dataclass(kind)
    names = [f.name for f in dataclasses.fields(kind)] if is_dataclass else []
    names = getattr(kind, "_fields", names)
    hints = _hints(kind) if names else {}
    return {name: hints[name] for name in names}


_hints = functools.cache(typing.get_type_hints)


def _kinds(*roots: type) -> _Kinds:
    found: _Kinds = {}
    hints: list[Any] = list(roots)
    while hints:
        hint = hints.pop()
        hints += typing.get_args(hint)
        if (fields := _fields(hint)) and hint not in found.values():
            assert hint.__name__ not in found, f"two kinds of record are called {hint.__name__}"
            found[hint.__name__] = hint
            hints += fields.values()
    return found


def _written(value: Any, kinds: _Kinds) -> Any:
    if type(value) is float:
        return value if math.isfinite(value) else {"float": repr(value)}
    if value is None or type(value) in (str, int, bool):
        return value
    if isinstance(value, np.generic | np.ndarray):
        items = _written(value.tolist(), kinds)
        return {"objects" if value.dtype == object else "array": items} if value.ndim else items
    if kinds.get(name := type(value).__name__) is type(value):
        own = {field: getattr(value, field) for field in _fields(type(value))}
        return {name: {k: None if callable(v) else _written(v, kinds) for k, v in own.items()}}
    if isinstance(value, dict):
        return {"dict": [_written(list(pair), kinds) for pair in value.items()]}
    if isinstance(value, list | tuple):
        items = [_written(item, kinds) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    return label(value)


_BUILT: dict[str, Any] = {
    "objects": lambda items: np.fromiter(items, object),
    "float": float,
    "array": np.array,
    "dict": dict,
    "tuple": tuple,
}


def _read(plain: Any, kinds: _Kinds) -> Any:
    if isinstance(plain, list):
        return [_read(item, kinds) for item in plain]
    if not isinstance(plain, dict):
        return plain
    ((name, content),) = plain.items()
    if name in _BUILT:
        return _BUILT[name](_read(content, kinds))
    kind, fields = kinds[name], _fields(kinds[name])
    blanks = {key: _blank(hint) for key, hint in fields.items() if not _has_default(kind, key)}
    return kind(**blanks | {key: _read(content[key], kinds) for key in fields if key in content})


def _has_default(kind: type, name: str) -> bool:
    if not dataclasses.is_dataclass(kind):
        return name in kind._field_defaults  # type: ignore[attr-defined]
    field = next(one for one in dataclasses.fields(kind) if one.name == name)
    return any(one is not dataclasses.MISSING for one in (field.default, field.default_factory))


def _blank(hint: Any) -> Any:
    kind = typing.get_origin(hint) or hint
    return kind() if kind in (dict, list, tuple, str) else math.nan if kind is float else None
