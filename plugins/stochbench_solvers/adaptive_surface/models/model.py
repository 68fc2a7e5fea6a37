"""A model of one output over a region. Fits of its mean alternate with fits of its noise."""

from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array, Indices
from stochbench_solvers.adaptive_surface.models import residuals
from stochbench_solvers.adaptive_surface.models.gradients import Gradients
from stochbench_solvers.adaptive_surface.models.pairing import Blocks, next_sizes
from stochbench_solvers.adaptive_surface.models.regression import Posterior, regress
from stochbench_solvers.adaptive_surface.models.sample import FIRST_NOISE, HUGE, Sample
from stochbench_solvers.adaptive_surface.models.spread import fit_spread
from stochbench_solvers.adaptive_surface.models.terms import Terms

_NOISE_FITS = 2  # more change little; paired rows have more to learn, and get one more
_LEAST_FREEDOM = 0.01  # so that a row on its own does not divide its residual by zero
_TRUSTED = 0.25  # the weight below which an outlier is no evidence on the noise
_MISFIT_POWER = 6  # the variance of a neglected cubic grows with this power of the width
_NEARBY = 3.0  # a design's typical point then has a third of the weight of its centre
_SAFEST = 0.8  # of the way from a bound to that value
_NEARLY_ONE = 1.001  # above any leverage, even that of a block which alone fixes a term
_TINY = 1e-24  # a variance, in the model's units


class _Weighted(NamedTuple):
    """By block: the parts' covariances, the matrix that undoes them, and the terms times that."""

    covariances: Array
    whitener: Array
    design: Array


