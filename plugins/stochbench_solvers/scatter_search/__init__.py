"""Scatter search with tabu memory, as in OptQuest.

Source: Cardona, "Simulación Optimización". It gives the steps but no formula for the population's
size, the distance between its points, attraction, the tabu tenure, the restart or the penalty; all
of those are assumed here. Departures:

- The task's start counts as one of the user's points.
- Random points are drawn from the feasible region, so only the midpoint, the user's points and
  children need repair.
- A point's age starts again when it is a parent, so that only unused points grow attractive.
- On a grid, d is at least one step in each variable in which the parents differ. A child that is a
  copy of a parent is not observed; if all four are, a random point stands in for them.
- With requirements, a point is recommended only after fresh replications confirm it.
- The neural network that screens out poor points, which the source only names, is an option.
"""

import math
from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array, Count, Share
from stochbench_solvers.scatter_search.judges import Judge, PenaltyJudge
from stochbench_solvers.scatter_search.population import Population, distinct, diversify
from stochbench_solvers.scatter_search.screen import Screen

_SMALLEST, _LARGEST = 4, 100  # populations that a budget can imply
_FEWEST_CONFIRMATIONS = 10


@sb.solver("scatter-search", requirements=True)
def scatter_search(
    task: sb.Task,
    *,
    size: Annotated[int, sb.Range(at_least=2, at_most=10_000)] | None = None,
    points: tuple[tuple[float, ...], ...] = (),
    spacing: Share = 0.5,
    tenure: Annotated[int, sb.Range(at_least=0)] = 3,
    ageing: Annotated[float, sb.Range(at_least=0)] = 0.2,
    collapse: Annotated[float, sb.Range(at_least=0, at_most=1)] = 0.001,
    elite: Annotated[float, sb.Range(above=0, below=1)] = 0.25,
    replications: Count = 1,
    confirmations: Annotated[int, sb.Range(at_least=4)] | None = None,
    screening: bool = False,
    risk: Annotated[float, sb.Range(above=0, at_most=0.5)] = 0.1,
) -> None:
    """Combine pairs from a diverse population along their line, with tabu memory and restarts.

    size: the number of points in the population; by default half the square root of the number
        that the budget can observe, from 4 to 100.
    points: points to put in the first population, such as [[1, 2], [3, 4]].
    spacing: how far a random point must be from the rest, as a share of an even lattice's spacing.
    tenure: iterations for which the surviving parent is tabu.
    ageing: places in the ranking that a point gains for each iteration in which it is not used.
    collapse: restart when most points are within this share of each range of the median point.
    elite: the share of the population that a restart keeps.
    replications: observations averaged at each point.
    confirmations: with requirements, the replications that test a point before it is recommended;
        by default the square root of the budget, and at least 10.
    screening: whether a neural network skips the children that it predicts to be poor.
    risk: with screening, a child is skipped if its chance of being the best so far is below this.
    """
    task.recommend(task.start)
    space, rng = task.space, task.rng
    judge = _judge(task, min(replications, task.remaining), confirmations)
    size = size or min(max(round(math.sqrt(judge.affordable) / 2), _SMALLEST), _LARGEST)
    given = _given_points(task, points)
    screen = Screen(judge, risk) if screening else None
    fresh = diversify(space, rng, given, size, spacing)
    population = Population(*judge.observe(np.vstack([given, fresh])))
    iterations = restarts = 0

    while judge.affordable and len(population) > 1:
        better, worse = population.choose_parents(judge.values(population.outputs), ageing, rng)
        children = _children(task, population.points[better], population.points[worse])
        children, outputs = judge.observe(screen.promising(children) if screen else children)
        best = judge.values(outputs).argmin()
        population.replace(better, worse, children[best], outputs[best], tenure)
        judge.adapt(population.outputs)
        iterations += 1
        if iterations % size == 0 and judge.affordable and population.spread(space) < collapse:
            population = _restart(judge, population, size, elite, spacing)
            restarts += 1
    task.note(restarts=restarts)


def _judge(task: sb.Task, replications: int, confirmations: int | None) -> Judge:
    if not task.requirements:
        return Judge(task, replications)
    default = max(math.isqrt(task.budget), _FEWEST_CONFIRMATIONS)
    return PenaltyJudge(task, replications, confirmations or default)


def _given_points(task: sb.Task, suggested: tuple[tuple[float, ...], ...]) -> Array:
    """The midpoint, the user's points and the start, made feasible."""
    space = task.space
    if any(len(point) != space.dim for point in suggested):
        task.skip(
            f"each of its `points` needs {space.dim} coordinates, as in [[1, 2], [3, 4]] for 2"
        )
    given = space.repair(np.vstack([space.midpoint, *suggested, task.start]), norm=1)
    return given[distinct(space, given, len(given))]


def _children(task: sb.Task, x1: Array, x2: Array) -> Array:
    """The feasible points nearest in L1 to x1 ± d and x2 ± d, where d = (x1 - x2) / 3."""
    d = (x1 - x2) / 3.0
    if np.count_nonzero(task.space.step):
        d = np.sign(d) * np.maximum(np.abs(d), task.space.step)
    children = task.space.repair(np.array([x1 + d, x1 - d, x2 + d, x2 - d]), norm=1)
    parents = x1.tolist(), x2.tolist()
    new = [child for child in children.tolist() if child not in parents]
    if len(new) == len(children):
        return children
    return np.array(new) if new else task.space.sample(task.rng, 1)


def _restart(judge: Judge, old: Population, size: int, elite: float, spacing: float) -> Population:
    """A new population: the best distinct points of the old one, and fresh ones far from them."""
    task = judge.task
    order = judge.values(old.outputs).argsort(kind="stable")
    kept = order[distinct(task.space, old.points[order], max(1, int(elite * size)))]
    fresh, outputs = judge.observe(diversify(task.space, task.rng, old.points[kept], size, spacing))
    return Population(np.vstack([old.points[kept], fresh]), np.vstack([old.outputs[kept], outputs]))
