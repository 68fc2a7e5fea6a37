"""One plan of a front, which the other commands take in place of a point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stochbench import stats
from stochbench._decide.showing.sheet import by_variable, joined
from stochbench._text.value_text import label, value_text


@dataclass(frozen=True, eq=False)
class FrontPlan:
    """A plan that `optimize` found. Its figures are from scenarios that did not choose it.

    Attributes:
        x: The point: a mapping on a named space, and else an array.
        values: The estimate of each objective, by its output's name. Another measure goes by its
            `str`, as in `"the 0.9 quantile of waits"`, and one without a name by `"objective"`.
        requirements: The estimate of each requirement's output, by its name.
        verdicts: For each requirement, `met`, `broken` or `cannot tell yet`.
        outputs: The estimated mean of each named output that is one number.
        gains: By how much each objective is better than at the start, on the same scenarios. A
            front has them only if you or the problem gave a start.
        beats_start: Whether those intervals show that it is better in one and worse in none. It
            is false if it breaks a requirement or often fails, or if the model supports no claim.
    """

    x: Any
    values: dict[str, stats.Interval]
    requirements: dict[str, stats.Interval]
    verdicts: dict[str, str]
    outputs: dict[str, stats.Interval]
    gains: dict[str, stats.Interval]
    beats_start: bool


def point_of(given: Any) -> Any:
    """A plan as its point, alone or in a list. Anything else stays as it is."""
    if isinstance(given, list | tuple) and any(isinstance(one, FrontPlan) for one in given):
        return list(map(point_of, given))
    return given.x if isinstance(given, FrontPlan) else given


def plans_frame(plans: Sequence[FrontPlan]) -> Any:
    """A row for each plan. No further column has a bare name, which might be a variable's."""
    import pandas as pd

    return pd.DataFrame([joined(_variables(plan), _figures(plan), ()) for plan in plans])


def _variables(plan: FrontPlan) -> dict[str, Any]:
    def cell(value: object) -> object:
        if isinstance(value, np.ndarray):
            return value_text(value)
        return value if type(value) in (int, float) else label(value)

    return {name: cell(value) for name, value in by_variable(plan.x).items()}


def _figures(plan: FrontPlan) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for group in (plan.values, plan.requirements, plan.outputs):
        for name, one in group.items():
            ends = {f"{name} estimate": one.mean, f"{name} low": one.low, f"{name} high": one.high}
            if not np.isclose(found.get(f"{name} estimate", np.nan), one.mean, 1e-12, 0):
                found = joined(found, ends, ())
    return found | {f"{name} verdict": verdict for name, verdict in plan.verdicts.items()}
