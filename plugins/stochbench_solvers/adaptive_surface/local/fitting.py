"""Which rows and terms a search's models get, and whether to believe the gradient estimates."""

import math
from typing import NamedTuple

import numpy as np

from stochbench_solvers._types import Array, Mask
from stochbench_solvers.adaptive_surface import rare
from stochbench_solvers.adaptive_surface.archive import Archive, Rows
from stochbench_solvers.adaptive_surface.models import exact
from stochbench_solvers.adaptive_surface.models.logarithm import log_of_mean, mean_of_log
from stochbench_solvers.adaptive_surface.models.model import Model
from stochbench_solvers.adaptive_surface.models.sample import EVEN, Sample
from stochbench_solvers.adaptive_surface.models.terms import Terms, richest
from stochbench_solvers.adaptive_surface.region import Region

_WINDOW = 4.0  # rows up to this |z| are pooled; the model of the variance discounts far ones
_MOST_ROWS = 1500  # in one fit, which bounds its time
_ROWS_PER_TERM = 2  # the priors would bear more terms, but these would only cost time
_SPLINE_ROOM = 6, 20  # terms beyond a quadratic's that are always allowed: by variable, and in all
_ONE_DEGREE = 5  # no degree above 2 may take more than this part of the terms
_USUAL_WIDTH = 0.15  # of the bounds: that of a simulation's region, where the priors were set
_ROUGHNESS = 1e-4, 3  # the limits of the factor on those priors
_MISFIT = 0.3  # the share from which a model's misfit is more than a chance finding
_RECHECK, _CLEARLY = 4, 0.1  # rounds between comparisons of two scales; and a row's gain in one
_FLOOR = 0.1  # of a requirement's variance; a higher one only widens the margin
_TIED = 0.3  # of the rows, with one value: such a plateau would seem to have no noise at all
_NOISY_SLOPES = 2  # times a value's noise: estimates so poor that paired values say more
_CONTRADICTED = 0.4  # of the errors' variance: so much of a trend is seldom left by misfit alone
_BY_CHANCE = 3, 10  # the same as a chi-squared: by variable, and in all
_WARNINGS = 2  # rounds running in which values contradict the gradients, before these are dropped


class Pool(NamedTuple):
    """The rows near a region, their z, and whether each meets the exact requirements."""

    z: Array
    rows: Rows
    met: Mask


def pooled(archive: Archive, region: Region) -> Pool:
    """Of too many rows, those with the most replications. Exact requirements are left out."""
    rows = archive.rows()
    z = region.coordinates(rows.points)
    inside = (np.abs(z).max(axis=1) <= _WINDOW) & ((z * z).sum(axis=1) <= _WINDOW**2 + region.dim)
    near = np.flatnonzero(inside)
    near = np.sort(near[np.argsort(rows.counts[near], kind="stable")[-_MOST_ROWS:]])
    rows, exact = Rows._make(column[near] for column in rows), archive.exact
    met = np.asarray((rows.means[:, exact] <= 0).all(axis=1))
    return Pool(z[near], rows._replace(means=rows.means.compress(~exact, axis=1)), met)


