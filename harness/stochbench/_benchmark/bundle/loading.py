"""Turns stored plugins into specs again, with the code that a bundle holds."""

import contextlib
import functools
import importlib
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

from stochbench._benchmark.bundle.contents import Source, Workplace
from stochbench._benchmark.bundle.study import key_of
from stochbench._contract.problem import Problem
from stochbench._errors import InputError, describe
from stochbench._experiment.experiment import DEFAULT_NOISE_MODEL, Experiment
from stochbench._experiment.settings import Settings
from stochbench._plan.facts import facts_of, listed_file_digests
from stochbench._plan.sources import in_library_folder
from stochbench._plugins.definition import Definition, Spec
from stochbench._plugins.files import PREFIX, definitions_only, load_plugin_file
from stochbench._plugins.registry import Registry
from stochbench._plugins.syntax import parse_spec
from stochbench._simulate.random.streams import globals_restored
from stochbench._store.plugins import StoredPlugin, read_with

Finder = Callable[[StoredPlugin], Spec]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Moved(Spec):
    """A SPEC's text seeds its streams, so it keeps that text when its files lie elsewhere."""

    former: str

    @cached_property
    def identity(self) -> str:
        return self.former


def load_all(
    plugins: Mapping[int, StoredPlugin], find: Finder
) -> tuple[dict[int, Spec], dict[int, str]]:
    """The spec of each plugin that can run here, and the reason for each that cannot."""
    specs, reasons = {}, {}
    for number, plugin in plugins.items():
        try:
            spec = find(plugin)
            with globals_restored():
                _try_out(spec)
            specs[number] = spec
        except (Exception, SystemExit) as error:
            reasons[number] = str(error) if isinstance(error, InputError) else describe(error)
    return specs, reasons


def _try_out(spec: Spec) -> None:
    """Raises whatever a plan would, so that one plugin's fault does not stop the others."""
    if spec.definition.kind == "problem":
        facts_of(spec)
    else:
        listed_file_digests(spec)


def experiment_of(specs: Mapping[int, Spec], settings: Settings) -> Experiment:
    problems, solvers, noise_models = (
        tuple(spec for spec in specs.values() if spec.definition.kind == kind)
        for kind in ("problem", "solver", "noise model")
    )
    noise_model = noise_models or (Registry().resolve("noise model", DEFAULT_NOISE_MODEL),)
    return Experiment(problems, solvers, noise_model[0], settings)


def spec_of(definition: Definition, plugin: StoredPlugin) -> Spec:
    spec = definition.using(**parse_spec(plugin.spec)[1])
    return replace(spec, label=plugin.label, typed=plugin.spec)


def is_as_stored(spec: Spec, plugin: StoredPlugin) -> bool:
    """Whether the SPEC that a report shows means the same as the one that names the runs."""
    readings = (read_with(spec.definition, text) for text in (plugin.spec, plugin.identity))
    return len({one and one.identity for one in readings}) == 1


@contextlib.contextmanager
def working_in(place: Workplace, root: Path) -> Iterator[Finder]:
    """The working directory and the import path that the runs had, in an unpacked bundle."""
    before, roots = list(sys.path), [root / name for name in place.roots]
    # Of an installed package, the bundle has only the modules: it is the second choice.
    own = [str(path) for path in roots if not in_library_folder(path)]
    sys.path[:] = [*own, *before, *(str(path) for path in roots if str(path) not in own)]
    names = {entry.stem for path in own for entry in Path(path).glob("*")}
    _forget(lambda name, file: name.partition(".")[0] in names and not in_library_folder(file))
    try:
        with contextlib.chdir(root / place.folder):
            yield _Loader(place, root).find
    finally:
        sys.path[:] = before
        _forget(lambda _, file: file.is_relative_to(root))


def _forget(is_stale: Callable[[str, Path], bool]) -> None:
    """Drop the modules that would be taken for others of their names."""
    for name, module in list(sys.modules.items()):
        if (file := getattr(module, "__dict__", {}).get("__file__")) and is_stale(name, Path(file)):
            del sys.modules[name]
    importlib.invalidate_caches()


class _Loader:
    def __init__(self, place: Workplace, root: Path) -> None:
        self._place, self._root, self._installed = place, root, Registry()
        self._offers: dict[Path, Registry] = {}
        self._moved = {_plain(text): str(root / name) for text, name in place.moved.items()}
        self._moved |= {
            _plain(text): Path(text).name for text in place.installed if not Path(text).exists()
        }

    def find(self, plugin: StoredPlugin) -> Spec:
        if reason := self._place.lacking.get(key_of(plugin)):
            raise InputError(reason)
        source = self._place.sources.get(f"{plugin.kind} {plugin.name}")
        if source is None:
            definition = self._installed.find(plugin.kind, plugin.name)
        else:
            definition = self._defined(plugin, source)
        if definition.name != plugin.name:
            raise InputError(f"The bundle's code calls it '{definition.name}'.")
        spec = spec_of(definition, plugin)
        values = {name: self._relocated(value) for name, value in spec.values.items()}
        if str(values) != str(dict(spec.values)):
            spec = _Moved(definition, values, spec.label, spec.typed, former=plugin.identity)
        return self._installed.resolve(plugin.kind, spec)

    def _defined(self, plugin: StoredPlugin, source: Source) -> Definition:
        path = self._root / source.file
        if not path.is_file():
            raise InputError(f"The bundle lacks its file, {path.name}.")
        if not source.attribute:
            return self._offered_by(path).find(plugin.kind, plugin.name)
        with definitions_only():
            module = importlib.import_module(source.module) if source.module else _loaded(path)
        found = getattr(module, source.attribute)
        if isinstance(found, Definition):
            return found
        if isinstance(found, Problem):
            return Definition("problem", "problem", functools.partial(_itself, found))
        return Definition(plugin.kind, plugin.name, found, module=module.__name__)

    def _offered_by(self, path: Path) -> Registry:
        if path not in self._offers:
            _loaded(path)  # which raises, where a registry would only warn
            self._offers[path] = Registry([path])
        return self._offers[path]

    def _relocated(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(self._relocated, value))
        if isinstance(value, Path):
            return Path(self._moved.get(_plain(value), value))
        if not isinstance(value, str):
            return value
        flag, equals, rest = value.partition("=")
        return self._moved.get(_plain(value), flag + equals + self._moved.get(_plain(rest), rest))


def _itself(problem: Problem) -> Problem:
    return problem


def _loaded(path: Path) -> ModuleType:
    """A plugin file's module, which is loaded once."""
    modules = (one for name, one in list(sys.modules.items()) if name.startswith(PREFIX))
    loaded = next((one for one in modules if one.__file__ == str(path)), None)
    return loaded or load_plugin_file(path)


def _plain(path: str | Path) -> str:
    with contextlib.suppress(RuntimeError):  # it starts with ~, and names no user
        return Path(path).expanduser().as_posix()
    return str(path)
