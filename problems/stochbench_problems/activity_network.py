"""A project of 13 activities with exponential durations: SAN-1 of the SimOpt library.

The network, the costs, the start and the lower bound are SimOpt's. The upper bound is assumed. The
exact mean follows Kulkarni and Adlakha, "Markov and Markov-regenerative PERT networks".
"""

import functools
from typing import Annotated, Any, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_problems._simulation import as_rows, in_blocks, rows_a_block
from stochbench_problems._types import Array

# Every arc comes after those that enter its tail.
_ARCS = (
    (1, 2), (1, 3), (2, 3), (2, 4), (2, 6), (3, 6), (4, 5),
    (4, 7), (5, 6), (5, 8), (6, 9), (7, 8), (8, 9),
)  # fmt: skip
_LAST = 9  # the node at which the project ends
_LOWER, _START, _UPPER = 0.01, 8, 25
_Cost = Annotated[float, sb.Range(at_least=0.001, at_most=100)]


@sb.problem("activity-network")
def activity_network(*, c: tuple[_Cost, ...] = (1,)) -> sb.Problem:
    """Choose 13 activities' mean durations x, for a project's length plus the sum of c / x.

    c: the cost of speed: one for all the activities, or one for each.
    """
    dim = len(_ARCS)
    if len(c) not in (1, dim):
        raise sb.InputError(f"c has {len(c)} costs; give one, or one for each of the {dim} arcs.")
    costs = np.full(dim, c, dtype=float)
    return sb.Problem(
        space=sb.Space([_LOWER] * dim, [_UPPER] * dim),
        mean=lambda x: _mean_and_gradient(costs, np.asarray(x, dtype=float))[0],
        simulate_batch=in_blocks(functools.partial(_simulate, costs), dim),
        rowwise=rows_a_block(dim),
        gradients={"perturbation": functools.partial(_perturbation, costs)},
        optimum=_optimum(tuple(costs.tolist())),
        start=[_START] * dim,
    )


def _simulate(costs: Array, rows: Array, rng: np.random.Generator) -> Any:
    durations = rows * rng.standard_exponential(rows.shape)
    return _event_times(durations)[_LAST] + (costs / rows).sum(axis=1)


def _event_times(durations: Array) -> Array:
    """[node, row]: when the last activity that enters the node ends."""
    times = np.zeros((_LAST + 1, len(durations)))
    for (tail, head), duration in zip(_ARCS, durations.T, strict=True):
        np.maximum(times[head], times[tail] + duration, out=times[head])
    return times


def _perturbation(costs: Array, x: Array, rng: np.random.Generator) -> tuple[float, Array]:
    """The derivative along the sample path: only the critical activities delay the project."""
    rows = as_rows(x)
    work = rng.standard_exponential(rows.shape)
    durations = rows * work
    times = _event_times(durations)[:, 0]
    gradient, node = -costs / rows[0] ** 2, _LAST
    for arc, (tail, head) in reversed(list(enumerate(_ARCS))):
        if head == node and times[tail] + durations[0, arc] == times[head]:
            gradient[arc] += work[0, arc]
            node = tail
    return float(times[_LAST] + (costs / rows[0]).sum()), gradient


class _Chain(NamedTuple):
    """A state is a set of finished arcs. In move i, `arc[i]` ends, and `source[i]` is left."""

    states: int
    source: Any
    target: Any
    arc: Any


@functools.cache
def _chain() -> _Chain:
    """Breadth first, so every move leads to a later state, and the last state is the end."""
    before = [{a for a, (_, head) in enumerate(_ARCS) if head == tail} for tail, _ in _ARCS]
    states: list[frozenset[int]] = [frozenset()]
    moves = []
    for source, finished in enumerate(states):  # the list grows as it is read
        for arc, needed in enumerate(before):
            if arc not in finished and needed <= finished:
                if (following := finished | {arc}) not in states:
                    states.append(following)
                moves.append((source, states.index(following), arc))
    return _Chain(len(states), *np.transpose(moves))


def _mean_and_gradient(costs: Array, x: Array) -> tuple[float, Array]:
    """The project's mean length is the time that the chain takes to reach its end."""
    from scipy.linalg import solve_triangular

    states, source, target, arc = _chain()
    outflow = np.diag(np.bincount(source, 1 / x[arc], states))
    outflow[source, target] = -1 / x[arc]
    transient = outflow[:-1, :-1]
    remaining = np.append(solve_triangular(transient, np.ones(states - 1)), 0)
    time_spent = solve_triangular(transient, np.eye(1, states - 1)[0], trans="T")
    # A higher rate saves the time that its moves save, for as long as they are possible.
    saved = np.bincount(arc, time_spent[source] * (remaining[source] - remaining[target]))
    return float(remaining[0] + (costs / x).sum()), (saved - costs) / x**2


@functools.lru_cache(maxsize=64)
def _optimum(costs: tuple[float, ...]) -> tuple[float, ...]:
    """The mean is strictly convex, so a local search finds its only minimum."""
    from scipy.optimize import minimize

    def on_log_scale(logs: Array) -> tuple[float, Array]:
        mean, gradient = _mean_and_gradient(np.array(costs), np.exp(logs))
        return mean, gradient * np.exp(logs)

    bounds = [np.log([_LOWER, _UPPER])] * len(costs)
    options = {"ftol": 0, "gtol": 1e-10}
    found = minimize(on_log_scale, np.log(costs) / 2, jac=True, bounds=bounds, options=options)
    return tuple(np.exp(found.x).clip(_LOWER, _UPPER).tolist())
