"""Zheng and Federgruen's 24 optimal (s, S) policies, by computation and by simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, NamedTuple

import stochbench as sb
from stochbench_papers._optima import found_row, optimality_row, point_text, selected
from stochbench_papers._shared import Array, legend_below, panels
from stochbench_problems.ss_periodic import ss_periodic

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SOURCE = (
    'Zheng and Federgruen, "Finding optimal (s, S) policies is about as simple as evaluating a '
    'single policy", 1991'
)
_SECOND_HAND = "Second-hand: the published figures are from the tests of stockpyl, not the paper."
_RARE = (
    "Where nearly every period orders, a low s differs from the best only after a rare small "
    "demand. If the replications have none, the two look identical on common random numbers."
)
_COSTS = {"K": 64, "k": 0, "h": 1, "p": 9}


class _Row(NamedTuple):
    D: int
    s: int  # they order at or below s, and the model below s
    S: int
    cost: float


_PUBLISHED = tuple(_Row(*row) for row in (
    (10, 6, 40, 35.022), (15, 10, 49, 42.698), (20, 14, 62, 49.173), (21, 15, 65, 50.406),
    (22, 16, 68, 51.632), (23, 17, 52, 52.757), (24, 18, 54, 53.518), (25, 19, 56, 54.262),
    (30, 23, 66, 57.819), (35, 28, 77, 61.215), (40, 33, 87, 64.512), (45, 37, 97, 67.776),
    (50, 42, 108, 70.975), (51, 43, 110, 71.611), (52, 44, 112, 72.246), (55, 47, 118, 74.149),
    (59, 51, 126, 76.679), (60, 52, 129, 77.306), (61, 52, 131, 77.929), (63, 54, 73, 78.287),
    (64, 55, 74, 78.402), (65, 56, 75, 78.518), (70, 62, 81, 79.037), (75, 67, 86, 79.554),
))  # fmt: skip


@sb.study("zheng-federgruen")
def zheng_federgruen(
    *,
    delta: Annotated[float, sb.Range(at_least=0.01)] = 0.2,
    systems: Annotated[int, sb.Range(at_least=1, at_most=24)] = 24,
) -> sb.Reproduction:
    """The best (s, S) policy for 24 Poisson demands, computed and selected by simulation.

    delta: the least difference in cost that the selection must resolve.
    systems: how many of the demands to take, from the smallest.
    """
    method = (
        f"Kim and Nelson's procedure at 95% and δ = {delta:g}, among all policies within the "
        "bounds. Policies are written as the source does, ordering at or below s."
    )
    rows, found = [], {}
    for system in _PUBLISHED[:systems]:
        problem, name = ss_periodic(D=system.D, **_COSTS), f"D = {system.D}"
        s, S = found[system] = selected(problem, problem.space.points(), delta=delta).x
        least, policy = problem.mean(problem.optimum[0]), point_text((system.s, system.S))
        rows += [
            sb.Comparison.of_estimate(
                f"{name}: least cost", least, system.cost, rounding=0.0005, note=_SECOND_HAND
            ),
            optimality_row(
                f"{name}: excess cost", problem, (system.s + 1, system.S), policy, _SECOND_HAND
            ),
            found_row(
                f"{name}: cost of {point_text((s - 1, S))}, found by simulation",
                problem.mean((s, S)),
                system.cost,
                delta,
                f"{_SECOND_HAND} {method}",
                _RARE,
            ),
        ]
    return sb.Reproduction(_SOURCE, rows, {"policies": _figure(found)})


def _figure(found: dict[_Row, Array]) -> Figure:
    figure, (axes,) = panels()
    demands, lows, highs, _ = zip(*found, strict=True)
    hollow = {"linestyle": "", "marker": "o", "markersize": 7, "fillstyle": "none"}
    axes.plot(demands, highs, color="C0", label="S, published (second-hand)", **hollow)
    axes.plot(demands, lows, color="C1", label="s, published (second-hand)", **hollow)
    axes.plot(demands, [S for _, S in found.values()], ".", color="C0", label="S, by simulation")
    axes.plot(
        demands, [s - 1 for s, _ in found.values()], ".", color="C1", label="s, by simulation"
    )
    axes.set(xlabel="mean demand D", ylabel="level", title="The best (s, S) policy")
    legend_below(figure, 2)
    return figure
