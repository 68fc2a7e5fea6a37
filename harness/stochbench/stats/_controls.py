"""Control variates: less variance, from a second output whose mean is known."""

import numpy as np
from numpy.typing import ArrayLike

from stochbench.stats import _checks
from stochbench.stats._intervals import Interval, mean_interval, moments

_NAMES = "the output", "the control"


def control_coefficient(output: ArrayLike, control: ArrayLike) -> float:
    """Estimate the best coefficient of a control variate from a pilot run.

    Args:
        output: Two or more observations of the output.
        control: The control in the same replications.

    Returns:
        -Cov(output, control) / Var(control), or 0 if the control is constant.

    Raises:
        ValueError: If the samples differ in length or are too short, masked or not finite.
    """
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

    Args:
        output: Two or more observations of the output.
        control: The control in the same replications.
        control_mean: The control's known expectation.
        coefficient: The control's weight, as from `control_coefficient`.
        confidence: The level of the interval.

    Returns:
        The output's estimated mean, with its interval.

    Raises:
        ValueError: If the samples differ in length or are too short, a number is masked or not
            finite, or the confidence is not between 0 and 1.
    """
    x, z = _checks.paired(output, control, _NAMES)
    known, c = _checks.numbers([control_mean, coefficient], "the control's mean and coefficient")
    return mean_interval(x + c * (z - known), confidence)
