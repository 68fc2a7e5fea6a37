"""`sb.select`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Annotated, Any, Literal

from stochbench._contract.measures import Of
from stochbench._contract.problem import Problem
from stochbench._decide.allowance import Allowance, Limit
from stochbench._decide.keeping import keep
from stochbench._decide.selection.contest import Procedure, hold
from stochbench._decide.selection.designs import Designs
from stochbench._decide.selection.focus import Focus
from stochbench._decide.selection.forecast import Forecaster
from stochbench._decide.selection.kim_nelson import kim_nelson
from stochbench._decide.selection.limited import STAGES, hold_within
from stochbench._decide.selection.result import Selection, as_selection
from stochbench._decide.selection.rinott import rinott
from stochbench._decide.selection.rules import Rules
from stochbench._decide.selection.sampler import Sampler
from stochbench._decide.selection.tally import Field
from stochbench._decide.selection.tolerances import read_tolerances
from stochbench._decide.selection.wording import Account
from stochbench._decide.setup import CONFIDENCE, CRN, Setup, built, replicating
from stochbench._errors import InputError
from stochbench._plan.fingerprint import digest
from stochbench._plugins.arguments import PathLike, PluginFiles, ProblemLike
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._simulate.random.streams import globals_restored
from stochbench._text.phrases import sentences

if TYPE_CHECKING:
    from distributed import Client

_PROCEDURES: dict[str, Procedure] = {"kn": kim_nelson, "rinott": rinott}
_PROCEDURE = Parameter("procedure", Literal["kn", "rinott"])
_DELTA = Parameter("delta", Annotated[float, Range(above=0)])
_FIRST_STAGE = Parameter("replications", Annotated[int, Range(at_least=2, at_most=10_000)])
_CAP = Parameter("max_replications", Annotated[int, Range(at_least=2, at_most=10**12)])
_MOST_VALUES = 5 * 10**7
_FEWEST_BATCHES = 10


def select(
    problem: ProblemLike,
    designs: object = None,
    *,
    delta: float,
    confidence: float = 0.95,
    procedure: str = "kn",
    tolerance: float | Mapping[str, float] | None = None,
    replications: int = 20,
    max_replications: int = 1_000_000,
    crn: bool = True,
    seed: int = 0,
    jobs: int | None = None,
    cluster: Client | str | None = None,
    timeout: float | str | timedelta | None = None,
    out: PathLike | None = None,
    plugins: PluginFiles = (),
    progress: bool = True,
    time: float | str | timedelta | None = None,
    more: int | None = None,
    objective: Of | int | None = None,
    limits: Mapping[Any, float] | None = None,
) -> Selection:
    """Choose the best of some designs, with a guarantee.

    The choice is then estimated on fresh scenarios. Ctrl-C returns the survivors so far.

    Args:
        problem: A SPEC, a decorated function or an `sb.Problem`.
        designs: Feasible points in a list, an array or a pandas table, or the path of a CSV file.
            The `front` of `optimize` will do. By default they are all the points of a discrete
            space.
        delta: The least difference in the objective that matters. Halving it takes up to four
            times the replications.
        confidence: The least chance that the choice is right, and the level of the intervals.
        procedure: `kn` for Kim and Nelson's fully sequential procedure, or `rinott`.
        tolerance: How near to a requirement's bound a design may be judged either way: one number,
            or a mapping from the requirements' names. By default it is 1% of the bound. For a
            quantile it is a share of the values, and by default a tenth of the tail.
        replications: How many each design gets in the first stage, which estimates the variances.
        max_replications: The most for one design. Reaching it ends the guarantee.
        crn: Whether `kn` compares designs on common random numbers. `rinott` never does.
        seed: Picks the problem's instance and all random numbers.
        jobs: The number of worker processes; by default one for each core. It never changes the
            answer.
        cluster: A Dask client, or the address of a Dask scheduler.
        timeout: How long one replication may take: seconds, or a text such as `"5m"`.
        out: A folder for the log of replications. The same call resumes from it.
        plugins: Python files with further problems.
        progress: Whether to show progress, and a forecast after the first stage, on stderr.
        time: Ends it as the cap does, after this long: seconds, or a text such as `"20m"`.
        more: Ends it as the cap does, after so many replications beyond those that `out` holds.
        objective: Of several, the one to go by: its name, the output that it measures, or its
            number from 1. By default it is the first.
        limits: For other objectives, named likewise, the worst value that each may have, as in
            `{"wait": 5}`. They become requirements.

    Returns:
        The chosen design, with intervals for its objective and requirements, and the guarantee.

    Raises:
        InputError: If an argument or the folder cannot be used, or a design is outside the space.
        RuntimeError: If every replication fails, or the disk or the cluster does.
    """
    stop_if_importing()
    procedure, cap = _PROCEDURE.convert(procedure), _CAP.convert(max_replications)
    common = CRN.convert(crn) and procedure == "kn"
    asked = Rules(
        delta=_DELTA.convert(delta),
        confidence=CONFIDENCE.convert(confidence),
        first_stage=min(_FIRST_STAGE.convert(replications), cap),
        cap=cap,
    )
    setup = Setup.read(
        seed=seed, jobs=jobs, cluster=cluster, timeout=timeout, out=out, progress=progress
    )
    limit = Limit.read(time, more, setup)
    if limit is not None and procedure != "kn":
        raise InputError(
            "rinott sizes its second stage all at once, so it cannot keep to --time or --more. "
            "Use --procedure kn, or --max-replications."
        )
    with globals_restored():  # a plugin file may seed them as it loads
        spec = Registry(plugins).resolve("problem", problem)
    with built(spec, setup.seed) as instance:
        focus = Focus(instance, objective, limits)
        tolerances, among = read_tolerances(tolerance, focus.problem), Designs(designs, instance)
        _require_room(len(among.points), asked, focus.problem)
        with replicating(spec, instance, setup) as replicator:
            sampler = Sampler(replicator, among.points, focus)
            rules = _fitted(replace(asked, maximize=focus.maximize), sampler, tolerances)
            field = Field(sampler.draw, len(among.points), common, sampler.assess)
            watch = (
                Forecaster(replicator, among, rules, procedure == "kn") if setup.progress else None
            )
            if limit is None:
                contest, remark = hold(_PROCEDURES[procedure], field, rules, watch), ""
            else:
                request = _request(among, focus, asked, tolerances, common)
                allowance = Allowance(limit, replicator, "select", STAGES, request)
                contest, remark = hold_within(allowance, field, rules, watch)
            if not contest.interrupted:
                replicator.require_a_success()
            survivors = contest.survivors_assessed()
    found = as_selection(
        Account(
            procedure, among, rules, field, contest, survivors, replicator, sampler.means, focus
        )
    )
    return keep(replace(found, message=sentences([found.message, remark])), "select", setup)


def _request(
    among: Designs, focus: Focus, rules: Rules, tolerances: list[float | None], common: bool
) -> list[object]:
    """What makes two calls one job of `time` or `more`. Terms at their defaults are left out."""
    request: list[object] = [digest([among.points.tolist()]), rules.delta, rules.confidence, common]
    if len(focus.order) > 1 or focus.limits:
        request += [focus.order, repr(focus.limits)]
    if (rules.first_stage, rules.cap) != (Rules.first_stage, Rules.cap) or any(tolerances):
        request += [rules.first_stage, rules.cap, tolerances]
    return request


def _fitted(rules: Rules, sampler: Sampler, tolerances: list[float | None]) -> Rules:
    problem, batch = sampler.means.source.problem, sampler.means.batch
    if batch > 1:
        cap = max(rules.cap // batch, 2)
        first, fresh = (max(n // batch, _FEWEST_BATCHES) for n in (rules.first_stage, rules.fresh))
        rules = replace(rules, batch=batch, cap=cap, first_stage=min(first, cap), fresh=fresh)
    if problem.simulate is None:  # two are the fewest that have a variance
        rules = replace(rules, simulated=False, first_stage=2, fresh=2)
    return replace(
        rules,
        requirements=sampler.requirements,
        tolerances=[tolerances[n] for n in sampler.origins],
        origins=sampler.origins,
    )


def _require_room(designs: int, rules: Rules, problem: Problem) -> None:
    """The first stage is held in memory."""
    most = _MOST_VALUES // (designs * (1 + len(problem.requirements)))
    if rules.first_stage > most and problem.simulate is not None:
        raise InputError(
            f"A first stage of {rules.first_stage:,} replications for each of {designs:,} designs "
            f"would not fit in memory. Ask for at most {most:,} replications, or list fewer."
        )
