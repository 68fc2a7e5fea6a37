"""What a folder holds, for `more` to go on from."""

import itertools
from typing import NamedTuple

import numpy as np

from stochbench._contract.arrays import Array
from stochbench._decide.setup import logged_stage
from stochbench._estimate.samples import Samples
from stochbench._simulate.random.scenarios import Numbers
from stochbench._simulate.replicator import Replicator
from stochbench._simulate.source import Source

_MOST_A_STAGE = 50_000  # replications; the solver keeps fewer than that


class Held(NamedTuple):
    """The replications of one stage, by scenario."""

    stage: str
    points: Array
    scenarios: Numbers
    samples: Samples


class Earlier(NamedTuple):
    """`stages` has the names of all the log's stages, even if none of one can be used."""

    held: list[Held]
    stages: list[str]

    @property
    def size(self) -> int:
        return sum(len(one.points) for one in self.held)

    def likely_decision(self) -> Array:
        """For a job that noted none: the point that was replicated most, towards the end."""
        late = np.concatenate([one.points for one in self.held])[self.size * 2 // 3 :]
        distinct, counts = np.unique(late, axis=0, return_counts=True)
        distances = np.abs(distinct - np.median(late, axis=0)).sum(axis=1)
        return np.asarray(distinct[np.lexsort((distances, -counts))[0]])

    def likely_start(self, estimate: str, default: Array) -> Array | None:
        """For a log without a job: the default if it was estimated, or else the first met."""
        estimated = {x.tobytes() for one in self.held if one.stage == estimate for x in one.points}
        met = (x for one in self.held if one.stage != estimate for x in one.points)
        return next((x for x in itertools.chain([default], met) if x.tobytes() in estimated), None)


def recall(replicator: Replicator, last_row: int) -> Earlier:
    """Replay the log up to a row, as the present goals read it, and within the present bounds.

    The order is that of the scenarios, since that of the log depends on the workers.
    """
    assert replicator.log is not None
    stages = replicator.log.stages(last_row)
    found = (_replayed(replicator, name, last_row) for name in stages)
    return Earlier([held for held in found if held is not None], stages)


def _replayed(replicator: Replicator, name: str, last_row: int) -> Held | None:
    assert replicator.log is not None
    space, stage = replicator.problem.space, logged_stage(name)
    asked = replicator.log.asked(name, last_row, _MOST_A_STAGE)
    asked = [(x, n) for x, n in asked if len(x) == space.dim]
    admitted = space.admits(np.reshape([x for x, _ in asked], (-1, space.dim)))
    found = (
        (x, n, replicator.look_up(stage, x, n)) for x, n in itertools.compress(asked, admitted)
    )
    if not (usable := [(x, n, logged) for x, n, logged in found if logged is not None]):
        return None
    xs, scenarios, logged = zip(*usable, strict=True)
    points, numbers = np.array(xs), np.array(scenarios, np.int64)
    source = Source(replicator.problem, (), True, replicator.replayer(stage, logged))
    return Held(name, points, numbers, source.draw(points, numbers))
