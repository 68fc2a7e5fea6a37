"""How the budget is spent.

Survey the space and search from its best place; challenge that search with other options, or else
with other basins; refine the winner; and make sure that it is no worse than the start.
"""

import numpy as np

import stochbench as sb
from stochbench_solvers._types import Array
from stochbench_solvers.adaptive_surface.archive import Archive, ranking
from stochbench_solvers.adaptive_surface.choices.combinations import best_combination, choices_of
from stochbench_solvers.adaptive_surface.choices.options import Tournament
from stochbench_solvers.adaptive_surface.descent.restarts import Explorer
from stochbench_solvers.adaptive_surface.heats import Heats, clearly_beats
from stochbench_solvers.adaptive_surface.limits import landing
from stochbench_solvers.adaptive_surface.local.search import Search, least_round
from stochbench_solvers.adaptive_surface.rare import jumps
from stochbench_solvers.adaptive_surface.region import Region
from stochbench_solvers.adaptive_surface.resume import resumed
from stochbench_solvers.adaptive_surface.start import Home, survey

_FEW_POINTS = 40  # a discrete space this small is raced whole
_SHORT_RACE = 20  # replications
_FIRST_SHARE = 0.15  # for the first search, before other basins challenge it
_LONGEST_FIRST = 0.5  # if it has not yet come to rest
_BRIEF_SHARE = 0.1  # for a search that is likely to be dropped, as one before other options is
_OPTIONS_SHARE = 0.9  # of what `explore` allows: the winner has had a part of it already
_RACE_SHARE = 0.06  # for a race of the basins, or of the neighbours on a grid
_CHECK_SHARE = 0.03  # for a comparison of two points, such as the last one with the start
_LEAST_DUEL, _MOST_DUEL = 8, 1 / 8  # replications that can show a difference; and a share
_AT_REST = 3  # steady rounds
_PER_DESCENT = 60  # replications for each variable that a descent takes to choose a basin
_CALLS_TO_EXPLORE = 20  # a descent takes about this many
_COVERED = 0.15  # of the bounds: a region this wide pools most of the space, yet sees one basin
_NEIGHBOURLY = 0.01  # of the first region, for a search from a neighbour; the grid widens it
_FEWER_DESCENTS = 3  # a requirement's noise upsets their ranks, so they seldom come to agree


def solve(task: sb.Task, explore: float, terms: int, batch: int) -> None:
    """One run of the solver."""
    task.recommend(task.start)
    archive, space = Archive(task, batch), task.space
    if archive.formulas:
        archive.recommend(task.start)
    ordered = Region.around(space, task.start, 1).dim
    listed = space.designs is not None
    if not ordered and len(choices_of(space)):
        _choose(archive)
    elif ordered and space.size <= min(task.budget / 4, np.inf if listed else _FEW_POINTS):
        task.recommend(Heats(archive, space.points()).run(task.budget, announce=True))
    elif ordered:
        _Plan(archive, resumed(archive, terms) or survey(archive), terms).run(explore)


def _choose(archive: Archive) -> None:
    """The best options that were seen to work. A short race may see none, so the start is tried."""
    task = archive.task
    if task.budget < _SHORT_RACE:
        archive.observe(task.start[None])
    if task.remaining:
        best = best_combination(archive, task.start, task.remaining, announce=True)
        worked = (archive.rows().points == best).all(axis=1).any()
        task.recommend(archive.feasible(best if worked else task.start))


