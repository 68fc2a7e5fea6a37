"""A run's result as a loss without a scale, so that every case weighs the same."""

import math
from typing import NamedTuple, Self

import numpy as np

from stochbench._analysis.cases import Case
from stochbench._contract.arrays import Array

WORST = 4.0  # the loss of a failed run, and the most of any: 10,000 times the typical distance


class Scale(NamedTuple):
    """What is typical of a case. The loss is 0 there, and less is better."""

    field: str  # of a run: its distance, its gap, or without an optimum its objective
    typical: float
    unit: float  # negative if more is better

    @classmethod
    def of(cls, case: Case) -> Self:
        """From all of its runs, whichever solver made them."""
        field = case.measure if case.has_optimum else "objective"
        runs = np.concatenate(list(case.runs.values()))
        values = runs[field][runs["feasible"]]
        values = values if len(values) else np.ones(1)
        typical = float(np.median(values))
        if case.has_optimum:  # a hundredth of the typical, so that an exact hit has a logarithm
            return cls(field, max(typical, 0), 0.01 * float(abs(typical) or abs(values).max() or 1))
        spread = float(np.abs(values - typical).mean() or 0.01 * abs(typical) or 1)
        return cls(field, typical, -spread if case.facts["maximize"] else spread)

    def losses(self, values: Array, feasible: Array) -> Array:
        """In decades: of the ratio to the typical, or of the spreads away from it."""
        with np.errstate(all="ignore"):
            if self.field == "objective":
                found = np.arcsinh((values - self.typical) / self.unit) / math.log(10)
            else:  # asinh is a logarithm that also takes zero, and an estimated gap below it
                found = np.arcsinh(values / self.unit) - np.arcsinh(self.typical / self.unit)
                found = found / math.log(10)
        return np.where(feasible & (found < WORST), found, WORST)
