"""The replications that one stage of a command may draw."""

from collections.abc import Iterator

_FIRST_BLOCK, _LARGEST_BLOCK = 48, 2**16


class Stint:
    """A stage sizes its work by `planned`. It may be cut short, and must then use what it has.

    Args:
        planned: The replications that it may count on.
        limit: Where it is cut short, if it is.
    """

    def __init__(self, planned: int, limit: int | None = None) -> None:
        self.planned, self._limit = planned, planned if limit is None else limit
        self.spent, self.is_cut = 0, False

    @property
    def left(self) -> int:
        return 0 if self.is_cut else self.planned - self.spent

    @property
    def next_block(self) -> int:
        """For a stage that may be cut at any time, and must then have its points in balance."""
        return min(self.left, max(3 * self.spent, _FIRST_BLOCK), _LARGEST_BLOCK)

    def parts(self, wanted: int) -> Iterator[slice]:
        """Slices of the wanted replications, to draw in turn. They end early where it is cut."""
        done = 0
        while done < wanted and not self.is_cut:
            size = min(wanted - done, self._allowed())
            self.is_cut = size <= 0
            if not self.is_cut:
                yield slice(done, done + size)
                done, self.spent = done + size, self.spent + size

    def _allowed(self) -> int:
        return self._limit - self.spent
