"""adaptive-surface on several objectives."""

import moocore
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime

import stochbench as sb
from stochbench._run.record import Run
from stochbench._run.single import execute
from stochbench_solvers.adaptive_surface import adaptive_surface
from stochbench_solvers.adaptive_surface.fronts.kriging import Data, Kriging
from stochbench_solvers.adaptive_surface.fronts.moves import offspring
from stochbench_solvers.adaptive_surface.fronts.volume import Frame, directions, greedy_cover
from support import registry

A, B = np.array([1.0, -2, 0.5]), np.array([3.0, 1, -1])
BOX = sb.Space([-5] * 3, [5] * 3)
SEGMENT = np.linspace(A, B, 300)
SPACES = {
    "one variable": sb.Space([0], [1]),
    "one point": sb.Space([2, 2], [2, 2]),
    "listed": sb.Space.finite([[0, 1], [5, 2], [3, 3], [9, 0]]),
    "choices": sb.Space.of(a=sb.Choice(["x", "y", "z"]), b=sb.Choice([1, 2])),
    "mixed": sb.Space.of(a=sb.Choice(["x", "y"]), n=sb.Integer(0, 9), r=sb.Real(0, 9)).where(
        "n + r == 7.5"
    ),
    "fixed sum": sb.Space([0] * 8, [9] * 8, 1, [[1, -1] + [0] * 6], [1], A_eq=[[1] * 8], b_eq=[12]),
    "planes": sb.Space([0] * 5, [1] * 5, A_eq=[[1] * 5, range(5)], b_eq=[1, 1.5]),
}


def bowls(x):
    """The Pareto set is the segment from A to B, along which each runs from 0 to 1."""
    return np.array([((x - A) ** 2).sum(), ((x - B) ** 2).sum()]) / ((A - B) ** 2).sum()


def solved(problem, budget, solver="adaptive-surface", **options):
    resolve = registry().resolve
    record = execute(
        Run(resolve("problem", problem), resolve("solver", solver), 0, budget, **options), True
    )
    return record, np.frombuffer(record.x).reshape(-1, problem.space.dim)


def with_noise(mean, noise, space=BOX, optimum=SEGMENT, **more):
    def simulate(x, rng):
        return tuple(noise(np.array(mean(x)), rng))

    return sb.Problem(space, mean, simulate, objective=["a", "b"], optimum=optimum, **more)


def normal(means, rng):
    return means + rng.normal(0, 0.1, len(means))


def test_it_misses_far_less_than_random_search_and_gives_its_best_points_first():
    problem = with_noise(bowls, normal)
    record, x = solved(problem, 400)
    assert record.gap < solved(problem, 400, "random-search")[0].gap / 2
    assert len(x) == 100 and record.evaluations == 400
    lags = np.linalg.norm(x[:, None] - SEGMENT, axis=2).min(axis=1)
    assert lags[:20].mean() < lags[-20:].mean()


def test_it_keeps_to_a_formula_and_out_of_failures():
    def mean(x):
        return bowls(x) if x[1] < 0.4 else np.full(2, np.inf)

    need = sb.Requirement("room", formula=lambda x: x[0], lower=1.5)
    inside = SEGMENT[(SEGMENT[:, 0] >= 1.5) & (SEGMENT[:, 1] < 0.4)]
    record, x = solved(with_noise(mean, normal, optimum=inside, requirements=[need]), 400)
    assert (x[:, 0] >= 1.5).all() and (x[:10, 1] < 0.4).mean() >= 0.8 and record.gap < 0.15


def test_a_noisy_requirement_cuts_the_front():
    need = sb.Requirement("c", mean=lambda x: x[0], upper=2)
    problem = sb.Problem(
        BOX,
        bowls,
        lambda x, rng: tuple(normal(np.append(bowls(x), x[0]), rng)),
        objective=["a", "b"],
        optimum=SEGMENT[SEGMENT[:, 0] <= 2],
        requirements=[need],
    )
    record, x = solved(problem, 400, crn=True)
    assert (x[:, 0] <= 2).mean() > 0.8 and record.gap < 0.1


def test_a_skewed_output_is_judged_by_its_mean():
    # At the second option a cost's mean is 1.6 times as high, and its median far lower.
    def mean(x):
        return np.array([1 + x[0], 2 - x[0]]) * (1 + 0.6 * x[1])

    def simulate(x, rng):
        return tuple(mean(x) * (rng.gamma(0.3, 1 / 0.3, 2) if x[1] else normal(np.ones(2), rng)))

    space = sb.Space([0, 0], [1, 1], step=[0, 1])
    _, x = solved(sb.Problem(space, mean, simulate, objective=["a", "b"]), 1000)
    assert (x[:10, 1] == 0).mean() >= 0.8


