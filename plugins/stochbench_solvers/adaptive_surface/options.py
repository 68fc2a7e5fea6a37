"""Choosing options that each have their own best values of the other variables.

Every combination gets a local search of its own, and the worse half of the searches drop out in
turn. Where there are too many combinations for that, one Choice is changed at a time.
"""

import math

import numpy as np

from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive
from stochbench_solvers.adaptive_surface.combinations import best_combination, choices_of, variants
from stochbench_solvers.adaptive_surface.heats import Heats, standard_errors
from stochbench_solvers.adaptive_surface.rounds import LEAST_ROUND, RoundSurface
from stochbench_solvers.adaptive_surface.start import Home, probe
from stochbench_solvers.adaptive_surface.surface import rows_needed
from stochbench_solvers.adaptive_surface.terms import Indices

_MODELS_PER_OPTION = 5  # quadratics' worth of replications, on average, that a fair trial takes
_SCREENING_SHARE = 0.2  # of the budget, for the best combination at the present other values
_MOST_SWEEPS = 2  # the second lets each Choice answer to the changes in the others
_RACE_SHARE = 0.25  # of a heat; the searches have the rest
_FINAL_SHARE = 0.5  # in the last heat, whose two searches are close and have settled
_DOUBT = 3.0  # standard errors within which a requirement may be just met


class Tournament:
    """Challenges a search with searches that start from its answer, but with other options."""

    def __init__(self, archive: Archive, home: Home, most_terms: int) -> None:
        self._archive, self._task = archive, archive.task
        self._home, self._most_terms = home, most_terms

    def run(self, search: RoundSurface, budget: int) -> RoundSurface:
        """The winning search, after about `budget` replications."""
        space, end = self._task.space, self._task.remaining - budget
        choices = choices_of(space)
        counts = space.upper[choices] + 1
        model = max(LEAST_ROUND, rows_needed(self._home.region.dim, 2, self._most_terms))
        trials = budget / (_MODELS_PER_OPTION * model)
        if len(choices) == 1 or math.prod(counts.tolist()) <= trials:
            return self._halve(search, choices, budget)
        # A budget too small for searches is better spent on the options alone.
        searching = (1 - _SCREENING_SHARE) * budget >= 2 * model * counts.sum()
        screening = _SCREENING_SHARE * budget if searching else budget
        x = best_combination(self._archive, search.x, int(screening))
        if (x != search.x).any():
            search = self._search_from(x, screening)
        sweeps = int(np.clip(trials / counts.sum(), 1, _MOST_SWEEPS)) * searching
        turns = [j for _ in range(sweeps) for j in self._task.rng.permutation(len(choices))]
        for done, j in enumerate(turns):
            share = counts[j] / counts[turns[done:]].sum()
            search = self._halve(search, choices[[j]], share * (self._task.remaining - end))
        return search

    def _halve(self, search: RoundSurface, choices: Indices, budget: float) -> RoundSurface:
        """Sequential halving over the options of these Choices."""
        end = self._task.remaining - budget
        starts = self._task.rng.permutation(variants(self._task.space, search.x, choices))
        starts = starts[(starts != search.x).any(axis=1)][: max(1, int(budget / 2))]
        each = budget / (len(starts) + 1)
        searches = [search, *(self._search_from(x, each) for x in starts)]
        for heats in range(math.ceil(math.log2(len(searches))), 0, -1):
            share = (self._task.remaining - end) / heats
            least = self._archive.filled(LEAST_ROUND)
            racing = share * (_RACE_SHARE if heats > 1 else _FINAL_SHARE)
            rounds = int((share - racing) / len(searches) / least + 0.5)
            for rival in searches:
                rival.spend(rounds * least)
            searches = self._ranked(searches, racing)[: 2 ** (heats - 1)]
            self._archive.recommend(searches[0].x)
        return searches[0]

    def _search_from(self, x: Array, budget: float) -> RoundSurface:
        """A start's narrow surroundings say little of another option's, which is probed anew."""
        home = probe(self._archive, x, budget / 2) if self._home.cramped else self._home
        return RoundSurface(self._archive, home.region.moved(x), self._most_terms)

    def _ranked(self, searches: list[RoundSurface], budget: float) -> list[RoundSurface]:
        """Best first, by paired replications of their answers.

        An answer lies near the bound of a requirement, where so few replications cannot say if it
        is met. So unless that is sure, its excess is only charged at the searches' typical price.
        After the leader, a search that is still on its way is ranked by where it expects to end.
        """
        heats = Heats(self._archive, np.array([self._archive.proven(s.x) for s in searches]))
        heats.observe(max(budget, 2 * len(searches)))
        outputs = heats.outputs(np.arange(len(searches)))
        if not outputs.shape[1]:
            return searches
        means, doubt = outputs.mean(axis=1), _DOUBT * standard_errors(outputs)[:, 1:]
        prices = np.array([search.lagrangian[1:] for search in searches]).T
        typical = np.array([np.median(p[p > 0]) if p.any() else 0 for p in prices])
        merit = means[:, 0] + np.maximum(means[:, 1:], -doubt.mean(axis=0)) @ typical
        broken = (means[:, 1:] - doubt).clip(min=0).sum(axis=1)
        leader = np.lexsort((merit, broken))[0]
        hoped = np.lexsort((merit - [search.promise for search in searches], broken))
        return [searches[row] for row in (leader, *hoped[hoped != leader])]