class _Plan:
    def __init__(self, archive: Archive, home: Home, most_terms: int) -> None:
        self._archive, self._task, self._most_terms = archive, archive.task, most_terms
        self._home, self._search = home, self._search_in(home.region)
        self._explorer = Explorer(archive, self._search.x)
        wanted = archive.filled(max(_LEAST_DUEL, _CHECK_SHARE * self._task.budget))
        self._reserve = min(wanted, int(_MOST_DUEL * self._task.budget))

    def run(self, explore: float) -> None:
        task, has_options = self._task, len(choices_of(self._task.space)) > 0
        self._archive.recommend(self._search.x)
        self._refine((_BRIEF_SHARE if has_options else _FIRST_SHARE) * task.budget)
        while not has_options and self._is_travelling():
            self._refine(least_round(task.budget, self._search.region.dim))
        self._search.land()
        while (left := task.remaining - self._reserve) > 0:  # again only if a search converges
            if has_options:
                tournament = Tournament(self._archive, self._home, self._most_terms)
                self._search = tournament.run(self._search, int(_OPTIONS_SHARE * explore * left))
            else:
                self._try_other_basins(int(explore * left))
            self._refine(task.remaining - self._reserve)
            if task.remaining - self._reserve == left:
                break
        if self._archive.exact.any():
            self._finish_inside_limits()
        else:
            self._compare_with_start()

    def _is_travelling(self) -> bool:
        search, spent = self._search, 1 - self._task.remaining / self._task.budget
        if search.descent:
            return self._task.remaining > self._reserve
        return search.steady < _AT_REST and not search.done and spent < _LONGEST_FIRST

    def _refine(self, budget: float) -> None:
        """Go on with the search. If it converges, race its answer's neighbours on the grid."""
        task, search = self._task, self._search
        end = max(self._reserve, task.remaining - self._archive.filled(budget))
        if search.done:
            return
        while task.remaining > end and not search.done:
            search.step(task.remaining - end)
            self._archive.recommend(search.x)
        if search.done:
            rivals = task.rng.permutation(self._home.region.neighbours(search.x))
            if (row := self._challenge(rivals, _RACE_SHARE * task.budget)) is not None:
                self._search = self._search_in(
                    self._home.region.moved(rivals[row]).scaled(_NEIGHBOURLY)
                )

    def _try_other_basins(self, allowance: int) -> None:
        task, search, explorer = self._task, self._search, self._explorer
        if not search.done:
            allowance //= _FEWER_DESCENTS if task.requirements else 1
            least = max(_PER_DESCENT * search.region.dim, _CALLS_TO_EXPLORE * self._archive.batch)
            if (
                allowance < least
                or search.exact
                or self._archive.jumpy
                or search.region.width > _COVERED
            ):
                return
        ends = explorer.explore(search.region.moved(search.x), allowance)
        task.note(descents=explorer.descents)
        points = np.array([end.centre for end in ends])
        if (row := self._challenge(points, _RACE_SHARE * task.budget)) is not None:
            fooled = not search.done and jumps(self._archive, points[row], search.x)
            self._search = search if fooled else self._search_in(ends[row])
        self._archive.recommend(self._search.x)

    def _challenge(self, points: Array, budget: float) -> int | None:
        """The row of a point that wins a race with the answer, and then clearly beats it again."""
        self._search.land()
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
        """Spend the reserve on that, unless the survey left no doubt."""
        task, archive = self._task, self._archive
        archive.recommend(x := archive.proven(self._search.x))
        if self._home.poor:
            self._search.spend(task.remaining)
            archive.recommend(self._search.x)
        elif task.remaining and clearly_beats(archive, task.start, x, task.remaining):
            task.recommend(task.start)

    def _finish_inside_limits(self) -> None:
        """The answer must meet the exact requirements, and hold up against points seen to."""
        task, archive = self._task, self._archive
        self._search.land(max(task.remaining // 2, landing.TRIES))
        x = archive.proven(self._search.x)
        if archive.noiseless and task.remaining:
            archive.observe(x[None])
        rows = archive.feasible_rows()
        rivals = [*rows.points[ranking(rows.means)[:1]]]
        if rivals and archive.noiseless:
            task.recommend(rivals[0])
            return
        if rivals and archive.measured.any() and not archive.seen_to_meet(x):
            x, rivals = rivals[0], [archive.feasible(x)]
        if archive.seen_to_meet(task.start):
            rivals.append(task.start)
        for done, rival in enumerate(rivals):
            share = max(_LEAST_DUEL, task.remaining // (len(rivals) - done))
            if task.remaining and clearly_beats(archive, rival, x, share):
                x = rival
        archive.recommend(x)

    def _search_in(self, region: Region) -> Search:
        """A search that has learnt from the rows already near."""
        search = Search(self._archive, region, self._most_terms)
        search.learn()
        return search
