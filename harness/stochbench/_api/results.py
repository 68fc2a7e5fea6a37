"""`sb.Results` and `sb.load`."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from stochbench._analysis.summary import summarize
from stochbench._store.snapshot import COLUMNS, Snapshot


class Results:
    """The runs of an experiment, as `sb.run` and `sb.load` return them."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def __repr__(self) -> str:
        return f"<Results of {len(self._snapshot):,} runs>"

    @cached_property
    def runs(self) -> pd.DataFrame:
        """One row a run. Failed runs and infeasible answers have infinite distance and gap."""
        rows = (tuple(row.values()) for row in self._snapshot.rows())
        return pd.DataFrame(rows, columns=COLUMNS)

    def summary(self) -> pd.DataFrame:
        """One row for each problem, noise level and solver: quantiles and failures."""
        return pd.DataFrame(summarize(self._snapshot))


def load(folder: str | os.PathLike[str], *others: str | os.PathLike[str]) -> Results:
    """The runs stored in a folder, or in several that are comparable."""
    return Results(Snapshot.of(*(Path(name).expanduser() for name in (folder, *others))))
