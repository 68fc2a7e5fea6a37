"""What a reader must know before trusting the verdicts."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.messages import EARLY
from stochbench._analysis.paired import seeds_needed
from stochbench._analysis.sequential import sequential_seeds_needed
from stochbench._plugins.registry import Registry
from stochbench._plugins.requirements import requirements_hint
from stochbench._report.phrases import count, listing, number, percent
from stochbench._run.record import FAILED


def about_runs(analysis: Analysis) -> Iterator[str]:
    """Runs that failed, were skipped or are missing."""
    runs = Counter[str]()
    for message in analysis.messages:
        runs[message.status] += message.runs
    if failed := sum(runs[status] for status in FAILED):
        yield f"{count(failed, 'run')} failed. Each counts as infinitely far from the optimum."
    if infeasible := runs["infeasible"]:
        yield f"{count(infeasible, 'run')} gave an infeasible answer, which counts as a failure."
    if runs["skipped"]:
        yield f"{count(runs['skipped'], 'run')} skipped, as the solver cannot take the problem."
    if (missing := analysis.snapshot.missing_runs) and analysis.cases:
        yield (
            f"The experiment is incomplete: it lacks {count(missing, 'run')}. "
            "Each test uses the seeds that both solvers have."
        )


def about_verdicts(analysis: Analysis) -> Iterator[str]:
    for fact, place in (("optimum_is_midpoint", "midpoint"), ("optimum_is_start", "start")):
        if names := [name for name, cases in analysis.problems.items() if cases[0].facts.get(fact)]:
            yield f"The optimum of {listing(names)} is the {place}, which flatters some solvers."
    for source in (_shared_scores, _skips, _too_few_seeds, _budget_left, _sequential, _versions):
        yield from source(analysis)


def scoring_cost(analysis: Analysis) -> str:
    """What scoring took beside the runs themselves; empty if it did not simulate."""
    totals = np.zeros(4)
    for runs in (runs for case in analysis.cases for runs in case.runs.values()):
        scored = runs[runs["score_calls"] > 0]
        fields = "score_calls", "score_seconds", "evaluations", "seconds"
        totals += [scored[field].sum() for field in fields]
    calls, seconds, spent, solving = totals
    return (
        f"Scoring took {calls:,.0f} replications and {number(seconds)} s, beside the "
        f"{spent:,.0f} and {number(solving)} s of the runs that it scored."
    ) * bool(calls)


def _shared_scores(analysis: Analysis) -> Iterator[str]:
    shared = Counter[str]()
    for case in analysis.cases:
        shared[case.problem] += sum(int(runs["shared_score"].sum()) for runs in case.runs.values())
    if shared := +shared:
        yield (
            f"No verdict or ranking uses {count(shared.total(), 'stored run')} on "
            f"{listing(list(shared))}. stochbench 0.1 scored all their seeds on one stream, so "
            "they share an error that no test can see. Repeat the command with --rerun-old to "
            "score them afresh."
        )


def _skips(analysis: Analysis) -> Iterator[str]:
    cases = [case for case in analysis.cases if case.skipped and case.facts["requirements"]]
    if cases:
        solvers = dict.fromkeys(solver for case in cases for solver in case.skipped)
        problems = dict.fromkeys(case.problem for case in cases)
        hint = requirements_hint(Registry())
        yield f"{listing([*solvers])} skipped {listing([*problems])}. {hint}"


def _too_few_seeds(analysis: Analysis) -> Iterator[str]:
    needed = []
    for case, verdict in analysis.verdicts.items():
        least = (sequential_seeds_needed if case.sequential else seeds_needed)(len(case.testable))
        if verdict.tests and min(one.seeds for one in verdict.tests.values()) < least:
            needed += [least] if verdict.having("tied") or not case.sequential else []
    if needed:
        yield (
            f"Too few seeds in {count(len(needed), 'case')}: showing a difference takes "
            f"at least {max(needed)}, and 30 or more are advisable."
        )


def _budget_left(analysis: Analysis) -> Iterator[str]:
    shares = defaultdict(list)
    for case in analysis.cases:
        for solver, runs in case.runs.items():
            spent = runs["evaluations"][runs["ok"]]
            if len(spent) and (share := float(np.median(spent)) / case.budget) < EARLY:
                shares[solver].append(share)
    for solver, own in shares.items():
        span = " to ".join(dict.fromkeys([percent(min(own)), percent(max(own))]))
        yield (
            f"{solver} leaves most of its budget in {count(len(own), 'case')}: "
            f"its median run stops after {span} of it."
        )


def _sequential(analysis: Analysis) -> Iterator[str]:
    if analysis.snapshot.design.sequential:
        yield (
            "Seeds were added until the verdicts were clear, so they come from a sequential test, "
            "which allows for that."
        )


def _versions(analysis: Analysis) -> Iterator[str]:
    if mixed := analysis.snapshot.mixed_versions:
        yield (
            f"The runs were made with different versions of {listing(mixed)}. "
            "Repeat the command with --rerun-old to make them alike."
        )
    if set_aside := analysis.snapshot.set_aside:
        names = listing([f"{solver} on {problem}" for problem, solver in set_aside])
        yield (
            f"An edit of the code has set aside {count(set_aside.total(), 'run')}, of {names}. "
            "Run the folder's resolved.toml into it to replace them."
        )
