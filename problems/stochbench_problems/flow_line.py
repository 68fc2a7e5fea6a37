"""Three exponential stations in series, with finite buffers and blocking after service.

Source: Pichitlamken, Nelson and Hong, "A sequential procedure for neighborhood selection-of-the-
best in optimization via simulation". Their output, 50 jobs over the time that they take, is biased
upwards. Here a replication starts in the steady state and counts the jobs that leave in a fixed
number of events, which is assumed.

The state is (n2, n3): the jobs that the station before has finished, and that station 2 or 3 has
not. A blocked job stays on its server, where it still counts towards that station's capacity.
"""

import bisect
import functools
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._exact import TIE, whole_numbers
from stochbench_problems._simulation import compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array


@sb.problem("flow-line")
def flow_line(
    *,
    rate: Annotated[int, sb.Range(at_least=3, at_most=100)] = 20,
    buffer: Annotated[int, sb.Range(at_least=2, at_most=40)] = 20,
    events: Annotated[int, sb.Range(at_least=1, at_most=100_000)] = 200,
) -> sb.Problem:
    """Share out three service rates and two buffers, (r1, r2, r3, b2, b3), for most throughput.

    rate: the most that r1 + r2 + r3 may be.
    buffer: b2 + b3, the capacities of stations 2 and 3, each with its job in service.
    events: the length of a replication. An event takes 1 / (r1 + r2 + r3) on average.
    """
    upper = [rate - 2] * 3 + [buffer - 1] * 2
    rates, buffers = [[-1, -1, -1, 0, 0]], [[0, 0, 0, 1, 1]]
    return sb.Problem(
        space=sb.Space([1] * 5, upper, step=1, A=rates, b=[-rate], A_eq=buffers, b_eq=[buffer]),
        mean=lambda x: _throughput(*whole_numbers(x, 1, upper)),
        simulate_batch=in_blocks(functools.partial(_simulate, events), events),
        rowwise=rows_a_block(events),
        optimum=_optima(rate, buffer),
        maximize=True,
    )


def _simulate(events: int, rows: Array, rng: np.random.Generator) -> Any:
    firsts, picks = rng.random((len(rows), 2)), rng.random((len(rows), events))
    states = list(map(_first_state, rows.astype(int).tolist(), firsts.tolist()))
    return _run(rows, np.array(states, dtype=np.int64), picks)


def _first_state(design: list[int], uniforms: list[float]) -> tuple[int, int]:
    """n2, and then n3, each by inversion, so that two designs start in like states."""
    of_n2, jointly = _cumulative_chances(*design)
    n2 = bisect.bisect(of_n2, uniforms[0] * of_n2[-1])
    return n2, bisect.bisect(jointly[n2], uniforms[1] * jointly[n2, -1])


@compiled("(f8[:, ::1], i8[:, ::1], f8[:, ::1])")
def _run(rows: Array, states: Any, picks: Array) -> Array:
    """Each event picks a station in proportion to its rate, and ends its job if it is working."""
    count, events = picks.shape
    throughputs = np.empty(count)
    for row in range(count):
        r1, r2, r3, b2, b3 = rows[row]
        n2, n3 = states[row]
        total, departures = r1 + r2 + r3, 0
        for event in range(events):
            pick, second_blocked = picks[row, event] * total, n3 > b3
            # & in place of `and`, since the processor cannot predict these branches.
            first = (pick < r1) & (n2 + second_blocked <= b2)
            second = (pick >= r1) & (pick < r1 + r2) & (n2 > 0) & (not second_blocked)
            third = (pick >= r1 + r2) & (n3 > 0)
            n2, n3, departures = n2 + first - second, n3 + second - third, departures + third
        throughputs[row] = departures * total / events
    return throughputs


@functools.lru_cache(maxsize=2**15)  # all the designs of the default line
def _cumulative_chances(*design: int) -> tuple[list[float], Array]:
    jointly = _steady_state(*design).cumsum(axis=1)
    return jointly[:, -1].cumsum().tolist(), jointly


def _steady_state(r1: int, r2: int, r3: int, b2: int, b3: int) -> Array:
    """[n2, n3]: the solution of the balance equations. The last state is never reached."""
    width = b3 + 2
    states = np.arange((b2 + 2) * width)
    n2, n3 = np.divmod(states, width)
    moves = (
        (r1, n2 + (n3 > b3) <= b2, width),
        (r2, (n2 > 0) & (n3 <= b3), 1 - width),
        (r3, n3 > 0, -1),
    )
    balance = np.zeros((len(states), len(states)))
    for rate, working, shift in moves:
        sources = states[working]
        balance[sources + shift, sources] += rate
        balance[sources, sources] -= rate
    balance[0] = 1  # one equation is redundant, and gives way to the sum of the chances
    chances = np.linalg.solve(balance, np.eye(1, len(states))[0])
    return np.maximum(chances, 0).reshape(-1, width)


def _throughput(r1: int, r2: int, r3: int, b2: int, b3: int) -> float:
    return float(r3 * _steady_state(r1, r2, r3, b2, b3)[:, 1:].sum())


@functools.lru_cache(maxsize=64)
def _optima(rate: int, buffer: int) -> list[tuple[int, ...]]:
    """A faster station always helps, so the best designs use the whole rate."""
    splits = [(r1, r2, rate - r1 - r2) for r1 in range(1, rate) for r2 in range(1, rate - r1)]
    throughputs: dict[tuple[int, ...], float] = {}
    best = 0.0
    for rates in sorted(splits, key=min, reverse=True):
        if min(rates) < best:  # no line is faster than its slowest station
            break
        for b2 in range(1, buffer):
            design = (*rates, b2, buffer - b2)
            throughputs[design] = _throughput(*design)
            best = max(best, throughputs[design])
    return sorted(design for design, value in throughputs.items() if value >= best * (1 - TIE))
