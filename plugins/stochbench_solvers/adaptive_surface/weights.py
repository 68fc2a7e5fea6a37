"""Regression weights for noise that varies with x, and for outliers."""

import numpy as np

from stochbench_solvers._types import Array

_WIDEST_RATIO = 30.0  # of a weight to the typical one
_TINY = 1e-290  # below this, logarithms would meet underflow
_FAR = 4.0  # robust standard deviations
_MAD_TO_DEVIATION = 1.48  # for normal errors
_SQUARE_FLOOR, _HEIGHT_FLOOR = 0.1, 0.03  # of the typical one, so that no logarithm dominates
_CLEAR_TREND = 4  # standard deviations of the chi-squared that chance would give
_RARE = 0.001  # a share of outliers on one side that normal errors could give
_LOPSIDED = 2.5  # standard deviations of the difference between the counts on the two sides


def precisions(z: Array, fitted: Array, residuals: Array, terms: int) -> tuple[Array, Array]:
    """Two factors of each row's weight: for the noise where it lies, and for being an outlier."""
    uneven = _inverse_variances(z, fitted, residuals)
    if len(z) < 3 * terms:  # such a model could pass through all the rows that it trusts
        return uneven, np.ones(len(z))
    return uneven, _trust(residuals * np.sqrt(uneven))


def _inverse_variances(z: Array, fitted: Array, residuals: Array) -> Array:
    """From a log-linear model of the squared residuals, if it is significant."""
    squares, height = residuals**2, fitted - fitted.min()
    if not (np.median(squares) > _TINY and height.mean() > _TINY):
        return np.ones(len(z))
    logs = np.log(squares + _SQUARE_FLOOR * np.median(squares))
    log_height = np.log(height + _HEIGHT_FLOOR * height.mean())
    causes = np.column_stack([z, (z * z).sum(axis=1), log_height])
    causes, logs = causes - causes.mean(axis=0), logs - logs.mean()
    trend = causes @ np.linalg.lstsq(causes.T @ causes, causes.T @ logs)[0]
    size = causes.shape[1]
    by_chance = (size + _CLEAR_TREND * np.sqrt(2 * size)) * np.var(logs - trend)
    if trend @ trend <= by_chance:
        return np.ones(len(z))
    trend *= 1 - by_chance / (trend @ trend)
    return np.asarray(np.exp(-trend).clip(1 / _WIDEST_RATIO, _WIDEST_RATIO))


def _trust(residuals: Array) -> Array:
    """Weights that discount outliers, but only where there are about as many on either side.

    The rare large costs of a skewed output are part of its mean, and must count in full.
    """
    deviations = residuals - np.median(residuals)
    spread = _MAD_TO_DEVIATION * np.median(np.abs(deviations))
    above, below = (deviations > _FAR * spread).sum(), (deviations < -_FAR * spread).sum()
    rare = min(above, below) <= _RARE * len(residuals)
    if not spread or rare or abs(above - below) > _LOPSIDED * np.sqrt(above + below):
        return np.ones(len(residuals))
    return np.asarray(1 / np.maximum(1, np.abs(deviations) / (2 * spread)) ** 2)
