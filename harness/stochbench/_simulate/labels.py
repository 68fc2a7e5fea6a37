"""Finds the objective and the requirements among outputs that have names."""

import dataclasses
import difflib
import re
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np

from stochbench._errors import suggestion
from stochbench._simulate.columns import NamingError

_MOST_LISTED = 40
_LEAST_SHARED = 3  # letters


def labelled(raw: Any, single: bool) -> list[tuple[Any, Any]] | None:
    """Each output with its label, if they have labels. A `single` replication may be a column."""
    if type(raw) is np.ndarray and not raw.dtype.names:  # the usual, so it comes first
        return None
    if hasattr(raw, "iloc") and raw.ndim == 1 and not single:
        return None  # a batch's Series has a label for each row
    if hasattr(raw, "iloc") and raw.ndim == 2 and single and raw.shape[1] == 1 < len(raw):
        raw = raw.iloc[:, 0]
    if hasattr(raw, "items"):  # a mapping, a Series or a table
        return list(raw.items())
    if hasattr(raw, "_asdict"):
        return list(raw._asdict().items())
    if dataclasses.is_dataclass(raw):
        return [(field.name, getattr(raw, field.name)) for field in dataclasses.fields(raw)]
    if isinstance(raw, np.ndarray | np.void) and raw.dtype.names:
        return [(name, raw[name]) for name in raw.dtype.names]
    return list(vars(raw).items()) if isinstance(raw, SimpleNamespace) else None


def has_an_order(raw: Any) -> bool:
    """Whether it also reads as a row of numbers, as a named tuple or a Series does."""
    return isinstance(raw, tuple) or hasattr(raw, "iloc")


def positions(
    labels: Sequence[Any], objective: str | None, needs: list[str], ordered: bool
) -> list[int] | None:
    """Where the objective and each requirement's output stand; None to read them by position."""
    found = [position(labels, name) for name in needs]
    others = [n for n in range(len(labels)) if n not in found]
    first = position(labels, objective or "objective")
    if first is None and objective is None and len(others) == 1:
        first = others[0]
    if first is not None and None not in found:
        return [first, *(n for n in found if n is not None)]
    # Labels that contradict no position may mean nothing, as pandas's own 0, 1, 2 do.
    pairs = zip(found, needs, strict=True)
    in_place = all(n is None or (n and needs[n - 1 : n] == [name]) for n, name in pairs)
    missing = [name for name, n in zip(needs, found, strict=True) if n is None]
    in_place = in_place and not any(_seems_moved(labels, needs, name) for name in missing)
    if ordered and objective is None and in_place and len(labels) == 1 + len(needs):
        return None
    raise NamingError(_complaint(list(map(str, labels)), missing[0] if missing else objective))


def position(labels: Sequence[Any], name: str) -> int | None:
    """Case and spacing may differ, if that leaves no doubt."""
    for same in (str, _folded):
        if found := [n for n, label in enumerate(labels) if same(str(label)) == same(name)]:
            return found[0] if len(found) == 1 else None
    return None


def _seems_moved(labels: Sequence[Any], needs: list[str], name: str) -> bool:
    """Whether a label like this name stands elsewhere than in its place, as `mean_wait` may."""
    like = [n for n, label in enumerate(labels) if _resembles(str(label), name)]
    return bool(like) and needs.index(name) + 1 not in like


def _resembles(label: str, name: str) -> bool:
    shorter, longer = sorted((_folded(label), _folded(name)), key=len)
    if len(shorter) < _LEAST_SHARED:
        return False
    match = difflib.SequenceMatcher(None, shorter, longer)
    shared = match.find_longest_match().size
    return shared >= min(len(shorter), _LEAST_SHARED + 1) or match.ratio() >= 0.75


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _complaint(labels: list[str], missing: str | None) -> str:
    names = ", ".join(labels[:_MOST_LISTED]) + (" and more" if labels[_MOST_LISTED:] else "")
    if missing is None:
        return (
            f"returned the outputs {names}, and does not say which is the objective. Name it, as "
            'in sb.Problem(..., objective="NAME")'
        )
    how_often = "more than one output" if labels.count(missing) > 1 else "no output"
    hint = "" if missing in labels else suggestion(missing, labels)
    return f"returned {how_often} named '{missing}'.{hint} Its outputs are: {names or 'none'}"
