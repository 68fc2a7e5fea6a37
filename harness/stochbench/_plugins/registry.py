"""Finds plugins, and turns what users type or pass into checked specs."""

import dataclasses
import logging
import sys
from collections.abc import Iterable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import pluggy

from stochbench._contract.problem import Problem
from stochbench._errors import InputError, describe, unknown
from stochbench._plugins import hooks, installed
from stochbench._plugins.arguments import PluginFiles
from stochbench._plugins.bibtex import read_citations
from stochbench._plugins.definition import Definition, Kind, Spec
from stochbench._plugins.files import load_plugin_file, open_folders, plugin_paths
from stochbench._plugins.suite import Suite
from stochbench._plugins.syntax import normal_name, parse_spec

HOOKS: dict[Kind, str] = {
    "problem": "stochbench_problems",
    "solver": "stochbench_solvers",
    "noise model": "stochbench_noise_models",
    "study": "stochbench_studies",
}
_log = logging.getLogger("stochbench")


class Registry:
    """Everything that installed packages and the given plugin files offer."""

    def __init__(self, files: PluginFiles = ()) -> None:
        self._manager = pluggy.PluginManager("stochbench")
        self._manager.add_hookspecs(hooks)
        self._found: dict[Kind, dict[str, Definition]] = {kind: {} for kind in HOOKS}
        self._origins: dict[Definition, str] = {}
        self.suites: dict[Suite, str] = {}  # with its origin; a later one replaces its namesake
        self._yielding: set[Definition] = set()  # built-ins whose names a user may take
        self._replacing: set[Definition] = set()  # users' own, under the name of a built-in
        for origin, entry in installed.entry_points().items():
            self._add_installed(entry, origin)
        self._paths = plugin_paths(files)
        if self._paths:
            open_folders(path.parent for path in self._paths)
        for path in self._paths:
            self._add_file(path)

    def definitions(self, kind: Kind) -> list[Definition]:
        return sorted(self._found[kind].values(), key=lambda definition: definition.name)

    def origin(self, definition: Definition) -> str:
        """The package or file that offers a definition."""
        return self._origins.get(definition, definition.module)

    def file_of(self, definition: Definition) -> Path | None:
        """The file that `--plugin` must name for a command to find it, if there is one."""
        if definition in self._origins:
            return next(
                (path for path in self._paths if str(path) == self.origin(definition)), None
            )
        if installed.is_built_in(definition.module):
            return None
        home = getattr(sys.modules.get(definition.module), "__dict__", {})  # as a user's script
        if home.get("__file__") and any(value is definition for value in home.values()):
            return Path(home["__file__"]).resolve()
        return None

    def has(self, kind: Kind, name: str) -> bool:
        return normal_name(name) in self._found[kind]

    def suite(self, item: object) -> Suite:
        if isinstance(item, Suite):
            return item
        for one in self.suites:
            if normal_name(one.name) == normal_name(str(item)):
                return one
        raise unknown("suite", str(item), (one.name for one in self.suites))

    def find(self, kind: Kind, name: str) -> Definition:
        try:
            return self._found[kind][normal_name(name)]
        except KeyError:
            error = unknown(kind, name, (item.name for item in self._found[kind].values()))
            raise InputError(f"{error} For one of your own, name its file with --plugin.") from None

    def resolve(self, kind: Kind, item: object) -> Spec:
        """The spec that `item` means: a SPEC, a definition, a spec, a Problem or a function."""
        spec = self._parse(kind, item) if isinstance(item, str) else _as_spec(kind, item)
        if spec.definition.kind != kind:
            raise InputError(f"'{spec.label}' is a {spec.definition.kind}, not a {kind}.")
        spec.definition._require_libraries()
        if spec.definition.validate is not None:
            spec.definition.validate(**spec.values)
        return spec

    def default_experiment(self) -> Path:
        """The experiment file that stands in for whatever a command leaves out."""
        path = self._manager.hook.stochbench_default_experiment()
        if path is None:
            raise InputError("Name at least one problem and one solver.")
        return Path(path)

    def citations(self, *, built_in: bool) -> dict[str, str]:
        """BibTeX by normal name, from our own plugins or from all others. A fault only warns."""
        found: dict[str, str] = {}
        for hook in self._manager.hook.stochbench_citations.get_hookimpls():
            if installed.is_built_in(getattr(hook.plugin, "__name__", "")) == built_in:
                try:
                    found |= read_citations(hook.function())
                except (Exception, SystemExit) as error:
                    cause = str(error) if isinstance(error, InputError) else describe(error)
                    _log.warning("The citations in %s are left out: %s", hook.plugin_name, cause)
        return found

    @property
    def has_observers(self) -> bool:
        return bool(self._manager.hook.stochbench_run_finished.get_hookimpls())

    def announce(self, run: Mapping[str, Any]) -> None:
        """Show a finished run to the observers. One that raises is dropped; the runs go on."""
        for observer in self._manager.hook.stochbench_run_finished.get_hookimpls():
            try:
                observer.function(*(dict(run) for _ in observer.argnames))
            except (Exception, SystemExit) as error:
                name = observer.plugin_name
                _log.warning("The observer in %s failed and is off: %s", name, describe(error))
                self._manager.unregister(name=name)

    def _parse(self, kind: Kind, text: str) -> Spec:
        name, values = parse_spec(text)
        definition = self.find(kind, name)
        if definition in self._replacing:
            self._replacing.remove(definition)
            where = self._origins[definition]
            _log.warning("'%s' is the %s in %s, not the built-in one.", name, kind, where)
        spec = definition.using(**values)
        # The label is the text as typed, but for spaces and the spelling of names.
        pairs = ",".join(
            f"{key}={text}" for key, text in zip(spec.values, values.values(), strict=True)
        )
        return dataclasses.replace(spec, label=f"{definition.name}:{pairs}") if pairs else spec

    def _add_installed(self, entry: metadata.EntryPoint, origin: str) -> None:
        try:
            module = entry.load()
            offered = self._register(module, origin)
        except (Exception, SystemExit) as error:
            _log.warning("The plugin %s failed to load: %s", origin, describe(error))
            return
        if installed.is_built_in(entry.module):
            self._yielding.update(one for one in offered if one.name not in module.RESERVED_NAMES)
        self._keep(offered, origin)

    def _add_file(self, path: Path) -> None:
        if not path.is_file():
            raise InputError(f"The plugin file {path} does not exist. Check the path.")
        try:
            module = load_plugin_file(path)
            offered = self._register(module, str(path))
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, InputError) else describe(error)
            _log.warning("The plugin %s failed to load: %s", path, cause)
            return
        used = {hook.name for hook in self._manager.get_hookcallers(module) or ()}
        if used <= {"stochbench_citations"}:  # a file without other hooks offers all it declares
            offered = [item for item in vars(module).values() if isinstance(item, Definition)]
            offered = [item for item in offered if item not in self._origins]
            self._keep_suites((s for s in vars(module).values() if isinstance(s, Suite)), str(path))
        self._keep(offered, str(path))

    def _register(self, plugin: object, origin: str) -> list[Definition]:
        """Register a plugin and call its hooks alone, so that a fault is traced to it."""
        try:
            self._manager.register(plugin, origin)
            self._manager.check_pending()
            for implementation in self._manager.hook.stochbench_suites.get_hookimpls():
                if implementation.plugin is plugin:
                    self._keep_suites(implementation.function() or (), origin)
            return [
                _declared(kind, item)
                for kind, hook in HOOKS.items()
                for implementation in getattr(self._manager.hook, hook).get_hookimpls()
                if implementation.plugin is plugin
                for item in implementation.function() or ()
            ]
        except BaseException:
            if self._manager.has_plugin(origin):
                self._manager.unregister(name=origin)
            raise

    def _keep_suites(self, offered: Any, origin: str) -> None:
        for suite in offered:
            if not isinstance(suite, Suite):
                raise InputError(f"stochbench_suites returned {suite!r}. Return sb.Suite objects.")
            name = normal_name(suite.name)
            self.suites = {s: o for s, o in self.suites.items() if normal_name(s.name) != name}
            self.suites[suite] = origin

    def _keep(self, offered: Iterable[Definition], origin: str) -> None:
        for definition in offered:
            found, name = self._found[definition.kind], normal_name(definition.name)
            kept = found.setdefault(name, definition)
            if (kept in self._yielding) != (definition in self._yielding):
                # Or each name that we add would break a user's plugin that has it already.
                found[name] = definition if kept in self._yielding else kept
                self._replacing.add(found[name])
            elif kept is not definition:
                raise InputError(
                    f"Two plugins offer a {definition.kind} named '{definition.name}': "
                    f"{self._origins[kept]} and {origin}. Rename or remove one."
                )
            self._origins.setdefault(definition, origin)


