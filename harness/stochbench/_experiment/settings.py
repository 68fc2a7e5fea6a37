"""An experiment's settings and their limits, the same for flags, files and `sb.run`."""

from pathlib import Path
from typing import Annotated, Any, Literal

from stochbench._plugins.parameters import Parameter, Range

MAX_RUNS = 100_000_000
MAX_COMBINATIONS = 100_000  # of problem, solver and noise level
MAX_SPECS = 10_000  # problems, or solvers
MAX_FILE_BYTES = 1_000_000

SETTINGS = {
    setting.name: setting
    for setting in (
        Parameter("noise", tuple[Annotated[float, Range(at_least=0)], ...], (0.0,)),
        Parameter("seeds", Annotated[int, Range(at_least=1, at_most=MAX_RUNS)], 30),
        Parameter("budget", Annotated[int, Range(at_least=1, at_most=10**12)], 1000),
        Parameter("crn", bool, False),
        Parameter("score_replications", Annotated[int, Range(at_least=2, at_most=10**7)], 200),
        Parameter("jobs", Annotated[int, Range(at_least=1, at_most=4096)] | Literal[-1], None),
        Parameter("timeout", Annotated[float, Range(above=0)], None),
        Parameter("out", Path, None),
    )
}


def read_setting(name: str, value: Any) -> Any:
    """A setting's checked value; None stands for its default."""
    return SETTINGS[name].default if value is None else SETTINGS[name].convert(value)
