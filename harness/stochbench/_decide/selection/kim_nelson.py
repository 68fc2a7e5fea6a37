"""Kim and Nelson (2001), "A fully sequential procedure for indifference-zone selection in
simulation".

It departs from the paper in five ways:

- Designs are screened at the ends of stages, so that workers can share a stage.
- A design that is far behind goes sooner, by the t intervals of `regions.py`.
- An exact tie goes to the earlier design, once the pair's region has closed.
- Two designs that differ only after a rare event look identical on common random numbers, and the
  variance of their difference looks like none. Such a pair is given a least variance at first.
- With requirements, only a design found feasible eliminates others, as in Andradóttir and Kim's
  AK+. They remember each pair's verdict until then, which takes a table of all pairs. Here the pair
  is judged afresh, in the slightly wider region that allows for it.
"""

import functools
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from stochbench._contract.arrays import Array
from stochbench._decide.selection.feasibility import FeasibilityCheck
from stochbench._decide.selection.regions import SignTest
from stochbench._decide.selection.rules import Indices, Ranking, Rules
from stochbench._decide.selection.tally import Field, Mask, Tally

_MOST_PAIRS = 2**17  # compared at once, which bounds the memory
_SELDOM = 0.25  # of the first stage: a pair that differs no more often has no variance to trust
_UNSEEN = 3  # by the rule of three, n replications may miss an event whose chance is 3 / n
_PATIENCE = 500  # replications, after which their means decide: a true tie must end somewhere


def kim_nelson(field: Field, rules: Rules) -> Iterator[Ranking]:
    """The ranking after each stage."""
    alive = np.arange(field.count)
    tally = Tally(field, "comparison", alive, rules)
    check, pairs = FeasibilityCheck(tally, rules), _Comparisons(tally, rules)
    for replications in rules.stage_ends():
        tally.extend(alive, replications)
        alive = check.screen(alive[~field.given_up[alive]], replications)
        feasible = check.feasible
        alive = pairs.screen(alive, feasible, replications)
        finished = len(alive) <= 1 and bool(feasible[alive].all())
        ranked = alive[np.argsort(~feasible[alive], kind="stable")]
        remaining = functools.partial(_remaining, check, pairs, rules, alive, replications)
        yield Ranking(ranked, finished, check.tolerances, tally.assessed, remaining)
        if finished:
            return


def _remaining(
    check: FeasibilityCheck,
    pairs: "_Comparisons",
    rules: Rules,
    designs: Indices,
    done: int,
    likely: bool,
) -> int:
    """The designs come best first. The first that looks feasible is taken to beat the later."""
    totals, hopeful = check.durations(designs, likely), check.looks_feasible(designs)
    if hopeful.any():
        leader = int(hopeful.argmax())
        behind = slice(leader + 1, None)
        beaten = np.maximum(pairs.durations(designs[leader:], likely), totals[leader])
        totals[behind] = np.where(hopeful[behind], beaten, np.minimum(beaten, totals[behind]))
        totals[leader] = totals.max()
    return rules.remaining(np.maximum(totals, done + 1), done)


class _Comparisons:
    """Screens designs against each other. A pair's variance is computed anew when it is needed."""

    def __init__(self, tally: Tally, rules: Rules) -> None:
        self._tally, self._rules = tally, rules
        # In units of delta, so that the squares neither overflow nor vanish.
        self._residuals = tally.residuals()[:, :, 0] / rules.delta
        self._first, self._own = tally.first[:, :, 0], (self._residuals**2).sum(axis=1)
        self._padding = tally.padding[0] / rules.delta / rules.delta
        error = rules.comparison_error / max(1, len(self._residuals) - 1)
        self._test = SignTest(tally, error, first_exit=not rules.requirements)

    def screen(self, designs: Indices, feasible: Mask, replications: int) -> Indices:
        """Those of the designs that no feasible one of them beats, the best first."""
        costs = self._rules.sign * self._tally.means[designs, 0]
        order = np.lexsort((designs, costs))
        designs, costs = designs[order], costs[order]
        residuals, unbeaten = self._residuals[designs], np.ones(len(designs), bool)
        contrasts = self._tally.contrasts[designs, :, 0] / self._rules.delta
        waiting = np.flatnonzero(feasible[designs])
        # The leaders go first, since they leave the fewest to compare.
        while len(waiting) and (left := int(unbeaten[waiting[0] + 1 :].sum())):
            rivals, waiting = np.split(waiting, [max(1, _MOST_PAIRS // left)])
            behind = np.flatnonzero(unbeaten)[-left:]
            variances = cdist(residuals[rivals], residuals[behind], "sqeuclidean")
            later = cdist(contrasts[rivals], contrasts[behind], "sqeuclidean")
            both = np.array([variances, self._tally.pool(variances, later)]) + self._padding
            if replications < _PATIENCE:
                both = np.maximum(both, self._least(designs[rivals], designs[behind]))
            widths = self._test.half_width(both[0], both[1], 1.0, replications)
            beaten = costs[behind] - costs[rivals, None] >= widths * self._rules.delta
            unbeaten[behind] = ~(beaten & (rivals[:, None] < behind)).any(axis=0)
        return np.asarray(designs[unbeaten])

    def durations(self, designs: Indices, likely: bool) -> Array:
        """The replications until the first beats each other: if the means hold, or if they tie."""
        leader, behind = designs[:1], designs[1:]
        means = self._tally.means[:, 0]
        gaps = abs(means[behind] - means[leader]) if likely else np.zeros(len(behind))
        gaps /= self._rules.delta
        variances = cdist(self._residuals[leader], self._residuals[behind], "sqeuclidean")[0]
        plain = self._test.duration(variances + self._padding, gaps, 1.0)
        wary = self._test.duration(self._least(leader, behind)[0], gaps, 1.0)
        return np.asarray(np.maximum(plain, np.minimum(wary, _PATIENCE)))

    def _least(self, rivals: Indices, behind: Indices) -> Array:
        """As if the two were independent in the share of scenarios that may have been missed."""
        seldom = cdist(self._first[rivals], self._first[behind], "hamming") <= _SELDOM
        independent = self._own[rivals, None] + self._own[behind]
        return np.where(seldom, independent * min(_UNSEEN / self._rules.first_stage, 1), 0.0)
