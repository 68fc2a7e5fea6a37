"""The local search. Each round samples a region, fits all that lies near it, moves and resizes."""

import math

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive
from stochbench_solvers.adaptive_surface.descent.evolution import Evolution
from stochbench_solvers.adaptive_surface.limits import landing
from stochbench_solvers.adaptive_surface.limits.surrogate import Surrogate
from stochbench_solvers.adaptive_surface.local import resize, stranded
from stochbench_solvers.adaptive_surface.local.design import design
from stochbench_solvers.adaptive_surface.local.fitting import Fitter, Pool, pooled
from stochbench_solvers.adaptive_surface.local.proposal import Proposal, Proposer
from stochbench_solvers.adaptive_surface.models.model import Model
from stochbench_solvers.adaptive_surface.models.pairing import LARGEST_BLOCK
from stochbench_solvers.adaptive_surface.rare import jumps
from stochbench_solvers.adaptive_surface.region import Region

_ROUND = 0.55  # times the root of the budget: so time grows more slowly than the budget does
_SMALLEST_ROUND = 5  # the centre twice, and more than a pair
_PACE = 0.2  # of the pooled replications: a smaller round would hardly change the fit
_DISTINCT = 4, 36  # points in a round, by variable and in all; beyond that they are replicated
_SLOPED_POINTS = 24  # the same, where each brings a row for every variable
_LOGGED_POINTS = 120  # the same for a logarithm, which tames a long tail only in single values
_BINDING_BLOCK = 2  # a requirement's level needs many scenarios, and a pair still shows a slope
_CENTRE_SHARE = 0.2  # of paired points; each has a scenario of its own, to pin that level down
_FAR, _AHEAD = 0.8, 1.5  # a second step so near the rim has more ahead, so that axis grows
_HOLDING, _GENTLY = 1.5, 0.85  # a region shrinks to no less than so many steps, or this factor
_SETTLED = 0.8  # a width factor below this means that misfit, not noise, limits the search
_SHORT = 0.85  # of the way to a wall, for the centre: the design has not been any nearer
_MOSTLY_MISFIT = 0.7  # from this share, a grid variable may be held
_MOSTLY_FAILED, _RETREAT = 0.4, 0.7  # a share of failed points, and the width factor after it
_SCOUTING = 0.15  # of the budget at most, for looking where else the model fails
_BLURRING, _BLURRED = 0.5, 0.1  # a share of misfit, and how far in z it may move a bound
_ALL_MISFIT = 0.85  # from this share, a descent takes the lead
_DEVIATION, _HANDOVER = 0.35, 1.5  # factors on the region: for a descent's samples, and after it
_REOPENED = 3.0  # a factor on the region before it, if rare events were missed
_CONVERGED = 1e-6  # of the bounds: without noise, a wider descent has only met a plateau
_PLATEAU = 2.0  # the width factor where every value is the same
_PATIENCE = 4  # rounds in which a grid keeps the region from shrinking, before it is held
_GRID_LIMITED = 1.05  # a least move this long in z does not fit in the region
_WILD, _RECOIL = 0.15, 0.5  # a surrogate's error in z; and the width factor after it misleads
_COARSE, _FINE = 0.3, 1e-7  # a surrogate's error that matters: over the noise's, and in z


def least_round(budget: int, dim: int) -> int:
    return int(max(_SMALLEST_ROUND, dim + 2, _ROUND * math.sqrt(budget)))


def _blurs(model: Model, values: Array) -> bool:
    """Whether a requirement's bound is near, and its model misfits too much to say where.

    A service level is flat far inside its bound, and a wide region sees little else.
    """
    slope = np.linalg.norm(model.posterior.mean[1 : model.terms.plain])
    error = model.unpaired_deviation
    crossed = values.min() < 0 < values.max()
    return bool(crossed and model.misfit > _BLURRING and error > _BLURRED * slope)


