"""How a run ended, from the words and columns in which other tools say so."""

import logging
import re
from collections import defaultdict

from stochbench._text.numerals import is_plain
from stochbench._text.phrases import listing
from stochbench._text.table import Row, Table
from stochbench._text.value_text import abridged

_log = logging.getLogger("stochbench")

EMPTY = ("", "na", "nan", "null", "none", "missing")  # as R, MATLAB, pandas and Julia write it
_TRUE, _FALSE = ("true", "t", "yes", "y", "1", "1.0"), ("false", "f", "no", "n", "0", "0.0")

_STATES = ("status", "state", "run status", "exit status", "termination status", "termination")
_RESULTS = ("result", "outcome")  # which often hold other things
_FAILURE_FLAGS = {"failed": "error", "failure": "error", "crashed": "crashed"}
_FAULTS = ("error", "exception", "error message", "traceback")
_EXIT_CODES = ("exit code", "return code", "exit status")
_SUCCESS_FLAGS = ("success", "succeeded", "successful", "ok")
_COLUMNS = (*_STATES, *_RESULTS, *_FAILURE_FLAGS, *_FAULTS, *_EXIT_CODES, *_SUCCESS_FLAGS)

_ENDINGS = {
    "skipped": r"skip\w*|not run",
    "timeout": r"timed? ?out",
    "crashed": r"crash\w*|killed|died|segfault|sigsegv|sigkill|oom|memout|out of memory",
    "error": r"fail\w*|err|error\w*|exception|abort\w*|abnormal|diverged|cancell?ed|interrupted"
    r"|unsuccessful|not ok|broken|abandoned",
}
_DENIED = re.compile(r"\b(?:no|without) (?:error|failure|exception)s?\b")
_WELL = re.compile(
    r"^(?:ok|okay|success\w*|succeeded|complete\w*|done|finished|converged|(?:locally )?solved"
    r"|optimal|pass\w*)\b"
)
_THEN_FAILED = re.compile(r"fail|crash|with[ _](?:an )?error")
_AT_A_LIMIT = re.compile(r"\b(?:max\w*|limit|budget)\b")


class Statuses:
    """Reads the status of each row, and remembers what it had to assume."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._columns = table.columns([*dict.fromkeys(_COLUMNS), "exitflag", "message"])
        self._assumed: dict[str, list[int]] = defaultdict(list)

    def of(self, row: Row, spent_all: bool) -> str:
        """One of our statuses. `spent_all` is whether the run had used its whole budget."""
        cells = {name: row.cell(column) for name, column in self._columns.items()}
        cells = {name: text for name, text in cells.items() if text.casefold() not in EMPTY}
        for column, text in cells.items():
            if failure := _failure(column, text):
                if column != "status":
                    self._assume(row, f"counts as failed, by the column '{column}'")
                return failure
        states = [text for name, text in cells.items() if name in _STATES]
        if any(_WELL.search(_words(text)) and not ending_in(text) for text in states):
            return "ok"
        at_a_limit = _AT_A_LIMIT.search(_words(" ".join([*states, cells.get("message", "")])))
        flags = [cells[name] for name in _SUCCESS_FLAGS if name in cells]
        flags += [text for text in states if not is_plain(text)]
        if any(text.casefold() in _FALSE for text in flags):
            # scipy reports no success whenever it is the budget that stops it.
            if spent_all or at_a_limit:
                self._assume(row, "has no success, but reached a limit, so its x is scored")
                return "ok"
            self._assume(row, "has no success, and so counts as failed")
            return "error"
        if not at_a_limit and not any(text.casefold() in _TRUE for text in flags):
            for text in states:
                if text != "0" and not _DENIED.search(_words(text)):
                    self._assume(row, f"has the unclear status '{abridged(text)}', and is scored")
        return "ok"

    def warn(self) -> None:
        """Say what was assumed."""
        for what, lines in list(self._assumed.items())[:5]:
            _log.warning(
                "%s, line %s: the run %s. To settle it, keep one column status of ok or failed.",
                *(self._table.path, listing([*map(str, sorted(lines))]), what),
            )

    def _assume(self, row: Row, what: str) -> None:
        self._assumed[what].append(row.line)


def ending_in(text: str) -> str | None:
    """The status of a run without an answer, if the text names one, as FAILED or ValueError do."""
    words = _DENIED.sub("", _words(text))
    return next((s for s, said in _ENDINGS.items() if re.search(rf"\b(?:{said})\b", words)), None)


def _failure(column: str, text: str) -> str | None:
    word = text.casefold()
    if column in _FAILURE_FLAGS:
        return _FAILURE_FLAGS[column] if word in _TRUE else None
    if is_plain(text):  # tools agree on two kinds of code only, and an error may be a distance
        if column in _EXIT_CODES and float(text):
            return "crashed"
        return "error" if column == "exitflag" and float(text) < 0 else None
    if column in _FAULTS:
        harmless = word in (*_FALSE, "n/a") or _WELL.search(word) or _DENIED.search(word)
        told = word in _TRUE or re.search(r"[^\W\d_]{3}", word)
        return ending_in(text) or ("error" if told and not harmless else None)
    # Neither `converged: error below tolerance` nor a result of `error=0.3` is a failure.
    if column == "message" or (column in _RESULTS and re.search(r"\d", text)):
        return None
    return None if _WELL.search(_words(text)) and not _THEN_FAILED.search(word) else ending_in(text)


def _words(text: str) -> str:
    return " ".join(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold()))
