"""Cardona's two inventory examples, and the service-level case that the report reviews."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_papers._shared import (
    CONFIDENCE,
    Array,
    Size,
    finished_runs,
    legend_below,
    panels,
    share,
)
from stochbench_problems.eoq import eoq
from stochbench_problems.qr_events import qr_events
from stochbench_problems.qr_inventory import qr_inventory
from stochbench_problems.ss_service import ss_service

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_PUBLISHED = {"Q": 320, "R": 94}
_FORMULA_BUDGET = 2000
_REPLICATIONS = 20

_EOQ = "The source prints no number for Q. The range 1 to 100,000 and the budget are assumed."
_REPEATABLY = (
    'Ours is the share of runs that end on the best whole Q; "repeatably" is read as most.'
)
_COSTS = (
    "The published Q and R are those in the source's code; what its own search found is not "
    "printed. The costs are assumed, as those that give this answer, so agreement tests the search "
    "and not the model. Ours is the median over runs; exact is the optimum. The budgets, and "
    f"{_REPLICATIONS} replications a point on a simulation, are assumed too."
)
_SERVICE = (
    "The source gives only the 90% service level; the other parameters, the budget and "
    f"{_REPLICATIONS} replications a point are assumed. Cost and service "
    "are estimated from fresh replications."
)
_ROUNDED_UP = "The source's Q looks like the formula's optimum rounded up."
_FLAT = "Near its optimum the cost varies less than the noise, so the search cannot place it."
_OTHER_DEMAND = (
    "The published point suits uniform demand in a lead time. In the event simulation that demand "
    "is Poisson, so far less safety stock is best. The source's simulation missed its point too."
)


class Search(NamedTuple):
    name: str
    problem: sb.Problem
    runs: pd.DataFrame

    @property
    def answers(self) -> Array:
        return np.array(self.runs.x.tolist())

    def cost(self, x: Any) -> float | None:
        return float(self.problem.mean(np.array(x, float))) if self.problem.mean else None


def _qr_formula() -> sb.Problem:
    """qr-inventory's expected cost, without its noise."""
    noisy = qr_inventory()
    return sb.Problem(noisy.space, mean=noisy.mean, optimum=noisy.optimum)


@sb.study("cardona-inventory")
def cardona_inventory(
    *, seeds: Size = 30, budget: Annotated[int, sb.Range(at_least=1000)] = 10_000
) -> sb.Reproduction:
    """Cardona's inventories: the order quantity, (Q, R), and (s, S) with a service level.

    seeds: runs of each search.
    budget: replications for a run on a simulation model; formulas get 2,000 evaluations.
    """

    def search(name: str, problem: Callable[[], sb.Problem], solver: str, budget: int) -> Search:
        return Search(
            name, problem(), finished_runs([problem], [solver], seeds=seeds, budget=budget)
        )

    averaging = f"scatter-search:replications={_REPLICATIONS}"
    quantity = search("EOQ", eoq, "random-local", _FORMULA_BUDGET)
    formula = search("(Q, R) formula", _qr_formula, "scatter-search", _FORMULA_BUDGET)
    sampled = search("(Q, R) sampled demand", qr_inventory, averaging, budget)
    events = search("(Q, R) events", qr_events, averaging, budget)
    service = search("(s, S) service level", ss_service, averaging, budget)
    rows = [
        *_eoq_rows(quantity),
        *_qr_rows(formula, {"Q": _ROUNDED_UP, "R": ""}),
        *_qr_rows(sampled, {"Q": _FLAT, "R": _FLAT}),
        *_qr_rows(events, {"Q": _FLAT, "R": _OTHER_DEMAND}),
        *_service_rows(service),
    ]
    figures = {
        "qr-answers": _qr_figure([formula, sampled, events]),
        "service": _service_figure(service),
    }
    return sb.Reproduction('Cardona, "Simulación Optimización", EAFIT, 2007', rows, figures)


def _median(values: Any) -> sb.stats.Interval:
    return sb.stats.quantile_interval(values, 0.5, CONFIDENCE)


def _eoq_rows(search: Search) -> Iterator[sb.Comparison]:
    best = search.problem.optimum[0]
    yield sb.Comparison.of_claim(
        "EOQ: runs that find the optimum",
        share(search.runs.distance == 0),
        "exactly, and repeatably",
        above=0.5,
        note=f"{_REPEATABLY} {_EOQ}",
    )
    yield sb.Comparison.of_runs("EOQ: Q", search.answers[:, 0], exact=best[0], note=_EOQ)
    yield sb.Comparison.of_runs("EOQ: cost", search.runs.objective, exact=search.cost(best))


def _qr_rows(search: Search, reasons: dict[str, str]) -> Iterator[sb.Comparison]:
    best = search.problem.optimum[0]
    for axis, (name, published) in enumerate(_PUBLISHED.items()):
        yield sb.Comparison.of_estimate(
            f"{search.name}: {name}",
            _median(search.answers[:, axis]),
            published,
            rounding=0.5,
            exact=best[axis],
            note=_COSTS,
            reason=reasons[name],
        )
    yield sb.Comparison.of_estimate(
        f"{search.name}: cost", _median(search.runs.objective), exact=search.cost(best), note=_COSTS
    )
    if (cost := search.cost(list(_PUBLISHED.values()))) is not None:
        yield sb.Comparison.of_estimate(f"{search.name}: cost of the published point", cost)


def _service_rows(search: Search) -> Iterator[sb.Comparison]:
    runs = search.runs
    ours = {
        "runs that meet it": share(runs.feasible),
        "median s": _median(search.answers[:, 0]),
        "median S": _median(search.answers[:, 1]),
        "median cost": _median(runs.objective.where(runs.feasible, math.inf)),
        "median gap": _median(runs.gap),
    }
    for name, interval in ours.items():
        yield sb.Comparison.of_estimate(f"{search.name}: {name}", interval, note=_SERVICE)


def _mark(axes: Any, answers: Array, best: Array, label: str) -> None:
    axes.plot(*answers.T, "o", color="C0", alpha=0.6, markeredgewidth=0, label="our answers")
    axes.plot(*best, "+", color="black", markersize=11, label=label)


def _qr_figure(searches: list[Search]) -> Figure:
    figure, axes = panels(1, len(searches), sharex=True, sharey=True)
    for panel, search in zip(axes, searches, strict=True):
        _mark(panel, search.answers, search.problem.optimum[0], "optimum")
        panel.plot(*_PUBLISHED.values(), "D", color="C1", fillstyle="none", ms=8, label="published")
        panel.set(title=search.name, xlabel="order quantity Q")
    axes[0].set_ylabel("reorder point R")
    legend_below(figure, 3)
    return figure


def _service_figure(search: Search) -> Figure:
    figure, (axes,) = panels()
    to_span = np.array([[1, -1], [0, 1]])  # (s, S) to (s, S - s), as s and S are nearly equal
    answers, met = search.answers @ to_span, search.runs.feasible.to_numpy()
    _mark(axes, answers[met], search.problem.optimum[0] @ to_span, "estimated optimum")
    if not met.all():
        axes.plot(*answers[~met].T, "x", color="C1", label="answers that miss the service level")
    axes.set(xlabel="reorder point s", ylabel="S − s", title="(s, S) with a 90% service level")
    legend_below(figure, 3)
    return figure
