"""Two ways to find rare large costs. They are part of the mean, but look like poor points.

Once there is one, the archive is `jumpy` for the rest of the run.
"""

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, Rows
from stochbench_solvers.adaptive_surface.heats import Heats
from stochbench_solvers.adaptive_surface.models.model import Model

_SHARE = 0.05  # of the budget: events too rare to show in it are too few to fit in all of it
_SPARE_SHARE = 0.2  # more, where a search has converged and has no better use for it
_LEAST_SCENARIOS = 6
_JUMP, _ROUNDING = 30, 1e-9  # times the usual noise, and times the output
_NEAR, _FEWEST = 2.0, 20  # the |z| of the rows in which to look for an outlier, and their number
_OUTLYING = 5.0  # about so many standard deviations of the other rows
_RETRIES, _FALLEN = 2, 0.3  # at an outlier's point; and a share of its height that is no cliff


def jumps(archive: Archive, x: Array, other: Array, *, converged: bool = False) -> bool:
    """Whether they move the difference of two points far more than its usual noise does."""
    heats, both = Heats(archive, np.array([x, other])), np.arange(2)
    heats.observe(_SHARE * archive.task.budget)
    if converged and np.diff(heats.outputs(both), axis=1).any():
        heats.observe(_SPARE_SHARE * archive.task.budget)
    if (values := heats.outputs(both)[:, :, 0]).shape[1] >= _LEAST_SCENARIOS:
        changes = np.sort(values[0] - values[1])
        half = len(changes) // 2
        usual = (changes[half:] - changes[:-half]).min()  # the narrowest half
        archive.jumpy |= bool(np.ptp(changes) > _JUMP * usual + _ROUNDING * np.abs(values).max())
    return archive.jumpy


def check_outlier(archive: Archive, logs: Model, rows: Rows) -> None:
    """Observe the point of an outlier again. At a cliff the large cost recurs, and is not rare."""
    if archive.jumpy or (row := _outlier(logs)) is None:
        return
    x, value, lowest = rows.points[row], rows.means[row, 0], rows.means[:, 0].min()
    if (archive.rows().points == x).all(axis=1).sum() == 1 and archive.task.remaining:
        archive.observe(x[None], min(archive.filled(_RETRIES), archive.task.remaining))
    again = archive.rows().means[(archive.rows().points == x).all(axis=1), 0].min(initial=value)
    archive.jumpy = bool(again - lowest < _FALLEN * (value - lowest))


def _outlier(logs: Model) -> int | None:
    """A row so far above the rest that it outweighs the rise of the cost over the region."""
    near = np.flatnonzero(np.abs(logs.sample.z).max(axis=1) < _NEAR)
    if len(near) < _FEWEST:
        return None
    errors = logs.sample.values[near] - (fitted := logs.output(logs.sample.z[near]))
    lowest, low, middle, high, highest = np.quantile(errors, [0, 0.2, 0.4, 0.6, 1])
    rise = np.quantile(fitted, 0.7) - fitted.min()
    hurdle = max(_OUTLYING * (high - low), 1.5 * (middle - lowest), rise, 1)
    return int(near[errors.argmax()]) if highest - middle > hurdle else None
