"""`sb.optimize`."""

from __future__ import annotations

import importlib
import itertools
from collections.abc import Callable
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Problem, has_a_front
from stochbench._contract.space.points import admitted, as_given
from stochbench._decide.job import require_a_folder
from stochbench._decide.keeping import keep
from stochbench._decide.optimization.formulas import random_allowed
from stochbench._decide.optimization.optimization import Terms
from stochbench._decide.optimization.pacing import DEFAULT_BUDGET, Paced, Size
from stochbench._decide.optimization.point import PointOptimization
from stochbench._decide.optimization.result import Optimum
from stochbench._decide.optimization.searching import Callback
from stochbench._decide.plan import point_of
from stochbench._decide.setup import CRN, Setup, built, replicating
from stochbench._decide.stint import Stint
from stochbench._errors import InputError
from stochbench._plugins.arguments import PathLike, PluginFiles, ProblemLike, SolverLike
from stochbench._plugins.definition import Spec
from stochbench._plugins.files import stop_if_importing
from stochbench._plugins.registry import Registry
from stochbench._simulate.exact import broken_formulas
from stochbench._simulate.instance import starting_point
from stochbench._simulate.random.streams import globals_restored, stream

if TYPE_CHECKING:
    from distributed import Client

_WORKERS = 16  # that the default solver keeps busy
_BATCHES_A_BUDGET, _MOST_EACH = 40, 8  # so that the search still has some 27 rounds or more
_PAGE, _PANEL = 0.3, 0.05  # seconds, once matplotlib is loaded
_MOST_PANELS = 61
_FINALS_ALONE = 0.2  # of the budget, where no estimate follows


def optimize(
    problem: ProblemLike,
    *,
    budget: int = DEFAULT_BUDGET,
    solver: SolverLike | None = None,
    start: object = None,
    seed: int = 0,
    crn: bool = True,
    jobs: int | None = None,
    cluster: Client | str | None = None,
    timeout: float | str | timedelta | None = None,
    out: PathLike | None = None,
    plugins: PluginFiles = (),
    callback: Callback | None = None,
    progress: bool = True,
    time: float | str | timedelta | None = None,
    more: int | None = None,
    repeat: str | None = None,
) -> Optimum:
    """Find the best decision for one problem, and estimate what it is worth.

    The solver gets up to two thirds of the budget. The rest chooses among its last answers and
    their neighbours, and estimates the choice on fresh scenarios. Ctrl-C returns the best so far.

    With several objectives, the answer is `front`: a short list of plans along the trade-off.

    Args:
        problem: A SPEC, a decorated function or an `sb.Problem`.
        budget: The most replications, for all stages together.
        solver: A SPEC or a decorated function. By default it is `adaptive-surface`, in batches.
        start: A point such as your present policy: a mapping, a sequence or a text such as
            `"agents=17, rule=fifo"`. It may break a linear constraint. By default it is the
            problem's own, or else random.
        seed: Picks the problem's instance and all random numbers.
        crn: Whether points are compared on common random numbers.
        jobs: The number of worker processes; by default one for each core. It never changes the
            answer.
        cluster: A Dask client, or the address of a Dask scheduler.
        timeout: How long one replication may take: seconds, or a text such as `"5m"`.
        out: A folder for the log of replications and the page. The same call resumes from it.
        plugins: Python files with further problems and solvers.
        callback: Called with each new incumbent, which has `x`, `value` and `evaluations`. If it
            returns True, the search stops, and that point is estimated.
        progress: Whether to show progress on stderr.
        time: In place of `budget`, the wall time for it all: seconds, or a text such as `"20m"`.
        more: In place of `budget`, so many further replications, going on from all that `out`
            holds. The start is that of the last call, unless another is given.
        repeat: In place of `time`, the `repeat` of its result, to get that answer again.

    Returns:
        The decision, with intervals for its objective, its requirements and its gain.

    Raises:
        InputError: If an argument or the folder cannot be used, or the solver cannot take the
            problem.
        RuntimeError: If every replication fails, or the disk or the cluster does.
    """
    stop_if_importing()
    size, crn = Size.read(budget, time, more, repeat), CRN.convert(crn)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of the incumbent, not {callback!r}.")
    setup = Setup.read(
        seed=seed, jobs=jobs, cluster=cluster, timeout=timeout, out=out, progress=progress
    )
    if size.more is not None:
        require_a_folder(setup)
    with globals_restored():  # a plugin file may seed them as it loads
        registry = Registry(plugins)
    spec = registry.resolve("problem", problem)
    method = _solvers(registry, solver, size)
    with built(spec, setup.seed) as instance:
        _require_a_fit(method(0), instance, registry)
        first = _start(instance, spec, setup.seed, start)
        terms = Terms(spec, method, setup.seed, crn, *first, callback, solver is None)
        closing = _page_seconds(instance) if size.time and setup.out else 0.0
        with replicating(spec, instance, setup, total=size.budget) as replicator:
            paced = Paced(size, terms, replicator, setup, closing)
            outcome = paced.carry_out(is_own_start=start is not None)
            found = paced.work.result(outcome)
            if setup.out is not None and not found.interrupted:
                paced.work.write_page(setup.out, found, outcome)
            paced.finish(outcome)
    return keep(found, "optimize", setup)


