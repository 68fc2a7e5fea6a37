"""The errors that users are meant to read."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy, and is shown without a traceback."""


class InterruptedRunError(RuntimeError):
    """The harness could not go on. Finished runs are stored, and the same command resumes."""


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones, with the likeliest intent."""
    names = sorted(known)
    close = difflib.get_close_matches(name.lower(), names, n=1)
    guess = f" Did you mean '{close[0]}'?" if close else ""
    choices = f" Choose from: {', '.join(names)}." if names else " There are none to choose from."
    return InputError(f"Unknown {what} '{name}'.{guess}{choices}")


def describe(error: BaseException) -> str:
    """An exception on one line: its type and its text."""
    text = " ".join(str(error).split())
    return f"{type(error).__name__}: {text}" if text else type(error).__name__
