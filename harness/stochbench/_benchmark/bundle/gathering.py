"""Makes the bundle of a results folder. It runs no code of the user's, unless a file is named."""

import contextlib
import itertools
import os
import sqlite3
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from stochbench._benchmark.bundle import needs
from stochbench._benchmark.bundle.contents import CODE, EXPERIMENT, Bundle, Source, Workplace
from stochbench._benchmark.bundle.loading import experiment_of, load_all, spec_of
from stochbench._benchmark.bundle.study import Study, key_of
from stochbench._benchmark.importing.files import MOST_BYTES
from stochbench._errors import InputError
from stochbench._experiment.settings import Settings
from stochbench._plan.origin import Home, Origin, file_digest, origin_of, source_digest
from stochbench._plan.plan import Plan
from stochbench._plugins.definition import Spec
from stochbench._plugins.registry import Registry
from stochbench._store.database import RESULTS
from stochbench._store.plugins import StoredPlugin
from stochbench._store.reading import private_copy
from stochbench._store.resolved import resolved_text
from stochbench._text.phrases import count

_NO_FILE = (
    "No file defines it at its top level: it was made in a notebook, in a function, in a script's "
    "main block or in the call of sb.run. Move it to a file, and name that with --plugin."
)
_NOT_TEXT = "It was given a Python object that its SPEC cannot spell. Pass numbers or text."
_DATA = {".csv", ".tsv", ".txt", ".json", ".dat", ".toml", ".yaml", ".md", ".log"}
_README = """\
A study that was made with stochbench.

  stochbench report FILE.zip    writes its report, and runs none of its code
  stochbench verify FILE.zip    runs its code, and compares the runs with those stored

results.sqlite holds the runs, resolved.toml the experiment, and code/ the author's own files.

Versions:
"""


def gather(
    folder: Path, study: Study, plugins: Sequence[Path] = (), include: Sequence[Path] = ()
) -> Bundle:
    """`plugins` stand in for code that the folder cannot find; `include` names further files."""
    collector, recorded = _Collector(study), set[int]()
    for path in include:
        collector.include(path)
    for command in study.design.commands:
        cells = [cell for cell in command.seeds if cell in study.cells]
        if study.plugins_of(cells):
            origin = _as_moved(command.origin, folder)
            if not plugins or _is_whole(origin, study.plugins_of(cells).values()):
                collector.add(origin, cells, {})
                recorded.update(cells)
    others = [cell for cell in study.cells if cell not in recorded and study.plugins_of([cell])]
    if others:
        collector.load(others, plugins)
    versions = (f"  {text}: {count(n, 'run')}\n" for text, n in study.runs_by_versions.items())
    return collector.bundle(
        {
            RESULTS.file: _results(folder),
            EXPERIMENT: _experiment(folder, study),
            "README.txt": (_README + "".join(versions)).encode(),
        }
    )


def _results(folder: Path) -> bytes:
    """In their own format, as of the last commit, without the pages that are no longer used."""
    with tempfile.TemporaryDirectory(prefix="stochbench-") as scratch:
        path = Path(scratch, RESULTS.file)
        with (
            contextlib.closing(private_copy(folder, RESULTS)) as source,
            contextlib.closing(sqlite3.connect(path)) as copy,
        ):
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
            copy.execute("VACUUM")
        return path.read_bytes()


def _experiment(folder: Path, study: Study) -> bytes:
    """As the last command wrote it, so that it is a second witness to the labels and the seeds."""
    path = folder / EXPERIMENT
    is_there = path.is_file() and not path.is_symlink()
    return path.read_bytes() if is_there else resolved_text(study.db).encode()


def _as_moved(origin: Origin, results: Path) -> Origin:
    """A project may have been moved or copied, with its results in it, since they were made."""
    names = [name for home in origin.homes.values() for name in home.sources]
    names += [name for files in origin.listed.values() for name in files]
    former = needs.at(Path(), origin.folder)
    beside = [needs.at(results.resolve(), origin.from_results)] if origin.from_results else []

    def found(folder: Path) -> tuple[int, bool]:
        files = sum(needs.is_file(needs.at(folder, name)) for name in names)
        return files, not names and folder == former and needs.is_folder(former)

    return origin._replace(folder=str(max([*beside, former, Path.cwd()], key=found)))


