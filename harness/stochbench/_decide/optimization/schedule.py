"""What the clock gave each stage. Followed again, it gives the same answer without a clock."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from stochbench._decide.optimization.stages import USUAL, Reserve
from stochbench._decide.stint import Stint
from stochbench._errors import InputError

PILOT, SEARCHING, CHOOSING, DESCENDING, ESTIMATING = "psfne"
# These stages run until they are cut short, or reach this many replications.
OPEN_ENDED = {PILOT: 32, ESTIMATING: 5_000_000}
_SIZE = r"\d{1,9}(?::\d{1,9})?"
_SCHEDULE = re.compile(rf"p\d\d?(?:-s{_SIZE})+(?:-f{_SIZE}-n{_SIZE}-e\d{{1,7}})?")


class Step(NamedTuple):
    kind: str
    planned: int
    cut: int | None  # the replications after which its time ran out

    @classmethod
    def of(cls, kind: str, stint: Stint) -> "Step":
        return cls(kind, stint.planned, stint.spent if stint.is_cut else None)


def _word(kind: str, stint: Stint) -> str:
    if kind in OPEN_ENDED:
        return f"{kind}{stint.spent}"
    return f"{kind}{stint.planned}:{stint.spent}" if stint.is_cut else f"{kind}{stint.planned}"


def read_schedule(text: object) -> list[Step]:
    if not isinstance(text, str) or not _SCHEDULE.fullmatch(text.strip()):
        raise InputError(
            f"repeat must be what a result of --time gave, such as p16-s680:655-f98-n80-e150, "
            f"not {text!r}."
        )
    steps = []
    for word in text.strip().split("-"):
        kind, numbers = word[0], [int(number) for number in word[1:].split(":")]
        if kind in OPEN_ENDED:
            steps.append(Step(kind, OPEN_ENDED[kind], cut=numbers[0]))
        else:
            steps.append(Step(kind, numbers[0], cut=numbers[1] if len(numbers) > 1 else None))
    return steps


class Schedule:
    """A `Pace` that follows given steps. `taken` has the stints that it has handed out."""

    def __init__(self, steps: Iterable[Step]) -> None:
        self._steps = deque(steps)
        self.taken: list[tuple[str, Stint]] = []

    @property
    def text(self) -> str:
        return "-".join(_word(*one) for one in self.taken)

    def pilot(self) -> Stint:
        return self._next(PILOT)

    def searches(self) -> Iterator[Stint]:
        while self._steps and self._steps[0].kind == SEARCHING:
            yield self._next(SEARCHING)

    def at_once(self, stopped: bool) -> Reserve | None:
        searched = sum(stint.spent for kind, stint in self.taken if kind == SEARCHING)
        return USUAL.scaled_to(USUAL.after_a_stop(searched)) if stopped else None

    def finals(self) -> Stint:
        return self._next(CHOOSING)

    def descent(self) -> Stint:
        return self._next(DESCENDING)

    def estimate(self) -> Stint:
        return self._next(ESTIMATING)

    def _next(self, kind: str) -> Stint:
        self.taken.append((kind, self._stint(kind)))
        return self.taken[-1][1]

    def _stint(self, kind: str) -> Stint:
        if not self._steps:
            raise InputError("That repeat is of a search that a callback stopped. Give it again.")
        _, planned, cut = self._steps.popleft()
        return Stint(planned, cut)
