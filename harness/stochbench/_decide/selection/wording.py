"""A selection in words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stochbench._contract.measures import Quantile, measure_text
from stochbench._contract.problem import goals_of
from stochbench._decide.selection.contest import Contest
from stochbench._decide.selection.designs import Designs
from stochbench._decide.selection.focus import Focus
from stochbench._decide.selection.rules import Rules
from stochbench._decide.selection.tally import Field
from stochbench._decide.showing.sheet import Row, Sheet, objective_names
from stochbench._estimate.verdict import Assessment, output_text, terms_of
from stochbench._simulate.failures import failures_remark
from stochbench._simulate.means import Means
from stochbench._simulate.replicator import Replicator
from stochbench._text.phrases import aligned, count, filled, interval_text, listing, sentences

_NAMES = {"kn": "Kim and Nelson's", "rinott": "Rinott's"}
_MOST_SHOWN = 10
_GUIDE = (
    "Survivors and eliminated designs are estimated from the replications that ranked them, so "
    "their intervals and verdicts are only a guide."
)


@dataclass(frozen=True)
class Account:
    """All that is known when a selection has ended."""

    procedure: str
    designs: Designs
    rules: Rules
    field: Field
    contest: Contest
    survivors: dict[int, Assessment]
    replicator: Replicator
    means: Means
    focus: Focus

    @property
    def guaranteed(self) -> bool:
        doubts = self.replicator.failures, self.replicator.warning, self._without_a_mean()
        return self.contest.ranking.finished and not any(doubts)

    def _without_a_mean(self) -> str:
        """Why the procedure's proof does not cover the problem's goals; empty if it does."""
        if self.means.has_a_negative_bottom:
            return "the bottom of a ratio is negative at some design"
        if not self.means.batched:
            return ""
        of = goals_of(self.replicator.problem)[self.means.batched[0].column]
        goal = measure_text(of) or f"the pooled mean of {of}"
        return (
            f"it is proved for means of replications, and {goal} is not one. Designs were compared "
            f"by estimates from batches of {self.rules.batch}, which may be slightly biased"
        )

    @property
    def is_paired(self) -> bool:
        return self.field.common and self.replicator.check.flaw != "never repeats"

    def guarantee(self) -> str:
        ranking = self.contest.ranking
        left = f"with {count(len(ranking.survivors), 'design')} still in contention"
        if not ranking.finished and self.contest.interrupted:
            return f"The guarantee does not hold: the procedure was interrupted {left}."
        if ranking.cap is not None:
            return (
                f"The guarantee does not hold: the time or the replications ran out {left}. "
                "With --out, --more N goes on from there."
            )
        if not ranking.finished:
            cap = self.rules.cap * self.rules.batch
            return (
                f"The guarantee does not hold: the cap of {cap:,} replications a design "
                f"was reached {left}. Raise --max-replications, or widen {self.rules.zone_flags}."
            )
        if failed := len(self.replicator.failures):
            return (
                f"The guarantee does not hold: {count(failed, 'replication')} failed, "
                "so the designs were judged only by those that succeeded."
            )
        if self.replicator.warning:
            return "The guarantee does not hold, because of the warning about the model."
        if cause := self._without_a_mean():
            return f"The guarantee does not hold: {cause}."
        sure = "By the exact means"
        if self.rules.simulated:
            sure = f"With {_percent(self.rules.confidence)} confidence"
        return f"{sure}, {self._claim()}."

    def _claim(self) -> str:
        lead, total = f"{self.rules.delta:g}", self.field.count
        if self.rules.requirements:
            return self._claim_with_requirements(lead)
        if total == 1:
            return "this design is the best, as it is the only one"
        if not self.rules.simulated:
            return f"this design is the best of the {total:,}"
        if self.procedure == "rinott":
            return f"this design is within {lead} of the best of the {total:,}"
        return f"this design is the best of the {total:,}, if the best leads by {lead} or more"

    def _claim_with_requirements(self, lead: str) -> str:
        if not self.rules.simulated:
            subject = "no design" if self.contest.leader is None else "this is the best design that"
            return f"{subject} meets the requirements"
        if self.contest.leader is None:
            return "no design clears the requirements by the tolerance or more"
        meets = "meets the requirements to within the tolerance"
        if self.field.count == 1:
            return f"this design {meets}"
        best = "the best design that clears them by the tolerance"
        if self.procedure == "rinott":
            return f"this design {meets}, and is at most {lead} worse than {best}"
        return (
            f"this is the best design that {meets}, if the best one clears them by the tolerance "
            f"and leads by {lead} or more"
        )

    def message(self) -> str:
        return sentences(self._remarks())

    def _remarks(self) -> Iterator[str]:
        designs, contest = self.designs, self.contest
        yield self.focus.remark
        if designs.repeats:
            yield f"Left out: {count(designs.repeats, 'repeat')} of an earlier design."
        if designs.ruled_out:
            yield f"Left out: {count(designs.ruled_out, 'design')} that a formula rules out."
        if len(given_up := np.flatnonzero(self.field.given_up)):
            names = listing([f"({designs.text(design)})" for design in given_up])
            yield f"Given up, as most replications there failed: {names}."
        for name in contest.found.broken(self.rules.confidence) if contest.found else ():
            yield f"The fresh replications suggest that this design misses {name}'s bound."
        yield failures_remark(self.replicator.failures, self.replicator.evaluations)
        yield self.replicator.warning

    def text(self) -> str:
        """The choice and the guarantee come last, where a terminal leaves them in view."""
        parts = [aligned(list(self._method())), filled(self.message()), self._survivors()]
        parts += [self._other_outputs(), aligned(list(self._choice())), filled(self.guarantee())]
        return "\n\n".join(filter(None, parts))

    def sheet(self) -> Sheet:
        """The choice by its fresh replications, and the others by those that ranked them."""
        contest, designs = self.contest, self.designs
        how = self.focus.problem, self.rules.confidence
        rows, notes = [], [f"{heading}: {text}." for heading, text in self._method()]
        if contest.found and contest.leader is not None:
            name = "chosen" if contest.ranking.finished else "leader"
            rows.append(Row.of(name, designs.as_given(contest.leader), contest.found, *how))
        name = "eliminated" if contest.rivals else "survivor"
        others = contest.rivals or list(self.survivors.items())
        rows += [Row.of(name, designs.as_given(one), found, *how) for one, found in others]
        if contest.rivals and len(rows) < self.field.count:
            notes.append(f"Of the eliminated designs, the last {len(others)} are shown.")
        if others and self.rules.simulated:
            notes.append(_GUIDE)
        title = ": ".join(next(self._choice()))
        return Sheet(title, rows, [self.guarantee(), *notes, self.message()])

    def _method(self) -> Iterator[tuple[str, str]]:
        rules, field = self.rules, self.field
        if rules.simulated:
            numbers = "common" if self.is_paired else "independent"
            yield "Procedure", f"{_NAMES[self.procedure]}, on {numbers} random numbers"
        yield (
            "Designs",
            f"{field.count:,}, with {count(self.replicator.evaluations, 'replication')} in all",
        )
        if self.replicator.warning:
            return
        if rules.requirements and rules.simulated and not self._without_a_mean():
            shares = _percent(rules.feasibility_error), _percent(rules.comparison_error)
            yield "Risk", "{} for the requirements, and {} for the comparisons".format(*shares)
        if self.contest.found and rules.simulated:
            fresh = count(self.contest.found.objective.n, "fresh replication")
            yield "Intervals", f"{_percent(rules.confidence)} each, from {fresh}"

    def _survivors(self) -> str:
        if not self.survivors:
            return ""
        lines = ["Survivors:"]
        for design, found in list(self.survivors.items())[:_MOST_SHOWN]:
            lines.append(filled(self.designs.text(design), "  ", "    "))
            lines += [filled(line, "    ", "      ") for line in self._estimates(found)]
        if (more := len(self.contest.ranking.survivors) - _MOST_SHOWN) > 0:
            lines.append(f"  and {more:,} more, which --json lists")
        caution = "These estimates come from the replications that ranked the designs, so they"
        return "\n".join([*lines, filled(f"{caution} flatter the leaders.")])

    def _other_outputs(self) -> str:
        others = self.contest.found.others() if self.contest.found else {}
        lines = [(name, output_text(one, self.rules.confidence)) for name, one in others.items()]
        return f"Other outputs of the design below:\n{aligned(lines)}" if lines else ""

    def _estimates(self, found: Assessment) -> Iterator[str]:
        confidence = self.rules.confidence
        objective = interval_text(found.objective.interval(confidence))
        yield f"Objective: {objective}, from {count(found.objective.n, 'replication')}"
        for name, (estimate, verdict) in found.by_name(confidence).items():
            yield f"{name}: {interval_text(estimate.interval(confidence))} ({verdict})"

    def _choice(self) -> Iterator[tuple[str, str]]:
        contest = self.contest
        heading = "Chosen" if contest.ranking.finished else "Leader"
        if contest.leader is None and not contest.ranking.finished:
            yield heading, "none yet, as the first stage did not end"
        elif contest.leader is None:
            cause = ", as no design was found feasible" if self.rules.requirements else ""
            yield heading, f"none{cause}"
        else:
            yield heading, self.designs.text(contest.leader)
        rules, found, problem = self.rules, contest.found, self.focus.problem
        first, *others = objective_names(problem)
        measure = first if others else measure_text(goals_of(problem)[0])
        if found:
            sense = "higher" if rules.maximize else "lower"
            objective = interval_text(found.objective.interval(rules.confidence))
            yield "Objective", f"{objective} ({measure}{'; ' if measure else ''}{sense} is better)"
            for name, n, one in zip(others, self.focus.order[1:], found.further, strict=True):
                if n not in self.focus.limits:
                    yield name, f"{interval_text(one.interval(rules.confidence))} (played no part)"
        tolerances = dict(zip(rules.origins, contest.ranking.tolerances, strict=False))
        for n, need in enumerate(problem.requirements if tolerances or found else ()):
            terms = terms_of(need)
            if rules.simulated and n in tolerances:
                unit = " in the share" if isinstance(need.of, Quantile) else ""
                terms += f", tolerance {tolerances[n]:g}{unit}"
            if found:
                interval = found.requirements[n][1].interval(rules.confidence)
                terms = f"{interval_text(interval)} ({terms})"
            yield need.name, terms


def _percent(share: float) -> str:
    return f"{100 * share:.8g}%"
