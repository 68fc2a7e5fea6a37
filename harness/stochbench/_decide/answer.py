"""The answer of a search that `minimize` or `optimize` ran for a user."""

from stochbench._contract.arrays import Array
from stochbench._contract.space.space import Space
from stochbench._errors import InputError
from stochbench._run.meter import RunLog
from stochbench._run.point_check import PointError


def raise_faults(log: RunLog, solver: str) -> None:
    if isinstance(log.solver_fault, PointError):
        raise RuntimeError(f"The solver '{solver}' passed {log.solver_fault}.")
    for fault in (log.model_fault, log.solver_fault):
        if fault is not None:
            raise fault
    if log.skipped is not None:
        reason = log.skipped.rstrip(".")
        raise InputError(f"The solver '{solver}' cannot take this problem: {reason}.")


def last_answer(log: RunLog, space: Space, solver: str) -> tuple[Array, list[str]]:
    """A feasible point, and the remarks on it."""
    answers = log.recommended.answers or log.best_looking.answers
    if not answers:
        raise InputError(f"The solver '{solver}' found no answer. Give it a larger budget.")
    _, x = answers[-1]
    remarks = []
    if not log.recommended.answers:
        remarks.append("The solver recommended nothing; x is its best-looking point.")
    if not space.contains(x):
        remarks.append("The solver's answer broke a constraint; x is the nearest feasible point.")
    return space.repair(x, beyond=True), remarks
