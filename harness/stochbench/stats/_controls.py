"""Control variates: less variance, from a second output whose mean is known."""

import numpy as np
from numpy.typing import ArrayLike

from stochbench.stats import _checks
from stochbench.stats._intervals import Interval, mean_interval, moments

_NAMES = "the output", "the control"


def control_coefficient(output: ArrayLike, control: ArrayLike) -> float:
    """c = -Cov(output, control) / Var(control), from a pilot run; 0 if the control is constant."""
    x, z = _checks.paired(output, control, _NAMES)
    centre, deviation = moments(z)
    if not deviation:
        return 0.0
    return -float(np.dot(x - x.mean(), (z - centre) / deviation)) / (len(z) - 1) / deviation


def control_variates(
    output: ArrayLike,
    control: ArrayLike,
    control_mean: float,
    coefficient: float,
    confidence: float = 0.95,
) -> Interval:
    """The t interval for the mean of `output + coefficient * (control - control_mean)`.

    Take the coefficient from a separate pilot run: one from the same data biases the estimate.
    """
    x, z = _checks.paired(output, control, _NAMES)
    known, c = _checks.numbers([control_mean, coefficient], "the control's mean and coefficient")
    return mean_interval(x + c * (z - known), confidence)
