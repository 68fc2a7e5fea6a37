"""How the budget is spent with several workers, common random numbers or a Choice.

Search from the start; challenge that search with other options, or else with other basins; refine
the winner; and make sure that it is no worse than the start.
"""

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface import plan
from stochbench_solvers.adaptive_surface.archive import Archive
from stochbench_solvers.adaptive_surface.combinations import best_combination, choices_of
from stochbench_solvers.adaptive_surface.explore import Explorer
from stochbench_solvers.adaptive_surface.heats import Heats, clearly_beats
from stochbench_solvers.adaptive_surface.options import Tournament
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.rounds import LEAST_ROUND, RoundSurface
from stochbench_solvers.adaptive_surface.start import WIDE, Home, probe

_PROBE_SHARE = 0.25  # of the budget at most; a start in fitting bounds takes one call
_FIRST_SHARE = 0.25  # for the search from the start, before other basins challenge it
_BRIEF_SHARE = 0.1  # for a search that is likely to be dropped, as one before other options is
_OPTIONS_SHARE = 0.9  # of what `explore` allows: the winner has had a part of it already
_SCATTER_SHARE = 0.04  # for a race of uniform points
_CHECK_SHARE = 0.03  # for a comparison of two points, such as the last one with the start
_ROUNDS_TO_EXPLORE = 30  # a survey and two descents take about this many
_FEWER_DESCENTS = 3  # a requirement's noise upsets their ranks, so they seldom come to agree


def search_in_rounds(task: sb.Task, explore: float, terms: int, batch: int) -> None:
    """One run of the solver."""
    task.recommend(task.start)
    archive, space = Archive(task, batch), task.space
    ordered = Region.around(space, task.start, 1).dim
    if not ordered and len(choices_of(space)):
        task.recommend(best_combination(archive, task.start, task.budget, announce=True))
    elif ordered and plan.is_small(task):
        Heats(archive, space.points()).run(task.budget, announce=True)
    elif ordered:
        _Plan(archive, probe(archive, task.start, _PROBE_SHARE * task.budget), terms).run(explore)


class _Plan:
    def __init__(self, archive: Archive, home: Home, most_terms: int) -> None:
        self._archive, self._task, self._most_terms = archive, archive.task, most_terms
        self._home, self._explorer = home, Explorer(archive, most_terms, RoundSurface)
        self._search = self._search_in(home.region)
        wanted = archive.filled(max(LEAST_ROUND, _CHECK_SHARE * self._task.budget))
        self._reserve = min(wanted, int(_PROBE_SHARE * self._task.budget))

    def run(self, explore: float) -> None:
        task, has_options = self._task, len(choices_of(self._task.space)) > 0
        self._refine((_BRIEF_SHARE if has_options else _FIRST_SHARE) * task.budget)
        while (left := task.remaining - self._reserve) > 0:  # again only if a search converges
            if has_options:
                tournament = Tournament(self._archive, self._home, self._most_terms)
                self._search = tournament.run(self._search, int(_OPTIONS_SHARE * explore * left))
            else:
                self._try_other_places()
                self._try_other_basins(int(explore * (task.remaining - self._reserve)))
            self._refine(task.remaining - self._reserve)
            if task.remaining - self._reserve == left:
                break
        self._compare_with_start()

    def _refine(self, budget: float) -> None:
        """Go on with the search. If it converges, race its answer's neighbours on the grid."""
        task, search = self._task, self._search
        end = max(self._reserve, task.remaining - self._archive.filled(budget))
        if search.done:
            return
        batch = least = plan.FIRST_BATCH * task.budget
        while task.remaining > end and not search.done:
            search.step(int(batch), task.remaining - end)
            self._archive.recommend(search.x)
            batch = batch * plan.PACE if search.steady else max(least, batch / plan.PACE)
        if search.done:
            rivals = task.rng.permutation(self._home.region.neighbours(search.x))
            if (row := self._challenge(rivals, plan.RACE_SHARE * task.budget)) is not None:
                self._search = self._search_in(search.region.moved(rivals[row]))

    def _try_other_places(self) -> None:
        """Race uniform points. Even a small budget finds a basin that is far deeper."""
        task = self._task
        count = self._archive.filled(_SCATTER_SHARE * task.budget / 2)
        points = task.space.sample(task.rng, count - 1)
        if (row := self._challenge(points, 2 * count)) is not None:
            self._search = self._search_in(Region.around(task.space, points[row], WIDE))
            self._refine(_BRIEF_SHARE * task.budget)

    def _try_other_basins(self, allowance: int) -> None:
        task, search, explorer = self._task, self._search, self._explorer
        if task.requirements and not search.done:
            allowance //= _FEWER_DESCENTS
        if allowance < _ROUNDS_TO_EXPLORE * self._archive.filled(LEAST_ROUND):
            return
        explorer.start_over(search.region.moved(search.x))
        explorer.explore(allowance)
        task.note(descents=explorer.descents)
        basins = [b for b in explorer.basins.found if (b.region.centre != search.x).any()]
        points = np.array([basin.region.centre for basin in basins])
        if (row := self._challenge(points, plan.RACE_SHARE * task.budget)) is not None:
            descent, region = basins[row].descent, basins[row].region
            if descent and not task.requirements:
                region = plan.finish(self._archive, descent)
            self._search = self._search_in(region)

    def _challenge(self, points: Array, budget: float) -> int | None:
        """The row of a point that wins a race with the answer, and then clearly beats it again."""
        archive, x = self._archive, self._archive.proven(self._search.x)
        budget = int(min(budget, self._task.remaining - 2 * self._reserve))
        points = points[: max(0, budget // 2 - 1)]
        if not len(points):
            return None
        winner = Heats(archive, np.vstack([x, points])).run(budget)
        if (winner == x).all() or not clearly_beats(archive, winner, x, self._reserve):
            return None
        archive.recommend(winner)
        return int((points == winner).all(axis=1).argmax())

    def _compare_with_start(self) -> None:
        """Spend the reserve on that, unless the replications so far leave no doubt."""
        task, archive = self._task, self._archive
        archive.recommend(x := archive.proven(self._search.x))
        if self._search.surely_beats(self._home.level):
            self._search.spend(task.remaining)
            archive.recommend(self._search.x)
        elif clearly_beats(archive, task.start, x, task.remaining):
            task.recommend(task.start)

    def _search_in(self, region: Region) -> RoundSurface:
        return RoundSurface(self._archive, region, self._most_terms)
