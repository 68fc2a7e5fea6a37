"""Generations of modelling, searching the models for their Pareto set, and observing around it.

The answer maximises the expected hypervolume, so it hedges wherever the models are in doubt. The
next observations go to its points and their surroundings, and so to that doubt.
"""

import itertools
import math

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array, Indices
from stochbench_solvers.adaptive_surface.fronts.beliefs import Beliefs, Outlook
from stochbench_solvers.adaptive_surface.fronts.moves import distinct, mutants, offspring
from stochbench_solvers.adaptive_surface.fronts.rows import Rows, earlier, observed
from stochbench_solvers.adaptive_surface.fronts.volume import Frame, directions, greedy_cover

_ANSWER = 100  # points
_GENERATIONS = 8
_POPULATION = 120
_LEAST_PARENTS = 20
_STEPS = 12  # of the evolution on the models, in a generation
_BROOD = 30  # points in a step of the evolution on observations
_MOST_EVOLVED = 2000  # in a generation
_AMPLE = 3000  # a larger budget is worth more computing
_DIRECTIONS = 96  # for each draw from the posterior


def solve_front(task: sb.Task, batch: int) -> None:
    """One run of the solver."""
    task.recommend(task.start)
    beliefs = Beliefs(task)
    rows = _survey(task, beliefs, batch)
    if not rows.worked.any():
        return
    elite, frame = task.start[None], Frame(rows.means[rows.worked, : task.objectives])
    for turn in itertools.count():
        rows = beliefs.learn(rows, frame, tune=turn < 3 or turn % 2 == 0 or task.budget > _AMPLE)
        elite, frame = _search(task, beliefs, np.vstack([elite, rows.points]))
        pooled = rows.pooled()
        lucky = pooled.at(_survivors(task.rng, beliefs.seen(pooled))[0])
        points, cover = _cover(task, beliefs, elite, lucky.at(lucky.worked))
        task.recommend(points[_in_order_of_merit(beliefs.expected(points), cover)])
        if not task.remaining:
            return
        count, replications = _sizes(task, batch)
        points = _design(task, beliefs, frame, points[cover], lucky.points, count)
        rows = rows.joined(latest := observed(task, points, replications))
        if _is_rugged(beliefs, frame, latest.at(latest.worked)):
            rows = _evolved(task, beliefs, rows, min(count * replications, _MOST_EVOLVED), batch)


def _survey(task: sb.Task, beliefs: Beliefs, batch: int) -> Rows:
    """The earlier observations, or else the start and uniform points until one of them works."""
    rows = earlier(task)
    while task.remaining and not rows.worked.any():
        count, replications = _sizes(task, batch)
        points = np.vstack([task.start, task.space.sample(task.rng, 10 * count)])
        if len(allowed := beliefs.allowed(points)) <= 1:  # the start alone, at most
            beliefs.mend_from_now()
            allowed = beliefs.allowed(points)
        points = np.vstack([distinct(allowed), allowed, points])[:count]
        rows = rows.joined(observed(task, points, replications))
    return rows


def _sizes(task: sb.Task, batch: int) -> tuple[int, int]:
    """The points of the next generation, and the replications of each. Two show the noise."""
    spent = task.budget - task.remaining
    spend = max(task.budget / _GENERATIONS, min(task.budget / 4 + 1, 40))
    spend = min(spend, max(spent, 200))  # so that a run that is stopped early has an answer
    spend = task.remaining if task.remaining < 1.3 * spend else math.ceil(spend)
    count = min(50 * (task.budget / 1000) ** 0.3, 120)
    replications = max(round(spend / count), 2 if spend >= 16 else 1)
    spend = min(batch * math.ceil(spend / batch), task.remaining)
    return spend // replications, replications


def _search(task: sb.Task, beliefs: Beliefs, points: Array) -> tuple[Array, Frame]:
    """Evolve points towards the Pareto set of the models' means."""
    points = distinct(points)
    outlook = beliefs.expected(points)
    for _ in range(_STEPS * (1 + (not task.remaining) + (task.budget > _AMPLE))):
        kept, frame = _survivors(task.rng, outlook)
        children = beliefs.mended(offspring(task.space, task.rng, points[kept], _POPULATION))
        points = np.vstack([points[kept], children])
        pairs = zip(outlook, beliefs.expected(children), strict=True)
        outlook = Outlook(*(np.concatenate([old[kept], new]) for old, new in pairs))
    kept, frame = _survivors(task.rng, outlook)
    return points[kept], frame


