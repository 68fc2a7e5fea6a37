"""The multiple-choice knapsack: one option from each group, at least cost, for enough gain."""

from collections.abc import Sequence

import numpy as np

from stochbench_problems._types import Array

Options = tuple[Array, Array]  # the cost and the gain of each

_TIE = 1e-12  # costs this close, relatively, differ by rounding alone


def cheapest_choices(groups: Sequence[Options], needed: float, most: int) -> Array | None:
    """All the cheapest choices that gain enough, as rows of indices; None if more than `most` tie.

    Dynamic programming gives the efficient ways to finish from each group on. A choice is then
    built group by group, and kept while it can still be finished at the least cost.
    """
    fronts = [(np.zeros(1), np.zeros(1))]
    for group in reversed(groups):
        fronts.insert(0, _efficient(_combined(group, fronts[0])))
    limit = _least_cost(fronts[0], np.array([needed]))[0] * (1 + _TIE)
    choices, so_far = np.empty((1, 0)), fronts[-1]
    for group, rest in zip(groups, fronts[1:], strict=True):
        costs, gains = _combined(so_far, group)
        kept = np.flatnonzero(costs + _least_cost(rest, needed - gains) <= limit)
        if len(kept) > most:
            return None
        earlier, option = np.divmod(kept, len(group[0]))
        choices, so_far = np.column_stack([choices[earlier], option]), (costs[kept], gains[kept])
    return choices


def _combined(first: Options, second: Options) -> Options:
    return np.add.outer(first[0], second[0]).ravel(), np.add.outer(first[1], second[1]).ravel()


def _efficient(options: Options) -> Options:
    """Those that gain more than every cheaper one, in rising order."""
    order = options[0].argsort()
    costs, gains = options[0][order], options[1][order]
    better = np.append(True, gains[1:] > np.maximum.accumulate(gains)[:-1])
    return costs[better], gains[better]


def _least_cost(front: Options, needed: Array) -> Array:
    """What each gain costs at least; infinity if it is out of reach."""
    return np.asarray(np.append(front[0], np.inf)[np.searchsorted(front[1], needed)])
