"""The 24 noise-free functions of COCO's bbob suite.

COCO's own noisy suite can be neither seeded nor asked for the true value, so the noise is ours.
"""

from typing import Annotated

import numpy as np

import stochbench as sb

# COCO seeds an instance with 10,000 times its number, which must fit a 32-bit integer.
_LAST_INSTANCE = 100_000


@sb.problem("bbob", needs={"cocoex": 'pip install "coco-experiment>=2.8"'})
def bbob(
    rng: np.random.Generator,
    *,
    function: Annotated[int, sb.Range(at_least=1, at_most=24)] = 1,
    dim: Annotated[int, sb.Range(at_least=2, at_most=40)] = 2,
    instance: Annotated[int, sb.Range(at_least=1, at_most=_LAST_INSTANCE)] = 1,
    shift: bool = False,
) -> sb.Problem:
    """A function of COCO's bbob suite on [-5, 5] in each variable, with its true optimum.

    function: its number in the suite: 1 is the sphere, 8 Rosenbrock's, 15 Rastrigin's.
    dim: the number of variables.
    instance: which of COCO's shifted and rotated copies.
    shift: draw the instance for each seed.
    """
    from cocoex import BareProblem

    if shift and instance != 1:
        raise sb.InputError("shift=true draws the instance for each seed; leave out one of them.")
    if shift:
        instance = int(rng.integers(_LAST_INSTANCE)) + 1
    formula = BareProblem("bbob", function, dim, instance)
    return sb.Problem(
        space=sb.Space([-5] * dim, [5] * dim),
        mean=lambda x: float(formula(np.array(x, float))),
        optimum=formula.best_parameter(),
    )
