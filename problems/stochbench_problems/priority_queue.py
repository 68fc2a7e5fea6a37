"""The discipline and the service rate of one server with several classes of customer.

Source: Cobham, "Priority Assignment in Waiting Line Problems". Arrivals are Poisson, and a service
is never interrupted. Exponential work, the costs and all the parameters are assumed.

A replication starts with the steady state's backlog of work, which no discipline changes. It
counts the waits in each busy period that one of its n customers opens, to that period's end. In the
steady state those periods hold n customers on average, so dividing by n leaves no bias.
"""

import functools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._exact import TIE
from stochbench_problems._lists import shared_length
from stochbench_problems._simulation import compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, Price, PriceOrFree

_Rates = tuple[Annotated[float, sb.Range(at_least=1e-6, at_most=1e6)], ...]
_DISCIPLINES = "fifo", "shortest", "costliest", "c-mu"
_LOADS = 0.9, 0.3  # at the bounds of the rate
_SPARE = 100  # customers drawn beyond the n, to end the last busy period


@sb.problem("priority-queue")
def priority_queue(
    *,
    arrival_rates: _Rates = (0.5, 0.3, 0.2),
    sizes: tuple[Annotated[float, sb.Range(at_least=0.01, at_most=100)], ...] = (0.4, 1, 2.5),
    costs: tuple[Price, ...] = (1, 6, 8),
    c: PriceOrFree = 10,
    triage: PriceOrFree = 0.4,
    n: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 200,
) -> sb.Problem:
    """A queue's discipline and service rate, for the cost of waiting and serving in a unit of time.

    arrival_rates: each class's customers in a unit of time.
    sizes: each class's mean work, which takes size / rate to serve.
    costs: what it costs for a customer of each class to wait a unit of time.
    c: the cost of a unit of service rate.
    triage: the cost in a unit of time of any discipline but fifo.
    n: the mean number of customers in a replication.
    """
    lists = {"arrival_rates": arrival_rates, "sizes": sizes, "costs": costs}
    shared_length(lists, None, default=3, limits=range(1, 21))
    queue = _Queue(arrival_rates, sizes, costs, c, triage, n)
    lower, upper = (float(queue.work.sum() / load) for load in _LOADS)
    simulate = in_blocks(queue.simulate_rows, n + _SPARE)

    def simulate_batch(x: Any, rng: np.random.Generator) -> Any:
        disciplines = [_DISCIPLINES.index(name) for name in x["discipline"]]
        return simulate(np.column_stack([disciplines, x["rate"]]), rng)

    return sb.Problem(
        space=sb.Space.of(discipline=sb.Choice(_DISCIPLINES), rate=sb.Real(lower, upper)),
        mean=lambda x: _mean(queue, _DISCIPLINES.index(x["discipline"]), x["rate"]),
        simulate_batch=simulate_batch,
        rowwise=rows_a_block(n + _SPARE),
        optimum=_optima(queue, lower, upper),
    )


