"""Shi and Ólafsson's nested partitions, with Shi and Chen's OCBA hybrid.

Source: Brea, "¿Optimización por simulación u optimización para la simulación?", section 2.2.
Departures:

- The source does not give the number of parts; three fit its two-dimensional runs.
- The root has no complement, so none is sampled there. The source's counts seem to include one.
- Until the search stops, the answer is the best-looking point so far, since a budget may end just
  after a backtrack. Once it stops, the answer is the best point of the final region.
- The source has bounds only. Here a part is sampled within the linear constraints, and left out if
  they exclude it. Finite designs are split by their coordinates.
- A round in which every observation is +inf is repeated.
"""

import math
from bisect import bisect_right
from itertools import accumulate
from typing import Annotated, Literal

import numpy as np

import stochbench as sb
from stochbench_solvers._allocation import select_by_ocba
from stochbench_solvers._batches import sample_keeping_best
from stochbench_solvers._types import Array, Count, Positive
from stochbench_solvers.nested_partitions.regions import Partitioner

_RELATIVE_TOLERANCE = 1e-6
_OCBA_REPLICATIONS = 5


@sb.solver("nested-partitions")
def nested_partitions(
    task: sb.Task,
    *,
    parts: Annotated[int, sb.Range(at_least=2, at_most=10_000)] = 3,
    samples: Annotated[int, sb.Range(at_least=1, at_most=100_000)] = 10,
    complement: Annotated[int, sb.Range(at_least=0, at_most=100_000)] = 10,
    tolerance: Positive | None = None,
    backtrack: Literal["root", "parent"] = "root",
    replications: Count | None = None,
    ocba: bool = False,
    n0: Annotated[int, sb.Range(at_least=2)] = 2,
    increment: Count = 20,
) -> None:
    """Split the most promising region again and again; backtrack when the rest looks better.

    parts: the number of parts that a region is split into.
    samples: points sampled in each part.
    complement: points sampled outside the promising region.
    tolerance: stop when no continuous side is longer; by default a millionth of each range.
    backtrack: where to go when the complement has the best point.
    replications: observations of each point; by default 1, or with ocba 5 on average.
    ocba: spread each round's replications over its points by OCBA.
    n0: with ocba, the replications that every point gets.
    increment: with ocba, the replications shared out at a time.
    """
    task.recommend(task.start)
    space = task.space
    replications = min(replications or (_OCBA_REPLICATIONS if ocba else 1), task.remaining)
    shortest = tolerance or _RELATIVE_TOLERANCE * (space.upper - space.lower)
    partitioner = Partitioner(space, task.rng, shortest)
    region, backtracks, lowest = partitioner.root, 0, math.inf

    while task.remaining >= replications and not partitioner.is_final(region):
        subregions = partitioner.split(region, parts)
        groups = partitioner.sample_each(subregions, samples)
        groups.append(partitioner.sample_complement(region, complement))
        points = np.concatenate(groups)
        if not len(points):
            break
        whole_round = len(points) * replications <= task.remaining
        if not whole_round:
            points = task.rng.permutation(points)[: task.remaining // replications]

        if ocba:
            values = _means_by_ocba(task, points, replications, n0, increment)
        else:
            observed = sample_keeping_best(task, points, replications, lowest)
            values = observed.sum(axis=1) / replications
        best = int(values.argmin())
        if values[best] < lowest:
            lowest = values[best]
            task.recommend(points[best])
        if not whole_round or values[best] == math.inf:
            continue

        winner = bisect_right(list(accumulate(map(len, groups))), best)
        if winner < len(subregions):
            region = subregions[winner]
        else:
            above = region.parent if backtrack == "parent" else None
            region = above or partitioner.root
            backtracks += 1
        if partitioner.is_final(region):
            task.recommend(points[best])
    task.note(backtracks=backtracks, converged=partitioner.is_final(region))


def _means_by_ocba(
    task: sb.Task, points: Array, replications: int, n0: int, increment: int
) -> Array:
    # Copies of a grid point are pooled, or OCBA would spend the round on telling them apart.
    distinct, copies = np.unique(points, axis=0, return_inverse=True)
    budget = replications * len(points)
    tally = select_by_ocba(task, distinct, budget, min(n0, replications), increment)
    return tally.means[copies.ravel()]
