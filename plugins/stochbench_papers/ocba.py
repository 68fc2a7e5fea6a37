"""How much OCBA gains over equal allocation. Brea (section 3) gives the method but no results."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

import stochbench as sb
from stochbench_papers._shared import (
    BREA,
    CONFIDENCE,
    Size,
    finished_runs,
    log_ticks,
    panels,
    plot_intervals,
    share,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DESIGNS, _DEVIATION = 10, 6
_BUDGETS = (200, 400, 700, 1100)
_LARGE_BUDGET = 3900  # for equal allocation alone, to show what it needs to catch up
_SOLVERS = {"OCBA": "ocba", "equal allocation": "equal-allocation"}
_ASSUMED = (
    "Ours is the share of runs that select the best design. The source has no experiment, so all "
    "is assumed: ten normal designs with means 0 to 9 and σ = 6, 10 replications of each at "
    "first, and then 20 a round."
)


@sb.study("ocba")
def ocba(*, seeds: Size = 2000) -> sb.Reproduction:
    """The probability of correct selection against budget, for OCBA and equal allocation.

    seeds: runs of each method at each budget.
    """
    cases = [(name, budget) for name in _SOLVERS for budget in _BUDGETS]
    cases.append(("equal allocation", _LARGE_BUDGET))
    correct = {(name, budget): _correct(_SOLVERS[name], budget, seeds) for name, budget in cases}
    shares = {case: share(outcomes) for case, outcomes in correct.items()}
    rows = [
        sb.Comparison.of_estimate(
            f"{name}, budget {budget}",
            interval,
            exact=None if name == "OCBA" else exact_equal_allocation(budget),
            note=_ASSUMED,
        )
        for (name, budget), interval in shares.items()
    ]
    rows += [
        sb.Comparison.of_estimate(
            f"OCBA less equal allocation, budget {budget}",
            sb.stats.paired_difference(
                correct["OCBA", budget], correct["equal allocation", budget], CONFIDENCE
            ),
            note="Paired by seed.",
        )
        for budget in _BUDGETS
    ]
    return sb.Reproduction(f"{BREA}, section 3", rows, {"correct-selection": _figure(shares)})


def exact_equal_allocation(budget: float) -> float:
    """The chance that every other design's sample mean is above that of the best."""
    from scipy.special import ndtr

    gaps = np.arange(1, _DESIGNS) * math.sqrt(budget / _DESIGNS) / _DEVIATION
    errors, weights = np.polynomial.hermite_e.hermegauss(80)
    return float(weights @ ndtr(gaps - errors[:, None]).prod(axis=1) / weights.sum())


def _correct(solver: str, budget: int, seeds: int) -> list[float]:
    problem = f"normal-means:k={_DESIGNS},sd={_DEVIATION}"
    runs = finished_runs([problem], [f"{solver}:n0=10,increment=20"], seeds=seeds, budget=budget)
    return [float(distance == 0) for distance in runs.sort_values("seed").distance]


def _figure(shares: dict[tuple[str, int], sb.stats.Interval]) -> Figure:
    figure, (axes,) = panels()
    for name in _SOLVERS:
        budgets = [budget for solver, budget in shares if solver == name]
        plot_intervals(axes, budgets, [shares[name, budget] for budget in budgets], label=name)
    smooth = np.geomspace(_BUDGETS[0], _LARGE_BUDGET, 40)
    exact = [exact_equal_allocation(budget) for budget in smooth]
    axes.plot(smooth, exact, color="0.15", linewidth=1, label="equal allocation, exact")
    log_ticks(axes, (*_BUDGETS, _LARGE_BUDGET))
    axes.set(xlabel="budget (replications)", ylabel="probability of correct selection")
    axes.set_title("Selecting the best of ten designs, with 99% intervals")
    axes.legend(loc="lower right")
    return figure
