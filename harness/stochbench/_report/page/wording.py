"""The sentences of the page that depend on the results."""

from collections import Counter
from collections.abc import Iterator

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.paired import LEVEL
from stochbench._analysis.progress import MOST_TRACES
from stochbench._analysis.verdict import Verdict
from stochbench._plan.facts import Facts, gap_is_to_optimum, named_variables
from stochbench._report import findings
from stochbench._report.figures.figures import MOST_PROBLEMS
from stochbench._report.page.facets import Facets, is_crowded
from stochbench._text.phrases import count, listing


def headline(analysis: Analysis) -> str:
    """The answer in a sentence, from the cases in which solvers met."""
    if analysis.archived_solvers and not analysis.cases:
        return f"The running times of {listing(analysis.archived_solvers)}."
    if not any(case.runs for case in analysis.cases):
        return "Every run was skipped." if analysis.cases else "No run has finished yet."
    verdicts = analysis.verdicts.values()
    if not any(verdict.answered for verdict in verdicts):
        return "No solver gave a feasible answer."
    if len(analysis.solvers) == 1:
        return f"How close {analysis.solvers[0]} gets, with no rival to compare it with."
    contests = list(analysis.contests.values())
    if not contests and any(verdict.having("untested") for verdict in verdicts):
        return "No verdict: the stored runs were scored in a way that no test can use."
    if not contests:
        return "No two solvers ran the same case, so there is nothing to compare."
    if len(answered := set().union(*(verdict.answered for verdict in verdicts))) == 1:
        return f"Only {answered.pop()} gave a feasible answer."
    if not any(contest.having("worse") for contest in contests):
        failed = any(contest.having("failed") for contest in contests)
        return f"No solver{' that answered' if failed else ''} can be told from the best."
    return _leaders(analysis, contests)


def _leaders(analysis: Analysis, contests: list[Verdict]) -> str:
    on_top = findings.leads(analysis)
    most = max(on_top.values())
    leaders = [solver for solver in analysis.solvers if on_top[solver] == most]
    if len(contests) == 1:
        tested = " that was tested" if contests[0].having("untested") else ""
        tested = " that answered" if contests[0].having("failed") else tested
        alone = f"{leaders[0]} is better than every other solver{tested}."
        return f"{listing(leaders)} share the lead." if leaders[1:] else alone
    kind = "case" if len(contests) == len(analysis.cases) else "contested case"
    share = f"in {most:,} of {count(len(contests), kind)}"
    if leaders[1:]:
        return f"{listing(leaders)} are each best, or cannot be told from the best, {share}."
    outright = findings.outright_wins(analysis)[leaders[0]]
    clear = f", and better than every other solver in {outright:,}" if outright else ""
    return f"{leaders[0]} is best, or cannot be told from the best, {share}{clear}."


def summary(analysis: Analysis, facets: Facets) -> Iterator[str]:
    """The sentences under the headline: what was run, and what came of it."""
    if not analysis.cases:
        return
    levels, budgets = facets.options["noise"], facets.options["budget"]
    seeds = {len(runs) for case in analysis.cases for runs in case.runs.values()} or {0}
    fewest = f"{min(seeds):,} to " if len(seeds) > 1 else ""
    yield (
        f"This report covers {count(len(analysis.solvers), 'solver')} on "
        f"{count(len(analysis.problems), 'problem')}, at noise {listing(levels)}, with "
        f"{'budgets' if budgets[1:] else 'a budget'} of {listing(budgets)} evaluations and "
        f"{fewest}{count(max(seeds), 'seed')}."
    )
    yield from _outright_wins(analysis)
    yield from _mean_ranks(analysis)
    yield from _change_of_leader(analysis, "noise", "lowest noise level", "highest")
    yield from _change_of_leader(analysis, "budget", "smallest budget", "largest")


def _outright_wins(analysis: Analysis) -> Iterator[str]:
    contests, wins = analysis.contests, findings.outright_wins(analysis)
    if len(contests) < 2:
        return
    if not wins:
        yield "In no case is one solver better than all the others."
        return
    winners = listing([f"{solver} in {cases:,}" for solver, cases in wins.most_common()])
    rest = len(contests) - wins.total()
    shared = f", and none in {rest:,}" if rest else ""
    yield f"There is a clear winner in {count(wins.total(), 'case')} ({winners}){shared}."


def _mean_ranks(analysis: Analysis) -> Iterator[str]:
    rows = analysis.overall.ranking()
    if len(rows) > 1:
        first = listing([f"{row['mean_rank']:.2f} for {row['solver']}" for row in rows[:3]])
        which = "best mean" if len(rows) > 3 else "mean"
        part = findings.coverage(analysis.overall.runs, analysis.cases)
        opening = f"Over {part}, the" if part else "The"
        yield f"{opening} {which} ranks are {first}, where 1 is first place."


