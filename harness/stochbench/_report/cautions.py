"""What a reader must know before trusting the verdicts."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.attainment import scoring_error
from stochbench._analysis.messages import EARLY, SOME_INFEASIBLE, Message
from stochbench._analysis.paired import LEVEL, seeds_needed
from stochbench._analysis.sequential import sequential_seeds_needed
from stochbench._plugins.registry import Registry, objectives_hint, requirements_hint
from stochbench._run.indicators import CORNER
from stochbench._run.record import (
    BEATS_OPTIMUM,
    FAILED,
    LACKS,
    SCORED_IN_PART,
    SOLVER_WARNS,
    TOO_MANY_POINTS,
    USES_TOLERANCE,
)
from stochbench._simulate.model_check import warning
from stochbench._store.plugins import IMPORTED
from stochbench._text.phrases import count, listing, number, percent

_TINY = 1e-6  # a miss that solvers commonly take for none
_BLURRED = 0.1  # of a front's span: as wide as the margin of the hypervolume beyond its ends
_OVERSHOOTS = {  # by whether the problem has several objectives, and the run's remark
    (False, BEATS_OPTIMUM): "Better than the stated optimum: {}. Such gaps are negative. Check the "
    "optimum or the optimal value, and that no constraint is missing.",
    (False, USES_TOLERANCE): "Better than the stated optimum, but within the tolerance or the "
    "sampling error of a bound: {}. The gain counts as a gap. If it is too large for that, check "
    "the optimum or the optimal value.",
    (True, BEATS_OPTIMUM): "More hypervolume than the stated front: {}. Such gaps are negative. "
    "Check that optimum= lists the whole Pareto set, or a dense sample of it, and that no "
    "constraint is missing.",
}
_PARTIAL_ANSWERS = {
    SOME_INFEASIBLE: "Some points were infeasible in {}. They cover nothing, and the rest count.",
    TOO_MANY_POINTS: f"There were too many points in {{}}. {TOO_MANY_POINTS} "
    "Choose among them with sb.stats.pareto_front.",
}


def about_runs(analysis: Analysis) -> Iterator[str]:
    """Runs that failed, were skipped or are missing."""
    if any(chosen := analysis.filter):
        named = ((chosen.problems, "problem"), (chosen.solvers, "solver"))
        parts = [count(len(own), kind) if own[1:] else own[0] for own, kind in named if own]
        parts += chosen._replace(problems=(), solvers=()).parts
        yield (
            f"This report is filtered to {listing(parts)}. Its tests and ranks cover only what it "
            "shows, and do not allow for a choice that was made after seeing the results."
        )
    runs = Counter[str]()
    for message in analysis.messages:
        runs[message.status] += message.runs
    if failed := sum(runs[status] for status in FAILED):
        goal = "" if analysis.has_fronts else " from the optimum"
        yield f"{count(failed, 'run')} failed. Each counts as infinitely far{goal}."
    if infeasible := runs["infeasible"]:
        yield f"{count(infeasible, 'run')} gave an infeasible answer, which counts as a failure."
    if runs["skipped"]:
        yield f"{count(runs['skipped'], 'run')} skipped, as the solver cannot take the problem."
    if (missing := analysis.snapshot.missing_runs) and analysis.cases:
        yield (
            f"The experiment is incomplete: it lacks {count(missing, 'run')}. "
            "Each test uses the seeds that both solvers have."
        )


def about_models(analysis: Analysis) -> Iterator[str]:
    """What the check of each model found, and scores that leave out failed replications."""
    flawed = defaultdict(list)
    for name, cases in analysis.problems.items():
        if flaw := cases[0].facts.get("flaw"):
            flawed[flaw].append(name)
    yield from (warning(flaw, listing(names)) for flaw, names in flawed.items())
    if partial := [one for one in analysis.messages if SCORED_IN_PART in one.message]:
        runs = count(sum(one.runs for one in partial), "run")
        yield (
            f"The scores of {runs} leave out replications that gave no finite number. "
            "If the model fails on its worst days, they are too kind."
        )


def _solvers_warnings(analysis: Analysis) -> Iterator[str]:
    runs = Counter[tuple[str, str]]()
    for one in analysis.messages:
        if one.status == "ok" and (text := one.message.partition(SOLVER_WARNS)[2]):
            runs[one.solver, text] += one.runs
    yield from (f"{solver}, in {count(n, 'run')}: {text}" for (solver, text), n in runs.items())


def _misses(analysis: Analysis) -> Iterator[str]:
    """A miss in the last digits calls for a tolerance, and says little of the solver."""
    missed = defaultdict[tuple[str, str], list[float]](list)
    for case in analysis.cases:
        for solver, runs in case.runs.items():
            excess = runs["excess"][runs["ok"] & ~runs["feasible"]]
            missed[solver, case.problem] += excess[excess > 0].tolist()
    if parts := [
        f"{' on '.join(pair)} (off by {_span(own)})" for pair, own in missed.items() if own
    ]:
        least = min(min(own) for own in missed.values() if own)
        hint = (
            " Give a requirement a tolerance if such misses are no fault." if least < _TINY else ""
        )
        yield f"Infeasible answers came from {listing(parts)}. See the column excess.{hint}"


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{one:.2g}" for one in (min(values), max(values))))


def _overshoots(analysis: Analysis) -> Iterator[str]:
    """Answers that are better than the optimum, or the front, that their problem states."""
    for (has_front, remark), text in _OVERSHOOTS.items():
        gains = defaultdict[str, list[float]](list)
        for case in (one for one in analysis.cases if one.has_front == has_front):
            for cell in case.cells.values() if case.has_optimum else ():
                runs = analysis.snapshot.select(cell, "gap", "message")
                gains[case.problem] += [abs(gap) for gap, message in runs if remark in message]
        parts = [
            f"{count(len(own), 'answer')} on {problem} (by up to {max(own):.2g})"
            for problem, own in gains.items()
            if own
        ]
        if parts:
            yield text.format(listing(parts))


def _partial_answers(analysis: Analysis) -> Iterator[str]:
    """Sets of points that did not count in full."""
    for remark, text in _PARTIAL_ANSWERS.items():
        runs = Counter[str]()
        for one in analysis.messages:
            if one.status == "ok" and remark in one.message:
                runs[one.solver] += one.runs
        if runs:
            yield text.format(listing([f"{count(n, 'answer')} of {s}" for s, n in runs.items()]))


def _blurred_fronts(analysis: Analysis) -> Iterator[str]:
    errors = defaultdict[str, float](float)
    for case in analysis.cases:
        if case.has_front and case.facts["objective_estimated"]:
            error = scoring_error(analysis.snapshot, case)
            errors[case.problem] = max(errors[case.problem], error)
    if parts := [f"{name} ({percent(one)})" for name, one in errors.items() if one > _BLURRED]:
        yield (
            f"The error of scoring is a large share of the front's span on {listing(parts)}. Gaps "
            "are then rough, and may favour larger answers. Run again in a new folder, with more "
            "--score-replications."
        )


def _outside_the_box(analysis: Analysis) -> Iterator[str]:
    far = [(s, case) for case in analysis.cases for s in case.runs if case.misses_the_box(s)]
    if far:
        solvers = defaultdict[str, dict[str, None]](dict)
        for solver, case in far:
            solvers[case.problem][solver] = None
        names = listing([f"{listing([*own])} on {problem}" for problem, own in solvers.items()])
        where = "" if len(analysis.cases) == len(analysis.problems) else " in some cases"
        remedy = "IGD+ does" if all(case.has_distance for _, case in far) else "a larger budget may"
        yield (
            f"Most answers of {names} cover no hypervolume{where}: no point is within "
            f"{CORNER} in every objective, where the front spans 0 to 1. Their gaps are all 1, "
            f"which does not tell near from far; {remedy}."
        )


def about_verdicts(analysis: Analysis) -> Iterator[str]:
    yield from about_models(analysis)
    yield from _solvers_warnings(analysis)
    yield from _misses(analysis)
    yield from _overshoots(analysis)
    yield from _partial_answers(analysis)
    yield from _outside_the_box(analysis)
    yield from _blurred_fronts(analysis)
    for fact, place in (("optimum_is_midpoint", "midpoint"), ("optimum_is_start", "start")):
        if names := [name for name, cases in analysis.problems.items() if cases[0].facts.get(fact)]:
            yield f"The optimum of {listing(names)} is the {place}, which flatters some solvers."
    yield from _imported(analysis)
    yield from _archived(analysis)
    for source in (_shared_scores, _skips, _too_few_seeds, _budget_left, _sequential, _versions):
        yield from source(analysis)


def routine(analysis: Analysis) -> Iterator[str]:
    """Those of `about_verdicts` that explain a verdict, and cast no doubt on it."""
    yield from _budget_left(analysis)
    yield from _sequential(analysis)


def scoring_cost(analysis: Analysis) -> str:
    """What scoring took beside the runs themselves; empty if it did not simulate."""
    totals = np.zeros(4)
    for runs in (runs for case in analysis.cases for runs in case.runs.values()):
        scored = runs[(runs["score_calls"] > 0) & ~np.isnan(runs["seconds"])]  # not imported
        fields = "score_calls", "score_seconds", "evaluations", "seconds"
        totals += [scored[field].sum() for field in fields]
    calls, seconds, spent, solving = totals
    if not calls:
        return ""
    return (
        f"Scoring took {calls:,.0f} replications and {number(seconds)} s, beside the "
        f"{spent:,.0f} and {number(solving)} s of the runs that it scored."
    )


def _imported(analysis: Analysis) -> Iterator[str]:
    runs = [(case, s) for case in analysis.cases for s in case.runs if s in case.imported]
    if not runs:
        return
    names = listing(list(dict.fromkeys(solver for _, solver in runs)))
    paired = {case.is_paired(solver, solver) for case, solver in runs}
    unpaired = "Tests with them are unpaired (Mann-Whitney), and count wins over all pairs of runs"
    if analysis.snapshot.design.sequential:
        unpaired += ", taking only the first seeds of the other solvers"
    if len(paired) == 2:
        tests = f"{unpaired}. Where the instance varies with the seed, runs are matched by it."
    else:
        tests = "Tests match them by each seed's instance." if True in paired else f"{unpaired}."
    yield (
        f"The runs of {names} were imported: their answers are scored here, but another tool "
        f"counted their evaluations and drew their random numbers. {tests}"
    )
    if final := dict.fromkeys(s for case, s in runs if case.runs[s]["final_only"].any()):
        yield (
            f"Runs of {listing(list(final))} with a final answer only are in no progress curve, "
            "and leave their cases without shares solved, profiles or targets. "
            "A report on the other solvers alone (--solver) has those."
        )


def _archived(analysis: Analysis) -> Iterator[str]:
    if names := analysis.archived_solvers:
        yield (
            f"The runs of {listing(names)} come from an archive, which holds the best evaluated "
            "points and no recommendations. They are in no verdict. The table and the figure "
            "of running times (runtimes) compare them by COCO's rule: a target is hit by the first "
            "evaluated point within it."
        )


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
    """On problems with several objectives or with requirements, which many solvers cannot take."""
    skips = defaultdict[str, list[Message]](list)
    for one in (one for one in analysis.messages if one.status == "skipped"):
        # The run stored what its solver lacked. Today's definition may differ, or not be at hand.
        skips[one.message.partition(LACKS)[2].removesuffix(".")].append(one)
    if unable := skips["several objectives"]:
        yield f"{_who_skipped(unable)} {objectives_hint(Registry())}"
    fronts = {case.problem for case in analysis.cases if case.has_front}
    if unable := [one for one in skips["requirements"] if one.problem not in fronts]:
        yield f"{_who_skipped(unable)} {requirements_hint(Registry())}"
    if unable := [one for one in skips["requirements"] if one.problem in fronts]:
        both = (one.name for one in Registry().definitions("solver") if not one.lack(True, True))
        names = ", ".join(both) or "none is installed"
        hint = f"Solvers that take requirements with several objectives: {names}."
        yield f"{_who_skipped(unable)} {hint}"
    # A solver that takes requirements with some settings has said why it skipped.
    needy = {case.problem for case in analysis.cases if case.facts["requirements"]}
    yield from dict.fromkeys(one.message for one in skips[""] if one.problem in needy)


def _who_skipped(skips: list[Message]) -> str:
    solvers = dict.fromkeys(one.solver for one in skips)
    problems = dict.fromkeys(one.problem for one in skips)
    return f"{listing([*solvers])} skipped {listing([*problems])}."


def _too_few_seeds(analysis: Analysis) -> Iterator[str]:
    needed = []
    for case, verdict in analysis.verdicts.items():
        least = (sequential_seeds_needed if case.sequential else seeds_needed)(len(case.testable))
        tests = verdict.tests.items()  # an unpaired test can make do with fewer
        seeds = [t.seeds for pair, t in tests if not t.unpaired_runs or verdict.p[pair] > LEVEL]
        if min(seeds, default=least) < least:
            needed += [least] if verdict.undecided or not case.sequential else []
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
        remedies = {
            "import their file again"
            if solver.endswith(IMPORTED)
            else "run the folder's resolved.toml into it"
            for _, solver in set_aside
        }
        yield (
            f"An edit of the code has set aside {count(set_aside.total(), 'run')}, of {names}. "
            f"{' and '.join(sorted(remedies, reverse=True)).capitalize()} to replace them."
        )
