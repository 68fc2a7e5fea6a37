"""`sb.evaluate`: a problem's mean at chosen points, and which of them is better."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from stochbench._contract.arrays import Array
from stochbench._contract.space.points import (
    PointsLike,
    admitted,
)
from stochbench._contract.space.space import Space
from stochbench._decide.allowance import Limit
from stochbench._decide.among import read_designs
from stochbench._decide.evaluation.estimating import Effort, estimate, estimate_within
from stochbench._decide.evaluation.sweeping import sweep
from stochbench._decide.evaluation.what_ifs import Admit, swept
from stochbench._decide.evaluation.wording import worded
from stochbench._decide.job import Unset
from stochbench._decide.keeping import keep
from stochbench._decide.observer import REPLICATIONS, Observer, observing, read_points
from stochbench._decide.optimality.kkt import KKTCheck, check_point, without_a_test
from stochbench._decide.setup import CONFIDENCE, Setup
from stochbench._decide.warm_up import plot_warm_up
from stochbench._errors import InputError, ModelError
from stochbench._plugins.arguments import NoiseLike, PathLike, PluginFiles, ProblemLike
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.parameters import Parameter, Range
from stochbench._plugins.registry import Registry
from stochbench._simulate.random.streams import globals_restored
from stochbench.stats._checks import read_flag

if TYPE_CHECKING:
    from distributed import Client

_MOST_DRAWN = 10**8  # replications at once, which take gigabytes
_REPLICATIONS = Unset(100)
_MOST_POINTS = 200  # nearly 20,000 pairs
_PRECISION = Parameter("precision", Annotated[float, Range(above=0, below=1), "share"])


def evaluate(
    problem: ProblemLike | Sequence[ProblemLike] | Mapping[str, ProblemLike],
    at: PointsLike | PathLike,
    *,
    replications: int = _REPLICATIONS,
    precision: float | None = None,
    max_replications: int = 100_000,
    confidence: float = 0.95,
    crn: bool = True,
    noise: float = 0.0,
    noise_model: NoiseLike = "gaussian",
    seed: int = 0,
    plugins: PluginFiles = (),
    kkt: bool = False,
    warm_up: PathLike | None = None,
    window: int | None = None,
    jobs: int | None = None,
    cluster: Client | str | None = None,
    timeout: float | str | timedelta | None = None,
    out: PathLike | None = None,
    progress: bool = True,
    time: float | str | timedelta | None = None,
    more: int | None = None,
) -> Any:
    """Estimate a problem's mean at one point or several, and compare them.

    The model runs in this process, unless `jobs`, `cluster`, `timeout` or `out` is given.
    With several objectives it estimates each, and says which points are dominated.

    Args:
        problem: A SPEC such as `"eoq"`, a definition or an `sb.Problem`. What-ifs are a sweep
            such as `"queue:rate=[1,2]"`, a list of problems, or a mapping from labels to them.
        at: A point, a list of up to 200, or the path of a table. On a named space each is a
            mapping, or text such as `"agents=17, rule=fifo"`. It may break a linear constraint.
            The `front` of `optimize` will do.
        replications: How many at each point; with `precision`, how many to begin with.
        precision: Go on until each mean has this relative error.
        max_replications: The most at each point, with `precision`.
        confidence: The level of each point's interval, and of all the differences together.
        crn: Whether every point meets the same random numbers. Added noise stays independent.
        noise: The level of the noise that is added to the objective.
        noise_model: The kind of that noise, as a SPEC or a definition.
        seed: Chooses the problem's instance and the random numbers.
        plugins: Plugin files in which to look for the problem and the noise model.
        kkt: Whether to run `sb.kkt` at each point too.
        warm_up: A .png, .pdf or .svg file for Welch's plot.
        window: The periods on each side in that plot's moving average.
        jobs: The number of worker processes.
        cluster: A Dask client, or the address of a Dask scheduler.
        timeout: How long one replication may take: seconds, or a text such as `"5m"`.
        out: A folder for the log of replications. The same call resumes from it.
        progress: Whether to show the workers' progress on stderr.
        time: In place of `replications`, go on this long: seconds, or a text such as `"20m"`.
        more: In place of `replications`, add so many in all to those that `out` holds.

    Returns:
        (Evaluation | Sweep): An estimate for each point, and a verdict on each pair. For what-ifs,
        those in each, and the plan that holds up best.

    Raises:
        InputError: If an argument is not valid, a point is outside the bounds or off the grid, or
            the problem cannot be built.
        RuntimeError: If every replication fails, or the disk or the cluster does.
    """
    sizes = {"replications": None if replications is _REPLICATIONS else replications}
    replications, confidence = REPLICATIONS.convert(replications), CONFIDENCE.convert(confidence)
    if precision is not None:
        precision = _PRECISION.convert(precision)
        limits = Annotated[int, Range(at_least=replications, at_most=10**7)]
        max_replications = Parameter("max_replications", limits).convert(max_replications)
    if window is not None and warm_up is None:
        raise InputError("The window belongs to the warm-up plot. Name a file for that too.")
    setup = Setup.read(
        seed=seed, jobs=jobs, cluster=cluster, timeout=timeout, out=out, progress=progress
    )
    if setup.asks_for_workers:
        stop_if_importing()
    limit = Limit.read(time, more, setup, precision=precision, **sizes)
    effort = Effort(replications, precision, confidence, max_replications)
    read = functools.partial(_points, list(at) if isinstance(at, Iterator) else at, replications)
    with globals_restored():  # a plugin file or a problem may seed them
        registry = Registry(plugins)
        specs = swept(registry, problem)
    kkt = read_flag(kkt, "kkt")
    observe = functools.partial(observing, registry, noise, noise_model, crn, setup)
    _refuse_misfits(isinstance(specs, list), limit is not None, kkt or warm_up is not None)
    if isinstance(specs, list):
        return keep(sweep(specs, read, observe, setup.seed, effort), "evaluate", setup)
    only_one = "The KKT check" if kkt else "" if warm_up is None else "The warm-up plot"
    with observe(specs, read, only_one) as (observer, points):
        if warm_up is not None:
            plot_warm_up(observer, points, replications, Path(warm_up).expanduser(), window)
        if limit is None:
            evaluation = estimate(observer, points, effort).evaluation
        else:
            evaluation = estimate_within(observer, points, effort, limit)
        if kkt:
            checks = (_kkt(observer, x, replications, confidence) for x in points)
            pairs = zip(evaluation.points, checks, strict=True)
            evaluation = replace(evaluation, points=tuple(replace(p, kkt=c) for p, c in pairs))
    return keep(worded(evaluation), "evaluate", setup)


def _refuse_misfits(is_sweep: bool, is_limited: bool, has_extras: bool) -> None:
    if is_sweep and has_extras:
        raise InputError(
            "The KKT check and the warm-up plot are for one setting of the model. "
            "Leave them out, or give each parameter one value."
        )
    if is_limited and (is_sweep or has_extras):
        raise InputError(
            "What-ifs, the KKT check and the warm-up plot cannot keep to --time or --more. Give "
            "--replications: with --out, a larger number reuses the log."
        )


def _points(at: object, replications: int, space: Space, admit: Admit = admitted) -> Array:
    is_table = isinstance(at, os.PathLike) or (type(at) is str and os.path.isfile(at))  # noqa: PTH113
    if is_table:
        points = read_designs(Path(str(at)).expanduser(), space, admit)
    else:
        points = read_points(at, space, admit)
    if len(points) > _MOST_POINTS:
        raise InputError(
            f"At most {_MOST_POINTS} points can be compared in pairs, not {len(points):,}. "
            "To choose among more, use select."
        )
    if len(points) * replications > _MOST_DRAWN:
        raise InputError(
            f"{len(points)} points with {replications:,} replications each would not fit in "
            f"memory. Ask for at most {_MOST_DRAWN // len(points):,} replications."
        )
    return points


def _kkt(observer: Observer, x: Array, replications: int, confidence: float) -> KKTCheck:
    try:
        return check_point(observer, x, replications, confidence)
    except ModelError as error:  # the estimates must not be lost with it
        cause = f"The test needs every replication. {error}"
        return without_a_test(observer.problem.space, x, "untested", cause)
