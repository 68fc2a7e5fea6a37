"""A bundle and its file: the results, the experiment, the user's code, and a manifest."""

import contextlib
import hashlib
import json
import stat
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

from stochbench._benchmark.importing.files import RefusedError, damaged, inside, read_files
from stochbench._errors import InputError
from stochbench._report.saving import replacing
from stochbench._store.database import RESULTS

MANIFEST, EXPERIMENT, CODE = "bundle.json", "resolved.toml", "code"
_FORMAT = 1
_NO_DATE = (1980, 1, 1, 0, 0, 0)  # the earliest that a zip can hold
_UNIX = 3


class Source(NamedTuple):
    """Where a plugin is loaded from, as in a `Home`."""

    file: str
    module: str
    attribute: str


class Workplace(NamedTuple):
    """The surroundings in which some cells ran. Its paths are names in the bundle."""

    cells: list[int]
    folder: str  # the working directory
    sources: dict[str, Source]  # by kind and name
    roots: list[str]  # for `sys.path`
    moved: dict[str, str]  # what takes the place of each absolute path in a SPEC
    installed: list[str]  # the absolute paths in a SPEC that name an installed program
    lacking: dict[str, str]  # by kind and identity, why a plugin cannot be loaded

    @classmethod
    def read(cls, stored: dict[str, Any]) -> Self:
        sources = {key: Source(*map(str, one)) for key, one in stored["sources"].items()}
        return cls(
            list(map(int, stored["cells"])),
            _in_code(stored["folder"]),
            {key: one._replace(file=_in_code(one.file)) for key, one in sources.items()},
            list(map(_in_code, stored["roots"])),
            {text: _in_code(name) for text, name in stored["moved"].items()},
            list(map(str, stored["installed"])),
            {key: str(reason) for key, reason in stored["lacking"].items()},
        )


class Bundle(NamedTuple):
    files: dict[str, bytes]  # by their names in it
    programs: list[str]  # those that are executable
    folders: list[str]  # that must exist, though they may be empty
    workplaces: list[Workplace]
    warnings: list[str]  # what could not be included, and what has been edited since the runs
    altered: tuple[str, ...] = ()  # the files that are not as they were bundled

    @property
    def code(self) -> list[str]:
        """The user's files, by their paths among each other."""
        prefix = f"{CODE}/"
        return [name.removeprefix(prefix) for name in sorted(self.files) if name.startswith(prefix)]

    def write(self, path: Path) -> None:
        """Nothing in it depends on the time, so the same study gives the same file."""
        manifest = {
            "format": _FORMAT,
            "files": {name: _digest(content) for name, content in self.files.items()},
            "programs": self.programs,
            "folders": self.folders,
            "workplaces": [one._asdict() for one in self.workplaces],
            "warnings": self.warnings,
        }
        text = json.dumps(manifest, indent=1, sort_keys=True)
        with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
            for name, content in sorted((self.files | {MANIFEST: text.encode()}).items()):
                entry = zipfile.ZipInfo(name, _NO_DATE)
                entry.create_system, entry.compress_type = _UNIX, zipfile.ZIP_DEFLATED
                entry.external_attr = (stat.S_IFREG | self._mode(name)) << 16
                archive.writestr(entry, content)

    @classmethod
    def read(cls, path: Path) -> Self:
        """From its file, or from a folder into which that was unpacked. No code is loaded."""
        try:
            return cls._from(read_files(path, everything=True))
        except RefusedError as reason:
            raise InputError(f"{path} is refused, and nothing in it was run. {reason}") from None

    @classmethod
    def _from(cls, found: dict[str, bytes]) -> Self:
        if MANIFEST not in found:
            raise RefusedError(f"It has no {MANIFEST}. Name a file that `stochbench bundle` wrote.")
        try:
            manifest = json.loads(found[MANIFEST])
            if manifest["format"] > _FORMAT:
                raise RefusedError("It has a newer format than this reads. Upgrade stochbench.")
            digests = {inside(name): digest for name, digest in manifest["files"].items()}
            if absent := {RESULTS.file, *digests} - (digests.keys() & found.keys()):
                raise damaged(f"it lacks {min(absent)!r}")
            return cls(
                {name: found[name] for name in digests},
                list(map(_in_code, manifest["programs"])),
                list(map(_in_code, manifest["folders"])),
                list(map(Workplace.read, manifest["workplaces"])),
                list(map(str, manifest["warnings"])),
                tuple(name for name, digest in digests.items() if _digest(found[name]) != digest),
            )
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
            raise damaged(f"its {MANIFEST} cannot be read") from None

    @contextlib.contextmanager
    def unpacked(self) -> Iterator[Path]:
        """A fresh folder, which is removed afterwards."""
        with tempfile.TemporaryDirectory(prefix="stochbench-", ignore_cleanup_errors=True) as name:
            root = Path(name).resolve()
            try:
                self._unpack(root)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"The bundle cannot be unpacked, and nothing in it was run: {error}. Its names "
                    "may clash on this system, or the temporary folder (TMPDIR) may be full."
                ) from None
            yield root

    def _unpack(self, root: Path) -> None:
        for name in (*self.folders, *(one.folder for one in self.workplaces)):
            _under(root, name).mkdir(parents=True, exist_ok=True)
        for name, content in self.files.items():
            path = _under(root, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(content)
            path.chmod(self._mode(name))

    def _mode(self, name: str) -> int:
        return 0o755 if name in self.programs else 0o644


def is_bundle(path: Path) -> bool:
    """As against a results folder."""
    return path.suffix.lower() == ".zip" and not path.is_dir()


@contextlib.contextmanager
def results_folders(paths: list[Path]) -> Iterator[list[Path]]:
    """These folders, with a temporary one in the place of each bundle."""
    with contextlib.ExitStack() as stack:
        yield [
            stack.enter_context(Bundle.read(path).unpacked()) if is_bundle(path) else path
            for path in paths
        ]


def _in_code(name: str) -> str:
    if (plain := inside(name)).partition("/")[0] != CODE:
        raise damaged(f"its {MANIFEST} names {name!r}, which is not under {CODE}/")
    return plain


def _under(root: Path, name: str) -> Path:
    path = root.joinpath(*name.split("/")).resolve()
    if not path.is_relative_to(root):  # as with a drive or a device, on Windows
        raise ValueError(f"{name!r} leads out of it")
    return path


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