def _solvers(registry: Registry, solver: SolverLike | None, size: Size) -> Callable[[int], Spec]:
    """The solver for a search of so many replications."""
    if solver is not None:
        chosen = registry.resolve("solver", solver)
        return lambda _: chosen
    return lambda n: registry.resolve("solver", _default_solver(size.budget or n * 3 // 2))


def _require_a_fit(solver: Spec, problem: Problem, registry: Registry) -> None:
    has = bool(problem.requirements), has_a_front(problem)
    if lack := solver.definition.lack(*has):
        fitting = [one.name for one in registry.definitions("solver") if not one.lack(*has)]
        what = " and ".join(itertools.compress(("requirements", "several objectives"), has))
        raise InputError(
            f"The solver '{solver.label}' does not take {lack}. Solvers that take {what}: "
            f"{', '.join(fitting) or 'none is installed'}."
        )


def _page_seconds(problem: Problem) -> float:
    """Loading matplotlib takes longer than the page, so that is done now, on the clock."""
    importlib.import_module("stochbench._decide.optimization.page")
    return _PAGE + _PANEL * min(1 + 2 * problem.space.dim, _MOST_PANELS)


def _start(problem: Problem, spec: Spec, seed: int, given: object) -> tuple[Array, bool]:
    """The point, and whether anybody chose it. A random one meets the formulas, if any does."""
    if given is not None:
        return admitted(problem.space, point_of(given)), True
    x = starting_point(problem, spec, seed)
    if problem.start is None and broken_formulas(problem, x):
        allowed = random_allowed(problem, stream(spec.identity, seed, "allowed start"))
        x = x if allowed is None else allowed
    return x, problem.start is not None


def _default_solver(budget: int) -> str:
    """Its batch follows the budget and never `jobs`, which must not change the answer.

    The workers wait while it thinks, so they get several replications each if the budget allows.
    """
    each = min(max(budget // (_WORKERS * _BATCHES_A_BUDGET), 1), _MOST_EACH)
    return f"adaptive-surface:batch={_WORKERS * each}"


def best_point(problem: Spec, budget: int, setup: Setup, registry: Registry, worst: float) -> Any:
    """The search and the final choice alone, for `tune`. A replication that fails gives `worst`."""
    kept = int(_FINALS_ALONE * budget)
    solver = registry.resolve("solver", _default_solver(budget))
    with (
        built(problem, setup.seed) as instance,
        replicating(problem, instance, setup, budget, "runs") as replicator,
    ):
        replicator.failed_as = worst
        replicator.check.is_done = True  # its runs check their own models
        first = _start(instance, problem, setup.seed, None)
        work = PointOptimization(
            Terms(problem, lambda _: solver, setup.seed, True, *first), replicator
        )
        work.find(Stint(budget - kept))
        finals = Stint(min(budget - replicator.evaluations, 2 * kept))
        return as_given(instance.space, work.choose(finals))
