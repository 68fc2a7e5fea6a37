"""Reads TOML as editors save it and as people type it."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from stochbench._errors import InputError
from stochbench._experiment.settings import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u00a0\u2212", "\"\"'' -")
_TRUTH_OUTSIDE_STRINGS = re.compile(r"""("[^"\n]*"|'[^'\n]*')|\b(true|false)\b""", re.IGNORECASE)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the experiment file {path}: {error.strerror}. Check the path."
        ) from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_FILE_BYTES:,} bytes. Use sweeps, or split it."
        )
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    raise InputError(f"{path} is not text in a known encoding. Save it as UTF-8.")


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError):
        pass
    plain = text.translate(_TYPOGRAPHY)
    plain = _TRUTH_OUTSIDE_STRINGS.sub(lambda found: found[1] or found[2].lower(), plain)
    try:
        return tomllib.loads(plain)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs quotes (single ones around a Windows "
            "path), lists need brackets, and decimals need a point with digits on both sides."
        ) from None


def _likely_encodings(data: bytes) -> list[str]:
    marked = [encoding for mark, encoding in _MARKS if data.startswith(mark)]
    if marked:
        return marked[:1]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8", "mbcs" if hasattr(codecs, "mbcs_decode") else "cp1252", "latin-1"]
