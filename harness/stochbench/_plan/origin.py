"""Where a plan's own code and files are, so that they can be gathered later without being run."""

import ast
import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path, PurePath
from typing import Any, NamedTuple, Self

from stochbench._contract.problem import Problem
from stochbench._errors import InputError
from stochbench._plan import slicing
from stochbench._plan.fingerprint import imports_of, text_digest
from stochbench._plan.plan import Plan
from stochbench._plan.sources import SourceFile, is_installed, locate
from stochbench._plugins.definition import Definition, Spec
from stochbench._plugins.files import PREFIX
from stochbench._plugins.installed import is_built_in
from stochbench._simulate.instance import closed_instance
from stochbench._simulate.random.streams import globals_restored

_SEEDS_SEEN = 8  # to tell whether each instance lists files of its own


class Home(NamedTuple):
    """Where a plugin that is not built in can be loaded from. All is empty if no file has it."""

    file: str = ""
    module: str = ""  # if the file is imported under a name, and not loaded as a plugin file
    attribute: str = ""  # its name there; a plugin file may offer it without one
    sources: dict[str, str] = {}  # noqa: RUF012  # a digest of that file and of each that it imports
    roots: list[str] = []  # noqa: RUF012  # the folders from which those are imported


class Origin(NamedTuple):
    """The surroundings of a command. Paths count from `folder`, unless they lie outside it."""

    folder: str  # the working directory
    homes: dict[str, Home]  # by kind and name
    listed: dict[str, dict[str, str]]  # by kind and identity: a digest of each file that it lists
    objects: list[str]  # by kind and identity, those with a parameter that a SPEC cannot spell
    first_hits: bool | None
    from_results: str  # the way from the results to `folder`, if they lie in it
    timeout: float | None = None

    @classmethod
    def read(cls, stored: list[Any]) -> Self:
        origin = cls(*stored)
        return origin._replace(homes={key: Home(*home) for key, home in origin.homes.items()})


NOWHERE = Origin("", {}, {}, [], None, "")  # of an archive's runs, which need no code


def origin_of(plan: Plan, results: Path | None = None) -> Origin:
    experiment = plan.experiment
    specs = *experiment.problems, *experiment.solvers, experiment.noise_model
    keys = {spec: f"{spec.definition.kind} {spec.identity}" for spec in specs}
    offered_by = {(kind, name): file for kind, name, file in experiment.plugin_files}
    homes = {
        f"{one.kind} {one.name}": _home(one, offered_by.get((one.kind, one.name), ""))
        for one in dict.fromkeys(spec.definition for spec in specs)
        if offered_by.get((one.kind, one.name)) or not is_built_in(one.module)
    }
    listed = {
        key: {_short(path): file_digest(path) for path in paths}
        for spec, key in keys.items()
        if (paths := _listed(plan, spec))
    }
    objects = [key for spec, key in keys.items() if not _is_text(list(spec.values.values()))]
    folder, results = _working_directory(), results and results.resolve()
    way = os.path.relpath(folder, results) if results and results.is_relative_to(folder) else ""
    hits, timeout = experiment.settings.first_hits, experiment.settings.timeout
    return Origin(
        _from_home(folder), homes, listed, objects, hits, way.replace(os.sep, "/"), timeout
    )


def file_digest(path: Path) -> str:
    """Empty if it cannot be read."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def source_digest(path: Path, attribute: str = "") -> str:
    """Of a module's statements, or of those that one name needs. Comments do not count."""
    if path.suffix != ".py":
        return file_digest(path)
    return text_digest(_source("", path).text, attribute or None)


def _working_directory() -> Path:
    with contextlib.suppress(OSError):
        return Path.cwd()
    return Path(os.sep)  # it has been removed, so no relative path counts


def _short(path: str | Path) -> str:
    folder = _working_directory()
    full = Path(os.path.normpath(folder / path))
    return full.relative_to(folder).as_posix() if full.is_relative_to(folder) else _from_home(full)


def _from_home(path: Path) -> str:
    """With ~ for the home folder, as others may read it."""
    with contextlib.suppress(ValueError, RuntimeError):
        return ("~" / path.relative_to(Path.home())).as_posix()
    return path.as_posix()


