"""How far inside each requirement a step aims, so that its true mean is likely to be met."""

from collections.abc import Sequence

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Estimate
from stochbench_solvers.adaptive_surface.fit import Fit
from stochbench_solvers.adaptive_surface.region import Region

_SAFETY = 2.0  # standard errors
_NEAR = 0.2  # in z


def margins(fit: Fit, region: Region, centres: Sequence[Estimate], noise: Array) -> Array:
    """The larger of two allowances for each of the fit's outputs from 2 on.

    One is the model's own error, with any bias that the last centre clearly shows. The other does
    not trust the model's level at all, and takes it from the replications of nearby centres.

    noise: the standard deviation of each of those outputs.
    """
    modelled = _SAFETY * fit.level_error(np.zeros(region.dim))[2:]
    if not len(modelled):
        return np.asarray(modelled)
    z = region.coordinates(np.array([centre.x for centre in centres]))
    counts = np.array([len(centre.finite) for centre in centres])
    near = (np.linalg.norm(z, axis=1) < _NEAR) & (counts > 0)
    if not near.any():
        return np.asarray(modelled)
    biases = np.array([centre.mean[1:] for centre in centres])[near] - fit.at(z[near])[:, 2:]
    counts = counts[near]
    chance = _SAFETY * noise / np.sqrt(counts[-1])
    modelled += biases[-1] - biases[-1].clip(-chance, chance)
    measured = counts @ biases / counts.sum() + _SAFETY * noise / np.sqrt(counts.sum())
    return np.asarray(np.maximum(modelled, measured))
