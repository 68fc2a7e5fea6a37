"""Every entrant's scores, as tables with a row for each problem and a column for each seed."""

import functools
from typing import NamedTuple

import comparing
import numpy as np
import pandas as pd
from running import read_toml
from scoring import gap_floor, gaps

OURS = "adaptive-surface"
# The step ellipsoid is least on a flat patch, so the distance to one point of it means little.
_BY_GAP = {"bbob-noisy-115"}


class Setting(NamedTuple):
    """A formula's one set of runs serves with and without common random numbers."""

    budget: int
    crn: bool
    by_gap: bool = False  # else by distance, where the optimum is known


class Standings:
    def __init__(self, runs: dict[str, pd.DataFrame]) -> None:
        self.problems = read_toml("problems")
        tables = [table.assign(entrant=name) for name, table in runs.items() if len(table)]
        self.runs = pd.concat(tables, ignore_index=True).query("status != 'skipped'").copy()
        for name, own in self.runs.groupby("problem"):
            self.runs.loc[own.index, "gap"] = gaps(own, self.problems[name].get("least", np.inf))
        self.gap_floors = {name: gap_floor(own) for name, own in self.runs.groupby("problem")}
        self.by_distance = set(self.runs.problem[self.runs.distance.notna()]) - _BY_GAP
        self.simulations = [name for name, one in self.problems.items() if one.get("simulation")]
        self.scores, self.medians = functools.cache(self._scores), functools.cache(self._medians)

    def floor(self, setting: Setting) -> comparing.Floor:
        by_distance = () if setting.by_gap else self.by_distance
        return lambda name: comparing.floor(name) if name in by_distance else self.gap_floors[name]

    def _scores(self, setting: Setting) -> dict[str, pd.DataFrame]:
        """By entrant, on the problems that it ran."""
        runs = self.runs[self.runs.budget == setting.budget]
        runs = runs[runs.crn == (setting.crn & runs.problem.isin(self.simulations))]
        by_distance = runs.problem.isin(() if setting.by_gap else self.by_distance)
        runs = runs.assign(score=runs.distance.where(by_distance, runs.gap))
        return {
            name: own.pivot(index="problem", columns="seed", values="score")
            for name, own in runs.groupby("entrant", sort=False)
        }

    def _medians(self, setting: Setting) -> pd.DataFrame:
        """By problem and entrant."""
        floor, scores = self.floor(setting), self.scores(setting).items()
        table = pd.DataFrame({name: comparing.medians(own, floor) for name, own in scores})
        return table.reindex([name for name in self.problems if name in table.index])

    def best_rivals(self, setting: Setting) -> pd.Series:
        return self.medians(setting).drop(columns=OURS).dropna(how="all").idxmin(axis=1)

    def best_rival(self, setting: Setting) -> pd.DataFrame:
        """The scores of the rival with the least median on each problem, luck included."""
        scores, best = self.scores(setting), self.best_rivals(setting)
        return pd.DataFrame([scores[name].loc[problem] for problem, name in best.items()])

    def picked_rival(self, setting: Setting) -> pd.DataFrame:
        """At each seed, the score of the rival that has the least median on the other seeds."""
        rivals = pd.concat(self.scores(setting)).drop(index=OURS)
        return pd.DataFrame(
            pd.Series(_picked(own), own.columns, name=problem)
            for problem, own in rivals.groupby(level="problem")
        )


def _picked(rivals: pd.DataFrame) -> list[float]:
    return [rivals[seed][rivals.drop(columns=seed).median(axis=1).idxmin()] for seed in rivals]