def _declared(kind: Kind, item: object) -> Definition:
    if not isinstance(item, Definition) or item.kind != kind:
        raise InputError(
            f"{HOOKS[kind]} returned {item!r}. Decorate it with @sb.{kind.split()[0]}."
        )
    return item


def _as_spec(kind: Kind, item: object) -> Spec:
    if isinstance(item, Spec):
        return item
    if isinstance(item, Definition):
        return item.using()
    if isinstance(item, Problem):
        return Definition("problem", "problem", lambda: item).using()
    if callable(item):
        return Definition(kind, getattr(item, "__name__", kind), item).using()
    raise InputError(f"A {kind} is a name or a decorated function, not {item!r}.")


def objectives_hint(registry: Registry) -> str:
    """As `requirements_hint`, for a problem with several objectives."""
    names = ", ".join(one.name for one in registry.definitions("solver") if one.takes_objectives)
    return (
        f"Solvers that take several objectives: {names or 'none is installed'}. Your own says so "
        "by objectives=True."
    )


def requirements_hint(registry: Registry) -> str:
    """A sentence that names them, to follow any message that a solver skips such a problem."""
    names = ", ".join(one.name for one in registry.definitions("solver") if one.takes_requirements)
    return f"Solvers that take requirements: {names or 'none is installed'}."
