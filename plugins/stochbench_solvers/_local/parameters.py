"""A parameter type that the local solvers share."""

from typing import Annotated

import stochbench as sb

Fraction = Annotated[float, sb.Range(above=0, below=1)]
