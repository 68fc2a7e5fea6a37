"""Reads a table as people and spreadsheets save it. What has two readings is refused."""

import contextlib
import csv
import io
import itertools
import logging
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from stochbench._errors import InputError
from stochbench._text import workbook
from stochbench._text.encodings import likely_encodings
from stochbench._text.numerals import SpellingError, may_be_thousands, read_number, readings
from stochbench._text.phrases import listing
from stochbench._text.value_text import abridged, folded

_log = logging.getLogger("stochbench")

_ONE_COLUMN = "\x1f"  # a separator that no file has
_SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_BYTES = 500_000_000
_TOP = 100  # the rows in which the header and the separator are looked for
_END = "\x1e"  # a last row, which is lost if a quote is left open
_TWO_READINGS = re.compile(r"[+\-\u2212]?[1-9]\d{0,2}([,.])\d{3}")
_BLANK = re.compile(r"|:?[-=]{3,}:?|```\w*")  # or a rule, or a fence copied with an example
_COMMENT = re.compile(r"#|(//|%)\s")
_GUARD = re.compile(r"^' *(?=[=+\-@])")  # which our exports put before text that begins so


class Row(NamedTuple):
    """The line on which a row begins, and its cells without spaces around them.

    Empty cells at the end are left out, but `width` counts them.
    """

    line: int
    cells: list[str]
    width: int = 0

    def cell(self, column: int) -> str:
        return _GUARD.sub("", self.cells[column]) if column < len(self.cells) else ""


class Skipped(NamedTuple):
    """A row that looks like data, and what it was taken for."""

    row: Row
    kind: str


@dataclass(frozen=True)
class Table:
    """A table without its title, empty rows and comments.

    Attributes:
        path: Its file.
        separator: What parts its cells.
        header: The row that names the columns, if there is one.
        rows: The rows below it.
        skipped: The rows that a user should know were left out.
    """

    path: Path
    separator: str
    header: Row | None
    rows: list[Row]
    skipped: list[Skipped] = field(default_factory=list)

    def announce(self) -> None:
        """Say which rows were skipped, and refuse a table that has no other."""
        for kind in dict.fromkeys(one.kind for one in self.skipped):
            rows = [one.row for one in self.skipped if one.kind == kind]
            lines = [f"line {r.line} ({abridged(next(filter(None, r.cells)))})" for r in rows]
            _log.warning("%s: skipped %s, as %s.", self.path, listing(lines), kind)
        if not self.rows:
            raise InputError(f"{self.path} has no rows of values. Add some, or check the path.")

    def error(self, row: Row, cause: object) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {cause}")

    def columns(self, names: Sequence[str]) -> dict[str, int]:
        """The column of each name that the header has, in whatever case and spacing."""
        if self.header is None:
            return {}
        found = _matches(self.header.cells, names)
        for name, places in found.items():
            if len(places) > 1:
                numbers = " and ".join(str(place + 1) for place in places)
                cause = f"The columns {numbers} could each be {name}. Rename or remove one."
                raise self.error(self.header, cause)
        return {name: places[0] for name, places in found.items()}

    def number_reader(self, columns: Iterable[int]) -> Callable[[str, bool], float]:
        """`read(text, whole)`, for which these columns' other numbers settle what 1,250 means.

        It raises an InputError that gives the cause, but not the place.
        """
        cells = {row.cell(column) for column in columns for row in self.rows}
        marks = set(map(_decimal_mark, cells)) - {None}
        return lambda text, whole: _read(text, whole, marks, self.separator)


def read_table(path: Path, names: Sequence[str], values: Collection[str] = ()) -> Table:
    """Read a table whose header should have these names.

    The header is the first row with most of them. If no row has any, it is the last one without a
    number above the first row that has one. A cell among `values` begins no comment.
    """
    data = _bytes_of(path)
    limit = csv.field_size_limit(_MOST_BYTES)  # one cell may hold thousands of coordinates
    try:
        if data.startswith(workbook.SIGNATURES):
            text, separator, header = _best_sheet(workbook.sheets_of(data, path), path, names)
        else:
            text = _tidy(_decoded(data, path))
            separator, header = _named_header(text, names) or _unnamed_header(text)
        rows = [row for row in _rows(text, separator) if not header or row.line > header.line]
    finally:
        csv.field_size_limit(limit)
    if not rows or rows[-1].cells != [_END]:
        last = rows[-1] if rows else header or Row(1, [])
        cause = 'A quote (") is never closed. Close it, or remove it.'
        raise Table(path, separator, header, []).error(last, cause)
    # Where files were joined, the header comes again.
    rows = [row for row in rows[:-1] if not header or row.cells != header.cells]
    table = Table(path, separator, header, *_without_comments(rows, values))
    if not table.rows:
        table.announce()
    if header and _has_row_names(table, header, text.split("\n"), names):
        table = replace(table, header=header._replace(cells=["", *header.cells]))
    _check_widths(table)
    return table


