"""The terms of a selection, and where it stands after a stage."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._contract.goals import Requirement, sign_of
from stochbench._estimate.verdict import Assessment

Indices = NDArray[np.int64]  # of designs, or of scenarios

WINNER = "winner's estimate"  # the stage
FEASIBILITY_SHARE = 0.5  # of the error, where there are requirements
_LEAST_STAGE = 8  # replications a design, so that even two survivors occupy 16 workers


@dataclass(frozen=True, kw_only=True)
class Rules:
    """The terms of a selection.

    Attributes:
        delta: The least difference in the objective that matters.
        confidence: The least chance of a correct selection.
        maximize: Whether more is better.
        first_stage: The replications of each design from which variances are estimated.
        cap: The most replications of one design.
        fresh: The replications that estimate the winner.
        simulated: Whether outputs may vary. Otherwise they are exact means.
        requirements: Bounds on the outputs after the objective.
        tolerances: One for each requirement, or None for the default.
        origins: For each requirement, the position of the problem's own. By default, its own.
        batch: The replications in one observation, which is what the counts above are of.
    """

    delta: float
    confidence: float = 0.95
    maximize: bool = False
    first_stage: int = 20
    cap: int = 1_000_000
    fresh: int = 100
    simulated: bool = True
    requirements: Sequence[Requirement] = ()
    tolerances: Sequence[float | None] = ()
    origins: Sequence[int] = ()
    batch: int = 1

    @property
    def sign(self) -> int:
        """The factor that makes less better."""
        return sign_of(self.maximize)

    @property
    def feasibility_error(self) -> float:
        return (1 - self.confidence) * FEASIBILITY_SHARE if self.requirements else 0.0

    @property
    def comparison_error(self) -> float:
        return 1 - self.confidence - self.feasibility_error

    @property
    def zone_flags(self) -> str:
        """The flags that shorten it when they are widened."""
        return "--delta or --tolerance" if self.requirements else "--delta"

    def stage_ends(self) -> Iterator[int]:
        """The replications that a survivor has after each stage. They grow by about an eighth.

        They are fixed in advance. Looking at such times only, and not after every replication,
        cannot raise the error (Jennison, Johnstone and Turnbull, 1982).
        """
        end = self.first_stage
        while end < self.cap:
            yield end
            end += _LEAST_STAGE * math.ceil(end / _LEAST_STAGE / 8)
        yield self.cap

    def remaining(self, totals: Array, done: Indices | int) -> int:
        """The further replications that bring designs to these totals, or to the cap."""
        return self.batch * int(np.maximum(np.ceil(np.minimum(totals, self.cap)) - done, 0).sum())


@dataclass(frozen=True)
class Ranking:
    """Where a procedure stands.

    Attributes:
        survivors: The designs that may yet be chosen, the likeliest first.
        finished: Whether it has ended by its own rule, with one survivor or none.
        tolerances: Those of the requirements, once they are known.
        assess: Estimates a design from the replications that ranked it.
        remaining: Forecasts the further replications: given True, if the means stay as they are,
            and given False, if every test is a close call. It holds until the next stage.
        cap: The replications of a survivor, if `time` or `more` has ended it there.
    """

    survivors: Indices
    finished: bool = False
    tolerances: tuple[float, ...] = ()
    assess: Callable[[int], Assessment] | None = None
    remaining: Callable[[bool], int] | None = None
    cap: int | None = None