class Search:
    """A search by response surfaces. `x` is its answer so far.

    lagrangian: 1 for the objective, then the price of each requirement's excess.
    promise: how much lower than at `x` it expects to come in its next step.
    steady: the rounds running in which noise, and not misfit or distance, has limited it.
    descent: the evolution strategy that leads for as long as the models' error is all misfit.
    """

    def __init__(self, archive: Archive, region: Region, most_terms: int) -> None:
        self._archive, self._task = archive, archive.task
        centre = archive.formulas.nearest_allowed(archive.proven(region.centre), region)
        self.region = region.moved(centre).covering_grid()
        self.x = self.region.centre
        self._fitter = Fitter(archive, most_terms)
        self.lagrangian, self.promise, self.steady = np.eye(archive.outputs)[0], 0.0, 0
        self._last_step, self._stuck = np.zeros((2, len(self.x)))
        self._failing = self._missed = self._unexplained = False
        self.descent: Evolution | None = None
        self._misfits, self._patience = 0, 1
        self._assured = False  # whether the surrogate said that the centre meets the limits
        self._uphill: Array | None = None  # the objective's gradient, while the search is stranded

    @property
    def done(self) -> bool:
        """Whether more observations would change nothing."""
        return self.region.spent

    @property
    def exact(self) -> bool:
        """Whether a polynomial leaves nothing but noise, so that no width is too great."""
        return self._fitter.exact is not None

    def spend(self, budget: float) -> None:
        """Step until about this much is spent, or the search has converged."""
        end = max(0, self._task.remaining - self._archive.filled(budget))
        while not self.done and self._task.remaining > end:
            self.step(self._task.remaining - end)
        self.land()

    def land(self, tries: int = landing.TRIES) -> None:
        """Make sure of the exact requirements at the answer."""
        self.x = landing.landed(self._archive, self.region, self.x, tries)

    def step(self, most: int) -> None:
        """One round, which is one call for at most so many replications."""
        if self.descent:
            self._descend(self.descent)
            return
        known = pooled(self._archive, self.region).rows.counts.sum()
        size = max(least_round(self._task.budget, self.region.dim), _PACE * known)
        size = self._archive.filled(size)
        size = most if most - size < size / 2 else size
        if self._uphill is not None:
            self._escape(self._uphill, size)
        elif self._should_scout():
            self._scout(size)
        else:
            self._observe(size)
        self.learn()

    def learn(self) -> None:
        """Fit the rows so far, and take up a region about the models' minimum."""
        fenced, doubt, self._unexplained = self._archive.failures.fenced(self.region)
        fenced = self._step_behind(fenced)
        region, pool = self.region, pooled(self._archive, self.region)
        if len(pool.z) < region.dim + 3:  # too few for the slopes, the bowl and an error
            self._retreat_if_failing()
            return
        exact, models = self._archive.exact, self._fitter.models(region, pool)
        if (self._archive.exact != exact).any():  # the check of an outlier has shown otherwise
            return
        limits = Surrogate(self._archive, region)
        if all(model.flat for model in models) and pool.met.any():
            self.region, self.steady = region.scaled(_PLATEAU), self.steady + 1
            return
        if self._should_descend(models[0]):
            self.x = pool.rows.points[pool.rows.means[:, 0].argmin()]
            start = region.moved(self.x).scaled(_DEVIATION).covering_grid()
            self.descent = Evolution(self._archive, start, known=pool.rows)
            return
        doubted = self._assured or limits.errors.max(initial=0) > _WILD
        if doubted and (back := landing.refuge(self._archive, region)) is not None:
            self.region = region.moved(back).scaled(_RECOIL).covering_grid()
            self.x, self.steady, self._assured = back, 0, False
            return
        proposal = Proposer(models, limits, fenced, pool.z, self._task.rng).propose(self.exact)
        if self._missed and stranded.stalls(models[1:], limits, proposal.z):
            self._uphill = models[0].posterior.mean[1 : region.dim + 1] @ region.inverse
        factor, shape, coarse = self._resizing(fenced, models, proposal, pool)
        factor = max(factor, min(_AHEAD, _HOLDING * doubt))  # or the doubt would never be settled
        new, cramped = self._move(models, proposal), models[0].misfit > _MOSTLY_MISFIT
        blurred = any(map(_blurs, models[1:], pool.rows.means.T[1:]))
        if blurred or self._failing or (self.x != proposal.x).any():
            new = new.scaled(min(factor, _RETREAT))
        elif coarse or not (self.exact and self.steady):
            new = new.stretched(factor * shape)
        self.region = self._holding(new, cramped and factor < 1).covering_grid()
        self._assured = bool(limits) and not limits.misses(self.region.centre[None]).any()
        if fenced.fences:
            self.x = self._archive.proven(self.x, fenced)

    def _retreat_if_failing(self) -> None:
        if self._failing:
            safe = self.region.moved(self._archive.proven(self.region.centre))
            self.region = safe.scaled(_RETREAT).covering_grid()

    def _should_descend(self, model: Model) -> bool:
        """Whether the model's error is all misfit, in a problem that a descent can take."""
        archive, task = self._archive, self._task
        self._misfits = self._misfits + 1 if model.misfit > _ALL_MISFIT and not self.exact else 0
        special = task.requirements or archive.estimator or archive.failures.by_chance
        return self._misfits >= self._patience and not (special or archive.fails_near(self.region))

    def _descend(self, descent: Evolution) -> None:
        """A step of it. Where noise stops it, the models take over again, and for longer."""
        descent.step()
        self.x, self.steady = descent.x, 0
        in_vain = descent.in_vain or self._archive.failures.by_chance
        if not (in_vain or descent.done):
            return
        self.descent, self._misfits, self._patience = None, 0, 3 * self._patience
        converged = not descent.noise and descent.width < _CONVERGED
        if in_vain:
            self.x = self.region.centre
        elif jumps(self._archive, self.x, self._far_corner(), converged=converged):
            self.region = self.region.moved(self.x).scaled(_REOPENED)
        else:
            self.region = descent.region.scaled(0 if converged else _HANDOVER).covering_grid()

    def _far_corner(self) -> Array:
        """That of the region, on the other side of its centre from the answer."""
        z = np.where(self.region.coordinates(self.x[None]) > 0, -1.0, 1.0)
        return np.asarray(self.region.points(self.region.pull_inside(z), self._task.rng)[0])

    def _step_behind(self, fenced: Region) -> Region:
        """Bring the centre back behind these fences, and return the new region with them."""
        centre = np.zeros((1, fenced.dim))
        if not fenced.fences or not fenced.trespass(centre).any():
            return fenced
        z = fenced.pull_inside(centre)
        back = fenced.points(z, self._task.rng)[0]
        self.x = self._archive.proven(back, fenced)
        centre = self.x if fenced.space.step.any() else back
        self.region = self.region.moved(centre).scaled(max(1, np.abs(z).max() / 2))
        return self.region.behind(*fenced.fences)

    @property
    def _binding(self) -> bool:
        return bool(self.lagrangian[1:].any())

    @property
    def _block(self) -> int:
        """The points on a scenario: enough to show its tilt along every axis, and one more."""
        if not self._fitter.paired:
            return 1
        return min(self.region.dim + 2, _BINDING_BLOCK if self._binding else LARGEST_BLOCK)

    def _observe(self, size: int) -> None:
        archive, (each, more) = self._archive, _DISTINCT
        distinct = _SLOPED_POINTS if archive.estimator else each * self.region.dim + more
        distinct = max(distinct, _LOGGED_POINTS * self._fitter.logged)
        repeats = max(1, round(size / distinct))
        count = size // repeats
        centres = int(_CENTRE_SHARE * count) if self._binding and self._fitter.paired else 0
        points, blocks = design(self.region, count, self._block, centres, self._task.rng)
        points = archive.formulas.mended(points, self.region)
        scenarios = archive.fresh(blocks.max() + 1, repeats)[blocks]
        outputs = archive.observe(points, repeats, scenarios, gradients=True)
        failed = np.isinf(outputs[:, :, 0].min(axis=1))
        at_centre = failed[(points == self.region.centre).all(axis=1)]
        self._failing = bool(at_centre.any() or failed.mean() > _MOSTLY_FAILED)
        self._failing &= not archive.failures.by_chance
        broken, exact = outputs[:, :, 1:].mean(axis=1) > 0, archive.exact[1:]
        # Every point breaks one side of an equality, so an exact limit is judged on its own.
        self._missed = bool(broken[:, ~exact].any(axis=1).all() or broken.all(axis=0).any())

    def _should_scout(self) -> bool:
        failures, task = self._archive.failures, self._task
        allowed = min(_SCOUTING * task.budget, (task.budget - task.remaining) / 2)
        return self._unexplained and failures.by_chance and failures.scouted < allowed

    def _scout(self, size: int) -> None:
        """Only points from all over can show whether the model fails as often elsewhere."""
        archive = self._archive
        archive.observe(self.region.anywhere(size, self._task.rng), 1, archive.fresh(size))
        archive.failures.scouted += size

    def _escape(self, uphill: Array, size: int) -> None:
        stranded.scout(self._archive, self.region, uphill, size)
        self._uphill, self._missed, self.steady = None, False, 0
        if region := stranded.way_back(self._archive, self.region):
            self.region, self.x = region, region.centre

    def _resizing(
        self, region: Region, models: list[Model], proposal: Proposal, pool: Pool
    ) -> tuple[float, Array, bool]:
        """A factor on the width, a map of z, and whether a limit's surrogate is too coarse."""
        step = proposal.z
        view = resize.outlook(models, region, proposal)
        trial = resize.trial(models[0], step, self._block, self._task.rng)
        factor = resize.width_factor(models, view, region, trial, pool.rows.counts.sum())
        coarse = proposal.error > max(_COARSE * view.blur, _FINE)
        factor = min(factor, _RETREAT) if coarse else factor
        ahead, reach = np.eye(region.dim), np.abs(step).max()
        travelling = reach > _FAR and step @ (region.inverse @ self._last_step) > 0
        if travelling:
            factor = max(factor, 1)
            ahead += (_AHEAD - 1) * np.outer(step, step) / (step @ step)
        factor = max(factor, min(_GENTLY, _HOLDING * reach))
        shrinking = factor < _SETTLED and not self.exact
        self.steady = 0 if travelling or shrinking else self.steady + 1
        return factor, resize.evening(view) @ ahead, coarse

    def _move(self, models: list[Model], proposal: Proposal) -> Region:
        """Make the proposal the answer, and return the region about it."""
        region, step = self.region, proposal.z
        units = np.array([model.unit for model in models])
        if models[0].logged:
            units[0] *= math.exp(models[0].output(step[None]).clip(max=300)[0])
        self.lagrangian = np.zeros(self._archive.outputs)
        self.lagrangian[~self._archive.exact] = proposal.prices * units[0] / units
        here, ahead = units[0] * models[0].at(np.array([step, 2 * step]))
        self.promise = max(0, here - ahead) if np.abs(step).max() > _FAR else 0
        self._last_step = proposal.x - region.centre
        self.x = centre = self._archive.workable(region, proposal.x)
        if (centre == proposal.x).all() and not region.space.step.any():
            centre = region.points(region.pull_inside(step[None], _SHORT), self._task.rng)[0]
        return region.moved(self._archive.formulas.nearest_allowed(centre, region))

    def _holding(self, region: Region, shrinking: bool) -> Region:
        """Fix the grid variables that have come to rest, and keep the others from converging."""
        limited = np.linalg.norm(region.grid_steps(), axis=0) > _GRID_LIMITED
        self._stuck = np.where(limited & (self._last_step == 0) & shrinking, self._stuck + 1, 0)
        held = self._stuck >= _PATIENCE
        return region.holding(held) if held.any() else region
