"""The point that a fitted model proposes: its minimum, within the region and the requirements."""

from typing import Any

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import Fit
from stochbench_solvers.adaptive_surface.region import Region

REACH = 0.8  # of a step, in z: beyond it a model extrapolates
_CAUTION = 0.5  # standard errors by which a predicted gain is doubted
_FRACTIONS = np.linspace(0, 1, 11)[:, None]


class Proposer:
    """Minimises output 1 of a fit, keeping each later output below minus its `margin`.

    Output 0 is the Lagrangian, whose error is the one that matters to a step.
    """

    def __init__(self, fit: Fit, region: Region, margins: Array) -> None:
        self._fit, self._region = fit, region
        self._offsets = np.append(-fit.coefficients[0, 1], margins)
        self._scales = np.linalg.norm(fit.coefficients[1:, 1:], axis=0) + 1e-300
        rows, limits = region.walls
        self._rows, self._limits = rows[limits > -REACH], limits[limits > -REACH]

    def propose(self, starts: Array, rng: np.random.Generator) -> Array:
        """The best feasible point found from the centre and from other `starts`, given as z."""
        region = self._region
        minima = [self._minimise(start) for start in (np.zeros(region.dim), *starts)]
        trials = np.vstack([_FRACTIONS * minima[0], *minima[1:]])
        z = region.pull_inside(trials[self._best(trials), None])
        x = region.points(z, rng)[0]
        return self._descend_grid(x) if region.space.step.any() else x

    def prices(self, z: Array) -> Array:
        """The Lagrange multiplier of each requirement at a proposed point."""
        from scipy.optimize import nnls

        if len(self._scales) == 1:
            return np.empty(0)
        slopes, excess = self._slopes(z), self._values(z[None])[0, 1:]
        binding = (excess > -0.1)[:, None] * slopes[1:]
        walls = self._rows[self._rows @ z - self._limits < 1e-6]
        prices = nnls(np.vstack([-binding, walls]).T, slopes[0])[0][: len(excess)]
        prices = np.where(excess > 0.1, 10, prices.clip(max=10))  # first of all, become feasible
        return np.asarray(prices * self._scales[0] / self._scales[1:])

    def _values(self, z: Array) -> Array:
        return np.asarray((self._fit.at(z)[:, 1:] + self._offsets) / self._scales)

    def _slopes(self, z: Array) -> Array:
        return np.asarray(self._fit.slopes(z)[1:] / self._scales[:, None])

    def _best(self, trials: Array) -> int:
        terms = self._fit.terms
        changes = terms.at(trials) - terms.at(np.zeros((1, terms.dim)))
        values = self._values(trials)
        doubted = values[:, 0] + _CAUTION * self._fit.error(changes)[:, 0] / self._scales[0]
        return int(np.lexsort((doubted, (values[:, 1:] - 1e-9).clip(min=0).sum(axis=1)))[0])

    def _minimise(self, start: Array) -> Array:
        limits = [
            _at_least_zero(lambda z: REACH**2 - z @ z, lambda z: -2 * z),
            _at_least_zero(lambda z: self._rows @ z - self._limits, lambda z: self._rows),
        ]
        if len(self._scales) > 1:
            if self._shortfall(start) > 0:
                start = _solve(self._shortfall, self._shortfall_slope, start, limits)
            if self._shortfall(start) > 1e-8:
                return start
            limits.append(
                _at_least_zero(
                    lambda z: -self._values(z[None])[0, 1:], lambda z: -self._slopes(z)[1:]
                )
            )
        return _solve(
            lambda z: self._values(z[None])[0, 0], lambda z: self._slopes(z)[0], start, limits
        )

    def _shortfall(self, z: Array) -> float:
        return float((self._values(z[None])[0, 1:].clip(min=0) ** 2).sum())

    def _shortfall_slope(self, z: Array) -> Array:
        return np.asarray(2 * self._values(z[None])[0, 1:].clip(min=0) @ self._slopes(z)[1:])

    def _descend_grid(self, x: Array) -> Array:
        """Rounding can miss the model's best grid point, so step to better neighbours."""
        region = self._region
        for _ in range(2 * region.dim):
            near = np.vstack([x, region.neighbours(x)])
            z = region.coordinates(near)
            inside = np.linalg.norm(z, axis=1) <= max(1, np.linalg.norm(z[0]))
            best = near[inside][self._best(z[inside])]
            if (best == x).all():
                break
            x = best
        return x


def _at_least_zero(function: Any, slope: Any) -> dict[str, Any]:
    return {"type": "ineq", "fun": function, "jac": slope}


def _solve(function: Any, slope: Any, start: Array, limits: list[dict[str, Any]]) -> Array:
    from scipy.optimize import minimize

    options = {"ftol": 1e-14, "maxiter": 60}
    z = minimize(function, start, jac=slope, constraints=limits, method="SLSQP", options=options).x
    return np.asarray(z * REACH / max(REACH, np.linalg.norm(z))) if np.isfinite(z).all() else start
