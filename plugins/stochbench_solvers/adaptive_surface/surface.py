"""The local search: sample a region, fit a polynomial to all that lies in it, move and resize."""

import itertools
import math
from collections import deque

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface import resize
from stochbench_solvers.adaptive_surface.archive import Archive, Estimate, Rows
from stochbench_solvers.adaptive_surface.fit import TINY, Fit
from stochbench_solvers.adaptive_surface.margins import margins
from stochbench_solvers.adaptive_surface.proposal import REACH, Proposer
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.terms import Terms, richest_terms

_WINDOW = 1.2  # observations up to this |z| are pooled
ROWS_PER_TERM = 1.5
_NEARBY = 0.4  # centres up to this |z| share their measure of the noise
SHRINKING = 0.9  # a size factor below this means that misfit, not noise, limits the region
_MOST_ROWS = 4000  # in one fit, which bounds its time
_CENTRE_SHARE = 0.06  # of a batch, replicated at the centre to measure the noise
_CENTRE_BOOST = 3  # with requirements, whose margins rest on the centre's level too
_LEAST_REPEATS = 3  # fewer would say next to nothing of the noise
_CENTRES_KEPT = 30  # older ones are seldom nearby
POOLED_PER_NEW = 12  # a batch that is a smaller part of the pool would hardly change the fit
POINTS_PER_DIMENSION = 50  # beyond this, replicating a point tells as much as a new one
# Radii are uniform draws to these powers. A quadratic is best seen from the rim; higher terms
# need points further in as well.
_TOWARDS_RIM, _FURTHER_IN = 1 / 3, 0.7
MOSTLY_FAILED, AFTER_FAILURES = 0.5, 0.8  # a design that mostly fails shrinks the region
FAR, _AFTER_FAR_GAIN = 0.6 * REACH, 1.1  # a long step that gains has more ahead, so it grows
AFTER_RISE = 0.7  # a proposal that is surely worse shows misfit, whatever the tests say
TOLERATED_RISE = 0.3  # of the scatter: a smaller rise may be a ripple on the way down
_BISECTIONS = 6
_PATIENCE = 4  # times that a grid stops the region from shrinking before it is held
_GRID_LIMITED = 1.1  # a grid step this long in z does not fit in the region
_WHILE_MOVING = 0.3  # what such a time counts for a variable that is still changing


def rows_needed(dim: int, degree: int, most_terms: int) -> int:
    """The points that it takes to fit a polynomial and to test it."""
    terms = max(dim + 2, min(most_terms, math.comb(dim + degree, dim) + dim))
    return math.ceil(ROWS_PER_TERM * terms) + 2


