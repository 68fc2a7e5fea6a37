"""Replications at points that the user chooses, as `evaluate` and `kkt` ask for them."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._contract.noise import Noise
from stochbench._contract.problem import Problem, has_a_front
from stochbench._contract.space.points import (
    each_point,
    is_named,
    point_text,
    read_point,
)
from stochbench._contract.space.space import Space
from stochbench._decide.plan import point_of
from stochbench._decide.setup import CRN, Setup, first_scenario, replicating
from stochbench._errors import InputError, ModelError
from stochbench._estimate.samples import Samples
from stochbench._plugins.arguments import NoiseLike, ProblemLike
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._simulate.added_noise import AddedNoise
from stochbench._simulate.instance import open_instance
from stochbench._simulate.outputs import Outputs
from stochbench._simulate.random.streams import Names, globals_restored, stream
from stochbench._simulate.replications import fault_of
from stochbench._simulate.replicator import Replicator, replicating_here

Stream = tuple[str, str, str]  # a stage, a point, and which copy of that point

REPLICATIONS = Parameter("replications", Annotated[int, Range(at_least=2, at_most=10**7)])
_LEVEL = Parameter("noise level", Annotated[float, Range(at_least=0)])


@dataclass(frozen=True)
class Observer:
    """A problem with its added noise and its streams."""

    problem: Problem
    label: str
    replicator: Replicator
    names: Names  # that all its random streams begin with
    noise: Noise
    level: float
    common: bool
    on_workers: bool

    @property
    def is_exact(self) -> bool:
        """Whether every replication is the same."""
        return self.problem.simulate is None and not self.level

    def at(self, points: Array, stage: str) -> Callable[[int], list[Samples]]:
        """A function that gives the next n replications at each of the points.

        Those of one stage share the model's random numbers if `common`, never added noise.
        """
        texts = [str((x + 0.0).tolist()) for x in points]
        streams = [(stage, x, str(texts[:n].count(x))) for n, x in enumerate(texts)]
        noises = [
            AddedNoise(self.noise, self.level, stream(*self.names, *own, "noise"))
            for own in streams
        ]
        if self.common:
            distinct, places = np.unique(points + 0.0, axis=0, return_inverse=True)
            fetch = self._paired(stage, distinct)
        else:
            fetch, places = self._apart(stage, points, streams), np.arange(len(points))
        objectives = Outputs(self.problem).objectives

        def draw(n: int) -> list[Samples]:
            each = 1 if self.problem.simulate is None else n
            drawn, rows = fetch(each), np.arange(each).repeat(n // each)
            drawn.exact = self.is_exact
            found = [drawn[place * each + rows] for place in places.ravel()]
            if not self.level:
                return found
            if not all(one.is_plain(drawn) for one in objectives):
                raise InputError(
                    "Noise can be added only to an objective that is the mean of one number. "
                    "Leave it out, or add it in the model."
                )
            for noise, own in zip(noises, found, strict=True):
                noise.disturb_objectives(own.values[:, : len(objectives)])
            return found

        return draw

    def _paired(self, stage: str, points: Array) -> Callable[[int], Samples]:
        source = self.replicator.source(stage)
        return lambda each: source.draw(points, each=each)

    def _apart(self, stage: str, points: Array, streams: list[Stream]) -> Callable[[int], Samples]:
        """Each point follows its own stream, or on workers, which cannot share one, scenarios."""
        if not self.on_workers:
            sources = [self.replicator.source(stage, *own, common=False) for own in streams]
            pairs = list(zip(sources, points[:, None], strict=True))
            return lambda each: Samples.joined([one.draw(x, each=each) for one, x in pairs])
        source = self.replicator.source(f"independent {stage}")
        firsts = np.array([first_scenario(*own) for own in streams])

        def fetch(each: int) -> Samples:
            firsts[:] += each
            return source.draw(points, firsts[:, None] + np.arange(-each, 0), each)

        return fetch

    @contextlib.contextmanager
    def blaming_the_model(self, x: Array) -> Iterator[None]:
        """For a call of the model that is no replication."""
        try:
            yield
        except (Exception, SystemExit) as error:
            where, cause = point_text(self.problem.space, x), fault_of(error).message
            raise ModelError(f"At {where}, the problem '{self.label}' {cause}") from error


@contextlib.contextmanager
def observing(
    registry: Registry,
    noise: float,
    noise_model: NoiseLike,
    crn: bool,
    setup: Setup,
    problem: ProblemLike,
    read: Callable[[Space], Array],
    only_one: str = "",
) -> Iterator[tuple[Observer, Array]]:
    """Build the instance that a run meets at this seed. The global generators are restored.

    It also gives the points that `read` finds, which are checked before any folder is made.
    `only_one` names what is asked, if that takes only one objective.
    """
    level, common, seed = _LEVEL.convert(noise), CRN.convert(crn), setup.seed
    with globals_restored():  # building a problem seeds them, for models that draw from them
        spec = registry.resolve("problem", problem)
        errors = registry.resolve("noise model", noise_model)
        disturbance = errors.definition.function(**errors.values)
        with open_instance(spec, seed) as built:
            require_one_objective(built, only_one)
            points, on_workers = read(built.space), setup.asks_for_workers
            if on_workers:
                way = replicating(spec, built, setup)
            else:
                way = replicating_here(spec, built, seed)
            with way as replicator:
                names = spec.identity, seed
                observer = Observer(
                    built, spec.label, replicator, names, disturbance, level, common, on_workers
                )
                yield observer, points


def require_one_objective(problem: Problem, what: str) -> None:
    if what and has_a_front(problem):
        raise InputError(
            f"{what} is for one objective, and this problem has several. Keep one, and make "
            "requirements of the others. `evaluate` at plain points, and `optimize`, take them all."
        )


def read_points(
    at: object, space: Space, read: Callable[[Space, object], Array] = read_point
) -> Array:
    """One point or several, in rows. With one variable, a flat list is several points."""
    at = point_of(at)
    if hasattr(at, "columns") and not is_named(space):
        at = np.asarray(at, float)  # the columns of a table count by position
    return np.array([read(space, x) for x in each_point(space, at) or [at]])
