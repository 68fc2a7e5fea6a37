"""A budget of wall time, turned into counts of replications as the work goes on.

Only counts reach the answer. So a command that is given the same counts repeats it to the bit.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextvars import ContextVar

from stochbench._decide.stint import Stint
from stochbench._simulate.replicator import Replicator

# The command line sets it, so that the start of its process counts.
LAUNCHED: ContextVar[float | None] = ContextVar("launched", default=None)
_PART, _MEMORY = 0.015, 0.05  # of the time: for one draw; and for those behind a forecast
_GROWTH = 4  # from one draw to the next, which may be at a far slower point


def now() -> float:
    return time.monotonic()


def beginning() -> float:
    launched = LAUNCHED.get()
    return now() if launched is None else launched


class Clock:
    """Shares of the time are counted from `began`.

    cost: the wall time of a replication lately, with all workers busy; 0 until one is timed.
    on_tick: called after each draw.
    """

    def __init__(self, seconds: float, began: float, replicator: Replicator) -> None:
        self.seconds, self._began, self._replicator = seconds, began, replicator
        self.workers, self.cost = replicator.workers, 0.0
        self._recent, self._is_warm = deque[tuple[int, float]](), False
        self._places, self._taken = 0, 0.0  # the sums of those
        self.on_tick: Callable[[], None] = lambda: None
        replicator.share_done = lambda: self.share

    @property
    def share(self) -> float:
        return (now() - self._began) / self.seconds

    def set_to(self, share: float) -> None:
        self._began = now() - share * self.seconds

    def fits(self, until: float, cost: float = 0.0) -> int:
        """The replications that there is time for, before that share is reached."""
        cost = cost or self.cost
        return max(int((until - self.share) * self.seconds / cost), 0) if cost else 0

    def timing(self, parts: Iterator[slice]) -> Iterator[slice]:
        """The same parts. What the log replays says nothing of the model's speed."""
        for part in parts:
            began, before = now(), self._drawn
            yield part
            if drawn := self._drawn - before:
                rounds = math.ceil(drawn / self.workers)
                self._note(rounds * self.workers, now() - began)

    @property
    def _drawn(self) -> int:
        return self._replicator.evaluations - self._replicator.replayed

    def _note(self, places: int, seconds: float) -> None:
        """The first draw starts the workers and checks the model, so the second replaces it."""
        self._recent.append((places, seconds))
        self._places, self._taken = self._places + places, self._taken + seconds
        while len(self._recent) > 1 and (
            not self._is_warm or self._taken - self._recent[0][1] > _MEMORY * self.seconds
        ):
            places, seconds = self._recent.popleft()
            self._places, self._taken = self._places - places, self._taken - seconds
            self._is_warm = True
        self.cost = max(self._taken / self._places, 1e-9)


class TimedStint(Stint):
    """It is cut short at a share of the time, though never before `least` replications."""

    def __init__(self, clock: Clock, planned: int, until: float, least: int = 0) -> None:
        super().__init__(planned)
        self._clock, self._until, self._least = clock, until, least
        self._largest = clock.workers

    def parts(self, wanted: int) -> Iterator[slice]:
        for part in self._clock.timing(super().parts(wanted)):
            yield part
            self._largest = max(self._largest, _GROWTH * (part.stop - part.start))
        self._clock.on_tick()

    def _allowed(self) -> int:
        """Whole rounds of the workers. The last is drawn if half of it fits."""
        clock, workers = self._clock, self._clock.workers
        clock.on_tick()
        share = clock.share
        size = min(clock.fits(min(self._until, share + _PART)), self._largest)
        is_over = share + clock.cost * workers / clock.seconds / 2 > self._until
        if is_over and self.spent >= self._least:
            return 0
        return min(max(size // workers, 1) * workers, self.planned - self.spent)
