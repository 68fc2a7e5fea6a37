"""Keeps a solver's global generators, threads and numpy error settings apart from its caller's."""

import contextlib
import random
from collections.abc import Iterator
from typing import Any

import numpy as np

from stochbench._contract.problem import Simulation
from stochbench._decide.threads import OneThread
from stochbench._plugins.definition import Definition
from stochbench._plugins.installed import is_built_in
from stochbench._simulate.random.streams import GlobalState, stream


class Surroundings:
    """Some libraries reseed the global generators. Shared, that would disturb the caller's program,
    and could make a function that draws from them repeat its noise.

    Exchanging them is slow, so it is left out for the solvers that are all our own: those never
    touch them.
    """

    def __init__(self, solver: Definition, seed: int) -> None:
        self._errors, self._aside, self._threads = np.geterr(), None, OneThread()
        if solver.needs or not is_built_in(solver.module):
            bits = np.random.MT19937(stream(seed, "global").integers(2**63))
            self._aside = GlobalState(random.Random(f"stochbench {seed}").getstate(), bits, None)

    @contextlib.contextmanager
    def of_solver(self) -> Iterator[None]:
        self._exchange()
        try:
            with np.errstate(all="ignore"), self._threads:
                yield
        finally:
            self._exchange()

    def as_callers(self, simulate: Simulation) -> Simulation:
        """The same model, which steps back into the caller's surroundings for each call."""
        checked = np.errstate(**self._errors)(simulate)

        def outside(x: Any, rng: np.random.Generator) -> Any:
            self._exchange()
            self._threads.restore()
            try:
                return checked(x, rng)
            finally:
                self._threads.limit()
                self._exchange()

        return outside

    def _exchange(self) -> None:
        if self._aside is not None:
            # numpy's spare Gaussian is slow to read, and only the caller's must be kept.
            current = GlobalState.read(with_spare=self._aside.legacy is None)
            self._aside.restore()
            self._aside = current