@pytest.mark.parametrize(("name", "budget"), [*zip(SPACES, [1, 9, 30, 3, 17, 30, 2], strict=True)])
def test_any_space_and_budget_gets_a_feasible_answer(name, budget):
    def simulate(x, rng):
        size = sum(v for v in (x.values() if hasattr(x, "values") else x) if not isinstance(v, str))
        return size * rng.exponential(), 7.0, -size

    problem = sb.Problem(SPACES[name], simulate=simulate, objective=["a", "b", "c"])
    record, x = solved(problem, budget, score_replications=2, score_final_only=True)
    assert (record.evaluations, record.violations) == (budget, 0)
    assert SPACES[name].contains(x).all() and len(np.unique(x, axis=0)) == len(x)


def test_a_model_that_nearly_always_fails_is_searched_until_it_works():
    def mean(x):
        return (x[0], 1 - x[0]) if x[0] > 0.9 else (np.inf, np.inf)

    problem = sb.Problem(sb.Space([0], [1]), mean, objective=["a", "b"], start=[0])
    assert solved(problem, 60)[1].max() > 0.9


def test_earlier_observations_are_used_and_the_same_seed_gives_the_same_answer():
    rng = np.random.default_rng(0)
    points = BOX.sample(rng, 100).repeat(2, axis=0)
    values = np.array([normal(bowls(x), rng) for x in points])

    @sb.solver("goes-on", objectives=True)
    def goes_on(task):
        task.earlier = points, values, np.arange(200)
        adaptive_surface(task)

    problem = with_noise(bowls, normal)
    (record, x), (_, again) = (solved(problem, 2, goes_on) for _ in range(2))
    assert record.gap < 0.1 and np.array_equal(x, again)


@settings(max_examples=10, deadline=None)
@given(st.sampled_from(sorted(SPACES)), st.integers(0, 1000))
def test_offspring_are_feasible_and_few_are_lost(name, seed):
    space, rng = SPACES[name], np.random.default_rng(seed)
    children = offspring(space, rng, space.sample(rng, 5), 60)
    assert len(children) >= 45 and space.contains(children).all()


@pytest.mark.parametrize("objectives", [2, 3, 4])
def test_the_mean_over_directions_is_proportional_to_the_hypervolume(objectives):
    rng = np.random.default_rng(objectives)
    front = np.vstack([np.eye(objectives), rng.dirichlet(np.ones(objectives), 40)])
    reach = Frame(front).reach(front, directions(rng, 4000, objectives)) ** objectives
    some = greedy_cover(reach, 3)
    volumes = [moocore.hypervolume(one, ref=[1.2] * objectives) for one in (front[some], front)]
    share = reach[some].max(axis=0).sum() / reach.max(axis=0).sum()
    assert share == pytest.approx(volumes[0] / volumes[1], abs=0.02)


def test_the_gradient_of_the_posterior_agrees_with_differences():
    rng, space = np.random.default_rng(0), SPACES["mixed"]
    x, model = space.sample(rng, 30), Kriging(space, common=False)
    means = np.exp(x @ [1, 0.4, 0])
    data = Data(x, means, rng.random(30), means + 0.3, np.arange(30) // 5, rng.random(30))
    scores, sites = rng.normal(0, 0.5, len(model._scores)), model._sites(x)
    differences = approx_fprime(scores, lambda z: model._loss(z, data, sites)[0], 1e-5)
    assert model._loss(scores, data, sites)[1] == pytest.approx(differences, abs=0.01)


@pytest.mark.parametrize(
    ("limits", "span"),
    [({"upper": 1e-3}, 0.03), ({"lower": 4, "upper": 4, "tolerance": 1e-6}, 0.5)],
    ids=["a small ball", "a sphere"],
)
def test_a_formula_that_no_uniform_point_meets(limits, span):
    def squared(x):
        return ((x - (A + B) / 2) ** 2).sum(axis=-1)

    need = sb.Requirement("near", formula=squared, **limits)
    _, points = solved(with_noise(bowls, normal, optimum=None, requirements=[need]), 40)
    points = points[need.excess(squared(points)) <= need.tolerance]
    assert len(points) > 50
    assert np.ptp([bowls(x)[0] for x in points]) > span / 2
