"""Which plan holds up best over some what-ifs: the least worst regret, of those that break nothing.

A plan's regret in a what-if is how much worse it is there than the best plan that breaks nothing
there. The intervals of all differences and requirements hold jointly, by Bonferroni's bound, and
everything here follows from their ends. So all of its claims hold jointly too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array
from stochbench._estimate.estimate import Estimate, bonferroni
from stochbench._estimate.verdict import BROKEN, MET, Assessment, judge, tolerance

Mask = NDArray[np.bool_]


class Evidence(NamedTuple):
    """Of one what-if. A plan is missing if it breaks a constraint there, or has no estimate."""

    found: dict[int, Assessment]
    changes: dict[tuple[int, int], Estimate]  # the first plan's objective, less the second's


class Regrets(NamedTuple):
    """Each array is by what-if and plan. Regrets are NaN where the plan is not `possible`."""

    level: float  # of each interval
    sure: Mask  # it breaks nothing
    seeming: Mask  # by the estimates alone
    possible: Mask
    low: Array
    estimate: Array
    high: Array
    contenders: list[int]  # the one that looks best comes first


def regrets(what_ifs: Sequence[Evidence], plans: int, sign: int, confidence: float) -> Regrets:
    """`sign` makes less better."""
    needs = sum(len(found.requirements) for one in what_ifs for found in one.found.values())
    level = bonferroni(confidence, needs + sum(len(one.changes) for one in what_ifs))
    standings = [[_standing(one.found.get(n), level) for n in range(plans)] for one in what_ifs]
    sure, seeming, possible = np.moveaxis(np.array(standings), -1, 0)
    least, middle, most = np.stack([_differences(one, plans, sign, level) for one in what_ifs], 1)

    def regret(differences: Array, rivals: Mask) -> Array:
        worst = np.where(rivals[:, None, :], differences, 0).max(axis=2, initial=0)
        return np.where(possible, worst + 0.0, np.nan)

    low, high = regret(least, sure), regret(most, possible)
    estimate = regret(middle, seeming).clip(low, high)
    # How much worse one plan's worst regret can be than another's. Their paired difference bounds
    # it too, and is sharper where both lose to the same rival.
    lead = np.minimum(most, high[:, :, None] - low.max(axis=0)).max(axis=0)
    left = possible.all(axis=0) & ~(lead[sure.all(axis=0)] < 0).any(axis=0)
    order = np.lexsort((estimate.max(axis=0), ~seeming.all(axis=0)))
    return Regrets(level, sure, seeming, possible, low, estimate, high, order[left[order]].tolist())


def _standing(found: Assessment | None, level: float) -> tuple[bool, bool, bool]:
    """Whether a plan surely breaks nothing, whether it seems to, and whether it may."""
    if found is None:
        return False, False, False
    verdicts = {judge(need, one, level) for need, one in found.requirements}
    sure, possible = verdicts <= {MET} and found.objective.is_sound, BROKEN not in verdicts
    seems = all(need.excess(one.value) <= tolerance(need, one) for need, one in found.requirements)
    return sure, sure or (possible and seems), possible


def _differences(evidence: Evidence, plans: int, sign: int, level: float) -> Array:
    """The lower end, the estimate and the upper end of each plan's loss less each other's."""
    ends = np.zeros((3, plans, plans))
    for (i, j), change in evidence.changes.items():
        low, middle, high = _ends(change, level)[::sign]
        # A plan that often fails cannot be shown to be better, as in any evaluation.
        ends[:, i, j] = (
            sign * low if evidence.found[j].objective.is_sound else -math.inf,
            sign * middle,
            sign * high if evidence.found[i].objective.is_sound else math.inf,
        )
        ends[:, j, i] = -ends[::-1, i, j]
    return ends


def _ends(change: Estimate, level: float) -> tuple[float, float, float]:
    """Wide enough for the replications that failed, had they been as the extremes of the others."""
    own, *others = (one.interval(level) for one in (change, *change.worst_cases()))
    if change.claim == "none" or not own.n:
        return -math.inf, own.mean if own.n else 0.0, math.inf
    return min(i.low for i in (own, *others)), own.mean, max(i.high for i in (own, *others))
