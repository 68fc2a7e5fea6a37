"""Wood's function under linear constraints.

Source: Brea, "¿Optimización por simulación u optimización para la simulación?". Brea has no
bounds; the box [-30, 30]^4 is assumed.
"""

from typing import Any, Literal

import numpy as np

import stochbench as sb
from stochbench_problems._types import NonNegative

_OBTUSE = [[1, 1, 1, 1], [2, 1, 1, 1]]
_ACUTE = [[2, -1, 1, 1], [-1, 2, 1, 1]]
_EXAMPLES: dict[int, tuple[Any, list[int]]] = {
    0: (np.empty((0, 4)), []),
    1: (_OBTUSE, [3, 5]),
    2: (_OBTUSE, [-3, -5]),
    3: (_ACUTE, [3, 3]),
    4: (_ACUTE, [-2, -2]),
}


@sb.problem("wood")
def wood(
    rng: np.random.Generator,
    *,
    example: Literal[0, 1, 2, 3, 4] = 1,
    c: NonNegative = 10,
    shift: bool = False,
) -> sb.Problem:
    """Wood's function of four variables: curved valleys and three local minima.

    example: 0 is unconstrained; 1 and 2 have an obtuse corner, 3 and 4 an acute one. The optimum
        is on the boundary in 1 and 3.
    c: the weight of (x2 - x4)^2. Brea prints 10; the classical function has 0.1.
    shift: move the function, constraints and start by up to 5 in each variable, for each seed.
    """
    offset = rng.uniform(-5, 5, 4) if shift else np.zeros(4)
    rows, limits = _EXAMPLES[example]

    def formula(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
        first = 100 * (x2 - x1 * x1) ** 2 + (1 - x1) ** 2
        second = 90 * (x4 - x3 * x3) ** 2 + (1 - x3) ** 2
        return first + second + 10 * (x2 + x4 - 2) ** 2 + c * (x2 - x4) ** 2

    return sb.Problem(
        space=sb.Space([-30] * 4, [30] * 4, A=rows, b=limits + np.dot(rows, offset)),
        mean=lambda x: formula(*(x - offset).tolist()),
        mean_batch=lambda points: formula(*(points - offset).T),
        optimum=offset + 1,
        start=offset + np.array([10, 10, 10, -10]),
    )
