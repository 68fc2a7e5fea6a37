"""A model of the logarithm of an output, for costs that span powers of ten or have a long tail.

The mean of a logarithm does not have the mean's minimum, so its model is only a first step. The
second fits the working values of a generalised linear model with a log link, which estimate the
logarithm of the mean.
"""

import math

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.models.model import Model
from stochbench_solvers.adaptive_surface.models.pairing import within
from stochbench_solvers.adaptive_surface.models.sample import EVEN, Sample
from stochbench_solvers.adaptive_surface.models.terms import Terms, polynomial

_LOW = 0, 0.05, 0.15, 0.5  # quantiles of the heights: how far below the lowest row zero may be
_PROMISING = 0.25  # the gain in the log likelihood of a row, from which a model is worth its time
_ROWS_PER_TERM = 1.5  # for a whole quadratic in the quick fit
_NEARBY = 1.0  # a design's typical point then has 70% of the weight of its centre
_CARRYING = 0.05  # an effective share of the rows
_TAME = 1.3  # a standard deviation of the logarithms; exponential noise has a little less


def mean_of_log(terms: Terms, sample: Sample, rng: np.random.Generator) -> Model | None:
    """Of log(output - zero), unless that is clearly of no use."""
    if (zero := _likely_zero(sample)) is None:
        return None
    logs = np.log(sample.values - zero)
    return Model(terms, sample._replace(values=logs, stretch=logs.mean()), rng)


def log_of_mean(logs: Model, floor: float, rng: np.random.Generator) -> Model:
    """Lift that model by log E exp(error).

    Errors that are not tame leave most of that mean to rows too rare to be seen. The lift is then
    log E exp(power * error) / power^2, which for normal errors is the same at any power.
    """
    sample = logs.sample
    errors, weights = sample.values - logs.output(sample.z), _nearness(sample.z) * sample.counts
    power = _power(errors, weights)
    errors = (power * errors).clip(max=np.log(len(errors)))  # none may outweigh the rest
    mean = np.average(np.exp(errors), weights=weights)
    lifts = (np.log(mean) + np.exp(errors) / mean - 1 - errors) / power**2
    stretch = sample.values.mean() + np.log(mean) / power**2
    working = sample._replace(values=sample.values + lifts, stretch=stretch)
    return Model(logs.terms, working, rng, floor=EVEN if power < 1 else floor)


def _power(errors: Array, weights: Array) -> float:
    """One that makes the errors tame, or a higher one if enough rows still carry the mean."""
    tame = _TAME / max(_TAME, math.sqrt(np.average(errors**2, weights=weights)))
    powers = np.geomspace(tame, 1, 6)
    ratios = np.exp(np.outer(powers, errors - errors.max()))
    carrying = (ratios @ weights) ** 2 / (ratios**2 @ weights) / weights.sum()
    return float(powers[carrying > _CARRYING].max(initial=tame))


def _likely_zero(sample: Sample) -> float | None:
    """The zero that suits a quick quadratic best, as Box and Cox choose; None if none helps."""
    z, lowest = sample.z, sample.values.min()
    heights = sample.values - lowest
    if not heights.any():
        return None
    depths = np.append(np.quantile(heights[heights > 0], _LOW), [lowest][: int(lowest > 0)])
    logs = np.log(heights[:, None] + depths)
    terms = polynomial(z.shape[1], 2)
    design = terms.at(z)[:, : None if _ROWS_PER_TERM * len(terms) < len(z) else terms.plain]
    table = np.column_stack([heights / heights.max(), logs, design])
    table = within(table, sample.scenarios * sample.paired, np.ones(len(z)))
    table *= np.sqrt(sample.counts * _nearness(z))[:, None]
    values, design = np.hsplit(table, [1 + len(depths)])
    gram = design.T @ design
    gram += (1e-10 * gram.trace() + 1e-100) * np.eye(len(gram))
    left = values - design @ np.linalg.solve(gram, design.T @ values)
    surprises = np.log((left * left).sum(axis=0) + 1e-24) / 2
    gains = surprises[0] + np.log(heights.max()) - surprises[1:] - logs.mean(axis=0)
    zero = lowest - depths[gains.argmax()]
    return float(zero) if gains.max() > _PROMISING and zero < lowest else None


def _nearness(z: Array) -> Array:
    return np.asarray(1 / (1 + _NEARBY * (z * z).mean(axis=1)) ** 2)
