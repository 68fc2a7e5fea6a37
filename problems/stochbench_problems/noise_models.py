"""The built-in noise models."""

import math
from typing import Annotated

import stochbench as sb


@sb.noise("gaussian")
def gaussian() -> sb.Noise:
    """Adds a normal error whose standard deviation is the noise level."""
    return sb.Noise(lambda rng, n: rng.standard_normal(n))


@sb.noise("relative")
def relative() -> sb.Noise:
    """Adds a normal error whose standard deviation is the noise level times the value's size."""
    return sb.Noise(lambda rng, n: rng.standard_normal(n), lambda value, error: value * (1 + error))


@sb.noise("heavy-tailed")
def heavy_tailed(*, df: Annotated[float, sb.Range(above=2)] = 3) -> sb.Noise:
    """Adds a Student t error, scaled so that its standard deviation is the noise level.

    df: degrees of freedom; fewer give more outliers.
    """
    scale = math.sqrt((df - 2) / df)
    return sb.Noise(lambda rng, n: scale * rng.standard_t(df, n))
