"""Four serial systems of Shang and Song's Table 1, by computation and by simulation."""

import itertools
from typing import Annotated, Any, NamedTuple

import stochbench as sb
from stochbench_papers._optima import found_row, optimality_row, point_text, selected
from stochbench_problems.serial_stock import serial_stock

_SOURCE = (
    'Shang and Song, "Newsvendor bounds and heuristic for optimal policies in serial supply '
    'chains", 2003, Table 1'
)
_SECOND_HAND = "Second-hand: the published figures are from stockpyl, not the paper."
_REACH = 2  # of the selection, around the search's answer


class _System(NamedTuple):
    h: tuple[float, ...]
    p: float
    levels: tuple[int, ...]
    cost: float


_PUBLISHED = (
    _System((0.25, 0.25, 0.25, 0.25), 9, (8, 13, 18, 22), 12.688),
    _System((0.25, 2.5, 2.5, 0.25), 9, (9, 10, 13, 19), 53.008),
    _System((0.25, 0.25, 0.25, 0.25), 99, (11, 17, 22, 27), 16.206),
    _System((0.25, 2.5, 2.5, 0.25), 99, (11, 14, 18, 26), 74.564),
)


@sb.study("shang-song")
def shang_song(
    *,
    budget: Annotated[int, sb.Range(at_least=100, at_most=1_000_000)] = 20_000,
    precision: Annotated[float, sb.Range(at_least=0.0005, at_most=1)] = 0.001,
) -> sb.Reproduction:
    """The best base-stock levels of four serial systems, computed and found by simulation.

    budget: replications for the search in each system.
    precision: the selection's δ, as a share of the cost that the search estimates.
    """
    method = (
        f"The default search of optimize, with {budget:,} replications from a random start. Then "
        f"Kim and Nelson's procedure at 95% among the levels within {_REACH} of its answer, with "
        f"δ at {100 * precision:g}% of its estimated cost."
    )
    rows = []
    for system in _PUBLISHED:
        problem = serial_stock(h=system.h, p=system.p)
        name = f"h = {' '.join(map(str, system.h))}, p = {system.p}"
        search = sb.optimize(problem, budget=budget, jobs=1, progress=False)
        if search.interrupted:
            raise KeyboardInterrupt
        delta = precision * search.value
        x = selected(problem, _around(search.x, problem.space), delta=delta).x
        least, levels = problem.mean(problem.optimum[0]), point_text(system.levels)
        rows += [
            sb.Comparison.of_estimate(
                f"{name}: least cost", least, system.cost, rounding=0.0005, note=_SECOND_HAND
            ),
            optimality_row(f"{name}: excess cost", problem, system.levels, levels, _SECOND_HAND),
            found_row(
                f"{name}: cost of {point_text(x)}, found by simulation",
                problem.mean(x),
                system.cost,
                delta,
                f"{_SECOND_HAND} {method}",
            ),
        ]
    return sb.Reproduction(_SOURCE, rows)


def _around(x: Any, space: sb.Space) -> list[Any]:
    moves = itertools.product(range(-_REACH, _REACH + 1), repeat=space.dim)
    return [x + move for move in moves if space.contains(x + move)]