class Surface:
    """A search by response surfaces. `x` is its answer so far, always a point it has observed.

    steady: whether noise, and no longer misfit or distance, limited the last step.
    explains: whether the last model left little but noise.
    lagrangian: 1 for the objective, then the price of each requirement's excess.
    """

    def __init__(self, archive: Archive, region: Region, most_terms: int) -> None:
        self._archive, self._task, self._most_terms = archive, archive.task, most_terms
        region = region.moved(archive.proven(region.centre))
        self.region = region.covering_grid()
        self._best = self._centre = Estimate(region.centre, np.empty((0, archive.outputs)))
        self.lagrangian = np.eye(archive.outputs)[0]
        self._visited: deque[Estimate] = deque(maxlen=_CENTRES_KEPT)
        self._times_grid_limited = np.zeros(len(region.centre))
        self.steady = self.explains = self._beyond_quadratic = False

    @property
    def x(self) -> Array:
        """The latest centre that was not surely worse than the answer before it."""
        return self._best.x

    @property
    def done(self) -> bool:
        """Whether more observations would change nothing."""
        return self.region.spent

    def step(self, batch: int) -> None:
        """Spend about `batch` replications, or as many as a quadratic model needs."""
        boost = _CENTRE_BOOST if self._task.requirements else 1
        repeats = max(_LEAST_REPEATS, int(_CENTRE_SHARE * batch * boost))
        if not len(self._centre.draws):
            self._best = self._centre = self._visit(self.region.centre, repeats)
        failures = self._sample(batch - repeats, keep=repeats)
        z, rows = self._pooled()
        dim = self.region.dim
        if len(z) < dim + 3:
            self._settle(self._best, resize.SHRINK * np.eye(dim), misfit=True)
            return
        fit = Fit(self._terms(len(z)), z, self._outputs(rows), rows.counts)
        trial = self._visit(self._propose(fit, z, self._margins(fit)), repeats)
        if not len(trial.finite) and len(self._best.finite) and self._task.remaining:
            trial = self._visit(self._edge_towards(trial.x), repeats)
        self._move(fit, trial, failures)

    def _terms(self, rows: int) -> Terms:
        return richest_terms(self.region.dim, min(self._most_terms, int(rows / ROWS_PER_TERM)))

    def _outputs(self, rows: Rows) -> Array:
        """Output 0 is the Lagrangian: the objective plus each requirement's excess at its price."""
        return np.column_stack([rows.means @ self.lagrangian, rows.means])

    def _edge_towards(self, failed: Array) -> Array:
        """The last point on the way there at which the model works, by bisection."""
        works = self.x
        for _ in range(min(_BISECTIONS, self._task.remaining - 1)):
            middle = self._task.space.repair((works + failed) / 2)
            if len(self._archive.estimate(middle, 1).finite):
                works = middle
            else:
                failed = middle
        return works

    def _visit(self, x: Array, repeats: int) -> Estimate:
        self._visited.append(self._archive.estimate(x, repeats))
        return self._visited[-1]

    def _noise(self) -> Array:
        """The covariance of the outputs, from the replications of the latest and nearby centres."""
        z = self.region.coordinates(np.array([centre.x for centre in self._visited]))
        near = np.linalg.norm(z, axis=1) < _NEARBY
        near[-2:] = True
        centres = list(itertools.compress(self._visited, near))
        deviations = np.vstack([centre.deviations for centre in centres])
        freedom = sum(max(0, len(centre.finite) - 1) for centre in centres)
        return deviations.T @ deviations / max(1, freedom)

    def _sample(self, batch: int, keep: int) -> float:
        """Observe a design in the region, and return the share of it that failed."""
        region = self.region
        pooled = len(self._pooled()[0])
        missing = rows_needed(region.dim, 2, self._most_terms) - pooled
        batch = max(batch, pooled // POOLED_PER_NEW)
        batch = max(0, min(max(batch, missing), self._task.remaining - keep))
        if self._task.remaining - keep - batch < batch / 2:
            batch = max(0, self._task.remaining - keep)
        distinct = min(2 * self._most_terms, POINTS_PER_DIMENSION * region.dim)
        replications = max(1, batch // max(distinct, missing))
        outputs = self._archive.observe(self._design(batch // replications), replications)
        return float(np.isinf(outputs[:, :, 0]).all(axis=1).sum() / max(1, len(outputs)))

    def _design(self, count: int) -> Array:
        region, rng = self.region, self._task.rng
        z = rng.standard_normal((count, region.dim))
        radii = rng.random(count) ** (_FURTHER_IN if self._beyond_quadratic else _TOWARDS_RIM)
        z *= (radii / np.linalg.norm(z, axis=1))[:, None]
        return region.points(region.pull_inside(z), rng)

    def _pooled(self) -> tuple[Array, Rows]:
        rows = self._archive.rows()
        z = self.region.coordinates(rows.points)
        inside = np.flatnonzero((z * z).sum(axis=1) <= _WINDOW**2)[-_MOST_ROWS:]
        return z[inside], Rows._make(column[inside] for column in rows)

    def _margins(self, fit: Fit) -> Array:
        return margins(fit, self.region, self._visited, np.sqrt(self._noise().diagonal()[1:]))

    def _propose(self, fit: Fit, z: Array, margins: Array) -> Array:
        proposer = Proposer(fit, self.region, margins)
        # Only a model of degree 4 or more can have a second basin.
        quartic = len(fit.terms) >= math.comb(z.shape[1] + 4, 4) and not fit.is_quadratic
        starts = REACH / _WINDOW * z[self._task.rng.integers(len(z), size=int(quartic))]
        x = proposer.propose(starts, self._task.rng)
        prices = proposer.prices(self.region.coordinates(x[None])[0])
        self.lagrangian = np.append(1, prices)
        return x

    def _move(self, fit: Fit, trial: Estimate, failures: float) -> None:
        """Judge a model by its fit and by the point that it proposed."""
        covariance, prices = self._noise(), self.lagrangian
        noise, spreads = max(0.0, prices @ covariance @ prices), np.sqrt(covariance.diagonal())
        self.explains, self._beyond_quadratic = fit.explains(noise), not fit.is_quadratic
        factor = resize.size_factor(fit, noise, binding=bool(prices[1:].any()))
        if failures > MOSTLY_FAILED:
            factor = min(factor, AFTER_FAILURES)
        far = np.linalg.norm(self.region.coordinates(trial.x[None])) > FAR
        if far and trial.beats(self._best, spreads):
            factor = max(factor, _AFTER_FAR_GAIN)
        self.steady = bool(factor > SHRINKING and not far)
        # A model that fits knows more than a few replications do; one that does not, less.
        if not self._best.beats(trial, spreads if self.explains else np.zeros_like(spreads)):
            self._best = trial
        elif self._best.beats(trial, spreads, TOLERATED_RISE * math.sqrt(fit.scatter[1]) + TINY):
            trial = self._best = self._visit(self._best.x, len(trial.draws) // 2 + 1)
            factor = min(factor, AFTER_RISE)
        self._settle(trial, resize.stretch(fit, factor, self.explains), misfit=factor < SHRINKING)

    def _settle(self, centre: Estimate, stretch: Array, *, misfit: bool) -> None:
        """Take up the next region. Grid variables that keep it from shrinking are held."""
        still = centre.x == self.region.centre
        self._centre = centre
        wanted = self.region.moved(centre.x).stretched(stretch)
        self.region = wanted.covering_grid()
        limited = np.linalg.norm(wanted.grid_steps(), axis=0) > _GRID_LIMITED
        times = self._times_grid_limited + np.where(still, 1, _WHILE_MOVING)
        self._times_grid_limited = np.where(limited & misfit, times, 0)
        if (held := self._times_grid_limited >= _PATIENCE).any():
            self._centre = self._best
            self.region = self.region.moved(self.x).holding(held)
