"""Nested protection levels for the fare classes of one flight.

Source: Brumelle and McGill, "Airline Seat Allocation with Multiple Nested Fare Classes". The
classes book in turn, the cheapest first. Level j is the number of seats kept for the j dearest
classes. Poisson demand and all the parameters are assumed.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_problems._exact import MOST_TIES, TIE, poisson_pmf, whole_numbers
from stochbench_problems._lists import shared_length
from stochbench_problems._types import Array

_Amounts = tuple[Annotated[float, sb.Range(above=0, at_most=1e9)], ...]
_Levels = tuple[int, ...]
_LOAD = 1.15  # the mean demand for each seat, where demands are drawn


@sb.problem("booking-limits")
def booking_limits(
    rng: np.random.Generator,
    *,
    dim: Annotated[int, sb.Range(at_least=1, at_most=25)] | None = None,
    seats: Annotated[int, sb.Range(at_least=1, at_most=500)] = 150,
    fares: _Amounts | None = None,
    demands: _Amounts | None = None,
) -> sb.Problem:
    """Seats to protect for the dearer fare classes of a flight, to maximise its revenue.

    dim: the number of protection levels, one fewer than the classes; 4 unless a list sets it.
    seats: the capacity.
    fares: each class's fare, the dearest first; by default drawn for each seed.
    demands: each class's mean demand; by default drawn for each seed.
    """
    lists = {"fares": fares, "demands": demands}
    classes = shared_length(lists, dim and dim + 1, default=5, limits=range(2, 27))
    steps = rng.uniform(0.5, 1.5, classes - 1).cumsum()
    shares = np.linspace(1, 3, classes) * rng.uniform(0.7, 1.3, classes)
    flight = _Flight(
        seats,
        fares or (400.0, *(400 / 4 ** (steps / steps[-1]))),
        demands or tuple(_LOAD * seats * shares / shares.sum()),
    )
    if any(dear <= cheap for dear, cheap in itertools.pairwise(flight.fares)):
        raise sb.InputError("Each fare must be below the one before it. List the dearest first.")
    rises = np.diff(np.eye(classes - 1), axis=0)
    return sb.Problem(
        space=sb.Space([0] * (classes - 1), [seats] * (classes - 1), 1, rises, [0] * len(rises)),
        mean=lambda x: _revenue(flight, tuple(whole_numbers(x, 0, seats))),
        simulate_batch=flight.sell,
        rowwise=True,
        optimum=_optima(flight),
        maximize=True,
    )


@dataclass(frozen=True)
class _Flight:
    seats: int
    fares: tuple[float, ...]
    demands: tuple[float, ...]

    def sell(self, levels: Array, rng: np.random.Generator) -> Any:
        requests = rng.poisson(self.demands, (len(levels), len(self.demands)))
        left, revenue = np.full(len(levels), float(self.seats)), np.zeros(len(levels))
        for j in reversed(range(len(self.fares))):
            protected = levels[:, j - 1] if j else 0
            sold = np.minimum(requests[:, j], np.maximum(left - protected, 0))
            left -= sold
            revenue += self.fares[j] * sold
        return revenue


@functools.lru_cache(maxsize=256)
def _tail(mean: float, seats: int) -> tuple[Array, Array]:
    """P(demand = n) and P(demand > n), for n below the number of seats."""
    from scipy.special import pdtrc

    return poisson_pmf(np.arange(seats), mean), pdtrc(np.arange(seats), mean)


def _with_class(worth: Array, fare: float, demand: float, protected: int) -> Array:
    """What the first, second, ... seat adds to the expected revenue, once a class books earlier.

    The nth seat above the protected ones earns the fare if demand reaches n. Otherwise it moves
    down by the demand, and has that seat's worth to the later classes.
    """
    offered = len(worth) - protected
    if offered == 0:
        return worth
    exactly, above = (chances[:offered] for chances in _tail(demand, len(worth)))
    unsold = np.convolve(worth[protected:], exactly)[:offered]
    return np.concatenate([worth[:protected], fare * above + unsold])


def _revenue(flight: _Flight, levels: _Levels) -> float:
    worth = np.zeros(flight.seats)
    for fare, demand, protected in zip(flight.fares, flight.demands, (0, *levels), strict=True):
        worth = _with_class(worth, fare, demand, protected)
    return float(worth.sum())


@functools.lru_cache(maxsize=256)
def _optima(flight: _Flight) -> list[_Levels]:
    """By dynamic programming: protect each seat that is worth more than the fare on offer."""
    worth, levels = np.zeros(flight.seats), []
    for fare, demand in zip(flight.fares, flight.demands, strict=True):
        levels.append(int((worth > fare).sum()))
        worth = _with_class(worth, fare, demand, levels[-1])
    return _ties(flight, tuple(levels[1:]))


def _ties(flight: _Flight, best: _Levels) -> list[_Levels]:
    """The levels that earn as much as the best. They adjoin it, as a seat's worth only falls."""
    enough, found, seen = _revenue(flight, best) * (1 - TIE), [best], {best}
    for levels in found:
        for j, step in itertools.product(range(len(best)), (-1, 1)):
            near = (*levels[:j], levels[j] + step, *levels[j + 1 :])
            if near not in seen and min(np.diff([0, *near, flight.seats])) >= 0:
                seen.add(near)
                if _revenue(flight, near) >= enough:
                    found.append(near)
        if len(found) > MOST_TIES:
            raise sb.InputError(
                f"More than {MOST_TIES} sets of levels tie, as the flight hardly ever fills. "
                "Lower seats, or raise the demands."
            )
    return found
