"""Breaks messages into lines that fit the window."""

import logging
import re
import shutil
import sys
import textwrap

_WIDEST = 100  # longer lines are hard to read, however wide the window
_COMMAND = re.compile(r" (?=pip install )")


def width() -> int:
    """The columns to fill: 80 where there is no window."""
    return min(shutil.get_terminal_size().columns, _WIDEST)


def wrapped(text: str, hanging: int = 0) -> str:
    """Each line broken between words. What follows a break is indented `hanging` more."""
    return "\n".join(_broken(line, hanging) for line in text.split("\n"))


def for_stderr(message: str) -> str:
    """Wrapped for a terminal; in a log it stays on one line, where a search finds it."""
    # A command gets a line of its own, so that it can be copied whole.
    return wrapped(_COMMAND.sub("\n  ", message)) if sys.stderr.isatty() else message


class WarningFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return for_stderr(f"Warning: {super().format(record)}")


def _broken(line: str, hanging: int) -> str:
    indent = " " * (len(line) - len(line.lstrip()) + hanging)
    # A path or a name that is cut in two cannot be copied.
    return textwrap.fill(
        line, width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
