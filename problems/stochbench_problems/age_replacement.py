"""Replace each part when it fails or reaches a set age, whichever comes first.

Source: Barlow and Proschan, "Mathematical Theory of Reliability". Weibull lives, all the numbers
and the bounds are assumed.

A replication follows each part through some cycles, and divides their cost by their length. From a
new part, that ratio would be biased. Here the first cycle is the one that a random moment of the
steady state falls in, so its chance is in proportion to its length. By symmetry, the chance of all
the cycles is then in proportion to their total length, which cancels the divisor: the mean is
exactly E(cost) / E(length). Survey samplers know this as Midzuno's scheme.
"""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._instances import INSTANCES_KEPT, Amount, Spread, scattered
from stochbench_problems._simulation import in_blocks, rows_a_block
from stochbench_problems._types import Array

_AGES = 0.01, 100  # the bounds, as multiples of the typical life


@sb.problem("age-replacement")
def age_replacement(
    rng: np.random.Generator,
    *,
    dim: Annotated[int, sb.Range(at_least=1, at_most=100)] = 3,
    life: Amount = 10,
    shape: Annotated[float, sb.Range(at_least=1.2, at_most=10)] = 2.5,
    planned: Amount = 100,
    failure: Amount = 5000,
    cycles: Annotated[int, sb.Range(at_least=1, at_most=10_000)] = 20,
    spread: Spread = 3,
) -> sb.Problem:
    """Choose the age at which to replace each part, for the least cost a year.

    dim: the number of parts, whose ages are named age1, age2 and so on.
    life: the Weibull scale of a typical part's life, in years.
    shape: the Weibull shape; the higher it is, the more sharply parts wear out.
    planned: the cost of any replacement.
    failure: the further cost of a typical part's failure.
    cycles: the number of replacements of each part in a replication.
    spread: each seed draws each part's life and failure cost within this factor; 1 makes all alike.
    """
    scales, failures = (tuple(scattered(rng, one, spread, dim)) for one in (life, failure))
    parts = _Parts(scales, failures, shape, planned, cycles)
    names, bounds = [f"age{i + 1}" for i in range(dim)], (life * _AGES[0], life * _AGES[1])
    simulate = in_blocks(parts.simulate_rows, dim * cycles)

    def ages(x: Mapping[str, Any]) -> Array:
        return np.column_stack([x[name] for name in names])

    return sb.Problem(
        space=sb.Space.of(**dict.fromkeys(names, sb.Real(*bounds, log=True))),
        mean_batch=lambda x: _mean(parts, ages(x)),
        simulate_batch=lambda x, rng: simulate(ages(x), rng),
        rowwise=rows_a_block(dim * cycles),
        optimum=dict(zip(names, _optimum(parts, *bounds), strict=True)),
    )


@dataclass(frozen=True)
class _Parts:
    scales: tuple[float, ...]
    failures: tuple[float, ...]
    shape: float
    planned: float
    cycles: int

    def simulate_rows(self, ages: Array, rng: np.random.Generator) -> Array:
        limits = ages / self.scales  # lives and lengths are in units of each part's scale
        first = self._life_in_progress(limits, rng.random(ages.shape))
        later = rng.standard_exponential((*ages.shape, self.cycles - 1)) ** (1 / self.shape)
        lives = np.concatenate([first[..., None], later], axis=2)
        failed = (lives < limits[..., None]).sum(axis=2)
        years = np.minimum(lives, limits[..., None]).sum(axis=2) * self.scales
        costs = self.planned * self.cycles + failed * self.failures
        return np.asarray((costs / years).sum(axis=1))

    def _life_in_progress(self, limits: Array, uniforms: Array) -> Array:
        """The life of the part in use at a random moment, by inversion; inf if it will not fail."""
        from scipy.special import gammainc, gammaincinv

        order, hazards = 1 + 1 / self.shape, limits**self.shape
        # The time spent in cycles that end in failure, and in the others, over the mean life.
        failing, lasting = gammainc(order, hazards), limits * np.exp(-hazards) / math.gamma(order)
        levels = (1 - uniforms) * (failing + lasting)
        lives, fails = np.full(limits.shape, np.inf), levels < failing
        lives[fails] = gammaincinv(order, levels[fails]) ** (1 / self.shape)
        return lives


def _cycle(limits: Any, shape: float) -> tuple[Any, Any]:
    """A cycle's chance of failure and its mean length, for a life of scale 1."""
    from scipy.special import gammainc

    hazards = limits**shape
    return -np.expm1(-hazards), math.gamma(1 + 1 / shape) * gammainc(1 / shape, hazards)


def _mean(parts: _Parts, ages: Array) -> Array:
    """By the renewal-reward theorem, a cycle's mean cost over its mean length."""
    chances, lengths = _cycle(ages / parts.scales, parts.shape)
    costs = parts.planned + chances * parts.failures
    return np.asarray((costs / (lengths * parts.scales)).sum(axis=1))


@functools.lru_cache(INSTANCES_KEPT)
def _optimum(parts: _Parts, lower: float, upper: float) -> tuple[float, ...]:
    """A cost falls until hazard rate * length - chance, which rises, is planned / failure."""
    from scipy.optimize import brentq

    def best_age(scale: float, failure: float) -> float:
        def excess(age: float) -> float:
            chance, length = _cycle(age / scale, parts.shape)
            hazard_rate = parts.shape * (age / scale) ** (parts.shape - 1)
            return float(hazard_rate * length - chance - parts.planned / failure)

        if excess(lower) >= 0:
            return lower
        return upper if excess(upper) <= 0 else brentq(excess, lower, upper, xtol=1e-14 * lower)

    return tuple(map(best_age, parts.scales, parts.failures))
