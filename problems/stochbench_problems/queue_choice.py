"""One fast server or several slow ones, by the mean delay in queue.

Source: "Simulación", IN47B, Universidad de Chile. The length of a replication and its first state
are assumed.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

import stochbench as sb
from stochbench_problems._exact import CostTable
from stochbench_problems._simulation import as_rows, compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, Positive


@sb.problem("queue-choice")
def queue_choice(
    *,
    arrival_rate: Positive = 10,
    service_rate: Positive = 11,
    n: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 100,
    initial: Literal["stationary", "empty"] = "stationary",
    servers: Annotated[int, sb.Range(at_least=1, at_most=20)] = 2,
) -> sb.Problem:
    """M/M/1 against M/M/2 of the same capacity, by mean delay; x is the number of servers.

    arrival_rate: customers in a unit of time.
    service_rate: the rate of all the servers together.
    n: the number of customers whose delays a replication averages.
    initial: what the first customer finds: the steady state, or nobody.
    servers: the most servers to choose from.
    """
    stationary = initial == "stationary"
    if stationary and arrival_rate >= service_rate:
        raise sb.InputError(
            f"The queue is unstable, so it has no steady state: arrival_rate ({arrival_rate:g}) "
            f"must be below service_rate ({service_rate:g}). Or set initial=empty."
        )
    queue = _Queue(float(arrival_rate), float(service_rate), n, stationary, servers)
    table = _delay_table(queue)
    return sb.Problem(
        space=sb.Space([1], [servers], step=1),
        mean=table.mean,
        simulate_batch=in_blocks(lambda rows, rng: queue.delays(rows, rng).sum(axis=1) / n, n),
        rowwise=rows_a_block(n),
        series=lambda x, rng: queue.delays(as_rows(x), rng)[0],
        optimum=table.cheapest,
    )


@dataclass(frozen=True)
class _Queue:
    arrival_rate: float
    service_rate: float
    n: int
    stationary: bool
    servers: int

    def delays(self, rows: Array, rng: np.random.Generator) -> Any:
        shape = len(rows), self.n
        gaps, work = rng.standard_exponential(shape), rng.standard_exponential(shape)
        rates = self.arrival_rate, self.service_rate
        if self.stationary:
            residuals = rng.standard_exponential((len(rows), self.servers))
            free_at = _steady_state(rows, *rates, rng.random(len(rows)), residuals)
        else:
            free_at = np.zeros((len(rows), self.servers))
        return _serve(rows, *rates, free_at, gaps, work)


@compiled("(f8[:, ::1], f8, f8, f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _serve(
    rows: Array, arrival_rate: float, service_rate: float, free_at: Array, gaps: Array, work: Array
) -> Array:
    """Each customer, in order of arrival, takes the server that is free first."""
    delays = np.empty(gaps.shape)
    for row in range(len(rows)):
        servers, clock = int(rows[row, 0]), 0.0
        mean_gap, mean_service = 1 / arrival_rate, servers / service_rate
        for customer in range(gaps.shape[1]):
            first = 0
            for server in range(1, servers):
                if free_at[row, server] < free_at[row, first]:
                    first = server
            begins = max(clock, free_at[row, first])
            delays[row, customer] = begins - clock
            free_at[row, first] = begins + work[row, customer] * mean_service
            clock += gaps[row, customer] * mean_gap
    return delays


@compiled("(f8[:, ::1], f8, f8, f8[::1], f8[:, ::1])")
def _steady_state(
    rows: Array, arrival_rate: float, service_rate: float, quantiles: Array, residuals: Array
) -> Array:
    """When each server is next free, as an arrival finds it. A higher quantile is busier."""
    free_at = np.zeros(residuals.shape)
    load = arrival_rate / service_rate
    for row in range(len(rows)):
        servers = int(rows[row, 0])
        weights = np.ones(servers + 1)  # of finding 0, 1, ... busy; the last includes any queue
        for count in range(1, servers + 1):
            weights[count] = weights[count - 1] * load * servers / count
        weights[servers] /= 1 - load
        busy, tail, wait = servers, (1 - quantiles[row]) * weights.sum(), 0.0
        while busy > 0 and tail > weights[busy]:
            busy, tail = busy - 1, tail - weights[busy]
        if busy == servers:  # after an exponential wait, one server is free and the rest are busy
            wait = math.log(weights[servers] / tail) / (service_rate - arrival_rate)
            busy -= 1
        for server in range(servers):
            left = residuals[row, server] * servers / service_rate if server < busy else 0.0
            free_at[row, server] = wait + left
    return free_at


@functools.lru_cache(maxsize=64)
def _delay_table(queue: _Queue) -> CostTable:
    delay = _erlang_delay if queue.stationary else _delay_from_empty
    return CostTable(np.array([delay(queue, c) for c in range(1, queue.servers + 1)]), (1,))


def _erlang_delay(queue: _Queue, servers: int) -> float:
    load = queue.arrival_rate / queue.service_rate
    blocked = 1.0
    for count in range(1, servers + 1):  # Erlang's B formula
        blocked = load * servers * blocked / (count + load * servers * blocked)
    return blocked / (1 - load * (1 - blocked)) / (queue.service_rate - queue.arrival_rate)


def _delay_from_empty(queue: _Queue, servers: int) -> float:
    present = np.arange(queue.n + 1)
    leaving = np.minimum(present, servers) * queue.service_rate / servers
    found = _numbers_found(queue.arrival_rate / (queue.arrival_rate + leaving))
    return float(found @ np.maximum(present - servers + 1, 0)) / queue.service_rate / queue.n


@compiled("(f8[::1],)")
def _numbers_found(arrival_next: Array) -> Array:
    """How many of the customers are expected to find 0, 1, ... others, by the chain at arrivals.

    `arrival_next[i]` is the chance that, with i present, someone comes before anyone leaves.
    """
    found, total = np.zeros(len(arrival_next)), np.zeros(len(arrival_next))
    found[0] = 1
    for customer in range(1, len(arrival_next)):
        passing = 0.0  # the chance that the number present is, at some time, this one
        for present in range(customer, 0, -1):
            total[present - 1] += found[present - 1]
            passing += found[present - 1]
            # Subnormal numbers are slow.
            found[present] = passing * arrival_next[present] if passing > 1e-200 else 0.0
            passing -= found[present]
        found[0] = passing
    return total