def _survivors(rng: np.random.Generator, outlook: Outlook) -> tuple[Indices, Frame]:
    """The best row in each of many directions, and runners-up, in order along the front."""
    values, breach = outlook
    allowed = breach <= breach.min()
    frame = Frame(values[allowed])
    reach = frame.reach(values, directions(rng, _POPULATION, values.shape[1]))
    best = np.flatnonzero(allowed)[reach[allowed].argmax(axis=0)]
    lags = (reach[allowed].max(axis=0) - reach).min(axis=1)
    others = np.sort(np.unique(values.sum(axis=1), return_index=True)[1])  # without copies
    kept = np.union1d(best, others[np.lexsort((lags[others], breach[others]))[:_LEAST_PARENTS]])
    return kept[np.argsort(values[kept, 0], kind="stable")], frame


def _cover(task: sb.Task, beliefs: Beliefs, elite: Array, lucky: Rows) -> tuple[Array, Indices]:
    """Candidates, and those of them that add the most to the expected hypervolume, in turn."""
    space, rng = task.space, task.rng
    draws, broods = (16, 2) if task.remaining else (96, 6)
    parents = np.vstack([lucky.points, elite])
    children = beliefs.mended(offspring(space, rng, parents, broods * _POPULATION))
    points = distinct(np.vstack([parents, children, space.sample(rng, 50)]))
    ways = directions(rng, draws * _DIRECTIONS, task.objectives)
    drawn, worth = beliefs.drawn(points, draws), []
    # In some draws the observations are right where the models smooth them away.
    drawn.values[::8, : len(lucky.points)] = beliefs.seen(lucky).values
    for n, (values, breach) in enumerate(zip(*drawn, strict=True)):
        allowed = breach <= breach.min()
        reach = Frame(values[allowed]).reach(values, ways[n::draws])
        worth.append((reach.clip(0) * allowed[:, None]) ** task.objectives)
    return points, greedy_cover(np.hstack(worth), _ANSWER)


def _in_order_of_merit(outlook: Outlook, cover: Indices) -> Indices:
    """The cover and the next best rows: the undominated, the dominated, and the infeasible."""
    values, breach = outlook
    allowed = breach <= breach.min()
    spare = np.lexsort((Frame(values[allowed]).behind(values), breach))
    chosen = np.concatenate([cover, spare[~np.isin(spare, cover)]])[:_ANSWER]
    hedges, trusted = np.ones(len(chosen), bool), np.flatnonzero(allowed[chosen])
    hedges[trusted[sb.stats.pareto_front(values[chosen[trusted]], None)]] = False
    return np.asarray(chosen[np.lexsort((hedges, breach[chosen]))])


def _design(
    task: sb.Task, beliefs: Beliefs, frame: Frame, cover: Array, lucky: Array, count: int
) -> Array:
    """Points of the answer, points around it, and some that do not rely on the models."""
    space, rng = task.space, task.rng
    around = distinct(mutants(space, rng, cover, 8 * count))
    # Long steps tell the most about slopes, as long as they stay fairly near the front.
    limit = max(0.3, 6 * (beliefs.noise / frame.spans).max())
    steps = (around[:, None] - cover) / (space.upper - space.lower + 1e-100)
    weights = np.linalg.norm(steps, axis=2).min(axis=1)
    weights *= frame.behind(beliefs.expected(around).values) < limit
    around = around[np.argsort(-weights / rng.exponential(size=len(weights)))]
    exploring = 0.25 * task.remaining / task.budget
    parts = [
        (exploring, space.sample(rng, count)),
        (0.15, np.vstack([rng.choice(lucky, 2), offspring(space, rng, lucky, count)])),
        (0.6 - exploring, around),
        (1, np.resize(rng.permutation(cover), (count, space.dim))),
    ]
    points = [beliefs.allowed(part)[: round(share * count)] for share, part in parts]
    return rng.permutation(np.vstack([*points, parts[-1][1]])[:count])


def _is_rugged(beliefs: Beliefs, frame: Frame, rows: Rows) -> bool:
    """Whether single replications tell more than the models foresaw of these new rows."""
    if not len(rows.points):
        return False
    values = rows.means[:, : len(frame.spans)]
    errors = np.median(np.abs(values - beliefs.expected(rows.points).values), axis=0)
    is_quiet = (beliefs.noise < 0.3 * values.std(axis=0)).all()
    return bool(is_quiet and (errors > 1.5 * beliefs.noise + 0.01 * frame.spans).any())


def _evolved(task: sb.Task, beliefs: Beliefs, rows: Rows, budget: int, batch: int) -> Rows:
    """Evolve the best rows by observing their offspring once each."""
    parents, brood = rows, batch * math.ceil(_BROOD / batch)
    for _ in range(budget // brood):
        parents = parents.at(_survivors(task.rng, beliefs.seen(parents))[0])
        points = beliefs.allowed(offspring(task.space, task.rng, parents.points, 3 * brood))
        if len(points := distinct(points)[: min(brood, task.remaining)]):
            children = observed(task, points, 1)
            parents, rows = parents.joined(children), rows.joined(children)
    return rows
