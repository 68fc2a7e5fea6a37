"""What `optimize` shows of each point is that point's own, and claims no more than is known."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import stochbench as sb
from decide.commands import QUIET
from stochbench._decide.optimization import finals, page
from stochbench._decide.optimization.estimates import Compared, Neighbourhood
from stochbench._decide.optimization.front.shortlist import Race
from stochbench._decide.optimization.result import Outcome, as_optimum
from stochbench._estimate.estimate import Estimate
from stochbench._estimate.verdict import Assessment

LEVELS = [90, 70, 50, 30, 20, 10, 0]
SPACE = sb.Space([0], [100])
# At x, the 0.9 quantile is x + 0.9, the CVaR x + 0.95 and the ratio x + 1.
MEASURES = {
    sb.Quantile("waits", 0.9): 0.9,
    sb.CVaR("waits", 0.9): 0.95,
    sb.Ratio("cost", "served"): 1,
}


def shop(x, rng):
    """Few are served at a low x, so that it weighs little among all points together."""
    served = (1 + x[0] / 10) ** 3
    outputs = {"waits": x[0] + rng.random(200), "cost": (x[0] + 1) * served, "served": served}
    return outputs | {"room": 100 - x[0] + rng.random()}


@sb.solver("levels", requirements=True, objectives=True)
def levels(task):
    points = np.reshape(LEVELS, (-1, 1))
    task.recommend(points if task.objectives > 1 else [90])
    while task.remaining >= len(points):
        task.observe(points, 1)


def spy(monkeypatch, owner, name):
    """The arguments and the result of each call."""
    calls, real = [], getattr(owner, name)

    def watched(*arguments):
        calls.append((arguments, real(*arguments)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, watched)
    return calls


def optimized(objective, out=None, **more):
    problem = sb.Problem(SPACE, simulate=shop, objective=objective, **more)
    return sb.optimize(problem, solver=levels, budget=400, out=out, **QUIET)


@pytest.mark.parametrize("measure", MEASURES, ids=str)
def test_the_page_and_the_finalists_have_each_points_own_measure(measure, monkeypatch, tmp_path):
    drawn = spy(monkeypatch, page, "_draw_objective")
    looking = spy(monkeypatch, finals, "_best_looking")
    optimized(measure, tmp_path)
    shown = np.unique(drawn[0][0][0])
    assert shown == pytest.approx(np.sort(LEVELS) + MEASURES[measure], abs=0.03)
    assert np.ravel(looking[0][1]).tolist() == [0, 10, 20]


def test_a_finalist_meets_a_bound_on_its_own_quantile(monkeypatch):
    looking = spy(monkeypatch, finals, "_best_looking")
    optimized("room", requirements=[sb.Requirement("late", of=sb.Quantile("waits", 0.9), upper=25)])
    assert np.ravel(looking[0][1]).tolist() == [20, 10, 0]


def test_a_fronts_race_begins_from_each_points_own_quantile(monkeypatch):
    races = spy(monkeypatch, Race, "__init__")
    optimized([sb.Quantile("waits", 0.9), "room"])
    _, _, points, _, rough, _ = races[0][0]
    searched = np.isin(points[:, 0], LEVELS)
    assert rough[searched, 0] == pytest.approx(np.array(LEVELS) + 0.9, abs=0.03)


def sound(x, rng):
    return x[0] + rng.random()


def fixed_seed(x, rng):
    return x[0] + np.random.default_rng(0).random()


def often_failing(x, rng):
    return np.nan if x[0] < 50 and rng.random() < 0.3 else x[0] + rng.random()


@pytest.mark.parametrize("simulate", [sound, fixed_seed, often_failing])
def test_one_objective_beats_the_start_only_where_a_front_would(simulate):
    @sb.solver("low")
    def low(task):
        task.sample([[100]], 250)
        task.recommend([0])

    problem = sb.Problem(SPACE, simulate=simulate, start=[100])
    stop = {"callback": lambda seen: seen.x[0] == 0}  # so that no finals replace the answer
    found = sb.optimize(problem, solver=low, budget=400, **stop, **QUIET)
    assert found.gain.low > 90
    assert found.front[0].beats_start == (simulate is sound)


def skewed(value, below, above):
    return Assessment(Estimate(value, 1.0, 20, reach=lambda _: (below, above)), [])


def decided(change, maximize=False):
    """A decision at 1 that is worth 10, and one neighbour."""
    decision = Compared(np.ones(1), skewed(10, 1, 1), skewed(0, 0, 0))
    around = Neighbourhood(decision, decision, [(0, Compared(np.zeros(1), decision.found, change))])
    return Outcome(sb.Problem(SPACE, simulate=sound, maximize=maximize), around, 40, [], [], 0)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("worse", "better", "is_clear"), [(1, 9, True), (3, 0.5, False)])
def test_a_neighbour_is_better_by_the_end_of_a_skewed_interval(maximize, worse, better, is_clear):
    """It gains 2. Half of the interval's width would give the other verdict."""
    change = skewed(2, worse, better) if maximize else skewed(-2, better, worse)
    assert ("A neighbour is better" in as_optimum(decided(change, maximize)).message) == is_clear


def test_a_neighbours_bar_runs_to_the_ends_of_a_skewed_interval():
    decision, _, [(_, neighbour)], _ = decided(skewed(2, 1, 5)).estimates
    ax = Figure().subplots()
    page._draw_neighbour(ax, 0, decision, neighbour, "o", cap=0)
    assert ax.collections[0].get_segments()[0][:, 1].tolist() == [11, 17]
