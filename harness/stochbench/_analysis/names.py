"""What the labels of stored problems and solvers stand for: a plugin's name and its parameters."""

import contextlib
from functools import cached_property
from typing import Any, Literal, NamedTuple

from stochbench._errors import InputError, unknown
from stochbench._experiment.specs import combinations
from stochbench._plan.facts import pooled_name
from stochbench._plugins.installed import is_built_in
from stochbench._plugins.registry import Registry
from stochbench._plugins.syntax import (
    format_spec,
    format_value,
    guess_value,
    normal_name,
    parse_spec,
    split_list,
)
from stochbench._store.plugins import IMPORTED, StoredPlugin, identity_of, installed_spec
from stochbench._store.snapshot import Snapshot

DEFAULT = "default"  # stands for the value of a parameter whose plugin is not at hand


class Setting(NamedTuple):
    """A plugin's name, and the parameters that are not at their defaults, as text."""

    name: str
    changed: dict[str, str]


class Names:
    """The problems or the solvers that have runs, by label."""

    def __init__(self, snapshot: Snapshot, kind: Literal["problem", "solver"]) -> None:
        self._kind = kind
        cells = {getattr(key, kind): cell for key, cell in snapshot.cells().items()}
        self._plugins: dict[str, StoredPlugin] = {
            label: plugin
            for label, cell in cells.items()
            for plugin in snapshot.plugins_of(cell)
            if plugin.kind == kind
        }
        self.settings = {label: _read(one.identity) for label, one in self._plugins.items()}
        known = ((label, one.facts) for label, one in self._plugins.items())
        self._pooled = {label: pooled_name(label, f) for label, f in known if f and "coco" in f}
        ours = {self.settings[x].name for x, one in self._plugins.items() if not one.imported}
        for label, (name, changed) in self.settings.items():
            if kind == "solver" and self._plugins[label].imported and name in ours:  # a namesake
                self.settings[label] = Setting(name + IMPORTED, changed)

    @cached_property
    def _registry(self) -> Registry:
        return Registry()

    def matching(self, text: str) -> list[str]:
        """The labels that a text names. A label means itself, even where it is a bare name too."""
        if text in self._plugins:
            return self._with_archives([text])
        found = self._by_name(text) or self._by_label(text) or self._by_spec(text)
        found = found or [one for one, name in self._pooled.items() if _tidy(name) == _tidy(text)]
        if not found:
            names = (one.name for one in self.settings.values())
            raise unknown(self._kind, text, {*self._plugins, *names})
        return self._with_archives(found)

    def _with_archives(self, found: list[str]) -> list[str]:
        """An archive's problem goes with each of ours that is an instance of it."""
        pooled, plugins = self._pooled, self._plugins
        named = {(pooled[one], plugins[one].imported) for one in found if one in pooled}
        more = (one for one in pooled if (pooled[one], not plugins[one].imported) in named)
        return list(dict.fromkeys([*found, *more]))

    def value(self, label: str, parameter: str) -> str:
        """A default comes from a SPEC that spells it out, or else from the installed plugin."""
        name, changed = self.settings[label]
        if parameter in changed:
            return changed[parameter]
        for other, plugin in self._plugins.items():
            typed = _read(plugin.spec).changed
            namesake = self.settings[other].name == name
            if namesake and parameter in typed.keys() - self.settings[other].changed.keys():
                return format_value(guess_value(typed[parameter]))
        plugin = self._plugins[label]
        spec = installed_spec(self._registry, self._kind, plugin.identity)
        # A user's own plugin may have taken the name of a built-in, whose defaults are not its.
        if spec is None or plugin.imported or (plugin.code and is_built_in(spec.definition.module)):
            return DEFAULT
        known = spec.definition.parameters.get(parameter)
        return DEFAULT if known is None else format_value(known.default)

    def _by_name(self, text: str) -> list[str]:
        name = normal_name(text).removesuffix(":*")
        return [label for label, one in self.settings.items() if normal_name(one.name) == name]

    def _by_label(self, text: str) -> list[str]:
        """In any letter case, and `Ours` for the sweep `Ours (a=1)`, `Ours (a=2)`."""
        name = normal_name(text)
        return [one for one in self._plugins if f"{normal_name(one)} (".startswith(f"{name} (")]

    def _by_spec(self, text: str) -> list[str]:
        spellings = {
            label: {_tidy(one.identity), _tidy(one.spec)} for label, one in self._plugins.items()
        }

        def spelt(spec: str) -> list[str]:
            meanings = {_tidy(spec), _tidy(identity_of(self._registry, self._kind, spec))}
            return [label for label, own in spellings.items() if own & meanings]

        if found := spelt(text):
            return found
        each = [spelt(one) for one in _swept(text)]
        return [label for labels in each for label in labels] if all(each) else []


def _read(spec: str) -> Setting:
    """A text that is no SPEC, as an imported solver's name may be, has no parameters."""
    try:
        return Setting(*parse_spec(spec))
    except InputError:
        return Setting(spec, {})


def _tidy(spec: str) -> str:
    """One spelling for all that differ in order, spaces, letter case or the form of a number."""
    name, typed = _read(spec)
    values: dict[str, Any] = {key.replace("-", "_"): typed[key] for key in typed}
    with contextlib.suppress(InputError):
        values = {key: guess_value(text) for key, text in values.items()}
    return format_spec(normal_name(name), dict(sorted(values.items())))


def _swept(spec: str) -> list[str]:
    name, values = _read(spec)
    choices = {key: split_list(text) if text[:1] == "[" else [text] for key, text in values.items()}
    pairs = (",".join(map("=".join, one.items())) for one in combinations(choices))
    return [f"{name}:{text}" for text in pairs]