@dataclass(frozen=True)
class _Queue:
    arrival_rates: tuple[float, ...]
    sizes: tuple[float, ...]
    costs: tuple[float, ...]
    c: float
    triage: float
    n: int

    @functools.cached_property
    def work(self) -> Array:
        """What each class brings in a unit of time."""
        return np.asarray(np.multiply(self.arrival_rates, self.sizes), float)

    @functools.cached_property
    def ranks(self) -> Any:
        """By [discipline, class]: how many classes go first. Equal ranks share a line."""
        sizes, costs = np.array(self.sizes), np.array(self.costs)
        keys = np.array([np.zeros(len(sizes)), sizes, 1 / costs, sizes / costs])
        return (keys[:, None, :] < keys[:, :, None] * (1 - TIE)).sum(axis=2)

    def simulate_rows(self, rows: Array, rng: np.random.Generator) -> Any:
        disciplines, rates = rows[:, 0].astype(int), rows[:, 1].copy()
        draws = rng.standard_exponential((len(rows), self.n + _SPARE, 3))
        seeds = rng.integers(2**52, size=len(rows))
        backlogs, ranks = self.backlogs(rates, rng), self.ranks[disciplines]
        waiting = self.serve(rates, ranks, backlogs, draws)
        for row in np.flatnonzero(np.isnan(waiting)):  # a long busy period needs more customers
            more, own, only = np.random.default_rng(seeds[row]), draws[[row]], [row]
            while np.isnan(waiting[row]):
                own = np.hstack([own, more.standard_exponential(own.shape)])
                waiting[only] = self.serve(rates[only], ranks[only], backlogs[only], own)
        running = self.c * rates + self.triage * (disciplines > 0)
        return running + waiting * sum(self.arrival_rates) / self.n

    def backlogs(self, rates: Array, rng: np.random.Generator) -> Array:
        """The work that an arrival finds in the steady state: a geometric number of remainders.

        A remainder is of each class in proportion to its work. These draws vary in number with the
        rate, so they come last.
        """
        loads, backlogs = self.work.sum() / rates, np.zeros(len(rates))
        left = (rng.standard_exponential(len(rates)) / -np.log(loads)).astype(np.int64)
        for size, share in zip(self.sizes, self.work / self.work[::-1].cumsum()[::-1], strict=True):
            count = rng.binomial(left, share)
            backlogs += size * rng.standard_gamma(count)
            left = left - count
        return backlogs

    def serve(self, rates: Array, ranks: Any, backlogs: Array, draws: Array) -> Any:
        """Turn three exponential draws into each customer's arrival, class and work; serve them."""
        total = sum(self.arrival_rates)
        arrivals = (draws[..., 0].cumsum(axis=1) - draws[:, :1, 0]) / total
        thresholds = np.cumsum(self.arrival_rates[:-1]) / total
        classes = np.searchsorted(thresholds, np.exp(-draws[..., 1]))
        services = draws[..., 2] * np.array(self.sizes)[classes] / rates[:, None]
        costs = np.array(self.costs, float)
        return _serve(self.n, backlogs / rates, arrivals, services, classes, ranks, costs)


@compiled("(i8, f8[::1], f8[:, ::1], f8[:, ::1], i8[:, ::1], i8[:, ::1], f8[::1])")
def _serve(
    n: int, free_at: Array, arrivals: Array, services: Array, classes: Any, ranks: Any, costs: Array
) -> Array:
    """The cost of the waits in the busy periods that the first n open; NaN if customers run out."""
    count, drawn = arrivals.shape
    totals, lines = np.zeros(count), np.empty((len(costs), drawn), np.int64)
    for row in range(count):
        clock, coming = free_at[row], 0
        while coming < n and arrivals[row, coming] < clock:  # this period was opened earlier
            clock += services[row, coming]
            coming += 1
        heads, tails = np.zeros(len(costs), np.int64), np.zeros(len(costs), np.int64)
        waiting = 0
        while coming < n or waiting:
            if not waiting:
                clock = max(clock, arrivals[row, coming])
            else:
                line = 0
                while heads[line] == tails[line]:
                    line += 1
                customer = lines[line, heads[line]]
                totals[row] += costs[classes[row, customer]] * (clock - arrivals[row, customer])
                clock += services[row, customer]
                heads[line] += 1
                waiting -= 1
            while coming < drawn and arrivals[row, coming] <= clock:
                line = ranks[row, classes[row, coming]]
                lines[line, tails[line]] = coming
                tails[line] += 1
                coming, waiting = coming + 1, waiting + 1
            if coming == drawn:
                totals[row] = np.nan
                break
    return totals


def _mean(queue: _Queue, discipline: int, rate: float) -> float:
    """By Cobham's formula. With one line for all, it is that of Pollaczek and Khinchine."""
    ranks, loads = queue.ranks[discipline], queue.work / rate
    remainder = loads @ queue.sizes / rate  # of the service in progress
    ahead, level = (ranks < ranks[:, None]) @ loads, (ranks <= ranks[:, None]) @ loads
    waits = remainder / ((1 - ahead) * (1 - level))
    running = queue.c * rate + queue.triage * (discipline > 0)
    return float(running + (waits * queue.arrival_rates) @ queue.costs)


@functools.lru_cache(maxsize=64)
def _optima(queue: _Queue, lower: float, upper: float) -> list[dict[str, Any]]:
    """Each discipline's cost is convex in the rate, so its least is at a bound or the one dip."""
    from scipy.optimize import minimize_scalar

    bests = []
    for discipline, name in enumerate(_DISCIPLINES):
        cost = functools.partial(_mean, queue, discipline)
        dip = minimize_scalar(cost, bounds=(lower, upper), options={"xatol": 1e-12 * lower}).x
        rate = min(lower, upper, float(dip), key=cost)
        bests.append((cost(rate), {"discipline": name, "rate": rate}))
    least = min(value for value, _ in bests)
    return [point for value, point in bests if value <= least * (1 + TIE)]
