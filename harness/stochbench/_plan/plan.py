"""The plan: an experiment's cells, and the runs in them that are still to do."""

import itertools
import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import stochbench
from stochbench._contract.noise import Noise
from stochbench._errors import InputError, describe
from stochbench._experiment.experiment import Experiment
from stochbench._plan.facts import facts_of
from stochbench._plan.fingerprint import CodeReader, core_fingerprint, digest
from stochbench._plan.sources import library_version
from stochbench._plugins.definition import Spec
from stochbench._run.record import Record
from stochbench._run.single import Run, execute
from stochbench._run.streams import globals_restored


class Cell(NamedTuple):
    """One problem, solver and noise level, with the fingerprints of the code that runs them."""

    problem: str
    solver: str
    noise: float
    problem_code: str
    solver_code: str
    harness_code: str


@dataclass(frozen=True)
class Runs:
    """Work for the workers: an experiment's runs, by the position of the cell and the seed."""

    experiment: Experiment

    def describe(self, cell: int, seed: int) -> Run:
        experiment, settings = self.experiment, self.experiment.settings
        rest, level = divmod(cell, len(settings.noise))
        problem, solver = divmod(rest, len(experiment.solvers))
        return Run(
            problem=experiment.problems[problem],
            solver=experiment.solvers[solver],
            seed=seed,
            budget=settings.budget,
            noise=settings.noise[level],
            noise_model=experiment.noise_model,
            crn=settings.crn,
            score_replications=settings.score_replications,
        )

    def __call__(self, cell: int, seed: int) -> Record:
        return execute(self.describe(cell, seed))


class Plan:
    """Making a plan builds each problem once, so that bad input is refused before anything runs."""

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.code = CodeReader()
        noise_model = self.code.fingerprint(experiment.noise_model)
        libraries = digest(map(library_version, ("numpy", "scipy")))
        harness = f"{noise_model}-{core_fingerprint()}-{libraries}"
        problems = {spec.label: self.code.fingerprint(spec) for spec in experiment.problems}
        solvers = {spec.label: self.code.fingerprint(spec) for spec in experiment.solvers}
        _check_noise_model(experiment.noise_model)
        with globals_restored():
            self.facts = {spec.label: facts_of(spec) for spec in experiment.problems}
        for label, facts in self.facts.items():
            if facts["files"]:
                problems[label] = f"{digest(facts['files'])}+{problems[label]}"
        self.cells = [
            Cell(problem, solver, noise, problems[problem], solvers[solver], harness)
            for problem, solver, noise in itertools.product(
                problems, solvers, experiment.settings.noise
            )
        ]

    @property
    def libraries(self) -> dict[str, str]:
        """The versions of the libraries that the runs use."""
        used = {name.partition(".")[0] for name in self.code.library_modules} | {"numpy", "scipy"}
        return {name: library_version(name) for name in sorted(used)}

    @property
    def versions(self) -> str:
        own = {"stochbench": stochbench.__version__, "python": platform.python_version()}
        return "; ".join(f"{name} {version}" for name, version in (own | self.libraries).items())

    def pending(self, done: Sequence[NDArray[np.bool_]]) -> Iterator[tuple[int, int]]:
        """Each (cell, seed) not yet done, seed by seed, so that partial results are balanced."""
        for seed in range(self.experiment.settings.seeds):
            for cell, seeds in enumerate(done):
                if not seeds[seed]:
                    yield cell, seed


def _check_noise_model(spec: Spec) -> None:
    try:
        noise = spec.definition.function(**spec.values)
        if not isinstance(noise, Noise):
            raise TypeError("it must return an sb.Noise")
        errors = np.asarray(noise.draw(np.random.default_rng(0), 3), dtype=float)
        if errors.shape != (3,) or not np.isfinite(noise.apply(np.ones(3), errors)).all():
            raise ValueError("draw(rng, n) must give n finite errors, and apply must take arrays")
    except Exception as error:
        raise InputError(f"The noise model '{spec.label}' fails: {describe(error)}") from error