def is_number(text: str) -> bool:
    """Whether it is a finite number in some convention."""
    try:
        return math.isfinite(read_number(text))
    except SpellingError:
        return True
    except (ValueError, ArithmeticError):
        return False


def _bytes_of(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is larger than {_MOST_BYTES:,} bytes. Split it.")
    return data


def _decoded(data: bytes, path: Path) -> str:
    for encoding in likely_encodings(data):
        with contextlib.suppress(UnicodeError):
            if "\0" not in (text := data.decode(encoding)):
                return text
    raise InputError(f"{path} is not text in a known encoding. Save it as CSV, in UTF-8.")


def _tidy(text: str) -> str:
    text = re.sub(r"\r\n?", "\n", text.replace("\ufeff", "").rstrip("\x1a"))
    return f"{unicodedata.normalize('NFC', text)}\n{_END}"


def _best_sheet(
    sheets: dict[str, str], path: Path, names: Sequence[str]
) -> tuple[str, str, Row | None]:
    """The first sheet with most of the names: its text, its separator and its header."""
    texts = {title: _tidy(text) for title, text in sheets.items() if text.strip(',\n"')}
    headers = {title: _named_header(text, names, [","]) for title, text in texts.items()}
    named = {title: len(_matches(one[1].cells, names)) for title, one in headers.items() if one}
    title = max(texts, key=lambda title: named.get(title, 0), default="")
    if len(texts) > 1:
        _log.warning("%s has several sheets; only '%s' is read.", path, title)
    text = texts.get(title, _END)
    return text, *(headers.get(title) or (",", _first_header(text, ",")))


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Those that are not empty."""
    reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
    for found in reader:
        if separator == " " and found[:1] == ["#"]:  # a comment, or numpy's header
            found[:2] = [" ".join(found[:2])]
        cells = [cell if cell == _END else cell.strip() for cell in found]
        while cells and not cells[-1]:
            cells.pop()
        if not all(map(_BLANK.fullmatch, cells)):
            yield Row(line, cells, len(found))
        line = reader.line_num + 1


def _top(text: str, separator: str) -> list[Row]:
    """Without the comments that hold a number, as those can be no header."""
    rows = (row for row in _rows(text, separator) if row.cells != [_END])
    return [
        row
        for row in itertools.islice(rows, _TOP)
        if not (re.match(r"(#|//|%)\s", row.cells[0]) and _has_number(row))
    ]


def _has_number(row: Row) -> bool:
    return any(is_number(cell.lstrip("#/% ")) for cell in row.cells)


def _named_header(
    text: str, names: Sequence[str], separators: Sequence[str] = (_ONE_COLUMN, *_SEPARATORS)
) -> tuple[str, Row] | None:
    """Of two rows with as many names, the one under which the rows fit, as a title may have one."""
    best, found = (0, False, False), None
    for separator in separators:
        rows = _top(text, separator)
        for row, below in itertools.zip_longest(rows, rows[1:], fillvalue=Row(0, [])):
            if not (named := len(_matches(row.cells, names))):
                continue
            fits = len(below.cells) == len(row.cells)
            from_r = below.width == row.width + 1 and below.cell(0).isdigit()
            if row.width == 1:  # so that 1,5 stays one number
                from_r &= f'\n"{below.cell(0)}"{separator}' in text
            # Any sentence has words, so spaces must show more to count as separators.
            sure = separator != " " or ((fits or from_r) and named == len(names))
            if sure and (named, fits or from_r, from_r) > best:
                best, found = (named, fits or from_r, from_r), (separator, row)
    return found


def _unnamed_header(text: str) -> tuple[str, Row | None]:
    separator = _likeliest_separator(text)
    return separator, _first_header(text, separator)


def _first_header(text: str, separator: str) -> Row | None:
    rows, header = _top(text, separator), None
    for row in rows:
        if any(map(is_number, row.cells)):
            return header
        header = row
    return next(iter(rows), None)


def _likeliest_separator(text: str) -> str:
    def parts_most_rows(separator: str, test: Callable[[str], bool]) -> bool:
        rows = [row.cells for row in _top(text, separator)]
        rows = [cells for cells in rows if any(map(is_number, cells))] or rows
        return 2 * sum(len(cells) > 1 and all(map(test, cells)) for cells in rows) >= len(rows)

    for separator in (*_SEPARATORS[:3], " ", ","):  # 0,5 1,5 is two numbers
        if parts_most_rows(separator, is_number if separator == " " else lambda cell: True):
            return separator
    if parts_most_rows(" ", bool):
        return " "
    return _ONE_COLUMN if any(is_number(row.cell(0)) for row in _top(text, _ONE_COLUMN)) else ","


def _matches(cells: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """An exact spelling comes first, since s and S may both be names."""
    found: dict[str, list[int]] = {}
    for spelling in (str, _folded, _without_unit):
        taken = {place for places in found.values() for place in places}
        free: dict[str, list[int]] = {}
        for place, cell in enumerate(cells):
            if place not in taken:
                free.setdefault(spelling(cell), []).append(place)
        for name in names:
            if name not in found and (places := free.pop(spelling(name), None)):
                found[name] = places
    return found


def _folded(name: str) -> str:
    return re.sub(r"[\s_\-]+", "", folded(name).removeprefix("#"))


def _without_unit(name: str) -> str:
    return _folded(re.sub(r"\s*(\(.*\)|\[\D*\])$", "", name))


def _without_comments(rows: list[Row], values: Collection[str]) -> tuple[list[Row], list[Skipped]]:
    """The other rows, and the comments that may once have been data."""
    known = set(map(folded, values))
    marked = {
        r.line for r in rows if _COMMENT.match(r.cells[0]) and folded(r.cells[0]) not in known
    }
    if not marked:
        return rows, []
    plain = [row.cell(0) for row in rows if row.line not in marked]
    # #2 is a label, unless the column is one of numbers; and so is #red, if every row has one.
    comments = [row for row in rows if row.line in marked]
    if not plain or not is_number(plain[0]):
        label = r"#\d" if plain else r"#\S"
        comments = [row for row in comments if not re.match(label, row.cells[0])]
    lines = {row.line for row in comments}
    told = [Skipped(row, "a comment") for row in comments if row.cells[1:] or _has_number(row)]
    return [row for row in rows if row.line not in lines], told


def _has_row_names(table: Table, header: Row, lines: Sequence[str], names: Sequence[str]) -> bool:
    """Whether it is from R, whose header has no cell above the names of the rows."""
    rows, firsts = table.rows, [row.cell(0) for row in table.rows]
    if any(row.width != header.width + 1 for row in rows) or len(set(firsts)) < len(rows):
        return False
    texts = [lines[row.line - 1].strip(" ") for row in rows]
    quoted = all(text.startswith('"') for text in (lines[header.line - 1], *texts))
    ends_open = all(len(row.cells) < row.width for row in rows) and not texts[0].endswith('""')
    numbered = all(map(str.isdigit, firsts))
    if quoted and not ends_open:
        return numbered or table.separator != ","  # a comma may have torn a number in two
    counted = firsts == [str(n + 1) for n in range(len(rows))]
    if not counted or (table.separator == "," and not quoted) or header.width == 1:
        return False
    if not ends_open:
        _log.warning("%s: the header is a cell short, so column 1 is taken to count.", table.path)
        return True
    if _matches(header.cells[-1:], names) or table.separator == " ":
        return False  # each row just ends in a separator
    cause = "The first column may count the rows, as R's does, or each row may end in a separator."
    raise table.error(header, f"{cause} Give the header as many cells as the rows.")


def _check_widths(table: Table) -> None:
    """Cells beyond the header may mean that every cell before them has shifted."""
    if table.header is None or len(table.header.cells) == 1 < len(table.rows[0].cells):
        return  # that is a title, unless the caller finds its name there
    width = len(table.header.cells)
    for row in table.rows:
        if len(row.cells) > width:
            remedy = "Name every column."
            if table.separator == ",":
                remedy += " If a value holds a comma, such as 0,5, put it in quotes."
            cause = f"This row has {len(row.cells)} cells, but the header has {width}."
            raise table.error(row, f"{cause} {remedy}")


def _decimal_mark(text: str) -> str | None:
    """The mark of decimals in the convention that a number shows, if it shows one."""
    marks = re.findall("[.,]", text)
    if not marks or _TWO_READINGS.fullmatch(text) or not is_number(text):
        return None
    repeated = marks.count(marks[-1]) > 1  # so it parts thousands
    return "." if (marks[-1] == ".") != repeated else ","


def _read(text: str, whole: bool, marks: set[str | None], separator: str) -> float:
    if not is_number(text):
        if text.endswith("%") and is_number(text[:-1]):
            raise InputError(f"'{text}' is ambiguous. Write the number without the percent sign.")
        raise InputError(f"'{text}' is not a number." if text else "The cell is empty.")
    if not (doubtful := _TWO_READINGS.fullmatch(text)):
        return read_number(text)
    mark = doubtful[1]
    if len(marks) == 1:
        is_decimal = mark in marks
    elif mark == "," and whole and not text.endswith("000"):
        is_decimal = False
    elif mark == "." and not marks and _writes_points(text, separator):
        is_decimal = True
    else:
        thousands, decimal = readings(text.replace("\u2212", "-"))
        raise InputError(
            f"'{text}' is ambiguous: it may be {thousands} or {decimal}. Write {thousands} for "
            f"the first, or {text}0 for the second."
        )
    return read_number(text.replace(mark, "." if is_decimal else ""))


def _writes_points(text: str, separator: str) -> bool:
    """Spreadsheets part cells by commas where a point marks decimals, and else by semicolons."""
    return separator == "," or (separator != ";" and not may_be_thousands(text))
