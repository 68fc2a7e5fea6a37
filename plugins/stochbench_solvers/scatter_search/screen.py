"""OptQuest's screening: a neural network skips the children that it predicts to be poor.

Cardona only names the network, so its design and the rule for skipping are assumed here. It learns
the normal scores of the points' ranks, which have no unit and tame outliers and infinite outputs.
"""

from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.scatter_search.judges import Judge
from stochbench_solvers.scatter_search.network import train

_FEWEST = 30  # points before the first training, and between two
_GROWTH = 0.1  # it is trained again once the points have grown by this share, or by _RAREST
_RAREST = 150
_HELD_OUT = 5  # one point in so many measures the network's error


class Screen:
    """Skips a child whose chance of beating the best point learned is below `risk`."""

    def __init__(self, judge: Judge, risk: float) -> None:
        self._judge, self._deviations = judge, -NormalDist().inv_cdf(risk)
        self._predict: Callable[[Array], Array] | None = None
        self._limit, self._due, self._skipped = np.inf, _FEWEST, 0
        judge.remember()
        judge.task.note(screened=0)

    def promising(self, children: Array) -> Array:
        """The children to observe. The best predicted is always one, to replace a parent."""
        if self._judge.observed >= self._due:
            self._train()
        if self._predict is None:
            return children
        predicted = self._predict(children)
        kept = children[predicted <= max(self._limit, predicted.min())]
        self._skipped += len(children) - len(kept)
        self._judge.task.note(screened=self._skipped)
        return np.asarray(kept)

    def _train(self) -> None:
        judge = self._judge
        points, outputs = judge.latest()
        standardise, scores = _standardiser(points), _normal_scores(judge.values(outputs))
        inputs, held_out = standardise(points), np.arange(len(points)) % _HELD_OUT == 0
        network = train(inputs[~held_out], scores[~held_out], judge.task.rng)
        fitted = network.predict(inputs)
        error = np.sqrt(np.mean((fitted - scores)[held_out] ** 2))
        # The best prediction stands for the best point, as the best observation is partly luck.
        self._limit = fitted.min() + self._deviations * error
        self._predict = lambda rows: network.predict(standardise(rows))
        self._due = judge.observed + min(max(int(_GROWTH * judge.observed), _FEWEST), _RAREST)


def _standardiser(points: Array) -> Callable[[Array], Array]:
    """Centres and scales like `points`, by the mean absolute deviation, which cannot overflow."""
    centre = points.mean(axis=0)
    spreads = np.abs(points - centre).mean(axis=0)
    return lambda rows: (rows - centre) / np.where(spreads > 0, spreads, np.inf)


def _normal_scores(values: Array) -> Array:
    """The standard normal quantile of each value's rank. Ties share their mean rank."""
    from scipy.special import ndtri

    ordered = np.sort(values)
    twice_ranks = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    return np.asarray(ndtri(twice_ranks / (2 * len(values))))
