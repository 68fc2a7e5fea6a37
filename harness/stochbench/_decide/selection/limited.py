"""Ends a contest as its cap does, once its time or its further replications are spent."""

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

from stochbench._decide.allowance import Allowance
from stochbench._decide.selection.contest import Contest, hold
from stochbench._decide.selection.kim_nelson import kim_nelson
from stochbench._decide.selection.rules import WINNER, Ranking, Rules
from stochbench._decide.selection.tally import Field

STAGES = ["comparison", WINNER]


def hold_within(
    allowance: Allowance, field: Field, rules: Rules, watch: Callable[[Ranking], object] | None
) -> tuple[Contest, str]:
    """The contest, and a remark that says how to repeat it."""
    contest = hold(functools.partial(_limited, allowance), field, rules, watch)
    if contest.interrupted:
        return contest, ""
    cap = contest.ranking.cap
    return contest, allowance.finish("--max-replications", cap and cap * rules.batch)


def _limited(allowance: Allowance, field: Field, rules: Rules) -> Iterator[Ranking]:
    """Kim and Nelson's procedure. Where it stops, the last ranking has the cap that would too."""
    ends = itertools.pairwise(itertools.chain(rules.stage_ends(), [rules.cap]))
    for ranking, (end, later) in zip(kim_nelson(field, rules), ends, strict=False):
        needed = len(ranking.survivors) * (later - end) + min(rules.fresh, later)
        if not ranking.finished and not allowance.affords(later, needed * rules.batch):
            yield replace(ranking, cap=end)
            return
        yield ranking
