"""Keeps a library's warnings and log messages out of a run."""

import contextlib
import logging
import warnings
from collections.abc import Iterator


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence warnings and logging, and leave both as they were found."""
    # While the root logger has a handler, a library's call of basicConfig adds none.
    root, placeholder = logging.getLogger(), logging.NullHandler()
    disabled = root.manager.disable
    root.addHandler(placeholder)
    logging.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(disabled)
        root.removeHandler(placeholder)