def _home(definition: Definition, offered_by: str) -> Home:
    """The plugin file that offers it, or else a module or script that gives it a name."""
    file = str(Path(offered_by).expanduser())
    loaded = (name for name in list(sys.modules) if name.startswith(PREFIX))
    offering = [name for name in loaded if sys.modules[name].__file__ == file]
    for name in (*offering, definition.module, getattr(definition.function, "__module__", "")):
        members = getattr(sys.modules.get(name), "__dict__", {})
        attribute, path = _name_in(members, definition), Path(members.get("__file__") or "")
        if path.is_file() and (name in offering or _binds(_source(name, path), attribute)):
            return _home_in(name, path, attribute)
    return Home()


def _binds(source: SourceFile, name: str) -> bool:
    """Whether an import sets this name: it skips a script's main block, and stops at `sb.run`."""
    nodes = (node for top in slicing.statements(source.text) for node in ast.walk(top))
    words = (getattr(node, part, None) for node in nodes for part in ("id", "name", "asname"))
    return bool(name) and name in words


def _name_in(members: dict[str, Any], definition: Definition) -> str:
    meant = [definition, definition.function]
    if definition.name == "problem":  # an instance that was passed as it is
        cells = getattr(definition.function, "__closure__", None) or ()
        with contextlib.suppress(ValueError):
            meant += [c.cell_contents for c in cells if isinstance(c.cell_contents, Problem)]
    return next((name for one in meant for name, value in members.items() if value is one), "")


def _home_in(module: str, path: Path, attribute: str) -> Home:
    first = _source(module, path)
    found = {first.path: first}
    for source in (pending := [first]):
        new = {one.path: one for one in _neighbours(source) if one.path not in found}
        found |= new
        pending += new.values()
    digests = {
        _short(file): source_digest(Path(file), attribute if file == first.path else "")
        for file in sorted(found)
    }
    roots = sorted({_short(root) for source in found.values() if (root := _root(source))})
    return Home(_short(path), module if _root(first) else "", attribute, digests, roots)


def _neighbours(source: SourceFile) -> Iterator[SourceFile]:
    """The user's modules that importing this one imports."""
    own = source.name.partition(".")[0]
    imported = imports_of(source, None) if source.path.endswith(".py") else []
    for name in sorted({part for one in (source.package, *imported) for part in _lineage(one)}):
        top = name.partition(".")[0]
        if top in ("stochbench", "__main__", *sys.stdlib_module_names) or is_built_in(top):
            continue
        path = locate(name)
        if path and path.is_file() and (top == own or not is_installed(name, path)):
            yield _source(name, path)


def _lineage(module: str) -> list[str]:
    parts = module.split(".") if module else []
    return [".".join(parts[: n + 1]) for n in range(len(parts))]


def _source(name: str, path: Path) -> SourceFile:
    with contextlib.suppress(OSError):
        return SourceFile(name, str(path), path.read_bytes())
    return SourceFile(name, str(path), b"")


def _root(source: SourceFile) -> Path | None:
    """The entry of `sys.path` that finds it; None for a script or a plugin file."""
    if source.name == "__main__" or source.name.startswith(PREFIX):
        return None
    parents = Path(source.path).parents[source.name.count(".") + source.is_package :]
    return parents[0] if parents else None


def _listed(plan: Plan, spec: Spec) -> list[Path]:
    if spec not in plan.facts:
        return spec._listed_files()
    facts = plan.facts[spec]
    digests_of_names = 1 if "variables" in facts else 0
    if len(facts["files"]) == digests_of_names:
        return []
    instances = _SEEDS_SEEN if facts["instance_for_each_seed"] else 1
    first = [_files_at(spec, seed) for seed in range(instances)]
    seeds = plan.seeds if any(files != first[0] for files in first) else ()
    return sorted({*first[0], *(path for seed in seeds for path in _files_at(spec, seed))})


def _files_at(spec: Spec, seed: int) -> list[Path]:
    with globals_restored(), contextlib.suppress(InputError):
        return list(map(Path, closed_instance(spec, seed).files))
    return []


def _is_text(value: Any) -> bool:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return all(map(_is_text, value))
    return isinstance(value, str | int | float | PurePath | None)
