"""Is a noisy gradient a non-negative combination of the binding constraints' gradients?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochbench.stats import _checks
from stochbench.stats._checks import Array
from stochbench.stats._scale import unit_of

_ROUNDING = 1e-9  # relative error of a gradient, which keeps the covariance of exact ones regular
_REWEIGHTINGS = 4  # only for a start, which `_refined` improves
_RESAMPLES, _BLOCK = 400, 100  # drawn in blocks, to bound the memory
_LEAST_PER_DIMENSION = 10  # replications; a resample of fewer may have a singular covariance
_MOST_RESAMPLED = 5000  # replications; the mean of more is as good as normal


class KKTTest(NamedTuple):
    """The outcome of `kkt_test`.

    Attributes:
        p_value: A small one is evidence that the point is no minimum.
        multipliers: The non-negative weight of each constraint that fits the mean gradient best.
        residual: The part of the mean gradient that they leave unexplained.
        statistic: Hotelling's T² of the residual.
    """

    p_value: float
    multipliers: Array
    residual: Array
    statistic: float


def kkt_test(gradients: ArrayLike, normals: ArrayLike = (), tolerance: ArrayLike = 0) -> KKTTest:
    """Test the Karush-Kuhn-Tucker condition for a minimum under binding constraints c(x) >= 0.

    The p-value is the larger of Hotelling's, which suits normal data, and a bootstrap's.

    Args:
        gradients: Independent estimates of the objective's gradient, one a row.
        normals: The gradient of each binding constraint, one a row. Give an equality with both
            signs. Where they are estimates too, the shape is (replications, constraints,
            variables).
        tolerance: The numerical error of the gradient, or of each component. It adds to the
            standard error, so that nearly exact gradients are not rejected for it.

    Returns:
        The p-value, and the multipliers that fit best.

    Raises:
        ValueError: If there are no more gradients than variables, the shapes disagree, a number is
            masked or not finite, or a tolerance is negative.
    """
    slopes, rows, floor = _checked(gradients, normals, tolerance)
    row_units = np.array([unit_of(row) for row in rows.swapaxes(0, 1)])
    unit = max(unit_of(slopes), unit_of(floor))
    fit = _Fit(slopes / unit, rows / row_units[:, None], floor / unit)
    multipliers = fit.best_multipliers()
    statistic = fit.statistic(multipliers)
    errors = fit.unexplained_errors(multipliers)
    p_value = max(_hotelling_tail(statistic, *errors.shape), _bootstrap_tail(statistic, errors))
    residual = unit * fit.residual(multipliers)
    return KKTTest(p_value, multipliers * unit / row_units, residual, statistic)


class _Fit:
    """Generalised least squares of the mean gradient on the normals, which may be noisy too."""

    def __init__(self, slopes: Array, rows: Array, floor: Array) -> None:
        self.gradient, self.normals = slopes.mean(axis=0), rows.mean(axis=0)
        self._slope_errors, self._row_errors = slopes - self.gradient, rows - self.normals
        self._noisy = np.ptp(rows, axis=0).any(axis=1)
        self._floor = floor

    def residual(self, multipliers: Array) -> Array:
        return np.asarray(self.gradient - multipliers @ self.normals)

    def statistic(self, multipliers: Array) -> float:
        return float(np.square(self.whitener(multipliers) @ self.residual(multipliers)).sum())

    def whitener(self, multipliers: Array) -> Array:
        """The matrix that gives the mean residual unit covariance."""
        errors = self._errors(multipliers)
        n = len(errors)
        covariance = errors.T @ errors / (n * (n - 1)) + np.diag(self._floor**2)
        scale = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(scale, scale))
        return np.asarray((axes / np.sqrt(np.maximum(variances, 1e-14))).T / scale)

    def unexplained_errors(self, multipliers: Array) -> Array:
        """Each replication's whitened error, without the directions of the constraints in use."""
        from scipy.linalg import null_space

        whitener = self.whitener(multipliers)
        errors = self._errors(multipliers) @ whitener.T
        used = self.normals[multipliers > 0] @ whitener.T
        if len(used):
            errors = errors @ null_space(used / _lengths(used)[:, None])
        return np.asarray(errors)

    def _errors(self, multipliers: Array) -> Array:
        return np.asarray(self._slope_errors - multipliers @ self._row_errors)

    def best_multipliers(self) -> Array:
        multipliers = np.zeros(len(self.normals))
        everything = np.ones(len(multipliers), bool)
        for _ in range(_REWEIGHTINGS if self._noisy.any() else 1):
            multipliers = self._solved(multipliers, everything)
        return self._refined(multipliers) if self._noisy.any() else multipliers

    def _solved(self, multipliers: Array, free: NDArray[np.bool_]) -> Array:
        """The best `free` multipliers, under the weights that the given ones imply."""
        from scipy.optimize import nnls

        solved = np.where(free, 0.0, multipliers)
        if free.any():
            whitener = self.whitener(multipliers)
            columns = self.normals[free] @ whitener.T
            lengths = _lengths(columns)
            target = whitener @ self.residual(solved)
            solved[free] = nnls(columns.T / lengths, target, maxiter=100 * len(free))[0] / lengths
        return solved

    def _refined(self, multipliers: Array) -> Array:
        """Minimise T² itself: least squares shrinks the multipliers of noisy normals."""
        from scipy.optimize import minimize

        noisy = self._noisy
        unit = (_lengths(self.gradient[None]) / _lengths(self.normals))[noisy]

        def completed(values: Array) -> Array:
            trial = multipliers.copy()
            trial[noisy] = values * unit
            return self._solved(trial, ~noisy)

        start = multipliers[noisy] / unit
        simplex = np.vstack([start, start + 0.5 * np.eye(len(start))])
        found = minimize(
            lambda values: self.statistic(completed(values)),
            start,
            method="Nelder-Mead",
            bounds=[(0, None)] * len(start),
            options={"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-3},
        )
        return completed(found.x)


def _lengths(rows: Array) -> Array:
    lengths = np.linalg.norm(rows, axis=1)
    return np.where(lengths > 0, lengths, 1.0)


def _hotelling_tail(statistic: float, n: int, dimensions: int) -> float:
    from scipy.special import fdtrc

    if not dimensions:
        return 1.0
    ratio = statistic * (n - dimensions) / (dimensions * (n - 1))
    return float(fdtrc(dimensions, n - dimensions, ratio))


def _bootstrap_tail(statistic: float, errors: Array) -> float:
    """The share of resamples with a larger T². Skewed gradients make Hotelling's tail too thin.

    It is 0 where the replications are too few to resample, or so many that there is no need.
    """
    n, dimensions = errors.shape
    if not 0 < _LEAST_PER_DIMENSION * dimensions <= n <= _MOST_RESAMPLED:
        return 0.0
    rng, larger = np.random.default_rng(0), 0
    # The whitened mean has unit covariance; what the errors lack of that is the tolerance.
    floor = (1 + 1e-9) * np.eye(dimensions) - errors.T @ errors / (n * (n - 1))
    for _ in range(_RESAMPLES // _BLOCK):
        resamples = errors[rng.integers(n, size=(_BLOCK, n))]
        means = resamples.mean(axis=1, keepdims=True)
        centred = resamples - means
        covariances = centred.mT @ centred / (n * (n - 1)) + floor
        larger += int((means @ np.linalg.solve(covariances, means.mT) >= statistic).sum())
    return larger / _RESAMPLES


def _checked(
    gradients: ArrayLike, normals: ArrayLike, tolerance: ArrayLike
) -> tuple[Array, Array, Array]:
    slopes = _checks.numbers(gradients, "the gradients")
    if slopes.ndim != 2 or not 0 < slopes.shape[1] < len(slopes):
        raise ValueError(
            "Give the gradients one a row, with more rows than variables; "
            f"their shape is {slopes.shape}."
        )
    n, dim = slopes.shape
    rows = _checks.numbers(normals, "the normals")
    rows = np.atleast_2d(rows) if rows.size else np.empty((0, dim))
    if rows.shape[-1] != dim or rows.shape[:-2] not in ((), (n,)):
        raise ValueError(
            f"The normals need the shape (constraints, {dim}) or ({n}, constraints, {dim}), "
            f"not {rows.shape}."
        )
    allowed = _checks.numbers(tolerance, "the tolerance")
    if allowed.shape not in ((), (dim,)) or (allowed < 0).any():
        raise ValueError("Give one tolerance, or one for each variable, of 0 or more.")
    sizes = np.abs(slopes).max(axis=0)
    rounding = _ROUNDING * np.where(sizes > 0, sizes, sizes.max() or 1.0)
    return slopes, rows if rows.ndim == 3 else rows[None], allowed + rounding
