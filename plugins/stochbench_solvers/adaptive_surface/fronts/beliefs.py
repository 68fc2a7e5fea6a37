"""What the rows say of the objectives and requirements at any point."""

import math
from typing import NamedTuple

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array, Indices
from stochbench_solvers.adaptive_surface.fronts.kriging import Data, Kriging
from stochbench_solvers.adaptive_surface.fronts.rows import Rows
from stochbench_solvers.adaptive_surface.fronts.volume import Frame
from stochbench_solvers.adaptive_surface.limits.formulas import Formulas

_ROWS = 500  # in a model, or up to twice as many at large budgets
_STEPS = 10  # of a tuning
_NEIGHBOURS = 25  # rows that pool their variances
_MENDED = 60  # points at a time, since each takes many calls of a formula
_FAILING = 0.2  # a share of failures this far above the usual one rules a point out


class Outlook(NamedTuple):
    """The objectives in the last axis, and by how much the requirements are broken in all."""

    values: Array
    breach: Array


class Beliefs:
    """A model of each objective, of each requirement without a formula, and of failures."""

    def __init__(self, task: sb.Task) -> None:
        self._task, self._models = task, dict[int, Kriging]()
        self._needs = dict(enumerate(task.requirements, task.objectives))
        self._slack = 1e-3 if task.space.size < math.inf else 0  # grid points lie right on bounds
        self._effort = np.clip(task.budget / 1000, 1, 16) ** 0.25
        self._formulas: Formulas | None = None
        self.noise = np.zeros(task.objectives)  # the standard deviation of a recent replication

    def learn(self, rows: Rows, frame: Frame, tune: bool) -> Rows:
        """Fit the models, and give the rows that are worth keeping."""
        task, objectives = self._task, slice(self._task.objectives)
        # Under skewed noise, a lucky row looks precise too. So its own mean must not set its error.
        levels = rows.means.copy()
        for n, model in self._models.items():
            levels[:, n] = model.mean(rows.points)
        errors = _errors(rows, levels if self._models else rows.points)
        hoped = np.maximum(rows.means - 5 * errors, levels if self._models else -np.inf)
        behind = np.log1p(frame.behind(hoped[:, objectives]))
        kept = self._kept(rows, behind + (errors[:, objectives] / frame.spans).max(axis=1))
        rows, errors, levels, behind = rows.at(kept), errors[kept], levels[kept], behind[kept]

        def data(n: int) -> Data:
            means = rows.means[:, n]
            every = Data(rows.points, means, errors[:, n], levels[:, n], rows.groups, behind)
            return every.at(np.flatnonzero(rows.counts[:, n]))

        known, self._models = self._models, {}
        for n in self._modelled(rows):
            model = self._models[n] = known.get(n) or Kriging(task.space, task.common)
            if tune or n not in known:
                model.tune(self._sample(data(n)), _STEPS)
            levels[rows.counts[:, n] > 0, n] = model.fit(data(n))
        errors = _errors(rows, levels)
        for n, model in self._models.items():
            model.refit(data(n))
        self._units = rows.means.std(axis=0) + 1e-100
        self.noise = np.median((errors * np.sqrt(rows.counts))[-100:, objectives], axis=0)
        return rows

    def seen(self, rows: Rows) -> Outlook:
        """What the rows say by themselves, with the objectives a standard error worse."""
        values, breach = self._outlook(rows.points, dict(enumerate(rows.means.T)))
        errors = np.sqrt(rows.squares / np.maximum(rows.counts * (rows.counts - 1), 1))
        return Outlook(values + errors[:, : values.shape[1]], np.where(rows.worked, breach, np.inf))

    def allowed(self, points: Array) -> Array:
        """Those that meet the formulas."""
        points = self.mended(points)
        for need in self._needs.values():
            if need.formula:
                points = points[_formula_breach(need, points) <= 0]
        return points

    def mended(self, points: Array) -> Array:
        """Once `mend_from_now` is called, a few of them, moved to where the formulas allow."""
        return self._formulas.mended(points[:_MENDED]) if self._formulas else points

    def mend_from_now(self) -> None:
        """For formulas that chance seldom meets, as it never does an equality."""
        self._formulas = self._formulas or Formulas(self._task)

    def expected(self, points: Array) -> Outlook:
        return self._outlook(points, {n: m.mean(points) for n, m in self._models.items()})

    def drawn(self, points: Array, count: int) -> Outlook:
        """Draws from the posterior, along a first axis."""
        rng = self._task.rng
        return self._outlook(
            points, {n: m.draws(points, rng, count).T for n, m in self._models.items()}
        )

    def _modelled(self, rows: Rows) -> list[int]:
        """The columns that need a model. Failures, if there are any, become a requirement."""
        last = rows.means.shape[1] - 1
        columns = [n for n in range(last) if n not in self._needs or not self._needs[n].formula]
        if not (failures := rows.means[:, last]).any():
            return columns
        usual = np.sort(failures)[: len(failures) // 2 + 1].mean()
        self._needs[last] = sb.Requirement("failures", upper=_FAILING + min(usual, _FAILING))
        return [*columns, last]

    def _kept(self, rows: Rows, faults: Array) -> Indices:
        """If they are too many: the best of those that worked, and a random third."""
        order = np.lexsort((faults, ~rows.worked))
        most = int(min(_ROWS * self._effort, 2 * _ROWS))
        self._task.rng.shuffle(order[2 * most // 3 :])
        return np.sort(order[:most])

    def _sample(self, data: Data) -> Data:
        """Whole groups at random, for tuning."""
        groups = np.unique(data.groups, return_inverse=True)[1]
        order = np.argsort(self._task.rng.random(len(groups))[groups], kind="stable")
        return data.at(order[: int((150 + 4 * min(self._task.space.dim, 30)) * self._effort)])

    def _outlook(self, points: Array, columns: dict[int, Array]) -> Outlook:
        breach = np.zeros_like(columns[0])
        for n, need in self._needs.items():
            if need.formula:
                breach += _formula_breach(need, points) / self._units[n]
            elif n in columns:
                excess = (need.excess(columns[n]) - need.tolerance) / self._units[n]
                breach += (excess - self._slack).clip(0)
        return Outlook(np.stack([columns[n] for n in range(self._task.objectives)], -1), breach)


def _formula_breach(need: sb.Requirement, points: Array) -> Array:
    """0 where the requirement is met, and huge where its formula has no value."""

    def value(x: Array) -> float:
        assert need.formula
        try:
            return float(np.asarray(need.formula(x), float).item())
        except Exception:  # the task reports the fault, if such a point is ever observed
            return math.nan

    with np.errstate(all="ignore"):
        excess = need.excess(np.array([value(x) for x in points.copy()])) - need.tolerance
    return np.asarray(np.where(np.isfinite(excess), excess.clip(0, 1e100), 1e100))


def _errors(rows: Rows, levels: Array) -> Array:
    """Standard errors of the means, from the variances of rows with like levels of all outputs."""
    from scipy.spatial import KDTree

    ranks = np.column_stack([np.searchsorted(np.sort(one), one) for one in levels.T])
    variances = np.tile(0.1 * rows.means.var(axis=0), (len(ranks), 1))  # until a row has two
    if len(repeated := np.flatnonzero(rows.counts[:, 0] > 1)):
        nearest = KDTree(ranks[repeated]).query(ranks, min(_NEIGHBOURS, len(repeated)))[1]
        pools = repeated[nearest.reshape(len(ranks), -1)]
        variances = rows.squares[pools].sum(axis=1) / (rows.counts[pools] - 1).sum(axis=1)
    return np.asarray(np.sqrt(variances / np.maximum(rows.counts, 1)))
