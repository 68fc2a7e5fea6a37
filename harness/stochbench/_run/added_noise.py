"""The noise that the harness adds: a fresh, independent error at every evaluation."""

from collections.abc import Callable

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.noise import Noise

_BLOCK = 128


class AddedNoise:
    """Gives the nth observation the nth error, whether it comes alone or in a batch."""

    def __init__(self, noise: Noise, level: float, rng: np.random.Generator) -> None:
        self._apply = noise.apply
        self._draw: Callable[[int], Array] = lambda n: level * np.asarray(noise.draw(rng, n), float)
        self._drawn: list[float] = []  # ahead of need, as one draw costs as much as a hundred

    def disturb(self, value: float) -> float:
        if not self._drawn:
            self._drawn = self._draw(_BLOCK)[::-1].tolist()
        return float(self._apply(value, self._drawn.pop()))

    def disturb_all(self, values: Array) -> Array:
        count = values.size
        if self._drawn:
            ready = self._drawn[: -count - 1 : -1]
            del self._drawn[-count:]
            rest = self._draw(count - len(ready)) if count > len(ready) else np.empty(0)
            errors = np.concatenate([ready, rest])
        else:
            errors = self._draw(count)
        return np.asarray(self._apply(values, errors.reshape(values.shape)), dtype=float)
