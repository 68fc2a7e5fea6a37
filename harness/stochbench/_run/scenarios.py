"""Scenarios: the random numbers that a whole number names."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochbench._run.reseeding import Reseeder
from stochbench._run.streams import seed_sequence

Numbers = NDArray[np.integer[Any]]
_MASK = 2**64 - 1


def _splitmix(key: Any, number: Any) -> Any:
    """Output `number` of the SplitMix64 sequence `key`, for ints or for arrays of uint64.

    Steele, Lea and Flood, "Fast splittable pseudorandom number generators".
    """
    z = (key + number * 0x9E3779B97F4A7C15) & _MASK
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    z = (z ^ z >> 27) * 0x94D049BB133111EB & _MASK
    return z ^ z >> 31


class Scenarios:
    """Each scenario starts at a hashed position in a cycle of 2 ** 128 numbers.

    Args:
        names: The names of the model's random stream, which choose the cycle and the hash.
    """

    def __init__(self, names: tuple[object, ...]) -> None:
        low, high, *increment = seed_sequence(*names, "scenarios").generate_state(4, np.uint64)
        self._key = np.array([low, high, increment[0] | 1, increment[1], 0], np.uint64)
        self._words = self._key.tolist()
        self._reseeder = Reseeder(lambda number: seed_sequence(*names, "scenario", number))

    def generator(self, number: int) -> np.random.Generator:
        """A generator at the start of one scenario."""
        low, high, *rest = self._words
        return self._reseeder.at((_splitmix(low, number), _splitmix(high, number), *rest), number)

    def generators(self, numbers: Numbers) -> Iterator[np.random.Generator]:
        """The same for each scenario in turn."""
        states = np.tile(self._key, (len(numbers), 1))
        states[:, :2] = _splitmix(self._key[:2], numbers.astype(np.uint64)[:, None])
        return map(self._reseeder.at, states.tolist(), numbers.tolist())
