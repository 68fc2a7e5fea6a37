"""What `select` returns."""

from dataclasses import dataclass, field
from typing import Any

from stochbench import stats
from stochbench._decide.selection.wording import Account
from stochbench._decide.showing.sheet import Sheet, objective_names
from stochbench._decide.showing.shown import Shown
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.verdict import Assessment
from stochbench._simulate.failures import Failure


@dataclass(frozen=True, eq=False)
class Survivor:
    """A design that was still in contention, estimated from the replications that ranked it.

    Those flatter the designs that they kept, so the intervals and verdicts are only a guide.

    Attributes:
        x: The design.
        index: Its position among the designs.
        objective: The estimate of its objective.
        requirements: The estimate of each requirement's output, by its name.
        verdicts: For each requirement, `met`, `broken` or `cannot tell yet`.
    """

    x: Any
    index: int
    objective: stats.Interval
    requirements: dict[str, stats.Interval]
    verdicts: dict[str, str]


@dataclass(frozen=True, eq=False)
class Selection(Shown):
    """What `select` chose. Printing it gives the choice and its guarantee in words.

    Attributes:
        x: The chosen design: a mapping on a named space, and else an array. If the procedure ended
            early, it is the leading survivor. It is None if no design is feasible, or if Ctrl-C
            came in the first stage.
        index: Its position among the designs, counted from 0, or None.
        evaluations: All replications, those replayed from the log and those that failed too.
        value: Its objective, estimated on scenarios that played no part in choosing it.
        interval: The confidence interval of that objective. Without an estimate, both are NaN.
        requirements: The estimate of each requirement's output, by its name.
        outputs: The estimated mean of each named output that is one number.
        tolerances: The tolerance of each requirement, by its name. Bounds that share a name share
            a tolerance.
        guaranteed: Whether the guarantee holds. It does not if the procedure ended early, a
            replication failed, the model failed its check, or a goal reduces to no mean.
        guarantee: The guarantee in words, or why there is none.
        survivors: The positions of the designs that were not eliminated. Those found feasible
            come first, and then those with the better means.
        procedure: `kn` or `rinott`.
        delta: The least difference that matters.
        confidence: The level of the guarantee, and of each interval.
        crn: Whether the designs were compared on common random numbers.
        failures: The replications that gave no result.
        interrupted: Whether Ctrl-C ended it.
        message: Anything else that you should know. It is usually empty.
        ranking_estimates: If the procedure ended early, the first 1,000 survivors, estimated from
            the replications that ranked them. Otherwise it is empty.
        values: The estimate of each objective, by its name. Of several, `value` is the one that
            the choice went by.
    """

    x: Any
    index: int | None
    evaluations: int
    value: float
    interval: tuple[float, float]
    requirements: dict[str, stats.Interval]
    outputs: dict[str, stats.Interval]
    tolerances: dict[str, float]
    guaranteed: bool
    guarantee: str
    survivors: list[int]
    procedure: str
    delta: float
    confidence: float
    crn: bool
    failures: list[Failure]
    interrupted: bool
    message: str
    ranking_estimates: list[Survivor]
    _text: str = field(repr=False)
    _shown: Sheet = field(repr=False)
    values: dict[str, stats.Interval] = field(default_factory=dict)

    def __str__(self) -> str:
        return self._text

    def _sheet(self) -> Sheet:
        return self._shown


def as_selection(account: Account) -> Selection:
    contest, rules, designs = account.contest, account.rules, account.designs
    names = [need.name for need in rules.requirements]
    named = list(zip(names, contest.ranking.tolerances, strict=False))
    found = contest.found or Assessment(Estimate(), [])
    interval = found.objective.interval(rules.confidence)
    objectives = zip(objective_names(account.focus.problem), found.objectives, strict=False)
    return Selection(
        x=None if contest.leader is None else designs.as_given(contest.leader),
        index=None if contest.leader is None else int(designs.positions[contest.leader]),
        evaluations=account.replicator.evaluations,
        value=interval.mean,
        interval=(interval.low, interval.high),
        requirements=found.requirement_intervals(rules.confidence),
        outputs=found.intervals(rules.confidence),
        tolerances={name: max(t for other, t in named if other == name) for name, _ in named},
        guaranteed=account.guaranteed,
        guarantee=account.guarantee(),
        survivors=designs.positions[contest.ranking.survivors].tolist(),
        procedure=account.procedure,
        delta=rules.delta,
        confidence=rules.confidence,
        crn=account.is_paired,
        failures=list(account.replicator.failures),
        interrupted=contest.interrupted,
        message=account.message(),
        ranking_estimates=[_survivor(account, *each) for each in account.survivors.items()],
        _text=account.text(),
        _shown=account.sheet(),
        values={name: one.interval(rules.confidence) for name, one in objectives},
    )


def _survivor(account: Account, design: int, found: Assessment) -> Survivor:
    confidence = account.rules.confidence
    return Survivor(
        x=account.designs.as_given(design),
        index=int(account.designs.positions[design]),
        objective=found.objective.interval(confidence),
        requirements=found.requirement_intervals(confidence),
        verdicts=found.verdicts(confidence),
    )
