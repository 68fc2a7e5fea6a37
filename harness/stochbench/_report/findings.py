"""What a person came for, in sentences: who won a case, and the best decision."""

import math
from collections import Counter
from collections.abc import Collection, Iterator

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case
from stochbench._analysis.decision import Decision
from stochbench._analysis.verdict import Standing, Verdict
from stochbench._contract.arrays import Array
from stochbench._contract.goals import Requirement
from stochbench._contract.space.mappings import text_at
from stochbench._estimate.estimate import CONFIDENCE, Estimate
from stochbench._estimate.verdict import ROUNDING, judge, on_its_bound
from stochbench._plan.facts import named_variables
from stochbench._text.phrases import bounds, count, interval_text, listing, number, p_phrase
from stochbench._text.value_text import number_text


def no_verdict(verdict: Verdict) -> str:
    """Why a case has no best solver; empty if it has one."""
    if not verdict.standings:
        return "Every solver was skipped."
    if not verdict.answered:
        return "No solver gave a feasible answer."
    if not verdict.having("best"):
        return "No verdict, as stored runs share one error in their scores."
    return ""


def margin(case: Case, verdict: Verdict) -> str:
    """How the best solver stands to the others: by how much, and how surely."""
    rivals = verdict.standings[1:]
    tied, worse, untested = (verdict.having(name) for name in ("tied", "worse", "untested"))
    parts = [] if rivals else ["no rival"]
    if tied:
        parts.append(f"tied with {_names(tied)}")
    elif worse:
        nearest = worse[0]
        times = f"{number(nearest.median_ratio)}x, " if math.isfinite(nearest.median_ratio) else ""
        opening = "wins; next:" if worse == rivals else "beats"
        parts.append(f"{opening} {nearest.solver}, {times}{p_phrase(nearest.p)}")
    if untested:
        parts.append(f"not tested: {_names(untested)}")
    named = verdict.leaders + verdict.having("failed")
    parts += [f"{one.solver} {text}" for one in named if (text := failures(one.solver, [case]))]
    return "; ".join(parts)


def leads(analysis: Analysis) -> Counter[str]:
    """For each solver, the contests in which it is best or cannot be told from the best."""
    return Counter(own.solver for one in analysis.contests.values() for own in one.leaders)


def outright_wins(analysis: Analysis) -> Counter[str | None]:
    """For each solver, the contests in which it is better than all the others."""
    return Counter(one.best for one in analysis.contests.values() if not one.undecided)


def title_of(analysis: Analysis, case: Case) -> str:
    """What tells a case from the others of its problem."""
    return case.conditions if analysis.has_several_budgets else f"noise {case.noise:g}"


def failures(solver: str, cases: Collection[Case]) -> str:
    """Such as "failed 3 of 12", with infeasible answers among them; empty if none did."""
    feasible = [case.runs[solver]["feasible"] for case in cases if solver in case.runs]
    runs = sum(map(len, feasible))
    failed = runs - sum(int(own.sum()) for own in feasible)
    return f"failed {failed:,} of {runs:,}" if failed else ""


def failing(case: Case) -> list[str]:
    """The solvers with failed runs or infeasible answers, those with the largest share first."""
    shares = {solver: runs["feasible"].mean() for solver, runs in case.runs.items()}
    return sorted((solver for solver in shares if shares[solver] < 1), key=shares.__getitem__)


def coverage(cases: Collection[Case], every: Collection[Case]) -> str:
    """Such as "2 of 4 problems (6 of 12 cases)"; empty if that is all of them."""
    if len(cases) == len(every):
        return ""
    some, problems = (len({case.problem for case in own}) for own in (cases, every))
    parts = [f"{some:,} of {count(problems, 'problem')}"] if some < problems else []
    if len(every) > problems:
        parts.append(f"{len(cases):,} of {count(len(every), 'case')}")
    return f"{parts[0]} ({parts[1]})" if parts[1:] else "".join(parts)


def dissent(analysis: Analysis, case: Case) -> str:
    """What the other measure says, if it names another winner."""
    if case not in analysis.dissents:
        return ""
    other, winner = analysis.dissents[case], analysis.verdicts[case].best
    former = next(one for one in other.standings if one.solver == winner)
    by = case.name(other.measure)
    clearly = "beats" if former.verdict == "worse" else "is not clearly better than"
    lead = f"{other.best} is best instead with a median of {number(other.standings[0].median)}"
    return f"By {by}, {lead}, and {clearly} {former.solver} ({_against(former)})."


def decision(best: Decision, case: Case) -> Iterator[str]:
    """A line for the point, then one for each output."""
    instance = " on that seed's instance" if case.facts["instance_for_each_seed"] else ""
    named = named_variables(case.facts)
    point = f"{text_at(named, best.x, digits=6)};" if named else f"x = {_point(best.x)},"
    yield f"{point} from {best.solver} at seed {best.seed}{instance}"
    measures = (f", {text}," if text else "" for text in best.measures)
    yield f"objective{next(measures, '')} {_value(best.estimates.objective)}"
    for need, estimate in best.estimates.requirements:
        estimate = _as_scored(need, estimate)
        within = f", to within {need.tolerance:g}" if need.tolerance else ""
        standing = f"{bounds(need.lower, need.upper)}{within}: {judge(need, estimate)}"
        yield f"{need.name}{next(measures, '')} {_value(estimate)}; {standing}"
    for name, estimate in best.estimates.others().items():
        yield f"{name} {_value(estimate) if estimate.n else 'not estimated'}"
    if best.excess and not best.estimates.requirements and "requirement_tolerances" in case.facts:
        yield f"it misses a bound by {best.excess:.2g}, which is within the tolerance"


def _against(one: Standing) -> str:
    if one.test is None:
        return f"{number(one.median)}, no seed in common"
    clear = one.verdict == "worse" and math.isfinite(one.median_ratio)
    times = f"{number(one.median_ratio)} times that, " if clear else ""
    return f"{number(one.median)}, {times}{p_phrase(one.p)}"


def _names(standings: list[Standing]) -> str:
    return listing([one.solver for one in standings])


def _point(x: Array) -> str:
    """To six digits, but with the whole part in full, so that it can be pasted back."""
    return f"[{', '.join(number_text(v, 6) for v in x.tolist())}]"


def _value(estimate: Estimate) -> str:
    if not estimate.n and not estimate.exact:
        return (
            f"about {estimate.value:.6g}, with no interval: the estimate that picked it flatters it"
        )
    text, replications = interval_text(estimate.interval()), f"{estimate.n:,} fresh replications"
    if estimate.claim != "interval":
        return f"{text} (with no level of confidence)"
    if estimate.exact:
        return f"{text} (exact)"
    if not estimate.interval().half_width:
        return f"{text} (the same in all of {replications})"
    return f"{text} ({CONFIDENCE:.0%} interval, {replications})"


def _as_scored(need: Requirement, estimate: Estimate) -> Estimate:
    """Scoring passed it, so an output that never varies lies beyond a bound only by rounding."""
    if estimate.error <= ROUNDING * abs(estimate.value):
        rounding, span = 2 * max(need.excess(estimate.value), 0), (estimate.value, estimate.value)
        estimate = on_its_bound(need, estimate._replace(rounding=rounding, span=span))
    return estimate