class Fitter:
    """Fits each output, round after round.

    exact: the last model of the objective, if it was a polynomial that left nothing but noise.
    logged: whether it was of the objective's logarithm.
    paired: whether points should share scenarios. That would waste good gradient estimates.
    """

    def __init__(self, archive: Archive, most_terms: int) -> None:
        self._archive, self._rng, self._most_terms = archive, archive.task.rng, most_terms
        self.exact: Model | None = None
        self.paired = archive.task.common and not archive.estimator
        self.logged, self._fits, self._warnings = False, 0, 0

    def models(self, region: Region, pool: Pool) -> list[Model]:
        """The objective's, and then one for each excess over a requirement."""
        archive, (z, rows, _) = self._archive, pool
        slopes = rows.slopes @ region.axes if archive.estimator else np.full(z.shape, np.nan)
        samples = [
            Sample(z, values, rows.counts, rows.scenarios, self.paired, slopes)
            for values in rows.means.T
        ]
        terms, self._fits = self._terms(region, len(z)), self._fits + 1
        needs = zip(samples[1:], archive.least_noise[~archive.exact][1:], strict=True)
        # Models share their terms, and a requirement that seemed exact may have shown its noise.
        self.exact = self._still_exact(samples[0]) if len(samples) == 1 else None
        objective = self.exact or self._objective(terms, samples[0], rows)
        self._judge_gradients(objective, z)
        # A service level has no noise where it is 1, and such rows would outweigh all others.
        return [objective, *(Model(terms, s, self._rng, None, _FLOOR, sd) for s, sd in needs)]

    def _terms(self, region: Region, rows: int) -> Terms:
        """A smooth function is nearer to a quadratic in a narrower region, by Taylor's theorem."""
        each, more = _SPLINE_ROOM
        least = math.comb(region.dim + 2, 2) + each * region.dim + more
        most = min(self._most_terms, max(least, rows // _ROWS_PER_TERM))
        rough = float(np.clip((region.width / _USUAL_WIDTH) ** 2, *_ROUGHNESS))
        return richest(*region.directions(), most, self._most_terms // _ONE_DEGREE, rough)

    def _still_exact(self, sample: Sample) -> Model | None:
        last = self.exact
        if not last or last.terms.dim != sample.z.shape[1]:
            return None
        model = Model(last.terms, sample, self._rng, (last.deviation * last.unit) ** 2)
        return model if model.misfit <= _MISFIT else None

    def _objective(self, terms: Terms, sample: Sample, rows: Rows) -> Model:
        """Splines, unless a polynomial fits far better, or the logarithm clearly better."""
        archive, rng = self._archive, self._rng
        comparing = self._fits <= 2 or not self._fits % _RECHECK or archive.jumpy
        wanted = (comparing or self.logged) and not archive.estimator
        if log := mean_of_log(terms, sample, rng) if wanted else None:
            rare.check_outlier(archive, log, rows)
        tied = np.unique(sample.values, return_counts=True)[1].max() > _TIED * len(sample.values)
        floor = EVEN if archive.jumpy or tied else 0
        if log and archive.jumpy:  # it would seem the better only because it hides the events
            log = log_of_mean(log, floor, rng)
        model = log if log and not comparing else Model(terms, sample, rng, floor=floor)
        alone = rows.means.shape[1] == 1
        doubted = alone and not model.logged and (self._fits == 1 or model.misfit > _MISFIT)
        if doubted and (cure := exact.cure(model, sample, self._most_terms, rng)):
            model, self.exact = cure, cure if cure.misfit <= _MISFIT else None
        elif log and (model is log or log.surprise < model.surprise - _CLEARLY):
            model = log if archive.jumpy else log_of_mean(log, floor, rng)
        model.misfit *= not archive.jumpy  # twins seldom meet such events
        self.logged = model.logged
        return model

    def _judge_gradients(self, model: Model, z: Array) -> None:
        """Drop an estimator that the values contradict. A biased one leaves a trend in them."""
        archive, (each, more) = self._archive, _BY_CHANCE
        if not model.gradients:
            return
        z, errors = z - z.mean(axis=0), model.errors - model.errors.mean()
        trend = z @ np.linalg.lstsq(z, errors)[0]
        hurdle = max(_CONTRADICTED, (each * z.shape[1] + more) / len(z)) * (errors @ errors)
        self._warnings = self._warnings + 1 if trend @ trend > hurdle else 0
        if self._warnings >= _WARNINGS:
            archive.task.note(gradient="contradicted")
            archive.estimator = None
        poor = model.gradients.deviation > _NOISY_SLOPES * model.deviation
        self.paired = archive.task.common and (poor or not archive.estimator)
