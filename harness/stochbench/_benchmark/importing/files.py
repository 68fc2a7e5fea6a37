"""Reads the data files of an archive or a folder into memory. Nothing is extracted."""

import bz2
import gzip
import io
import lzma
import os
import posixpath
import re
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from stochbench._errors import InputError

MOST_BYTES, MOST_BYTES_A_FILE, MOST_FILES = 10**9, 10**8, 200_000  # unpacked
_SUFFIXES = (".tgz", ".tar", ".gz", ".bz2", ".xz", ".zip")
_DATA = (".info", ".dat", ".tdat", ".json")
_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_CHUNK = 2**20
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError),
    *(tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
)


class RefusedError(Exception):
    """Its text says what is wrong with an archive, and what to do."""


class _Member(NamedTuple):
    name: str
    size: int
    open: Callable[[], IO[bytes] | None]


def is_archive(path: Path) -> bool:
    """As against a table."""
    return path.is_dir() or path.suffix.lower() in _SUFFIXES


def archive_name(path: Path) -> str:
    return re.sub(r"(\.tar)?\.(tgz|tar|gz|bz2|xz|zip)$", "", path.resolve().name)


def damaged(cause: str) -> RefusedError:
    return RefusedError(f"It is damaged: {cause}. Fetch or write it again.")


def read_files(path: Path, everything: bool = False) -> dict[str, bytes]:
    """The data files, or all files, by their paths within it, with forward slashes."""
    if not path.exists():
        raise InputError(f"There is no file {path}. Check the path.")
    files, total = dict[str, bytes](), 0
    most = MOST_BYTES if everything else MOST_BYTES_A_FILE

    def is_wanted(name: str) -> bool:
        return everything or _is_data(name)

    try:
        for member in _in_folder(path, is_wanted) if path.is_dir() else _in_archive(path):
            name = inside(member.name)
            total += member.size
            _check_size(total, MOST_BYTES, "It")
            if is_wanted(name):
                _check_size(member.size, most, f"Its file {name!r}")
                if name in files:
                    raise damaged(f"it holds {name!r} twice")
                files[name] = _read(member)
    except PermissionError as error:
        raise RefusedError(f"{error.filename} may not be read. Check its permissions.") from None
    except _DAMAGE as error:
        raise damaged(" ".join(str(error).split()).rstrip(".")) from None
    return files


def inside(name: str, beside: str = "") -> str:
    """The plain form of a path, which one file may give for another `beside` it."""
    slashed = name.replace("\\", "/")  # as old archives have them
    plain = posixpath.normpath(posixpath.join(posixpath.dirname(beside), slashed))
    if re.match(r"/|[A-Za-z]:", slashed) or plain.split("/")[0] == "..":
        raise RefusedError(f"The path {name!r} leads out of it. Do not trust this archive.")
    return plain


def _is_data(name: str) -> bool:
    return name.endswith(_DATA) and not posixpath.basename(name).startswith("._")  # from macOS


def _read(member: _Member) -> bytes:
    file = member.open()
    assert file is not None
    with file:
        content = file.read(member.size + 1)  # a size that is stated may be false
    if len(content) != member.size:
        raise damaged(f"{member.name!r} does not have its stated size")
    return content


def _check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise RefusedError(
            f"{what} is too large: over {limit // 10**6:,} MB unpacked. Split it into parts."
        )


def _check_count(files: int) -> None:
    if files > MOST_FILES:
        raise RefusedError(f"It is too large: over {MOST_FILES:,} files. Split it into parts.")


def _no_file(name: str) -> RefusedError:
    return RefusedError(
        f"{name!r} is a link or a device, which may lead out of it. Put a plain file in its place."
    )


def _in_folder(folder: Path, is_wanted: Callable[[str], bool]) -> Iterator[_Member]:
    def fail(error: OSError) -> None:
        raise error

    seen, root = 0, folder.resolve()
    for parent, folders, names in os.walk(root, onerror=fail):
        seen += len(names)
        _check_count(seen)
        for path in (Path(parent, name) for name in [*folders, *filter(is_wanted, names)]):
            name = path.relative_to(root).as_posix()
            if not path.resolve().is_relative_to(root) or not (path.is_file() or path.is_dir()):
                raise _no_file(name)
            if path.is_file():
                yield _Member(name, path.stat().st_size, partial(io.FileIO, path))


def _in_archive(path: Path) -> Iterator[_Member]:
    with path.open("rb") as file:
        head = file.read(8)
    if head.startswith(b"PK"):
        yield from _in_zip(path)
        return
    unpack = next((one for magic, one in _UNPACKERS.items() if head.startswith(magic)), open)
    with unpack(path, "rb") as stream:
        while stream.read(_CHUNK):  # only at its end is the checksum tested
            _check_size(stream.tell(), MOST_BYTES, "It")
        stream.seek(0)
        yield from _in_tar(stream)


def _in_tar(stream: IO[bytes]) -> Iterator[_Member]:
    with tarfile.open(fileobj=stream, mode="r:") as tar:
        end = 0
        for n, one in enumerate(tar, start=1):
            _check_count(n)
            if not (one.isfile() or one.isdir()):
                raise _no_file(one.name)
            end = one.offset_data + one.size + -one.size % tarfile.BLOCKSIZE  # with its padding
            if one.isdir():
                inside(one.name)
                continue
            yield _Member(one.name, one.size, partial(tar.extractfile, one))
    stream.seek(end)  # tarfile takes a broken header, or none, for the end
    if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
        raise damaged("its list of files breaks off")


def _in_zip(path: Path) -> Iterator[_Member]:
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_count(len(members))
        _check_size(sum(one.file_size for one in members), MOST_BYTES, "It")
        for one in members:
            if stat.S_ISLNK(one.external_attr >> 16):
                raise _no_file(one.filename)
            if one.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # zipfile unpacks the other kinds with no limit, whatever size they state.
                raise RefusedError(f"{one.filename!r} is packed in an unusual way. Zip it again.")
            yield _Member(one.filename, one.file_size, partial(archive.open, one))
