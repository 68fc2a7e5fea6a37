"""The noise that the harness adds: a fresh, independent error at every evaluation."""

import operator

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.noise import Noise
from stochbench.stats._missing import missing_as_nan

_BLOCK = 128


class AddedNoise:
    """Gives the nth observation the nth error, whether it comes alone or in a batch."""

    def __init__(self, noise: Noise, level: float, rng: np.random.Generator) -> None:
        self._noise, self._apply, self._level, self._rng = noise, noise.apply, level, rng
        self._drawn: list[float] = []  # ahead of need, as one draw costs as much as a hundred

    def disturb(self, value: float) -> float:
        """The observation of one value."""
        if not self._drawn:
            self._drawn = self._errors(_BLOCK)[::-1].tolist()
        observed = self._apply(value, self._drawn.pop())
        return observed if type(observed) is float else float(missing_as_nan(observed))

    def disturb_objectives(self, clean: Array) -> None:
        """In place, for replications in rows. Noise must not hide a failure."""
        if self._apply is operator.add:  # the usual rule, which hides none
            clean += self._errors(clean.size).reshape(clean.shape)
        else:
            noisy = self.disturb_all(clean.flatten()).reshape(clean.shape)
            np.copyto(clean, noisy, where=np.isfinite(clean))

    def disturb_all(self, values: Array) -> Array:
        """The observations of an array of values, in a new array."""
        observed = self._apply(values, self._errors(values.size).reshape(values.shape))
        return _floats(observed).copy()  # a noise model may refill the array that it returns

    def _errors(self, count: int) -> Array:
        """The next errors: first those that were drawn ahead."""
        if not self._drawn:
            return self._level * _floats(self._noise.draw(self._rng, count))
        ready = self._drawn[: -count - 1 : -1]
        del self._drawn[-count:]
        rest = self._errors(count - len(ready)) if count > len(ready) else np.empty(0)
        return np.concatenate([ready, rest])


def _floats(values: object) -> Array:
    return np.asarray(missing_as_nan(values), dtype=float)
