"""The best of a flow line's 21,660 designs, by enumeration and by simulation."""

from typing import Annotated

import numpy as np

import stochbench as sb
from stochbench_papers._optima import found_row, optimality_row, point_text, selected
from stochbench_problems.flow_line import flow_line

_SOURCE = (
    'Pichitlamken, Nelson and Hong, "A sequential procedure for neighborhood selection-of-the-best '
    'in optimization via simulation", 2006'
)
_SECOND_HAND = "Second-hand: the published figures are from a public transcription, not the paper."
_DESIGNS, _THROUGHPUT = 21_660, 5.776
_OPTIMA = (6, 7, 7, 12, 8), (7, 7, 6, 8, 12)


@sb.study("flow-line-optimum")
def flow_line_optimum(
    *,
    delta: Annotated[float, sb.Range(at_least=0.01)] = 0.01,
    slowest: Annotated[int, sb.Range(at_least=1, at_most=6)] = 1,
) -> sb.Reproduction:
    """The best rates and buffers of a three-station line, enumerated and selected by simulation.

    delta: the least difference in throughput that the selection must resolve.
    slowest: designs with a service rate below this are left out, to save time.
    """
    line = flow_line()
    every = line.space.points()
    designs = every[every[:, :3].min(axis=1) >= slowest]
    throughputs = np.sort([line.mean(x) for x in designs])[::-1]
    choice = selected(line, designs, delta=delta)
    method = f"Kim and Nelson's procedure at 95% and δ = {delta:g}, among {len(designs):,} designs."
    rows = [
        sb.Comparison.of_estimate("designs", len(every), _DESIGNS, note=_SECOND_HAND),
        sb.Comparison.of_estimate(
            "greatest throughput", throughputs[0], _THROUGHPUT, rounding=0.0005, note=_SECOND_HAND
        ),
        *(
            optimality_row(f"shortfall of optimum {number}", line, x, point_text(x), _SECOND_HAND)
            for number, x in enumerate(_OPTIMA, 1)
        ),
        sb.Comparison.of_estimate("next best throughput", throughputs[len(line.optimum)]),
        found_row(
            f"throughput of {point_text(choice.x)}, found by simulation",
            line.mean(choice.x),
            _THROUGHPUT,
            delta,
            f"{_SECOND_HAND} {method}",
        ),
        sb.Comparison.of_estimate("replications of the selection", choice.evaluations),
    ]
    return sb.Reproduction(_SOURCE, rows)
