"""The point that a fitted model proposes: its minimum, within the region and the requirements."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.fit import Fit
from stochbench_solvers.adaptive_surface.region import Region

REACH = 0.8  # of a step, in z: beyond it a model extrapolates
_CAUTION = 0.3  # standard errors by which a predicted gain is doubted
_FRACTIONS = np.linspace(0, 1, 11)[:, None]
_BINDING = 0.1  # a scaled excess within this of zero is taken to bind
_HIGHEST_PRICE = 10  # of a scaled requirement; a broken one pays it, so feasibility comes first
_ON_WALL = 1e-6  # in z, about the accuracy of the search
_NO_EXCESS, _NO_SHORTFALL = 1e-9, 1e-8  # a scaled excess, and a sum of their squares, left by SLSQP
_FLAT = 1e-12  # keeps the units of a search finite where the model is level
_OVERSHOOT = 1.1  # of the reach: a search that ends further out has failed


class Smooth(NamedTuple):
    """A function of z, and its gradient."""

    value: Callable[[Array], Any]
    slope: Callable[[Array], Any]


class Proposer:
    """Minimises output 1 of a fit, keeping each later output below minus its `margin`.

    Output 0 is the Lagrangian, whose error is the one that matters to a step.
    """

    def __init__(self, fit: Fit, region: Region, margins: Array) -> None:
        self._fit, self._region = fit, region
        self._offsets = np.append(-fit.coefficients[0, 1], margins)
        self._scales = np.linalg.norm(fit.coefficients[1:, 1:], axis=0) + 1e-150  # never 0
        self._scales[1:] += 1e-9 * np.abs(fit.coefficients[0, 2:])  # a requirement may be constant
        rows, limits = region.walls
        self._rows, self._limits = rows[limits > -1], limits[limits > -1]

    def propose(self, starts: Array, rng: np.random.Generator) -> Array:
        """The best feasible point found from the centre and from other `starts`, given as z."""
        region = self._region
        anywhere = np.eye(region.dim)
        minima = [self._minimise(start, anywhere) for start in (np.zeros(region.dim), *starts)]
        trials = np.vstack([_FRACTIONS * minima[0], *minima[1:]])
        x = self._point(self._plainer(trials[self._best(trials)]), rng)
        if not region.space.step.any():
            return x
        # Between grid points the model is guesswork, so the centre's own must compete.
        points = np.array([self._polish(x, rng) for x in (self._descend_grid(x), region.centre)])
        return np.asarray(points[self._best(region.coordinates(points))])

    def prices(self, z: Array) -> Array:
        """The Lagrange multiplier of each requirement at a proposed point."""
        from scipy.optimize import nnls

        if len(self._scales) == 1:
            return np.empty(0)
        slopes, excess = self._slopes(z), self._values(z[None])[0, 1:]
        binding = (excess > -_BINDING)[:, None] * slopes[1:]
        walls = self._rows[self._rows @ z - self._limits < _ON_WALL]
        prices = nnls(np.vstack([-binding, walls]).T, slopes[0])[0][: len(excess)]
        prices = np.where(excess > _BINDING, _HIGHEST_PRICE, prices.clip(max=_HIGHEST_PRICE))
        return np.asarray(prices * self._scales[0] / self._scales[1:])

    def _point(self, z: Array, rng: np.random.Generator) -> Array:
        region = self._region
        points = region.points(region.pull_inside(z[None]), rng)
        strayed = np.isinf(region.coordinates(points)).any()  # repair has moved a held variable
        return region.centre if strayed else points[0]

    def _polish(self, x: Array, rng: np.random.Generator) -> Array:
        """`x` with the continuous variables that suit its grid variables best."""
        region = self._region
        continuous = region.holding(region.space.step > 0)
        if not continuous.dim:
            return x
        moves = np.linalg.qr(region.inverse @ continuous.axes)[0]
        return self._point(self._minimise(region.coordinates(x[None])[0], moves), rng)

    def _values(self, z: Array) -> Array:
        return np.asarray((self._fit.at(z)[:, 1:] + self._offsets) / self._scales)

    def _slopes(self, z: Array) -> Array:
        return np.asarray(self._fit.slopes(z)[1:] / self._scales[:, None])

    def _plainer(self, z: Array) -> Array:
        """A quadratic's minimum instead, unless the model shows that it is worse.

        On a flat bottom the model's own minimum wanders, while the quadratic's stays in the middle.
        """
        fit = self._fit
        plain = fit.plain_minimum() if len(self._scales) == 1 else None
        if plain is None or plain @ plain > REACH**2 or (self._rows @ plain < self._limits).any():
            return z
        change = fit.terms.at(plain[None]) - fit.terms.at(z[None])
        # Even by chance, a minimum looks lower by about half the root of the dimension in errors.
        chance = (1 + np.sqrt(len(z)) / 2) * fit.error(change)[0, 0]
        return plain if change[:, 0] @ fit.coefficients[:, 0] < chance else z

    def _best(self, trials: Array) -> int:
        terms = self._fit.terms
        changes = terms.at(trials) - terms.at(np.zeros((1, terms.dim)))
        values = self._values(trials)
        doubted = values[:, 0] + _CAUTION * self._fit.error(changes)[:, 0] / self._scales[0]
        return int(np.lexsort((doubted, (values[:, 1:] - _NO_EXCESS).clip(min=0).sum(axis=1)))[0])

    def _minimise(self, start: Array, moves: Array) -> Array:
        """A local minimum, reached along the orthonormal columns of `moves`."""
        reach = _reach(start)
        limits = [
            Smooth(lambda z: reach - z @ z, lambda z: -2 * z),
            Smooth(lambda z: self._rows @ z - self._limits, lambda z: self._rows),
        ]
        if len(self._scales) > 1:
            if self._shortfall(start) > 0:
                shortfall = Smooth(self._shortfall, self._shortfall_slope)
                start = _solve(shortfall, limits, start, moves)
            if self._shortfall(start) > _NO_SHORTFALL:
                return start
            limits.append(
                Smooth(lambda z: -self._values(z[None])[0, 1:], lambda z: -self._slopes(z)[1:])
            )
        # In units that make the first step Newton's, the search is short and loses no precision.
        hessian = self._fit.terms.hessian(start, self._fit.coefficients[:, 0]) / self._scales[0]
        curvatures, directions = np.linalg.eigh(moves.T @ hessian @ moves)
        directions = moves @ directions
        slopes = self._slopes(start)[0] @ directions
        curvatures = np.abs(curvatures) + np.abs(slopes) + _FLAT
        gain = (slopes**2 / curvatures).sum() + _FLAT
        level = self._values(start[None])[0, 0]
        objective = Smooth(
            lambda z: (self._values(z[None])[0, 0] - level) / gain,
            lambda z: self._slopes(z)[0] / gain,
        )
        return _solve(objective, limits, start, directions * np.sqrt(gain / curvatures))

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


def _reach(start: Array) -> float:
    """The largest |z|^2 of a search: rounding may have put its start beyond the usual one."""
    return max(REACH**2, float(start @ start))


def _solve(objective: Smooth, limits: list[Smooth], start: Array, units: Array) -> Array:
    """Minimise over `start + units @ y`, with no limit negative."""
    from scipy.optimize import minimize

    def in_units(smooth: Smooth) -> dict[str, Any]:
        value, slope = smooth
        return {
            "fun": lambda y: value(start + units @ y),
            "jac": lambda y: slope(start + units @ y) @ units,
        }

    found = minimize(
        x0=np.zeros(units.shape[1]),
        method="SLSQP",
        constraints=[{"type": "ineq", **in_units(limit)} for limit in limits],
        options={"ftol": 1e-8, "maxiter": 50},
        **in_units(objective),
    )
    z = start + units @ found.x
    return np.asarray(z) if z @ z <= _OVERSHOOT * _reach(start) else start
