"""The task: the only thing a solver sees."""

from abc import ABC, abstractmethod
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Requirement
from stochbench._contract.space import Space


class Task(ABC):
    """A noisy function to minimise within a budget.

    Each replication costs one unit. A call that does not fit in what remains ends the run, by a
    signal that `except Exception` does not catch. A point outside the bounds or off the grid fails
    the run. A model's NaN or infinite output is observed as +inf, so it never wins.
    """

    space: Space
    """The feasible points."""

    requirements: tuple[Requirement, ...]
    """Bounds on the expectations of the further outputs that `observe` returns."""

    gradients: tuple[str, ...]
    """The names of the gradient estimators that the problem offers."""

    @property
    @abstractmethod
    def rng(self) -> np.random.Generator:
        """The solver's own random stream."""

    @property
    @abstractmethod
    def start(self) -> Array:
        """A feasible starting point, the same for every solver at this seed."""

    @property
    @abstractmethod
    def budget(self) -> int:
        """The number of replications that the run may use."""

    @property
    @abstractmethod
    def remaining(self) -> int:
        """The number of replications left."""

    @abstractmethod
    def evaluate(self, x: ArrayLike) -> float:
        """One observation of the objective at `x`."""

    @abstractmethod
    def sample(self, points: ArrayLike, replications: int = 1) -> Array:
        """Observations of the objective, of shape (points, replications)."""

    @abstractmethod
    def observe(self, points: ArrayLike, replications: int = 1) -> Array:
        """Observations of every output, of shape (points, replications, 1 + requirements)."""

    @abstractmethod
    def gradient(self, x: ArrayLike, estimator: str) -> tuple[float, Array]:
        """One observation of the objective at `x`, and that replication's gradient estimate."""

    @abstractmethod
    def recommend(self, x: ArrayLike) -> None:
        """State the current answer. It is free, and the last one is scored."""

    @abstractmethod
    def note(self, **values: Any) -> None:
        """Keep numbers or short texts about the run, such as a count of restarts, in its row."""

    @abstractmethod
    def skip(self, reason: str) -> NoReturn:
        """End the run as `skipped`, because the solver cannot take this problem."""