class Model:
    """The posterior of an output's mean, as a function of z, in units of `unit` above `origin`.

    scatter: the variance of a replication, if it is roughly known.
    floor: the least variance of any row, as a share of the mean variance near the centre.
    least: for an output with two values, the standard deviation at its bound; a further floor.
    errors: each row's residual over its standard deviation. trust: its weight as an outlier.
    misfit: the share of the errors' variance that surely is not noise.
    flat: whether every row has the same value.
    """

    def __init__(
        self,
        terms: Terms,
        sample: Sample,
        rng: np.random.Generator,
        scatter: float | None = None,
        floor: float = 0,
        least: float = 0,
    ) -> None:
        self.terms, self.sample, self._floor = terms, sample, floor
        self.logged = sample.stretch is not None
        self.origin = float(np.quantile(sample.values, 0.25))
        heights = np.abs(sample.values - self.origin)
        self.flat, self.unit = not heights.any(), _typical(heights)
        self._least = (least / self.unit) ** 2
        self._values = ((sample.values - self.origin) / self.unit).clip(-HUGE, HUGE)
        self._design = terms.at(sample.z)
        self._blocks = Blocks(sample.z, sample.scenarios if sample.paired else None)
        sloped = ~np.isnan(sample.slopes[:, 0])
        self.gradients = Gradients(terms, sample, self.unit, sloped) if sloped.any() else None
        self._variances = FIRST_NOISE * (1 + self._values**2)  # far-out rows must not sway it
        if scatter is not None:
            self._variances[:] = scatter / self.unit**2 + _TINY
        self._sizes = self._blocks.first_sizes(self._values / np.sqrt(self._variances))
        self.trust = np.ones(len(heights))
        weighted = self._fit_mean(None)
        for _ in range(_NOISE_FITS + self._blocks.paired):
            self._fit_noise(weighted)
            weighted = self._fit_mean(self.posterior)
        self._weighted, self.errors = weighted, self._standardised(weighted.whitener)[1]
        self.misfit = self._misfit(rng)

    def at(self, z: Array) -> Array:
        """The mean at each row of `z`."""
        return np.asarray(self.terms.at(z) @ self.posterior.mean)

    def output(self, z: Array) -> Array:
        """The same, in the output's own units."""
        return self.origin + self.unit * self.at(z)

    def error(self, contrasts: Array) -> Array:
        """The standard error of each row's weighted sum of the terms."""
        return np.asarray(np.linalg.norm(contrasts @ self.posterior.root, axis=-1))

    @property
    def deviation(self) -> float:
        """Of one replication at the centre, misfit included."""
        variance = self._spread.at(np.zeros((1, self.terms.dim)), self.posterior.mean[:1])[0]
        return float(np.sqrt(variance * self._sizes.sum() * self.posterior.noise))

    @property
    def surprise(self) -> float:
        """Minus the log density of a typical output, if it were left out, but for a constant."""
        precisions = self._blocks.in_rows(np.einsum("bii->bi", self._weighted.whitener)) ** 2
        variances = self.posterior.noise * self.unit**2 / (precisions * self._freedom)
        return float(np.log(variances + 1e-300).mean() / 2) + (self.sample.stretch or 0)

    @property
    def unpaired_deviation(self) -> float:
        """The part of that which is not the level of a scenario."""
        own = self._sizes[self._blocks.paired :].sum() / self._sizes.sum()
        return self.deviation * float(np.sqrt(own))

    @property
    def widest_margin(self) -> float:
        """At the centre. An output with two values can be no safer than its better one."""
        lowest = self.sample.values.min() if self._least else 0
        return -_SAFEST * lowest / self.unit if lowest < 0 else np.inf

    @property
    def shortfall(self) -> float:
        """How far the model may lie below the mean near the centre, for all its standard error.

        Misfit does not average out. And weights that are fitted to a skewed output discount its
        large values, which the plain mean of the residuals does not.
        """
        counts = self.sample.counts
        bias = self._nearby_mean(self._values - self._fitted, counts * self.trust)
        return float(max(0, bias) + self.deviation * np.sqrt(self.misfit / counts.max()))

    @property
    def overconfidence(self) -> float:
        """By how much the standard error at the centre falls short of the jackknife's.

        That leaves out each block in turn, so it needs no model of the noise, which few scenarios
        fix poorly. The change is linear in the block's residuals, so no fit is repeated. A run of
        equal outputs fools both, so the error that the `least` noise gives is a floor.
        """
        (_, whitener, design), (_, root, noise, _) = self._weighted, self.posterior
        rows, centre = design @ root, self.terms.at(np.zeros((1, self.terms.dim)))[0]
        left = whitener @ self._blocks.arranged(self._values - self._fitted)
        absorbed = rows @ rows.swapaxes(1, 2)
        unfitted = np.linalg.solve(noise * _NEARLY_ONE * np.eye(rows.shape[1]) - absorbed, left)
        changes = (rows @ (centre @ root) * unfitted[:, :, 0]).sum(axis=1)
        known = self.error(centre) * np.sqrt(self._least) / self.deviation
        return max(0, float(max(np.linalg.norm(changes), known) - self.error(centre)))

    def growth(self, middle: Array, steps: Array) -> float:
        """The mean logarithm of the output's noise after these steps, over that before them."""
        z = np.vstack([middle, middle + steps])
        fitted = self.at(z)
        logs = np.log(self._spread.at(z, fitted)) / 2 + self.logged * self.unit * fitted
        return float(logs[1:].mean() - logs[0])

    def variance_after(
        self, contrasts: Array, z: Array, scenarios: Indices, repeats: float, width: float
    ) -> float:
        """The summed variance of some contrasts, if the design `z` were observed as well.

        width: of that design, where the region's is 1.
        """
        from scipy.linalg import solve_triangular

        design, root = self.terms.at(z), self.posterior.root
        fitted = design @ self.posterior.mean
        blocks = Blocks(z, scenarios if self._blocks.paired else None)
        sizes = self._sizes if blocks.paired else self._sizes.sum(keepdims=True)
        covariances = blocks.covariances(self._spread.at(z, fitted), np.ones(len(z)))
        whitener = blocks.whitener(covariances, sizes)
        rows = (whitener @ blocks.arranged(design)).reshape(-1, len(root))
        if self.gradients:
            rows = np.vstack([rows, self.gradients.planned(z, fitted)])
        rows = rows @ root
        noise = self.posterior.noise * (1 - self.misfit + self.misfit * width**_MISFIT_POWER)
        precision = rows.T @ rows * (repeats / noise)
        factor = np.linalg.cholesky(precision + np.diag(1 + 1e-12 * precision.diagonal()))
        left = solve_triangular(factor, (contrasts @ root).T, lower=True, check_finite=False)
        return float((left**2).sum())

    def _fit_mean(self, last: Posterior | None) -> _Weighted:
        blocks = self._blocks
        covariances = blocks.covariances(self._variances / self.trust, self.sample.counts)
        whitener = blocks.whitener(covariances, self._sizes)
        design = whitener @ blocks.arranged(self._design)
        values = (whitener @ blocks.arranged(self._values)).ravel()
        rows = design.reshape(len(values), -1)
        if self.gradients:
            rows, values = self.gradients.joined(rows, values)
        self.posterior: Posterior = regress(self.terms, rows, values, last)
        self._fitted = self._design @ self.posterior.mean
        return _Weighted(covariances, whitener, design)

    def _fit_noise(self, weighted: _Weighted) -> None:
        """One step of restricted maximum likelihood, which allows for what the fit absorbed."""
        blocks, z, (covariances, whitener, design) = self._blocks, self.sample.z, weighted
        back, root = whitener.swapaxes(1, 2), self.posterior.root
        pulls = back @ (design.reshape(-1, len(root)) @ root).reshape(design.shape)
        precision = back @ whitener
        information = precision - pulls @ pulls.swapaxes(1, 2) / self.posterior.noise
        left, whole = (blocks.in_rows(np.einsum("bii->bi", m)) for m in (information, precision))
        self._freedom = freedom = (left / whole).clip(_LEAST_FREEDOM, 1)
        scores, errors = self._standardised(whitener)
        errors /= np.sqrt(freedom * self.trust)
        if blocks.paired:  # differences make a rare large cost look like outliers on both sides
            scale = np.sqrt(errors**2 @ freedom / freedom.sum() + _TINY)
            self._sizes = next_sizes(self._sizes, covariances, scores / scale, information)
        elif len(errors) > 2 * self.terms.plain:  # with fewer, any rows could be fitted away
            self.trust = residuals.trust(errors)
        squares = errors**2 * self._variances * self.trust
        least = self._floor * self._nearby_mean(squares, freedom) if self._floor else 0
        least = max(least, self._least)
        self._spread = fit_spread(z, self._fitted, squares, freedom, self._variances, least)
        self._variances = self._spread.at(z, self._fitted)
        if self.gradients:
            self.gradients.learn_noise(self.posterior, self._fitted)

    def _nearby_mean(self, values: Array, weights: Array) -> float:
        """A weighted mean over the rows, in which those near the centre count most."""
        nearness = np.exp(-_NEARBY * (self.sample.z * self.sample.z).mean(axis=1))
        return float(np.average(values, weights=weights * nearness + _TINY))

    def _standardised(self, whitener: Array) -> tuple[Array, Array]:
        """The residuals times the inverse covariance; and each, given its block, in deviations."""
        blocks = self._blocks
        scores = whitener.swapaxes(1, 2) @ whitener @ blocks.arranged(self._values - self._fitted)
        return scores, blocks.in_rows(scores) / np.sqrt(blocks.in_rows((whitener**2).sum(axis=1)))

    def _misfit(self, rng: np.random.Generator) -> float:
        sample = self.sample
        pairs = residuals.twins(sample.z, sample.counts, sample.scenarios)
        first, second = self.errors[pairs[:, (self.trust[pairs] > _TRUSTED).all(axis=0)]]
        return residuals.misfit(first - second, self.errors / np.sqrt(self._freedom), rng)


def _typical(heights: Array) -> float:
    """A scale that a few huge values do not raise, and that many ties do not make zero."""
    upper = min(heights.mean(), np.quantile(heights, 0.9))
    return float(max(np.median(heights), upper / 10) or heights.mean() or 1)
