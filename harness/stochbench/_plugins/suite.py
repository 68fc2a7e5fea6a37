"""A suite: a named, versioned list of problems."""

from collections.abc import Sequence
from dataclasses import dataclass

from stochbench._errors import InputError
from stochbench._plugins.definition import Definition, Spec


@dataclass(frozen=True, eq=False)
class Suite:
    """Problems that are run together, as in `stochbench run --suite NAME`.

    Args:
        name: The name by which `--suite` refers to it.
        problems: SPECs, which may sweep, or decorated functions. They are kept as a tuple.
        version: Raise it whenever the problems change, so that papers can name what they ran.
        summary: A line for `stochbench list`.

    Raises:
        InputError: If the name is empty, or there is no list of problems.
    """

    name: str
    problems: Sequence[str | Definition | Spec]
    version: int | str = 1
    summary: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A suite needs a name, not {self.name!r}.")
        listed = isinstance(self.problems, Sequence) and not isinstance(self.problems, str)
        if not listed or not self.problems:
            raise InputError(f"The suite '{self.name}' needs a list of one or more problems.")
        vars(self)["problems"] = tuple(self.problems)
