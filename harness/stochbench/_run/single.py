"""One run, as a pure function of its description."""

import json
import math
import signal
import time
import traceback

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Problem, has_a_front
from stochbench._errors import InputError, describe, note_shortage, shortage
from stochbench._run.answers import score_answers
from stochbench._run.first_hits import FirstHits, WatchedTask
from stochbench._run.front_meter import FrontTask
from stochbench._run.history import History, checkpoints_per_decade
from stochbench._run.meter import MeteredTask, RunLog, RunOver, recall
from stochbench._run.point_check import PointError
from stochbench._run.record import LACKS, SOLVER_WARNS, TOO_MANY_POINTS, Record, Run
from stochbench._run.scoring import is_estimated
from stochbench._simulate.added_noise import AddedNoise
from stochbench._simulate.columns import OutputError
from stochbench._simulate.instance import open_instance, starting_point
from stochbench._simulate.means import for_a_solver
from stochbench._simulate.observed import Observed
from stochbench._simulate.random.streams import stream
from stochbench._simulate.source import Source

_LONGEST_MESSAGE, _LONGEST_TRACEBACK = 4000, 20_000
_NO_RECOMMENDATION = "The solver recommended nothing; its best-looking feasible {} is scored."


def execute(run: Run, reraise: bool = False) -> Record:
    """Carry out a run in this process. A plugin's fault is recorded, or raised if `reraise`."""
    began = time.perf_counter()
    problem = None
    try:
        with open_instance(run.problem, run.seed) as problem:
            start = starting_point(problem, run.problem, run.seed)
            hits = FirstHits.wanted(run, problem)
            log = solve(run, problem, start, hits=hits)
            seconds = time.perf_counter() - began - (hits.seconds if hits else 0)
            if reraise and (fault := log.model_fault or log.solver_fault):
                raise fault
            record = _unscored(run, log) or _scored(run, problem, start, log)
            if hits and record.status != "skipped":
                instance = problem.coco[2] if problem.coco else None
                record = record._replace(first_hits=hits.stored(), instance=instance)
        record = record._replace(
            evaluations=log.spent, violations=log.violations, notes=_notes(log)
        )
    except (Exception, SystemExit) as error:
        if reraise:
            raise
        seconds = time.perf_counter() - began
        record = _failure(f"The problem '{run.problem.label}'", error)
    if record.status == "error" and problem is not None and problem.optimum is None:
        record = record._replace(distance=math.nan)
    return record._replace(seconds=seconds)


def solve(
    run: Run,
    problem: Problem,
    start: Array,
    source: Source | None = None,
    log: RunLog | None = None,
    earlier: Observed | None = None,
    hits: FirstHits | None = None,
) -> RunLog:
    """Give the solver its task, and return what happened, unscored.

    A caller may give its own source of replications, a log that it watches, and replications
    that the solver may go on from.
    """
    per_decade = checkpoints_per_decade(is_estimated(problem))
    log = log or RunLog(History(per_decade), History(per_decade))
    if lack := run.solver.definition.lack(bool(problem.requirements), has_a_front(problem)):
        log.skipped = LACKS + lack
        return log
    noise = None
    if run.noise and run.noise_model is not None:
        noise_model = run.noise_model.definition.function(**run.noise_model.values)
        noise = AddedNoise(noise_model, run.noise, stream(*run.names("noise")))
    source = source or Source(problem, run.names("model"), run.crn)
    names = *run.names("solver"), run.solver.identity
    means = for_a_solver(source, start, run.budget)
    parts = means, noise, start, run.budget, names, log, run.solver.definition.takes_objectives
    plain = FrontTask if has_a_front(problem) else MeteredTask
    task = WatchedTask(hits, *parts) if hits else plain(*parts)
    if earlier is not None and len(earlier.points):
        recall(task, *means.recalled(earlier))
    try:
        run.solver.definition.function(task, **run.solver.values)
    except RunOver:
        pass
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) and _hears_ctrl_c():
            raise
        if not (log.ended and _wraps_the_end(error)):
            log.solver_fault = log.solver_fault or error
    return log


def _hears_ctrl_c() -> bool:
    """Workers do not, so there a KeyboardInterrupt is the plugin's own doing."""
    return signal.getsignal(signal.SIGINT) != signal.SIG_IGN


def _wraps_the_end(error: BaseException | None) -> bool:
    """Whether a library caught the signal that ends a run and raised its own error from it."""
    while error is not None and not isinstance(error, RunOver):
        error = error.__cause__
    return error is not None


def _unscored(run: Run, log: RunLog) -> Record | None:
    """The record of a run that has no answer to score, if this is one."""
    problem, solver = f"The problem '{run.problem.label}'", f"The solver '{run.solver.label}'"
    if log.model_fault is not None:
        return _failure(problem, log.model_fault)
    if log.solver_fault is not None:
        return _failure(solver, log.solver_fault)
    if log.skipped is not None:
        message = f"{solver} cannot take this problem: {log.skipped.rstrip('.')}."
        return Record("skipped", distance=math.nan, gap=math.nan, message=_storable(message))
    if log.non_finite == log.spent > 0:
        message = f"{problem} returned no finite value; the first was {log.first_non_finite}."
        return Record("error", message=message)
    if not log.recommended.answers and not log.best_looking.answers:
        return Record("error", message=f"{solver} recommended nothing and saw no feasible point.")
    return None


def _failure(who: str, error: BaseException) -> Record:
    note_shortage(error)
    if isinstance(error, PointError):
        message = f"{who} passed {error}."
    elif isinstance(error, OutputError):
        message = f"{who} {error}."
    elif isinstance(error, InputError) and str(error).startswith(who):
        message = str(error)
    else:
        message = f"{who} raised {describe(error)}"
    if shortage(error):  # they share a process, so whoever met the shortage need not have caused it
        message += ". The solver or the problem may leak files or memory."
    lines = "".join(traceback.format_exception(error))
    return Record(
        "error",
        message=_storable(message[: len(who) + _LONGEST_MESSAGE]),
        traceback=_storable(lines),
    )


def _storable(text: str) -> str:
    return text[-_LONGEST_TRACEBACK:].encode(errors="backslashreplace").decode()


def _scored(run: Run, problem: Problem, start: Array, log: RunLog) -> Record:
    answers = log.recommended.answers or log.best_looking.answers
    record = score_answers(run, problem, start, answers)
    remarks = [record.message] if record.message else []
    if not log.recommended.answers:
        remarks.insert(0, _NO_RECOMMENDATION.format("front" if has_a_front(problem) else "point"))
    if log.thinned:
        remarks.append(TOO_MANY_POINTS)
    if log.non_finite:
        remarks.append(
            f"The problem '{run.problem.label}' returned {log.first_non_finite}; "
            f"{log.non_finite} such outputs were observed as +inf."
        )
    if "warning" in log.notes:
        remarks.append(_storable(f"{SOLVER_WARNS}{log.notes['warning']}"))
    return record._replace(message=" ".join(remarks)) if remarks else record


def _notes(log: RunLog) -> str | None:
    if not log.notes:
        return None
    return json.dumps({name: _plain(value) for name, value in log.notes.items()})


def _plain(value: object) -> object:
    """A note as JSON can hold it, or else as text."""
    try:
        return json.loads(json.dumps(value, default=lambda item: item.tolist()))
    except (TypeError, ValueError, AttributeError, RecursionError):
        return str(value)