def _change_of_leader(analysis: Analysis, setting: str, least: str, most: str) -> Iterator[str]:
    """Only if the solvers most often on top at one end are none of those at the other."""
    ends = Counter[str](), Counter[str]()
    for cases in analysis.problems.values():
        values = sorted({getattr(case, setting) for case in cases})
        for case in cases if values[1:] else ():
            verdict = analysis.verdicts[case]
            top = [one.solver for one in verdict.leaders]
            for end, value in zip(ends, (values[0], values[-1]), strict=True):
                end.update(top if verdict.tests and getattr(case, setting) == value else ())
    low, high = ([s for s in end if end[s] == max(end.values())] for end in ends)
    if low and high and not set(low) & set(high):
        yield (
            f"The lead changes: it goes most often to {listing(low, 'or')} at the {least}, "
            f"and to {listing(high, 'or')} at the {most}."
        )


def robustness(analysis: Analysis) -> str:
    """How many differences remain if the level has to hold for the whole report at once."""
    found = sum(p <= LEVEL for verdict in analysis.verdicts.values() for p in verdict.p.values())
    if not found or len(analysis.cases) == 1:
        return ""
    tests = analysis.p_whole_report
    return (
        f"Of {count(len(tests), 'pair')} of solvers in all, {found:,} differ; "
        f"{(tests <= LEVEL).sum():,} still do if the correction covers all cases at once."
    )


def dissents(analysis: Analysis) -> Iterator[str]:
    for fronts, cases in Counter(case.has_front for case in analysis.dissents).items():
        both = "IGD+ and the hypervolume" if fronts else "Distance and gap"
        yield f"{both} name different winners in {count(cases, 'case')}, marked below."


def limits_of_drawing(analysis: Analysis, drawn: dict[str, list[Case]]) -> Iterator[str]:
    """Why some cases have no panel."""
    if len(analysis.problems) > MOST_PROBLEMS:
        yield f"Only the first {MOST_PROBLEMS} problems are shown in detail."
    shown = sum(map(len, drawn.values()))
    total = sum(bool(case.runs) for name in drawn for case in analysis.problems[name])
    if shown < total:
        yield (
            f"There is room to draw {shown:,} of the {total:,} cases: the largest budget first, at "
            "as many noise levels as fit. The tables hold them all, and results.figure draws any."
        )


def limits(analysis: Analysis, drawn: dict[str, list[Case]]) -> Iterator[str]:
    """Where a large experiment is shown in part."""
    yield from limits_of_drawing(analysis, drawn)
    if is_crowded(drawn, analysis):
        yield "To save room, progress is drawn only in the measure that decides who wins."
    if any(len(runs) > MOST_TRACES for case in analysis.cases for runs in case.runs.values()):
        yield (
            f"Profiles and curves against budget use the first {MOST_TRACES:,} seeds; "
            "tests, distributions and tables use all."
        )


def problem_notes(case: Case) -> Iterator[str]:
    facts = case.facts
    yield from _front_notes(case) if case.has_front else _optimum_notes(facts)
    if facts["objective_estimated"]:
        yield "Objectives are estimated from fresh replications, outside the budget."
    if facts["requirements"]:
        what = "point" if case.has_front else "answer"
        yield f"A feasible {what} meets the requirements on: {', '.join(facts['requirements'])}."
        yield "Where they are estimated, an answer may pass within sampling error of a bound."
    if facts["optimum_is_midpoint"]:
        yield "Its optimum is the midpoint of its box, which some solvers try first."
    if facts["optimum_is_start"]:
        yield "Its optimum is the start, so a solver that never moves is perfect."


def _front_notes(case: Case) -> Iterator[str]:
    facts = case.facts
    names = facts["objectives"]
    yield f"{count(facts['dim'], 'variable')}, and {count(len(names), 'objective')}."
    for sense in dict.fromkeys(facts["senses"]):
        own = [name for name, more in zip(names, facts["senses"], strict=True) if more == sense]
        yield f"{'More' if sense else 'Less'} is better in {listing(own, whole=True)}."
    if facts.get("instance_is_drawn"):
        yield "On axes that are marked as scaled, each seed's own front spans 0 to 1."
    if not case.has_optimum:
        yield (
            "The true front is unknown, so there is no IGD+. The gap is the share that an answer "
            "misses of the hypervolume of the best front found, which is that of all final answers."
        )
    elif facts["gap_to"] != "optimum":
        yield "The front is estimated, so a gap can be negative."


def _optimum_notes(facts: Facts) -> Iterator[str]:
    yield f"{count(facts['dim'], 'variable')}, {'max' if facts['maximize'] else 'min'}imised."
    if not gap_is_to_optimum(facts):
        yield "The optimum is unknown: the gap to the best answer found stands in for the distance."
    elif facts["gap_to"] != "optimum":
        yield "The optimum is estimated, so a gap can be negative."
    if facts["optimum"] is not None:
        yield from _distance_notes(facts)
    elif "optimal_value" in facts:
        which = " at seed 0" if facts.get("instance_is_drawn") else ""
        yield (
            f"The optimal value{which} is {facts['optimal_value']:.10g}. No optimal point is "
            "stated, so there is no distance."
        )


def _distance_notes(facts: Facts) -> Iterator[str]:
    variables = named_variables(facts)
    if logs := [*dict.fromkeys(one.vector or one.name for one in variables if one.log)]:
        yield f"In the distance, a factor of 10 in {listing(logs, 'or')} counts as 1."
    if choices := [*dict.fromkeys(one.vector or one.name for one in variables if one.options)]:
        yield f"Another option for {listing(choices, 'or')} adds 1 to the squared distance."
