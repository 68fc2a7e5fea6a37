"""A polynomial fitted to noisy outputs, with each block of terms shrunk by its evidence."""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.terms import Terms
from stochbench_solvers.adaptive_surface.weights import precisions

_RIDGE = 1e-12  # for designs that cannot tell some terms apart, such as z and z^3 on a grid
_MOST_REFITS = 3
_ROUNDING = 1e-15
TINY = 1e-300  # keeps a variance or an allowance above zero where there is no noise
_GROSS_OUTLIER = 0.05  # a weight this low marks a row that has spoilt the residuals judged
_EXPLAINED = 10  # times the noise: its estimate is rough, so scatter up to here may be noise alone
_EXACT = 1e-20  # of the squared coefficients: scatter below it is rounding error
_MANY_ROWS_PER_TERM = 8  # beyond this, leverages are too small to be worth their cost
_LEAST_UNEXPLAINED = 0.01  # so that a row on its own does not divide its residual by zero
_LEAST_NORM = 1e-9  # of the constant's, for a term that is zero all over the design


class Fit:
    """Weighted least squares for each column of `means`. Column 0 sets the weights.

    The terms are made orthogonal in their order, so each block's share of the sum of squares is an
    independent test of it, and the James-Stein rule can shrink each block on its own.

    scatter: the variance about the fit, for one replication: noise and misfit together.
    """

    def __init__(self, terms: Terms, z: Array, means: Array, counts: Array) -> None:
        self.terms = terms
        self._level = np.median(means, axis=0)
        self._rounding = (_ROUNDING * np.abs(means).max(axis=0)) ** 2 + TINY
        design, values = terms.at(z), means - self._level
        residuals = self._solve(design, values, counts)
        for _ in range(_MOST_REFITS):
            errors = residuals[:, 0] * np.sqrt(counts / self._unexplained(design))
            uneven, trusted = self._precisions(z, values[:, 0] - residuals[:, 0], errors)
            if not np.array_equal(counts * uneven * trusted, self._weights):
                residuals = self._solve(design, values, counts * uneven * trusted)
            if trusted.min() > _GROSS_OUTLIER:
                break
        self.scatter = (counts * uneven * trusted**2) @ residuals**2 / self._freedom / uneven.mean()
        self._kept = np.ones_like(self._effects)
        for block, _ in terms.blocks[1:]:
            hurdle = _hurdle(block)
            self._kept[block] = 1 - hurdle / np.maximum(self.evidence(block), hurdle)
        self.coefficients = self._whitener.T @ (self._kept * self._effects)
        self.coefficients[0] += self._level

    @property
    def is_quadratic(self) -> bool:
        """Whether every term of a higher degree was shrunk to nothing in output 0."""
        return not self._kept[self.terms.up_to(2) :, 0].any()

    def explains(self, noise: float) -> bool:
        """Whether output 0's scatter is of the order of this variance, or of rounding errors."""
        rounding = _EXACT * (self.coefficients[1:, 0] ** 2).sum()
        return bool(self.scatter[0] <= _EXPLAINED * noise + rounding)

    def evidence(self, block: slice) -> Array:
        """The F statistic of some terms, for each output: near 1 if they are not needed."""
        return np.asarray((self._effects[block] ** 2).mean(axis=0) / self._variance)

    def significance(self, block: slice) -> float:
        """Output 0's evidence for some terms, over the level that chance seldom exceeds."""
        return float(self.evidence(block)[0] / _hurdle(block))

    def at(self, z: Array) -> Array:
        """The model's outputs, with a row for each row of `z`."""
        return np.asarray(self.terms.at(z).T @ self.coefficients)

    def slopes(self, z: Array) -> Array:
        """The gradient of each output at one point, in rows."""
        return self.terms.gradient(z, self.coefficients)

    def error(self, contrasts: Array) -> Array:
        """For each column of weights on the terms, the standard error of that sum, by output."""
        variances = (self._whitener @ contrasts).T ** 2 @ self._kept * self._variance
        return np.asarray(np.sqrt(variances))

    def level_error(self, z: Array) -> Array:
        """The standard error of each output at one point."""
        return np.asarray(self.error(self.terms.at(z[None]))[0])

    def curvature(self) -> tuple[Array, float]:
        """The Hessian of output 0 averaged over the design, and the error of its eigenvalues."""
        size, dim = self.terms.up_to(2), self.terms.dim
        hessian = self.terms.hessian(np.zeros(dim), self._quadratic())
        variances = (self._whitener[:size, dim + 1 : size] ** 2).sum(axis=0) * self._variance[0]
        return hessian, float(np.sqrt(dim * np.median(variances))) if size > dim + 1 else np.inf

    def plain_minimum(self) -> Array | None:
        """Where a quadratic fitted to output 0 is lowest, if it is a bowl."""
        quadratic, dim = self._quadratic(), self.terms.dim
        curvatures, directions = np.linalg.eigh(self.terms.hessian(np.zeros(dim), quadratic))
        if curvatures[0] <= 0:
            return None
        return np.asarray(-directions @ (quadratic[1 : dim + 1] @ directions / curvatures))

    def _quadratic(self) -> Array:
        size = self.terms.up_to(2)
        return np.asarray(self._whitener[:size].T @ (self._kept * self._effects)[:size, 0])

    def _precisions(self, z: Array, fitted: Array, errors: Array) -> tuple[Array, Array]:
        return precisions(z, fitted, errors, len(self.terms))

    def _unexplained(self, design: Array) -> Array | float:
        """The share of each row's error that its residual shows: little, for a row on its own."""
        if design.shape[1] > _MANY_ROWS_PER_TERM * len(design):
            return 1.0
        leverages = ((self._whitener @ design) ** 2).sum(axis=0) * self._weights
        return np.asarray((1 - leverages).clip(min=_LEAST_UNEXPLAINED))

    def _solve(self, design: Array, values: Array, weights: Array) -> Array:
        from scipy.linalg import solve_triangular

        self._weights, roots = weights, np.sqrt(weights)
        weighted = design * roots
        gram = weighted @ weighted.T
        norms = np.sqrt(gram.diagonal()) + _LEAST_NORM * np.sqrt(gram[0, 0])
        eye = np.eye(len(gram))
        factor = np.linalg.cholesky(gram / np.outer(norms, norms) + _RIDGE * eye)
        self._whitener = solve_triangular(factor, eye, lower=True, check_finite=False) / norms
        self._effects, residuals = np.zeros((len(gram), values.shape[1])), values
        for _ in range(2):  # the second pass regains the digits that normal equations lose
            self._effects += self._whitener @ (weighted @ (roots[:, None] * residuals))
            residuals = values - design.T @ (self._whitener.T @ self._effects)
        self._freedom = max(1, len(values) - len(gram))
        self._variance = weights @ residuals**2 / self._freedom + self._rounding
        return residuals


def _hurdle(block: slice) -> float:
    """The mean of the F statistic of needless terms, plus 1.5 of its standard deviations."""
    return float(1 + 1.5 * np.sqrt(2 / (block.stop - block.start)))
