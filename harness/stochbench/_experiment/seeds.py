"""An experiment's seeds: a count from 0, or ranges."""

import bisect
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

from stochbench._errors import InputError
from stochbench._plugins.parameters import Parameter, Range

MAX_RUNS = 100_000_000
_COUNT = Parameter("seeds", Annotated[int, Range(at_least=1, at_most=MAX_RUNS)])
_SEED = Parameter("A seed", Annotated[int, Range(at_least=0, at_most=10**15)])
_TO = r"\s*(?:[-–−]|\.\.|to)\s*"


@dataclass(frozen=True)
class Seeds:
    ranges: tuple[range, ...]  # rising, and apart

    @classmethod
    def read(cls, value: Any) -> Self:
        """From a count, a range, a list of seeds, or text such as 30-59 or 0-9,20."""
        if isinstance(value, cls):
            return value
        if (
            isinstance(value, str)
            and not _COUNT.accepts(value)
            and re.search(rf"\d({_TO}|[,\]])", value)
        ):
            value = re.split(r"\s*[,;]\s*", value.strip(" []"))
        if isinstance(value, str) or not isinstance(value, Iterable):
            return cls((range(_COUNT.convert(value)),))
        if isinstance(value, range) and value.step == 1 and value:
            value = [f"{_SEED.convert(value[0])}-{value[-1]}"]
        seeds = cls.of(map(_as_range, itertools.islice(value, MAX_RUNS)))
        if not seeds.ranges:
            raise InputError("seeds lists no seed. Give a count such as 30, or a range: 30-59.")
        return seeds

    @classmethod
    def of(cls, ranges: Iterable[range]) -> Self:
        joined: list[range] = []
        for one in sorted(ranges, key=lambda one: one.start):
            if joined and one.start <= joined[-1].stop:
                joined[-1] = range(joined[-1].start, max(joined[-1].stop, one.stop))
            else:
                joined.append(one)
        return cls(tuple(joined))

    def __len__(self) -> int:
        return self._offsets[-1]

    def __iter__(self) -> Iterator[int]:
        return itertools.chain(*self.ranges)

    def __getitem__(self, position: int) -> int:
        n = bisect.bisect_right(self._offsets, position) - 1
        return self.ranges[n][position - self._offsets[n]]

    def __str__(self) -> str:
        return ",".join(f"{one[0]}-{one[-1]}" for one in self.ranges)

    def __or__(self, other: Self) -> Self:
        return self.of([*self.ranges, *other.ranges])

    def __and__(self, other: Self) -> Self:
        pairs = itertools.product(self.ranges, other.ranges)
        shared = (range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
        return self.of(filter(None, shared))

    @property
    def plain(self) -> int | str:
        """As in an experiment file."""
        return len(self) if self.ranges == (range(len(self)),) else str(self)

    def position(self, seed: int) -> int | None:
        n = bisect.bisect_right(self.ranges, seed, key=lambda one: one.start) - 1
        inside = n >= 0 and seed in self.ranges[n]
        return self._offsets[n] + seed - self.ranges[n].start if inside else None

    def resized(self, count: int) -> Self:
        """The first `count`; after the last, they go on by ones."""
        if count > len(self):
            last = self.ranges[-1]
            return type(self)((*self.ranges[:-1], range(last.start, last.stop + count - len(self))))
        stop = self[count - 1] + 1
        kept = (range(one.start, min(one.stop, stop)) for one in self.ranges)
        return type(self)(tuple(filter(None, kept)))

    @cached_property
    def _offsets(self) -> list[int]:
        return list(itertools.accumulate(map(len, self.ranges), initial=0))


def _as_range(item: object) -> range:
    ends = re.split(rf"(?<=\d){_TO}", item, maxsplit=1) if isinstance(item, str) else [item]
    first, last = _SEED.convert(ends[0]), _SEED.convert(ends[-1])
    if first > last:
        raise InputError(f"The seeds {item} run backwards. Write {last}-{first}.")
    return range(first, last + 1)
