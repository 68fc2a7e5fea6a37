"""The space that `minimize` is given, in scipy's terms."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from stochbench._contract.arrays import Array, frozen, show
from stochbench._contract.space.space import Space
from stochbench._errors import InputError
from stochbench.stats._missing import missing_as_nan

if TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint


def read_space(
    bounds: ArrayLike | Bounds | None,
    x0: ArrayLike | None,
    steps: ArrayLike | None,
    A: ArrayLike | None,
    b: ArrayLike | None,
    constraints: LinearConstraint | Sequence[LinearConstraint] | None,
) -> Space:
    lower, upper = _box(bounds, x0)
    plain = Space(lower, upper, steps, A, b, around=x0)
    rows, limits = list(plain.A), list(plain.b)
    equal_rows, levels = [], []
    for row, low, high in _linear_rows(constraints, plain.dim):
        if low == high:
            equal_rows.append(row)
            levels.append(low)
            continue
        for sign, limit in ((1, low), (-1, high)):
            if sign * limit != -math.inf:
                rows.append(sign * row)
                limits.append(sign * limit)
    return Space(lower, upper, steps, rows, limits, A_eq=equal_rows, b_eq=levels, around=x0)


def _box(bounds: Any, x0: ArrayLike | None) -> tuple[Array, Array]:
    """The lower and upper bounds. One pair serves every variable of `x0`."""
    try:
        sides = (None, None) if bounds is None else bounds
        if hasattr(bounds, "lb"):
            sides = np.column_stack(missing_as_nan([bounds.lb, bounds.ub]))
        given = np.array(missing_as_nan(sides), dtype=object, ndmin=2)
        pairs = np.where(np.equal(given, np.array(None)), [-np.inf, np.inf], given).astype(float)
        pairs = pairs if given.shape == pairs.shape else np.empty(0)
    except (TypeError, ValueError, OverflowError):
        pairs = np.empty(0)
    if pairs.shape[1:] != (2,) or np.isnan(pairs).any():
        raise InputError(
            "bounds needs a (lower, upper) pair for each variable, as in "
            f"bounds=[(0, 10), (-1, 1)], or scipy's Bounds; not {show(bounds)}. "
            "Each bound is a finite number, or None where there is no limit; none may be masked."
        )
    if x0 is None and np.isinf(pairs).any():
        raise InputError("Give x0, or bounds with a finite (lower, upper) pair for each variable.")
    if x0 is not None and len(pairs) not in (1, frozen(x0, "The start").size):
        raise InputError(f"The start {show(x0)} must have {len(pairs)} coordinates.")
    if len(pairs) == 1 and x0 is not None:
        pairs = pairs.repeat(frozen(x0, "The start").size, axis=0)
    return pairs[:, 0], pairs[:, 1]


def _linear_rows(constraints: Any, dim: int) -> Iterable[tuple[Array, float, float]]:
    """Each row of scipy's linear constraints, with its lower and upper limit."""
    if constraints is None:
        return
    for item in constraints if isinstance(constraints, list | tuple) else [constraints]:
        if not all(hasattr(item, part) for part in ("A", "lb", "ub")):
            raise InputError(
                f"Constraints must be linear: scipy's LinearConstraint, or A and b; not "
                f"{show(item)}. Add a penalty to f for any other kind."
            )
        rows = item.A.toarray() if hasattr(item.A, "toarray") else np.asarray(item.A)
        if rows.shape[1] != dim:
            raise InputError(f"A constraint has {rows.shape[1]} columns for {dim} variables.")
        yield from zip(rows.astype(float), item.lb, item.ub, strict=True)
