"""The mean service time of an M/M/1 queue, with two estimates of the derivative.

Brea, "¿Optimización por simulación u optimización para la simulación?", names perturbation analysis
and the score function. The model on which they are tried here is assumed.
"""

import functools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._simulation import as_rows, compiled, in_blocks, rows_a_block
from stochbench_problems._types import Array, NonNegative, Positive

_LOADS = 0.1, 1.5  # the bounds of arrival_rate * theta


@sb.problem("queue-rate")
def queue_rate(
    *,
    c: NonNegative = 1,
    n: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 50,
    arrival_rate: Positive = 1,
) -> sb.Problem:
    """Choose an M/M/1 queue's mean service time theta, for the mean of n delays plus c / theta.

    c: the cost of a unit of service rate.
    n: the number of customers, the first of whom finds the system empty.
    arrival_rate: customers in a unit of time.
    """
    queue = _Queue(c, n, arrival_rate)
    lower, upper = (load / arrival_rate for load in _LOADS)
    return sb.Problem(
        space=sb.Space([lower], [upper]),
        mean=lambda x: _mean(queue, float(x[0])),
        simulate_batch=in_blocks(queue.simulate_rows, n),
        rowwise=rows_a_block(n),
        gradients={"perturbation": queue.perturbation, "score": queue.score},
        series=lambda x, rng: queue.run(as_rows(x), rng)[1][0] + c / x[0],
        optimum=[_optimum(queue, lower, upper)],
    )


@dataclass(frozen=True)
class _Queue:
    c: float
    n: int
    arrival_rate: float

    def run(self, rows: Array, rng: np.random.Generator) -> Any:
        shape = len(rows), self.n
        gaps, work = rng.standard_exponential(shape), rng.standard_exponential(shape)
        return _serve(rows, self.c, self.arrival_rate, gaps, work)

    def simulate_rows(self, rows: Array, rng: np.random.Generator) -> Any:
        return self.run(rows, rng)[0][:, 0]

    def perturbation(self, x: Array, rng: np.random.Generator) -> tuple[float, Array]:
        outputs = self.run(as_rows(x), rng)[0][0]
        return float(outputs[0]), outputs[1:2]

    def score(self, x: Array, rng: np.random.Generator) -> tuple[float, Array]:
        outputs = self.run(as_rows(x), rng)[0][0]
        return float(outputs[0]), outputs[2:]


@compiled("(f8[:, ::1], f8, f8, f8[:, ::1], f8[:, ::1])")
def _serve(
    rows: Array, c: float, arrival_rate: float, gaps: Array, work: Array
) -> tuple[Array, Array]:
    """For each row: the objective with its two derivatives, and every customer's delay."""
    count, n = gaps.shape
    outputs, delays = np.empty((count, 3)), np.empty((count, n))
    for row in range(count):
        theta = rows[row, 0]
        delay = slope = score = total = total_slope = total_scored = 0.0
        for customer in range(n):
            delays[row, customer] = delay
            total += delay
            total_slope += slope
            total_scored += delay * score  # later services cannot change this delay
            delay = max(delay + theta * work[row, customer] - gaps[row, customer] / arrival_rate, 0)
            slope = (slope + work[row, customer]) * (delay > 0)
            score += work[row, customer] - 1
        outputs[row, 0] = total / n + c / theta
        outputs[row, 1] = total_slope / n - c / theta**2
        outputs[row, 2] = total_scored / (n * theta) - c / theta**2
    return outputs, delays


def _spitzer_sums(queue: _Queue, theta: float) -> tuple[float, float]:
    """a and b such that the mean delay is a * theta - b / arrival_rate, and its derivative is a.

    By Spitzer's identity, customer i + 1 expects the sum over j <= i of E(X_j)+ / j, where X_j is
    j services less j gaps. Both are gamma variables, so each term is an incomplete beta function.
    """
    from scipy.special import betainc

    j = np.arange(1, queue.n)
    shares, load = 1 - j / queue.n, queue.arrival_rate * theta
    chance = load / (1 + load)
    return float(shares @ betainc(j, j + 1, chance)), float(shares @ betainc(j + 1, j, chance))


def _mean(queue: _Queue, theta: float) -> float:
    a, b = _spitzer_sums(queue, theta)
    return a * theta - b / queue.arrival_rate + queue.c / theta


@functools.cache
def _optimum(queue: _Queue, lower: float, upper: float) -> float:
    """The mean is convex, so the optimum is a bound or the root of the derivative."""
    from scipy.optimize import brentq

    if queue.n == 1 and queue.c == 0:
        raise sb.InputError("With n=1 and c=0 every theta costs nothing; raise one of them.")

    def derivative(theta: float) -> float:
        return _spitzer_sums(queue, theta)[0] - queue.c / theta**2

    if derivative(lower) >= 0:
        return lower
    if derivative(upper) <= 0:
        return upper
    return float(brentq(derivative, lower, upper, xtol=1e-14 * lower))