def _is_whole(origin: Origin, plugins: Iterable[StoredPlugin]) -> bool:
    homes = (origin.homes.get(f"{one.kind} {one.name}") for one in plugins)
    return all(needs.is_file(needs.at(Path(origin.folder), home.file)) for home in homes if home)


class _Collector:
    """Until `bundle`, the paths in its workplaces are absolute ones."""

    def __init__(self, study: Study) -> None:
        self._study, self._places = study, list[Workplace]()
        self._files, self._folders = set[Path](), set[Path]()
        self._sources: dict[Path, Path] = {}  # each with the folder in which it runs
        self._warnings: list[str] = []

    def include(self, path: Path) -> None:
        path = needs.at(Path.cwd(), str(path))
        if not needs.is_file(path):
            raise InputError(f"--include takes a file, and {path} is none. Repeat it for each.")
        self._files.add(path)

    def load(self, cells: list[int], files: Sequence[Path]) -> None:
        """For cells whose origin is unknown, as in a release's folder: as a `run` here would."""
        registry, stored = Registry(files), self._study.plugins_of(cells)

        def find(plugin: StoredPlugin) -> Spec:
            if not registry.has(plugin.kind, plugin.name):
                raise InputError(
                    "The folder does not say where its code is. Name it with --plugin."
                )
            definition = registry.find(plugin.kind, plugin.name)
            return registry.resolve(plugin.kind, spec_of(definition, plugin))

        specs, reasons = load_all(stored, find)
        definitions = (spec.definition for spec in specs.values())
        offers = tuple((d.kind, d.name, str(registry.file_of(d) or "")) for d in definitions)
        plan = Plan(replace(experiment_of(specs, Settings()), plugin_files=offers))
        for number, spec in specs.items():
            codes = {plan.own_code(spec), *plan.format_1_code(spec).split()}
            if codes.isdisjoint(stored[number].codes):
                self._warn(
                    f"The code of {_named(stored[number])} does not match the stored runs: it has "
                    "been edited, or they were made from a script. `verify` tells which."
                )
        origin = origin_of(plan)
        # A release may have spelt an identity otherwise.
        keys = {key_of(stored[n]): f"{stored[n].kind} {s.identity}" for n, s in specs.items()}
        listed = {old: origin.listed.get(new, {}) for old, new in keys.items()}
        self.add(origin._replace(listed=listed), cells, reasons)

    def add(self, origin: Origin, cells: list[int], reasons: dict[int, str]) -> None:
        folder = needs.at(Path(), origin.folder)
        place = Workplace(cells, str(folder), {}, [], {}, [], {})
        self._places.append(place)
        self._folders.add(folder)
        for number, plugin in self._study.plugins_of(cells).items():
            home = origin.homes.get(f"{plugin.kind} {plugin.name}")
            reason = reasons.get(number) or (_NO_FILE if home and not home.file else "")
            if reason := reason or (_NOT_TEXT if key_of(plugin) in origin.objects else ""):
                place.lacking[key_of(plugin)] = reason
                self._warn(f"The runs of {_named(plugin)} cannot be rerun. {reason}")
                continue
            if home:
                self._add_home(place, plugin, home)
            for name, digest in origin.listed.get(key_of(plugin), {}).items():
                path = needs.at(folder, name)
                if self._take_with_sources(path, folder) and file_digest(path) != digest:
                    self._warn_of_edit(path)
            self._add_named(place, plugin)

    def _add_home(self, place: Workplace, plugin: StoredPlugin, home: Home) -> None:
        folder = Path(place.folder)
        for name, digest in home.sources.items():
            path, part = needs.at(folder, name), home.attribute if name == home.file else ""
            if self._take(path):
                self._sources[path] = folder
                if source_digest(path, part) != digest:
                    self._warn_of_edit(path)
        file = needs.at(folder, home.file)
        place.sources[f"{plugin.kind} {plugin.name}"] = Source(
            str(file), home.module, home.attribute
        )
        roots = [needs.at(folder, root) for root in home.roots]
        place.roots[:] = dict.fromkeys([*place.roots, *map(str, roots)])
        self._folders.update([file.parent, *roots])

    def _add_named(self, place: Workplace, plugin: StoredPlugin) -> None:
        """The files that a SPEC names, from the working directory or a folder that it names."""
        folder, words = Path(place.folder), needs.words_of(plugin.spec)
        folders = {w: path for w in words if needs.is_folder(path := needs.at(folder, w))}
        self._folders.update(folders.values())
        place.moved.update({w: str(path) for w, path in folders.items() if needs.is_absolute(w)})
        modules = (word for flag, word in itertools.pairwise(words) if flag == "-m")
        words += [name for module in modules for name in needs.module_files(module)]
        for word in (word for word in words if not set(word).isdisjoint("./\\")):
            for base in (*folders.values(), folder):
                if needs.is_file(path := needs.at(base, word)):
                    taken = self._take_with_sources(path, base)
                    if needs.is_absolute(word) and taken:
                        place.moved[word] = str(path)
                    elif needs.is_absolute(word) and needs.is_installed_program(path):
                        place.installed.append(word)
                    break

    def _take_with_sources(self, path: Path, folder: Path) -> bool:
        if needs.is_installed_program(path) and path.parent != folder and path not in self._files:
            self._warn(f"The installed program {path.name} is left out. A rerun needs it on PATH.")
            return False
        if not self._take(path):
            return False
        if needs.is_compiled(path):
            sources = needs.sources_of(path)
            if not sources and not self._files.intersection(path.parent.glob("*.*")) - {path}:
                self._warn(f"The source of {path.name} was not found. Add it with --include.")
            for source in sources:
                self._take_with_sources(source, folder)
        elif path not in self._sources and path.suffix.lower() not in _DATA:
            self._sources[path] = folder
            for other in needs.loaded_by(path):
                self._take_with_sources(other, folder)
        return True

    def _take(self, path: Path) -> bool:
        if path in self._files:
            return True
        if not needs.is_file(path) or not os.access(path, os.R_OK):
            self._warn(f"{path.name} is left out, as it is gone or unreadable. Runs may need it.")
        elif needs.looks_secret(path):
            self._warn(f"{path.name} is left out, as it may hold a secret. --include adds it.")
        else:
            self._files.add(path)
        return path in self._files

    def _warn(self, text: str) -> None:
        self._warnings.append(text)

    def _warn_of_edit(self, path: Path) -> None:
        self._warn(
            f"{path.name} has been edited since runs were made with it, so it may no longer match "
            "them. Repeat the `run` command, and bundle again."
        )

    def _warn_of_mentions(self) -> None:
        for source, folder in sorted(self._sources.items()):
            for text, path in needs.mentioned_by(source, folder):
                if needs.is_absolute(text) and any(f.is_relative_to(path) for f in self._files):
                    self._warn(
                        f"{source.name} names {text} by an absolute path, which a rerun elsewhere "
                        "will not find. Count it from the file's own folder."
                    )
                elif needs.is_file(path) and path not in self._files and not needs.is_program(path):
                    self._warn(
                        f"{source.name} mentions {text}, which no plugin lists, so it is left out. "
                        "If the runs read it, add it with --include."
                    )

    def bundle(self, files: dict[str, bytes]) -> Bundle:
        self._warn_of_mentions()
        sizes = sum(map(len, files.values())) + sum(path.stat().st_size for path in self._files)
        if sizes > MOST_BYTES:
            raise InputError(
                f"The study has {sizes // 10**6:,} MB of results and files, and a bundle holds at "
                f"most {MOST_BYTES // 10**6:,} MB. Split it into several folders."
            )
        folders = self._folders | {path.parent for path in self._files}
        levels = zip(*(path.parts for path in folders), strict=False)
        shared = len(list(itertools.takewhile(lambda names: len(set(names)) == 1, levels)))

        def name(path: str | Path) -> str:
            return "/".join([CODE, *(part.strip("\\/:") for part in Path(path).parts[shared:])])

        places = [
            one._replace(
                folder=name(one.folder),
                sources={key: s._replace(file=name(s.file)) for key, s in one.sources.items()},
                roots=list(map(name, one.roots)),
                moved={text: name(path) for text, path in one.moved.items()},
            )
            for one in self._places
        ]
        return Bundle(
            files | {name(path): path.read_bytes() for path in sorted(self._files)},
            sorted(name(path) for path in self._files if needs.is_program(path)),
            sorted(map(name, self._folders)),
            places,
            list(dict.fromkeys(self._warnings)),
        )


def _named(plugin: StoredPlugin) -> str:
    return f"the {plugin.kind} '{plugin.label}'"
