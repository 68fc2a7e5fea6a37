"""A polynomial fitted to points that share scenarios, with a random effect for each scenario.

This is generalised least squares for the one-way error component model. Taking a share of its
scenario's mean from each row leaves independent errors (Fuller and Battese, "Transformations for
estimation of linear models with nested-error structure"). The share is near 1 where pairing cancels
most of the noise, and 0 where it cancels none, so that nothing is lost by trying it.
"""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Rows
from stochbench_solvers.adaptive_surface.fit import TINY, Fit
from stochbench_solvers.adaptive_surface.terms import Terms

# Ratios of a scenario effect's variance to the rest of the noise. A fit changes little in between.
_RATIOS = np.array([0, 0.3, 1, 3, 10, 100, 1e3, 1e5, 1e8])
_MOST_TERMS = 100  # the plainest are enough to choose a ratio, at a fraction of the time
_RIDGE = 1e-12  # as in `Fit`
_EVIDENCE = 2.7  # twice the log likelihood that a ratio must gain over 0: a test at 5%


def fit_rows(terms: Terms, z: Array, rows: Rows, *, paired: bool) -> Fit:
    """The fit that suits how the rows were drawn."""
    return PairedFit(terms, z, rows) if paired else Fit(terms, z, rows.means, rows.counts)


class PairedFit(Fit):
    """A `Fit` whose `scatter` leaves out the effects of scenarios.

    ratio: the variance of those effects in output 0, over that of the rest.
    """

    def __init__(self, terms: Terms, z: Array, rows: Rows) -> None:
        _, self._scenario = np.unique(rows.scenarios, return_inverse=True)
        self._order = np.argsort(self._scenario, kind="stable")
        self._firsts = np.flatnonzero(np.diff(self._scenario[self._order], prepend=-1))
        # A row that averages several scenarios averages their effects too.
        self._averaged = np.maximum.reduceat(rows.counts[self._order], self._firsts)
        super().__init__(terms, z, rows.means, rows.counts)

    def level_error(self, z: Array) -> Array:
        """The standard error of each output at one point.

        Outputs differ in what pairing does for them, so this one assumes only that scenarios are
        independent: it sums each scenario's pull on the level (Liang and Zeger's sandwich).
        """
        whitened = self._whitener @ self.terms.at(z[None])[:, 0]
        influence = whitened @ self._whitener @ self._design * self._weights
        pulls = self._sums(influence * self._residuals.T)
        scenarios = len(self._firsts)
        inflation = len(influence) / self._freedom * scenarios / max(1, scenarios - 1)
        return np.asarray(np.sqrt((pulls**2).sum(axis=1) * inflation))

    def _solve(self, design: Array, values: Array, weights: Array) -> Array:
        totals = self._sums(weights)
        table = np.vstack([design, values.T])
        means = self._sums(table * weights) / totals
        within = table - means[:, self._scenario]
        judged = np.append(np.arange(min(len(design), _MOST_TERMS)), len(design))
        self.ratio = self._likeliest(within[judged] * np.sqrt(weights), means[judged], totals)
        kept = 1 / np.sqrt(1 + self.ratio * totals / self._averaged)
        table = within + (kept * means)[:, self._scenario]
        self._design, values = table[: len(design)], table[len(design) :].T
        self._residuals = super()._solve(self._design, values, weights)
        self._fitted = design.T @ (self._whitener.T @ self._effects[:, 0])
        return self._residuals

    def _likeliest(self, within: Array, means: Array, totals: Array) -> float:
        """The ratio with the highest restricted likelihood. The last row of each is output 0."""
        gram, (terms, rows) = within @ within.T, within[:-1].shape
        deviances = []
        for ratio in _RATIOS:
            inflations = 1 + ratio * totals / self._averaged
            whole = gram + means * (totals / inflations) @ means.T
            squares = whole.diagonal() + TINY
            norms = np.sqrt(squares)
            scaled = whole / np.outer(norms, norms) + _RIDGE * np.eye(terms + 1)
            logs = 2 * np.log(np.linalg.cholesky(scaled).diagonal()) + np.log(squares)
            deviance = np.log(inflations).sum() + logs[:-1].sum() + (rows - terms) * logs[-1]
            deviances.append(deviance + _EVIDENCE * (ratio > 0))
        return float(_RATIOS[np.argmin(deviances)])

    def _precisions(self, z: Array, fitted: Array, errors: Array) -> tuple[Array, Array]:
        """Differences make a rare large cost look like outliers on both sides, so all count."""
        uneven, trusted = super()._precisions(z, self._fitted, errors)
        return uneven, np.ones(len(z)) if self.ratio else trusted

    def _unexplained(self, design: Array) -> Array | float:
        return super()._unexplained(self._design)

    def _sums(self, values: Array) -> Array:
        """Over each scenario's rows, along the last axis."""
        return np.asarray(np.add.reduceat(values[..., self._order], self._firsts, axis=-1))
