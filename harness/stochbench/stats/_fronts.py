"""The rows of a table that no other row beats in every column."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochbench.stats._checks import Array, count, numbers, read_flag
from stochbench.stats._rows import first_of_each

MOST_POINTS = 100  # in a solver's answer


def pareto_front(
    values: ArrayLike, most: int | None = MOST_POINTS, *, fill: bool = False
) -> NDArray[np.intp]:
    """Find the rows that no other dominates, where less is better in every column.

    Args:
        values: A row for each point, and a column for each objective. Of equal rows the first is
            kept. A row with an infinity is left out.
        most: How many to keep, or None for all. By default it is what a solver's answer may hold.
            The best in each column go first, and then always the row farthest from those kept.
        fill: Whether places that are left go to the front of the other rows, and so on. Under
            noise, a row that looks dominated may not be.

    Returns:
        The numbers of the rows, in rising order of the first column.

    Raises:
        ValueError: If `values` is no table of numbers, or `most` is below 1.
    """
    import moocore

    table = numbers(values, "the values", infinite=True)
    if table.ndim != 2 or not table.shape[1]:
        raise ValueError(f"Give the values with a row for each point, not as {table.shape}.")
    rows = np.flatnonzero(np.isfinite(table).all(axis=1))
    if len(rows) > 1:
        rows = rows[first_of_each(table[rows])]
    places, kept = len(rows) if most is None else count(most, "most rows", 1), rows[:0]
    while len(rows) and len(kept) < places:
        is_front = moocore.is_nondominated(table[rows]) if len(rows) > 1 else np.array([True])
        front, rows = rows[is_front], rows[~is_front]
        if len(kept) + len(front) > places:
            front = front[_spread_out(table[front], places - len(kept))]
        kept = np.append(kept, front)
        if not read_flag(fill, "fill"):
            break
    return kept[np.argsort(table[kept, 0], kind="stable")]


def _spread_out(values: Array, most: int) -> list[int]:
    spans = np.ptp(values, axis=0)
    scaled = (values - values.min(axis=0)) / np.where(spans > 0, spans, 1)
    ends, kept = list(dict.fromkeys(values.argmin(axis=0).tolist())), list[int]()
    apart = np.full(len(values), np.inf)
    while len(kept) < most:
        kept.append(ends.pop(0) if ends else int(apart.argmax()))
        apart = np.minimum(apart, ((scaled - scaled[kept[-1]]) ** 2).sum(axis=1))
        apart[kept[-1]] = -1
    return kept
