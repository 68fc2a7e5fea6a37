"""Where the replications of a deciding command run, and where they are logged."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

import numpy as np

from stochbench._contract.problem import Problem
from stochbench._decide.threads import OneThread
from stochbench._estimate.samples import Samples
from stochbench._experiment.settings import read_setting
from stochbench._plan.facts import facts_and_instance
from stochbench._plan.fingerprint import CodeReader, digest
from stochbench._plugins.definition import Spec, Variant, streams_of
from stochbench._plugins.parameters import Parameter, Range
from stochbench._report.progress_bar import showing_progress
from stochbench._simulate.instance import closed_instance
from stochbench._simulate.outputs import Outputs
from stochbench._simulate.random.streams import globals_restored, stream
from stochbench._simulate.replications import Fault, Replications, Reply, Request, Stage
from stochbench._simulate.replicator import Replicator
from stochbench._store.log import Log, LoggedModel, logging_to
from stochbench._text.phrases import count, filled
from stochbench._workers.local import allowed_workers, release
from stochbench._workers.payload import Payload
from stochbench._workers.performer import Perform, performer
from stochbench._workers.worker import Lost
from stochbench.stats._checks import read_flag

if TYPE_CHECKING:
    from distributed import Client

_SEED = Parameter("seed", Annotated[int, Range(at_least=0, below=2**63)])
CONFIDENCE = Parameter("confidence", Annotated[float, Range(above=0, below=1), "share"])
CRN = Parameter("crn", bool)
# The stages that pair the nth replications of all points. The others name scenarios.
BY_VISIT = EVALUATE, KKT, KKT_PILOT = "evaluate", "kkt", "kkt pilot"
_REDRAWN = 5
_ON_A_CLUSTER = 16  # workers, unless `jobs` says how many


@dataclass(frozen=True, kw_only=True)
class Setup:
    """Each field is a flag and an argument of every such command. Only the seed changes answers."""

    seed: int
    jobs: int | None
    cluster: Client | str | None
    timeout: float | None
    out: Path | None
    progress: bool
    logged: list[int] = field(default_factory=list)  # no flag: the closed log's last row

    @property
    def asks_for_workers(self) -> bool:
        return (self.jobs, self.cluster, self.timeout, self.out) != (None,) * 4

    @classmethod
    def read(
        cls,
        *,
        seed: object = 0,
        jobs: object = None,
        cluster: Client | str | None = None,
        timeout: object = None,
        out: object = None,
        progress: bool = True,
    ) -> Self:
        """From values as people give them."""
        folder = read_setting("out", out)
        return cls(
            seed=_SEED.convert(seed),
            jobs=read_setting("jobs", jobs),
            cluster=cluster,
            timeout=read_setting("timeout", timeout),
            out=folder and folder.expanduser(),
            progress=read_flag(progress, "progress"),
        )


@contextlib.contextmanager
def built(spec: Spec, seed: int) -> Iterator[Problem]:
    """The instance, for a command whose workers call the model. Global generators are restored."""
    with globals_restored(), OneThread():
        yield closed_instance(spec, seed)


@contextlib.contextmanager
def replicating(
    spec: Spec,
    problem: Problem,
    setup: Setup,
    total: int | None = None,
    unit: str = "replications",
) -> Iterator[Replicator]:
    """Check all other input first: this makes the folder. `total` is for the progress bar."""
    code = CodeReader()
    model = _as_logged(spec, code, shares=setup.out is not None)

    def packed(streams: str) -> Payload:
        work = Replications(spec, setup.seed, problem, streams=streams)
        return Payload.pack(work, code.sources, code.slow_imports if setup.timeout else set())

    payload = packed(streams_of(spec))
    jobs = setup.jobs if setup.cluster else allowed_workers(setup.jobs)
    with contextlib.ExitStack() as stack:
        perform = stack.enter_context(performer(jobs, setup.cluster, code.libraries))
        log = None
        if setup.out is not None:
            log = stack.enter_context(logging_to(setup.out, model, setup.seed, setup.timeout))
            payload = payload if log.streams == streams_of(spec) else packed(log.streams)
        if problem.close is not None:
            stack.callback(release, payload)
        send = functools.partial(_on_workers, perform, payload, setup.timeout)
        replicator = Replicator(problem, spec.label, send, log)
        replicator.workers = jobs or _ON_A_CLUSTER
        if log is not None:
            _announce(log, spec, setup.progress)
            replicator.before_drawing.append(functools.partial(_confirm, log, replicator, spec))
        replicator.show = stack.enter_context(showing_progress(total, setup.progress, unit))
        setup.logged.clear()
        yield replicator
        setup.logged.extend([log.newest_row()] if log else [])


def logged_stage(name: str) -> Stage:
    return Stage(name, (name,), "nth" if name in BY_VISIT else "scenario", "")


def first_scenario(*names: str) -> int:
    """Where a point's own scenarios begin, far from any other's, if points are not to be paired."""
    return int(stream(*names).integers(10**10)) * 10**8


def _on_workers(
    perform: Perform, payload: Payload, timeout: float | None, requests: Iterable[Request]
) -> Generator[tuple[Request, Reply], None, None]:
    with contextlib.closing(perform(payload, requests, timeout=timeout, singly=True)) as steps:
        for request, reply in (outcome for outcomes in steps for outcome in outcomes):
            if isinstance(reply, Lost):
                fault = Fault(reply.status, reply.in_words, reply.stack)
                reply = Reply(Samples(np.full((1, 1), np.nan)), reply.seconds, {0: fault})
            yield Request(*request), reply


def _as_logged(spec: Spec, code: CodeReader, shares: bool) -> LoggedModel:
    fingerprint = code.fingerprint(spec)  # first, as building a problem fills its caches
    with globals_restored():
        facts, instance = facts_and_instance(spec)
    prints, simulation = (fingerprint, *fingerprint.former), None
    others, streams, beside = [], "", tuple[str, ...]()
    if isinstance(spec, Variant):  # it borrows from no other what-if, however alike they look
        others = [spec.base, spec.identity if spec.values else spec.label]
        streams, beside, facts["what_if"] = spec.base, spec.labels, spec.name
    state, *former = (digest([one.own or one.whole, *facts["files"], *others]) for one in prints)
    if shares:
        facts["goals"] = Outputs(instance).plain_names
        if simulation := code.simulation(spec, instance):
            simulation = digest([simulation, *facts["files"][: len(instance.files)], *others])
    return LoggedModel(
        spec.identity,
        state,
        spec.label,
        facts,
        former_codes=tuple(former),
        built_in=not fingerprint.own,
        simulation=simulation,
        streams=streams,
        beside=beside,
    )


def _confirm(log: Log, replicator: Replicator, spec: Spec) -> None:
    """No fingerprint sees the data that a model reads, so a few replications are drawn again."""
    before = log.stored
    for borrowed, set_aside in ((False, log.set_own_aside), (True, log.stop_borrowing)):
        logged = [
            ((logged_stage(name), x, n), entry)
            for name, x, n, entry in log.samples(_REDRAWN, borrowed)
        ]
        if replicator.differs_from(logged):
            set_aside()
    if lost := before - log.stored:
        text = (
            f"The problem '{spec.label}' no longer gives the outputs that were logged, as if its "
            f"data had changed: its {count(lost, 'logged replication')} are set aside."
        )
        print(filled(text), file=sys.stderr)


def _announce(log: Log, spec: Spec, progress: bool) -> None:
    if log.set_aside:
        label, number = log.set_aside
        cause = f"'{label}' has changed" if label == spec.label else f"in the log is '{label}'"
        text = f"The problem {cause}: its {count(number, 'logged replication')} are set aside."
        print(filled(text), file=sys.stderr)
    if log.stored and progress:
        print(f"The log holds {count(log.stored, 'replication')} to replay.", file=sys.stderr)
