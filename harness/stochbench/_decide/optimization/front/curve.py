"""Estimates the chosen plans and the start on fresh scenarios, and keeps those that stand.

A plan that these replications show to be dominated or broken is dropped. That favours the lucky a
little, so the intervals of the others are widened to make up for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array, distinct_points
from stochbench._decide.optimization.estimates import Compared
from stochbench._decide.optimization.formulas import is_allowed
from stochbench._decide.optimization.front.shortlist import excess, undominated
from stochbench._decide.optimization.table import Table
from stochbench._decide.stint import Stint
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.verdict import Assessment
from stochbench._text.phrases import interval_text

_SEEMS_BROKEN = 1  # standard errors beyond a bound; the best plans often lie right on it


class Curve(NamedTuple):
    plans: list[Compared]  # each one's `change` is from the start
    start: Array
    at_start: Assessment | None = None  # if somebody chose it, and it has an estimate
    dropped: int = 0


def estimate_curve(table: Table, plans: Array, start: Array, is_given: bool, stint: Stint) -> Curve:
    """The start joins the list if it dominates one of the plans."""
    points = distinct_points([*plans, start] if is_given else plans)
    points = points if table.source.is_exact else points[: max(stint.planned // 2, 1)]
    _replicate(table, points, stint)
    found = [Compared.of(table, x, start) for x in points]
    signs, listed = table.source.outputs.signs, found[: len(plans)]
    kept = _standing(listed, signs)
    if len(found) > len(listed) and is_allowed(table.source.problem, start):
        with_start = _standing(found, signs)
        if not set(kept) <= set(with_start):
            listed, kept = found, with_start
    while True:  # wider intervals are printed to fewer digits, at which another may be dominated
        shown = [_widened(listed[n], len(kept) / len(listed)) for n in kept]
        if len(rows := _undominated(shown, signs, _as_printed)) in (0, len(kept)):
            break
        kept = [kept[n] for n in rows]
    at_start = table.assess(start) if is_given and len(table[start]) else None
    return Curve(shown, start, at_start, len(listed) - len(kept))


def _replicate(table: Table, points: list[Array], stint: Stint) -> None:
    """All get the same number, so that the curve is not bent by one scenario's luck."""
    while stint.left:
        total = sum(len(table[x]) for x in points) + stint.next_block
        if not table.extend(points, [max(total // len(points), 1)] * len(points), stint):
            break


def _standing(plans: list[Compared], signs: Array) -> list[int]:
    """If none does, the one that comes nearest to meeting the requirements."""
    sound = [n for n, one in enumerate(plans) if not one.found.broken()]
    sound = [n for n in sound if excess(plans[n].found) <= _SEEMS_BROKEN] or sound
    rows = _undominated([plans[n] for n in sound], signs, lambda one: one.interval().mean)
    return [sound[n] for n in rows] or [int(np.argmin([excess(one.found) for one in plans]))]


def _undominated(
    plans: list[Compared], signs: Array, read: Callable[[Estimate], float]
) -> list[int]:
    values = [[read(one) for one in plan.found.objectives] for plan in plans]
    return list(undominated(signs * np.reshape(values, (-1, len(signs)))).tolist())


def _as_printed(one: Estimate) -> float:
    interval = one.interval()
    return float(interval_text(interval).split()[0].replace(",", "")) if interval.n else np.nan


def _widened(plan: Compared, share: float) -> Compared:
    found, change = (one.mapped(lambda e: e.as_one_of(share)) for one in (plan.found, plan.change))
    return Compared(plan.x, found, change)
