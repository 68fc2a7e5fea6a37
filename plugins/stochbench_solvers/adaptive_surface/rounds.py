"""The local search in rounds: one call checks the last proposal and samples the region about it."""

import math
from collections import deque

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface import resize, surface
from stochbench_solvers.adaptive_surface.archive import Archive, Estimate, Rows
from stochbench_solvers.adaptive_surface.checks import CHECK_ROWS, Noise, observe_round
from stochbench_solvers.adaptive_surface.fit import TINY, Fit
from stochbench_solvers.adaptive_surface.paired import fit_rows
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.terms import richest_terms

LEAST_ROUND = 2 * CHECK_ROWS  # a check, and as many rows again
_ROUNDS_KEPT = 3  # one round's measure of the noise is rough, and older ones are of another region
_FEWEST_ROUNDS = 8  # that the budget must allow, even if a quadratic then loses its cross terms
_ROWS_PER_FINE_TERM = 6  # with fewer, terms beyond a quadratic's follow the noise of a simulation
_MISFIT = 4  # times the noise: scatter from which more terms are worth a trial
_CURED = 0.1  # of the scatter: only a function that is nearly a polynomial gains as much by them
_CLEARLY = 2.0  # standard errors; going back costs less than a round spent in a worse place
_SAFETY = 2.5  # standard errors by which a step aims inside a requirement
_WIDER = _SAFETY / _CLEARLY  # margins that are short by less are not worth a second proposal
_AHEAD = np.linspace(0, 4, 17)  # in steps: four of the first ones cross the bounds
_AFTER_FAR_GAIN = 1.5  # rounds are few, so a region with more ahead of it must grow fast


