"""The description of a run."""

from dataclasses import dataclass

from stochbench._plugins.definition import Spec


@dataclass(frozen=True)
class Run:
    """Everything that decides a run's result."""

    problem: Spec
    solver: Spec
    seed: int
    budget: int
    noise: float = 0.0
    noise_model: Spec | None = None
    crn: bool = False
    score_replications: int = 200
    score_final_only: bool = False

    def names(self, purpose: str) -> tuple[object, ...]:
        """The names of a stream that every solver shares at this seed."""
        return self.problem.identity, self.seed, purpose
