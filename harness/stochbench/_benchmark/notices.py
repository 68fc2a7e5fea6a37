"""What a user should hear before the runs begin."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from stochbench._plan.facts import scoring_simulates
from stochbench._plan.plan import Plan
from stochbench._plugins.definition import Spec
from stochbench._plugins.registry import Registry
from stochbench._plugins.requirements import requirements_hint
from stochbench._report.phrases import count, filled, listing
from stochbench._run.answers import most_points_scored
from stochbench._run.estimating import MOST_EXTRA
from stochbench._store.placement import Placement

Seeds = NDArray[np.bool_]  # for each cell of a plan and each seed


def about_changes(placement: Placement, plan: Plan, folder: Path | None) -> Iterator[str]:
    """Every stored run that leaves the view is listed."""
    for edited, runs in placement.set_aside:
        what = f"The {edited.definition.kind} '{edited.label}'"
        yield filled(f"{what} has changed: its stored runs are set aside and rerun.")
        for (problem, solver), number in runs.items():
            yield filled(f"{count(number, 'run')} of {solver} on {problem}", "  ", "    ")
    if placement.leaves_gaps:
        yield "This command does not repeat them all. To do the rest, with any --plugin files:"
        yield f'  stochbench run "{Path(folder or "", "resolved.toml")}" --out "{folder}"'
    for spec in placement.rescored:
        yield filled(
            f"The problem '{spec.label}' is now measured in another way, so its stored runs "
            "are shown apart from the new ones."
        )


def about_stored(stored: Seeds, old: Seeds, done: Seeds) -> Iterator[str]:
    if stored.any():
        yield f"{stored.sum():,} runs are already stored; {(~done).sum():,} to do."
    if old.any():
        fate = "They are kept; --rerun-old repeats them." if done[old].any() else "They are rerun."
        yield filled(f"Other versions of stochbench or its libraries made {old.sum():,}. {fate}")


def about_skips(plan: Plan, registry: Registry) -> Iterator[str]:
    problems = [spec.label for spec, facts in plan.facts.items() if facts["requirements"]]
    unable = [s.label for s in plan.experiment.solvers if not s.definition.takes_requirements]
    if problems and unable:
        skips = f"{listing(unable)} will skip {listing(problems)}, for its requirements."
        yield filled(f"{skips} {requirements_hint(registry)}")


def about_scoring(plan: Plan, done: Seeds) -> Iterator[str]:
    """Scoring by simulation can cost far more than the budget."""
    settings, pending = plan.experiment.settings, Counter[Spec]()
    for cell, seeds in zip(plan.cells, done, strict=True):
        facts = plan.facts[cell.problem]
        skipped = facts["requirements"] and not cell.solver.definition.takes_requirements
        if scoring_simulates(facts) and not skipped:
            pending[cell.problem] += int((~seeds).sum())
    if not (pending := +pending):
        return
    each, final = (
        most_points_scored(settings.budget, final_only) * settings.score_replications
        for final_only in (settings.score_final_only, True)
    )
    runs, names = pending.total(), listing([problem.label for problem in pending])
    text = (
        f"Scoring {names} has to simulate, outside the budget: up to {each:,} replications a run, "
        f"or {each * runs:,} in all beside {settings.budget * runs:,} of budget."
    )
    if any(plan.facts[problem]["requirements_estimated"] for problem in pending):
        text += f" An answer near a requirement's bound takes up to {MOST_EXTRA} times its share."
    yield filled(text + f" With --score-final-only it is {final:,} a run." * (final < each))
