"""Types that the problems' parameters and functions share."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

import stochbench as sb

Array = NDArray[np.float64]
Positive = Annotated[float, sb.Range(above=0)]
NonNegative = Annotated[float, sb.Range(at_least=0)]
Count = Annotated[int, sb.Range(at_least=1)]
# Within these, costs neither overflow nor vanish beside one another.
Price = Annotated[float, sb.Range(at_least=0.001, at_most=1_000_000)]
PriceOrFree = Annotated[float, sb.Range(at_least=0, at_most=1_000_000)]
