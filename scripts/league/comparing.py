"""Compares two solvers' distances, with the intervals of the report's overall ranking."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from stochbench._analysis.cases import Case
from stochbench._analysis.ratios import Ratio, ratios

# A distance counts as no less than this, or one exact answer would decide a geometric mean.
FLOOR, GRID_FLOOR = 1e-4, 0.5
GRIDS = {"booking-limits", "call-centre", "flow-line", "lost-sales", "serial-stock"}
GRIDS |= {"ss-inventory", "capacity-inventory", "ss-periodic", "machine-repair"}
Floor = Callable[[str], float]  # of a problem, by its name
_RUN = np.dtype([("seed", int), ("distance", float)])
_FACTS = {"optimum": [], "objective_estimated": False}


class Comparison(NamedTuple):
    """Of the first solver's distances to the second's. lost: where its median is the larger."""

    ratio: Ratio
    problems: int
    lost: list[str]

    @property
    def over_seeds(self) -> str:
        return f"{self.ratio.ratio_low:.2f} to {self.ratio.ratio_high:.2f}"

    @property
    def over_problems(self) -> str:
        return f"{self.ratio.ratio_general_low:.2f} to {self.ratio.ratio_general_high:.2f}"


def floor(problem: str) -> float:
    return GRID_FLOOR if problem in GRIDS else FLOOR


def medians(distances: pd.DataFrame, floor: Floor = floor) -> pd.Series:
    """Of a table with a row for each problem, and a column for each seed."""
    return distances.median(axis=1).clip(lower=[floor(name) for name in distances.index])


def compare(first: pd.DataFrame, second: pd.DataFrame, floor: Floor = floor) -> Comparison:
    """On the problems that both have run."""
    problems, cases = first.index.intersection(second.index), {}
    for problem in problems:
        runs = np.zeros((2, first.shape[1]), _RUN)
        runs["seed"] = range(first.shape[1])
        runs["distance"] = first.loc[problem], second.loc[problem]
        cases[Case(problem, 0, 1, _FACTS, "distance")] = runs
    ratio = ratios(cases, to=1, floors={name: floor(name) for name in problems})[0]
    behind = medians(first, floor)[problems] > medians(second, floor)[problems]
    return Comparison(ratio, len(problems), list(problems[behind]))


def markdown(header: list[str], rows: list[list[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
