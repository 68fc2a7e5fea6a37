"""Keeps a solver's global generators and numpy error settings apart from its caller's."""

import random
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Simulation
from stochbench._run.streams import global_generators, stream

_LEGACY: Any = np.random  # its stubs omit get_bit_generator and set_bit_generator
_GLOBAL: Any = global_generators()[1]
_NO_BITS = SimpleNamespace(state={"bit_generator": "none", "state": None})


class Surroundings:
    """A context in which the solver has its own global generators, and numpy's errors are ignored.

    Some libraries reseed the global generators. Shared, that would disturb the caller's program,
    and could make a function that draws from them repeat its noise.

    Args:
        seed: Seeds the solver's generators.
    """

    def __init__(self, seed: int) -> None:
        self._numpy = np.random.MT19937(stream(seed, "global").integers(2**63))
        self._python = random.Random(f"stochbench {seed}").getstate()
        self._errors: Any = dict.fromkeys(np.geterr(), "ignore")

    def __enter__(self) -> None:
        # numpy draws Gaussians in pairs, and forgets the spare when its bit generator is changed.
        self._spare = dict(_without_bits(_GLOBAL.get_state, False))
        self._swap()

    def __exit__(self, *_: object) -> None:
        self._swap()
        if self._spare["has_gauss"]:
            _without_bits(_GLOBAL.set_state, self._spare)

    def as_callers(self, simulate: Simulation) -> Simulation:
        """Wrap a model that is called within this context.

        Args:
            simulate: The caller's model.

        Returns:
            The same model, which steps back into the caller's surroundings for each call.
        """

        def outside(x: Array, rng: np.random.Generator) -> Any:
            self.__exit__()
            try:
                return simulate(x, rng)
            finally:
                self.__enter__()

        return outside

    def _swap(self) -> None:
        numpy, python = _LEGACY.get_bit_generator(), random.getstate()
        _LEGACY.set_bit_generator(self._numpy)
        random.setstate(self._python)
        self._numpy, self._python, self._errors = numpy, python, np.seterr(**self._errors)


def _without_bits(access: Callable[[Any], Any], argument: object) -> Any:
    """Get or set numpy's state but for the 624 words, whose copy would double a call's cost."""
    try:  # get_state and set_state find the words through this attribute; draws do not
        bits, _GLOBAL._bit_generator = _GLOBAL._bit_generator, _NO_BITS
    except AttributeError:  # it is private, so a later numpy may refuse
        return access(argument)
    try:
        return access(argument)
    finally:
        _GLOBAL._bit_generator = bits
