"""Problems, solvers and noise models as a folder knows them: by what was meant, not as typed."""

import contextlib
import json
import sqlite3
from typing import NamedTuple, Self

from stochbench._errors import InputError
from stochbench._plan.facts import Facts
from stochbench._plugins.definition import Definition, Kind, Spec
from stochbench._plugins.registry import Registry
from stochbench._plugins.syntax import format_spec, guess_value, parse_spec

# Runs that differ in these were not measured alike, even if the user's code is the same.
_SCORED_BY = ("dim", "maximize", "gap_to", "objective_estimated", "requirements", "senses")
IMPORTED = " (imported)"  # after a label


class StoredPlugin(NamedTuple):
    """One state of a plugin's code, with its parameters chosen."""

    kind: Kind
    identity: str  # the SPEC with its parameters in order, and without those at their defaults
    spec: str  # as first typed
    label: str  # only displays it
    code: str  # a fingerprint of the user's own code and files; empty for a built-in
    format_1_code: str  # the fingerprints that releases took of that code, with spaces between
    facts: Facts | None = None
    landscape: str | None = None
    imported: bool = False  # a solver from a file, its noise model, or an archive's problem
    current: bool = True  # false for a problem that has since been edited

    @classmethod
    def read_all(cls, db: sqlite3.Connection) -> dict[int, Self]:
        rows = db.execute(f"SELECT id, {', '.join(cls._fields)} FROM plugins ORDER BY id")
        found = {number: cls(*row) for number, *row in rows}
        return {
            n: one._replace(facts=json.loads(str(one.facts or "null"))) for n, one in found.items()
        }

    def save(self, db: sqlite3.Connection, number: int | None = None) -> int:
        """Add it, or put it in the place of the row `number`. Returns its id."""
        columns, marks = ", ".join(self._fields), ", ".join("?" * len(self))
        row = self._asdict() | {"facts": self.facts and json.dumps(self.facts)}
        query = f"INSERT OR REPLACE INTO plugins (id, {columns}) VALUES (?, {marks})"
        return int(db.execute(query, (number, *row.values())).lastrowid or 0)

    @property
    def name(self) -> str:
        return self.identity.partition(":")[0]

    @property
    def marked_label(self) -> str:
        return self.label + IMPORTED if self.imported else self.label

    @property
    def codes(self) -> set[str]:
        return {self.code, *self.format_1_code.split()}

    def has_code_of(self, other: Self) -> bool:
        return not self.codes.isdisjoint(other.codes)

    def is_scored_like(self, other: Self) -> bool:
        if self.facts is None or other.facts is None:
            return True
        return all(self.facts.get(key) == other.facts.get(key) for key in _SCORED_BY)


def read_with(definition: Definition, text: str) -> Spec | None:
    """What a SPEC means to this definition; None if it does not fit."""
    with contextlib.suppress(InputError):
        name, values = parse_spec(text)
        if name == definition.name:
            return definition.using(**values)
    return None


def installed_spec(registry: Registry, kind: Kind, text: str) -> Spec | None:
    try:
        return read_with(registry.find(kind, text.partition(":")[0]), text)
    except InputError:
        return None


def identity_of(registry: Registry, kind: Kind, text: str) -> str:
    """A SPEC's identity. Of a plugin that is not at hand, the defaults are unknown, and stay in."""
    if spec := installed_spec(registry, kind, text):
        return spec.identity
    try:
        name, values = parse_spec(text)
        return format_spec(name, {key: guess_value(values[key]) for key in sorted(values)})
    except InputError:
        return text
