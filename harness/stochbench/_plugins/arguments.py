"""The ways in which a caller may name a problem, a solver, a noise model or a plugin file."""

import os
from collections.abc import Callable, Iterable

from stochbench._contract.noise import Noise
from stochbench._contract.problem import Problem
from stochbench._plugins.definition import Definition, Spec

# A SPEC, a decorated function, `function.using(...)`, or a plain function.
ProblemLike = str | Definition | Spec | Problem | Callable[..., Problem]
SolverLike = str | Definition | Spec | Callable[..., object]
NoiseLike = str | Definition | Spec | Callable[..., Noise]

PathLike = str | os.PathLike[str]
PluginFiles = PathLike | Iterable[PathLike]
