"""The rows of a study that checks a published optimum exactly, and finds it by simulation."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import stochbench as sb


def point_text(x: Any) -> str:
    return str(tuple(int(value) for value in x))


def selected(spec: Any, designs: Any = None, **settings: Any) -> Any:
    """A study fails rather than print a choice that has no guarantee."""
    choice = sb.select(spec, designs, jobs=1, progress=False, **settings)
    if choice.interrupted:
        raise KeyboardInterrupt
    if not choice.guaranteed:
        raise RuntimeError(f"A selection did not finish: {choice.guarantee}")
    return choice


def optimality_row(
    item: str, problem: sb.Problem, x: Sequence[int], published: str, note: str
) -> sb.Comparison:
    """Whether the published point x is optimal, and what it loses if not."""
    assert problem.mean is not None
    return sb.Comparison(
        item,
        f"{published} is optimal",
        abs(problem.mean(x) - problem.mean(problem.optimum[0])),
        verdict="agrees" if np.all(problem.optimum == x, axis=1).any() else "differs",
        rule="Agrees if the published point is one of our exact optima.",
        note=note,
    )


def found_row(
    item: str, value: float, published: float, delta: float, note: str, reason: str = ""
) -> sb.Comparison:
    """Whether a point found by simulation, whose exact mean is `value`, is as good as published."""
    return sb.Comparison(
        item,
        published,
        value,
        verdict="agrees" if abs(value - published) <= delta + 0.0005 else "differs",
        rule="Agrees if the exact mean of the point found is within δ of the published value, "
        "widened by its rounding.",
        note=note,
        reason=f"The simulation missed the optimum. {reason}".strip(),
    )