class RoundSurface(surface.Surface):
    """A `Surface` that makes one call in a step, and pairs its points.

    promise: how much lower than at `x` the last model expects the search to end.
    """

    def __init__(self, archive: Archive, region: Region, most_terms: int) -> None:
        super().__init__(archive, region, most_terms)
        self._noises: deque[Noise] = deque(maxlen=_ROUNDS_KEPT)
        self._far = False  # whether the last proposal lay near the rim of its region
        self.promise = 0.0
        self._trusted = False  # whether that proposal is the answer, though not yet checked
        self._tolerated = TINY  # the rise that may be a ripple on the way down

    @property
    def x(self) -> Array:
        """The latest proposal if its model can be trusted, or else the best checked point."""
        return self.region.centre if self._trusted else self._best.x

    def step(self, batch: int, most: float = math.inf) -> None:
        """Spend about `batch` replications, or what a model needs, but no more than `most`."""
        size = self._size(batch, int(min(most, self._task.remaining)))
        if size < CHECK_ROWS:
            self._archive.observe(self._design(size))
            return
        repeats, binding = self._repeats(size), bool(self.lagrangian[1:].any())
        design = self._design(size // repeats)
        seen = observe_round(
            self._archive, self.region, self._best.x, design, repeats, binding=binding
        )
        self._noises.append(seen.noise)
        gained, limit = self._judge(seen.trial, seen.best)
        if seen.failures > surface.MOSTLY_FAILED:
            limit = min(limit, surface.AFTER_FAILURES)
        z, rows = self._pooled()
        if len(z) < self.region.dim + 3:
            self.explains = self._trusted = False
            self._settle(self._best, resize.SHRINK * np.eye(self.region.dim), misfit=True)
        else:
            self._follow(self._fit(z, rows), z, gained, limit)

    def spend(self, budget: float) -> None:
        """Step until about this much is spent, or the search has converged."""
        end = max(0, self._task.remaining - self._archive.filled(budget))
        while not self.done and self._task.remaining > end:
            self.step(int(budget / _FEWEST_ROUNDS), self._task.remaining - end)

    def surely_beats(self, other: Estimate) -> bool:
        """Whether the best checked point beats one that was observed on other scenarios."""
        if not self._noises or len(other.finite) < 2:
            return False
        spreads = np.maximum(self._spreads(), other.finite.std(axis=0, ddof=1))
        return self._best.beats(other, spreads)

    def _size(self, batch: int, most: int) -> int:
        dim, pooled = self.region.dim, len(self._pooled()[0])
        repeated = CHECK_ROWS // 2
        without_cross_terms = surface.ROWS_PER_TERM * (2 * dim + 1) + repeated
        affordable = max(without_cross_terms, self._task.budget / _FEWEST_ROUNDS)
        needed = min(surface.rows_needed(dim, 2, self._most_terms) + repeated, affordable)
        size = max(batch, needed - pooled, pooled // surface.POOLED_PER_NEW, LEAST_ROUND)
        size = self._archive.filled(size)
        return most if most - size < size / 2 else size

    def _repeats(self, size: int) -> int:
        """Of each point: 1, until a round has so many that a new one tells no more."""
        distinct = max(surface.POINTS_PER_DIMENSION * self.region.dim, 2 * self._most_terms)
        return max(n for n in range(1, max(1, size // distinct) + 1) if size % n == 0)

    def _spreads(self) -> Array:
        """The standard deviation of each output near the centre."""
        return np.asarray(np.sqrt(np.mean(self._noises, axis=0)[0].diagonal()))

    def _variances(self, weights: Array) -> tuple[float, float]:
        """Of a weighted sum of outputs, as it blurs a comparison across the region, and nearby."""
        plain, paired, floor = (np.mean(self._noises, axis=0) @ weights @ weights).clip(min=0)
        return float(min(plain, paired)), float(floor)

    def _judge(self, trial: Estimate, best: Estimate) -> tuple[bool, float]:
        """Accept the proposal or go back. Say whether a long step gained, and limit the growth."""
        spreads = self._spreads()
        spreads[0] = math.sqrt(self._variances(np.eye(len(spreads))[0])[0])
        # A model that fits knows more than a few replications do; one that does not, less.
        if not best.beats(trial, spreads * self.explains, sure=_CLEARLY):
            self._best = trial
            return self._far and trial.beats(best, spreads), math.inf
        self._best = best
        if not best.beats(trial, spreads, self._tolerated, _CLEARLY):
            return False, math.inf
        self.region = self.region.moved(best.x)
        return False, surface.AFTER_RISE

    def _fit(self, z: Array, rows: Rows) -> Fit:
        """A model of few terms, unless as many as the rows allow cure its misfit."""
        dim, paired = self.region.dim, self._task.common
        rows, richest = rows._replace(means=self._outputs(rows)), self._terms(len(z))
        count = max(math.comb(dim + 2, 2) + dim, len(z) // _ROWS_PER_FINE_TERM)
        fit = fit_rows(richest_terms(dim, min(count, len(richest))), z, rows, paired=paired)
        noise, _ = self._variances(self.lagrangian)
        if len(fit.terms) == len(richest) or fit.scatter[0] <= _MISFIT * noise:
            return fit
        richer = fit_rows(richest, z, rows, paired=paired)
        return richer if richer.scatter[0] < _CURED * fit.scatter[0] else fit

    def _follow(self, fit: Fit, z: Array, gained: bool, limit: float) -> None:
        """Take up the region about the model's minimum."""
        prices = self.lagrangian
        noise, floor = self._variances(prices)
        x = self._propose_safely(fit, z)
        self.lagrangian = (prices + self.lagrangian) / 2  # one model's prices are too fickle
        binding = bool(self.lagrangian[1:].any())
        self.explains, self._beyond_quadratic = fit.explains(noise), not fit.is_quadratic
        self._tolerated = surface.TOLERATED_RISE * math.sqrt(fit.scatter[1]) + TINY
        self._far = bool(np.linalg.norm(self.region.coordinates(x[None])) > surface.FAR)
        self._trusted = (self.explains and not self._far) or self._in_doubt(fit, self._best.x)
        self.promise = 0.0 if self._trusted else _gain_ahead(fit, self.region, x)

        factor = min(resize.size_factor(fit, noise, binding), resize.GROW)
        if binding and self.explains:  # each scenario that drops out of the pool widens the margin
            factor = max(math.sqrt(factor), self._far)
        factor = min(factor, limit)
        misfit = factor < surface.SHRINKING
        if self._task.common and not binding:
            limit = min(limit, max(resize.paired_limit(fit, floor), self._far))
        if gained and self._far:
            factor, limit, misfit = _AFTER_FAR_GAIN, math.inf, False
        self.steady = not misfit and not self._far
        stretch = resize.cautious_stretch(fit, self.region, factor, limit, self.explains, self._far)
        self._settle(Estimate(x, self._best.draws[:0]), stretch, misfit=misfit)

    def _propose_safely(self, fit: Fit, z: Array) -> Array:
        """The model's minimum, with margins for its error there as well as at the centre."""
        margins = _SAFETY * fit.level_error(np.zeros(self.region.dim))[2:]
        x = self._propose(fit, z, margins)
        there = _SAFETY * fit.level_error(self.region.coordinates(x[None])[0])[2:]
        if self.lagrangian[1:].any() and (there > _WIDER * margins).any():
            return self._propose(fit, z, np.maximum(margins, there))
        return x

    def _in_doubt(self, fit: Fit, x: Array) -> bool:
        """Whether the model fails to show that `x` meets the requirements."""
        z = self.region.coordinates(x[None])
        if not self._task.requirements or not np.linalg.norm(z) <= 1:
            return False
        return bool((fit.at(z)[0] + _CLEARLY * fit.level_error(z[0]) > 0)[2:].any())


def _gain_ahead(fit: Fit, region: Region, x: Array) -> float:
    """The most that the model's quadratic part falls on the way to `x`, and on to the bounds."""
    z = region.pull_inside(_AHEAD[:, None] * region.coordinates(x[None]))
    slope, hessian = fit.slopes(np.zeros(region.dim))[0], fit.curvature()[0]
    return float(-((slope + z @ hessian / 2) * z).sum(axis=1).min())
