"""What is asked of a problem's outputs: a direction for one, and bounds for others."""

import math
import numbers
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array, show
from stochbench._contract.measures import CVaR, Of, check_of
from stochbench._errors import InputError


@dataclass(frozen=True)
class Requirement:
    """Bounds on a further output, such as a service level, or on a formula of the point.

    Args:
        name: Its name in messages and reports. Without `of` or `formula`, it bounds the
            expectation of the output of that name.
        lower: The least value that is allowed.
        upper: The greatest value that is allowed.
        mean: `mean(x)` gives the exact value of what is bounded, if it is known.
        of: What is bounded: an output's name, an `sb.Quantile`, an `sb.CVaR` or an `sb.Ratio`.
        formula: `formula(x)` gives what is bounded, with no simulation. Solvers may call it free.
        tolerance: By how much a bound may be missed, and still count as met.

    Raises:
        InputError: If there is no bound, the lower one is above the upper one, or the arguments
            contradict each other.
    """

    name: str
    _: KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    mean: Callable[[Any], float] | None = None
    of: Of | None = None
    formula: Callable[[Any], float] | None = None
    tolerance: float = 0.0

    def __post_init__(self) -> None:
        try:
            in_order = self.lower <= self.upper
        except TypeError:
            raise InputError(
                f"The bounds of the requirement '{self.name}' must be numbers, not "
                f"{show(self.lower)} and {show(self.upper)}. Leave out one that does not apply."
            ) from None
        if not in_order or (self.lower, self.upper) == (-math.inf, math.inf):
            raise InputError(
                f"The requirement '{self.name}' needs a lower bound, an upper bound, "
                "or both in that order."
            )
        check_of(self.of, f"In the requirement '{self.name}', of")
        if fault := self._fault():
            raise InputError(f"The requirement '{self.name}' {fault}")

    def _fault(self) -> str:
        if not isinstance(self.tolerance, numbers.Real) or not 0 <= self.tolerance < math.inf:
            return f"needs a finite tolerance of 0 or more, not {show(self.tolerance)}."
        if self.formula is not None and not callable(self.formula):
            return f"needs a function of the point as its formula, not {show(self.formula)}."
        if self.formula is not None and (self.mean, self.of) != (None, None):
            return "has a formula, which gives its value. Leave out mean and of."
        if isinstance(self.of, CVaR) and math.isfinite(self.lower - self.upper):
            return "bounds a CVaR on both sides, so it has no bad side. Keep one bound."
        return ""

    def excess(self, value: Any) -> Any:
        """Measure how far a value lies beyond the bounds.

        Args:
            value (float | Array): A value of the output, or an array of them.

        Returns:
            (float | Array): The distance of each beyond the nearer bound. It is negative inside
            them.
        """
        if self.lower == -math.inf:
            return value - self.upper
        if self.upper == math.inf:
            return self.lower - value
        return np.maximum(self.lower - value, value - self.upper)


def exact_function(need: Requirement) -> Callable[[Any], float] | None:
    """What gives its value without simulation, if anything does."""
    return need.mean if need.formula is None else need.formula


def widened_bounds(need: Requirement) -> tuple[float, float]:
    """The lower and the upper one, with the stated tolerance added."""
    return need.lower - need.tolerance, need.upper + need.tolerance


def sign_of(maximize: bool) -> int:
    """The factor on an objective that makes less better."""
    return -1 if maximize else 1


def signs_of(senses: Iterable[bool]) -> Array:
    """The same for several objectives."""
    return np.array([sign_of(maximize) for maximize in senses], float)
