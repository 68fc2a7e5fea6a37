"""The work that surrounds a plan's runs, done by the same workers."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator

from stochbench._plan.plan import Plan
from stochbench._workers.payload import Item, Payload, Work
from stochbench._workers.performer import Perform
from stochbench._workers.worker import Outcome


def payload_of(work: Work, plan: Plan, timeout: float | None = None) -> Payload:
    """Under the user's timeout, libraries are loaded before the clock starts."""
    return Payload.pack(work, plan.code.sources, plan.code.slow_imports if timeout else ())


@contextlib.contextmanager
def performing(
    perform: Perform,
    payload: Payload,
    items: Iterable[Item],
    timeout: float | None,
    singly: bool = False,
) -> Iterator[Iterator[Outcome]]:
    """Each item with its result, as it finishes. Leaving stops the rest."""
    with contextlib.closing(perform(payload, items, timeout=timeout, singly=singly)) as steps:
        yield itertools.chain.from_iterable(steps)
