"""adaptive-surface on users' simulators: gradients, choices, scenarios, batches and starts."""

import itertools
import math
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import stochbench as sb
from stochbench._run.meter import MeteredTask
from support import run_once

BATCHED = "adaptive-surface:batch=16"


def solve(space, simulate, solver=BATCHED, *, budget, seed=0, crn=False, noise=0, **parts):
    """The run of a problem that has only `simulate`."""

    @sb.problem("custom")
    def problem() -> sb.Problem:
        """A problem of this test."""
        return sb.Problem(space, simulate=simulate, **parts)

    scoring = {"score_replications": 2, "score_final_only": True}
    return run_once(problem, solver, budget=budget, seed=seed, crn=crn, noise=noise, **scoring)


def choice(count):
    return sb.Choice(list("abcdefgh"[:count]))


def index(option):
    return "abcdefgh".index(option)


def unpaired(x, rng):
    """A normal draw that has nothing in common with that of another point."""
    return np.random.default_rng([zlib.crc32(repr(x).encode()), rng.integers(2**62)]).normal()


@pytest.mark.parametrize("solver", ["adaptive-surface", BATCHED])
def test_pairing_cancels_a_shared_effect_without_fitting_one_sample(solver):
    """One scenario's optimum is 1.4 away, and the mean of ten is 0.45 away."""

    def simulate(x, rng):
        return ((x - 1 - rng.standard_normal(2)) ** 2).sum() + 1000 * rng.normal()

    space = sb.Space([-5, -5], [5, 5])
    runs = [solve(space, simulate, solver, budget=600, seed=seed, crn=True) for seed in range(3)]
    assert np.median([np.linalg.norm(run.x - 1) for run in runs]) < 0.35


@pytest.mark.parametrize("added", [0, 1])
def test_pairing_that_does_nothing_does_no_harm(added):
    def simulate(x, rng):
        return ((x - 1) ** 2).sum() + (1 - added) * unpaired(x, rng)

    run = solve(sb.Space([-5] * 3, [5] * 3), simulate, budget=500, crn=True, noise=added)
    assert np.linalg.norm(run.x - 1) < 0.1  # a design of radius 2 has an error of 0.04


def test_a_requirement_is_truly_met_though_every_scenario_misleads():
    def simulate(x, rng):
        return x.sum(), np.hypot(*x) + 0.3 * rng.normal()

    space, needs = sb.Space([-3, -3], [3, 3]), [sb.Requirement("radius", upper=1)]
    options = {"budget": 320, "crn": True, "requirements": needs}
    answers = np.array([solve(space, simulate, seed=seed, **options).x for seed in range(10)])
    assert (np.hypot(*answers.T) > 1).sum() <= 1  # at a rate of 2%, two have a chance of 1.6%
    assert np.median(answers.sum(axis=1)) < -0.8 * math.sqrt(2)


@pytest.mark.parametrize("order", [(0, 1, 2, 3, 4), (2, 0, 4, 3, 1)])
@pytest.mark.parametrize(("solver", "crn"), [("adaptive-surface", False), (BATCHED, True)])
def test_each_option_is_judged_at_its_own_best_values(order, solver, crn):
    """At the start's values, the best option is among the worst."""
    fees, centres = [1, 50, 0, 50, 2], np.array([[3, 3], [0, 0], [-3, -2], [3, 3], [2, 3]])

    def simulate(x, rng):
        kind = order[index(x["kind"])]
        return fees[kind] + (([x["u"], x["v"]] - centres[kind]) ** 2).sum() + 0.3 * rng.normal()

    space = sb.Space.of(u=sb.Real(-5, 5), v=sb.Real(-5, 5), kind=choice(5))
    start = {"u": 3, "v": 3, "kind": "abcde"[order.index(0)]}
    run = solve(space, simulate, solver, budget=800, crn=crn, start=start)
    assert run.x == pytest.approx([-3, -2, order.index(2)], abs=0.2)


def test_two_choices_with_a_linear_constraint_and_a_requirement():
    """The best has u + v = 2 and u = 0.5, where the second size shifts v's own best value to 3."""

    def simulate(x, rng):
        fee = [4, 30, 0][index(x["kind"])] + [9, 0, 30][index(x["size"])]
        cost = fee + (x["u"] - 3) ** 2 + (x["v"] - 3 * index(x["size"])) ** 2
        return cost + rng.normal(), x["u"] + 0.1 * rng.normal()

    space = sb.Space.of(u=sb.Real(-5, 5), v=sb.Real(-5, 5), kind=choice(3), size=choice(3))
    needs = [sb.Requirement("first", upper=0.5)]
    run = solve(space.where("u + v <= 2"), simulate, budget=800, crn=True, requirements=needs)
    assert run.x == pytest.approx([0.5, 1.5, 2, 1], abs=0.1)
    assert run.violations == 0


def test_equal_options_are_chosen_equally_often():
    space = sb.Space.of(kind=choice(4))
    chosen = [solve(space, lambda x, rng: 0.0, budget=32, seed=seed).x[0] for seed in range(80)]
    counts = np.bincount(np.array(chosen, int), minlength=4)
    assert ((counts - 20) ** 2 / 20).sum() < 16.3  # chi-squared at 0.1%


@pytest.mark.parametrize("crn", [False, True])
def test_many_choices_alone_with_a_requirement(crn):
    costs, weights = np.array([3, 0, 1, 2]), np.array([0, 3, 1, 3])
    scales = np.array([1, 1.5, 2, 3, 4])

    def means(options):
        return np.array([scales @ costs[options], weights[options].sum()])

    def simulate(x, rng):
        return means([*map(index, x.values())]) + 0.2 * np.array([unpaired(x, rng), rng.normal()])

    space = sb.Space.of(**{name: choice(4) for name in "pqrst"})
    needs = [sb.Requirement("weight", upper=7.5)]
    run = solve(space, simulate, budget=1000, crn=crn, requirements=needs)
    every = np.array([means(list(options)) for options in itertools.product(range(4), repeat=5)])
    cost, weight = means(run.x.astype(int))
    assert weight <= 7.5
    assert cost <= every[every[:, 1] <= 7.5, 0].min() + 0.5  # the best, or the next


@pytest.mark.parametrize("budget", [200, 1000])
@pytest.mark.parametrize("options", [0, 1, 3])
def test_sixteen_workers_are_kept_busy(budget, options, monkeypatch):
    sizes, observe = [], MeteredTask.observe

    def counting(task, points, replications, **rest):
        sizes.append(len(points) * replications)
        return observe(task, points, replications, **rest)

    def simulate(x, rng):
        u, n, *kinds = x.values()
        return (u - 1) ** 2 + abs(n - 7) + sum(map(index, kinds)) + unpaired(x, rng)

    monkeypatch.setattr(MeteredTask, "observe", counting)
    kinds = {f"kind{number}": choice(3) for number in range(options)}
    space = sb.Space.of(u=sb.Real(-5, 5), n=sb.Integer(0, 20), **kinds)
    solve(space, simulate, budget=budget, crn=True)
    assert sum(sizes) >= 0.9 * budget
    assert sum(sizes) >= 0.9 * sum(16 * math.ceil(size / 16) for size in sizes)


@pytest.mark.parametrize(
    ("centre", "start", "bound", "noise"),
    [((31, 22), (30, 20), 100, 0.05), ((1, 2), (0, 0), 1000, 0)],
)
@pytest.mark.parametrize(("solver", "crn"), [("adaptive-surface", False), (BATCHED, True)])
def test_a_good_start_in_far_too_wide_a_box(centre, start, bound, noise, solver, crn):
    def well(x, rng):
        return -math.exp(-((x - centre) ** 2).sum() / 8)

    space = sb.Space([-bound] * 2, [bound] * 2)
    run = solve(space, well, solver, budget=400, crn=crn, noise=noise, start=start)
    assert well(run.x, None) < -0.98


@pytest.mark.parametrize("start", [[0, 0], [8, 8], [30, 40]], ids=["empty", "short", "ample"])
def test_a_service_level_in_far_too_wide_a_box(start):
    """The least stock of two parts that leaves 2 units of exponential demand unmet."""

    def simulate(x, rng):
        return x.sum(), (rng.exponential(10, (20, 2)) - x).clip(min=0).sum(axis=1).mean()

    space, needs = sb.Space([0, 0], [1e5, 1e5]), [sb.Requirement("unmet", upper=2)]
    parts = {"budget": 300, "requirements": needs, "start": start}
    stocks = np.array(
        [solve(space, simulate, "adaptive-surface", seed=seed, **parts).x for seed in range(7)]
    )
    # Up to a quarter of such answers fall short, and rounding decides at which seeds.
    assert np.median((10 * np.exp(-stocks / 10)).sum(axis=1)) <= 2
    least = 20 * math.log(10)
    # The ample start has 1.5 times the least, and a third of the runs from it end there.
    assert np.median(stocks.sum(axis=1)) <= 70
    assert (stocks.sum(axis=1) < 1.4 * least).sum() >= 2


def all_covered(days, means, deviations):
    """Total stock, and the share of days on which every stock covers its normal demand."""
    return lambda x, rng: (
        x.sum(),
        (rng.normal(means, deviations, (days, len(x))) <= x).all(axis=1).mean(),
    )


@pytest.mark.parametrize("crn", [False, True])
def test_a_service_level_that_is_zero_in_most_of_the_box_is_found(crn):
    """5% of the box meets it, so half of all surveys see no point that does."""
    demand = [60, 40, 70], [2, 1.5, 2.5]
    space, needs = sb.Space([0] * 3, [100] * 3), [sb.Requirement("fill", lower=0.9)]
    parts = {"budget": 300, "crn": crn, "requirements": needs}
    runs = [solve(space, all_covered(10, *demand), seed=seed, **parts) for seed in range(8)]
    stocks = np.array([run.x for run in runs])
    assert stats.norm.cdf(stocks, *demand).prod(axis=1).min() > 0.8
    assert np.median(stocks.sum(axis=1)) < 1.1 * 181  # the least, by scipy on the exact level


def test_few_scenarios_seldom_lead_to_a_broken_requirement():
    """A scenario's load raises every stock's demand, and the shortage is skewed."""

    def simulate(x, rng):
        return x.sum(), (np.exp(0.3 * rng.normal()) * np.arange(1, 4) - x).clip(min=0).sum()

    def shortage(x):
        d = np.log(np.arange(1, 4) / x) / 0.3
        return (
            np.arange(1, 4) * np.exp(0.045) * stats.norm.cdf(d + 0.3) - x * stats.norm.cdf(d)
        ).sum()

    space, needs = sb.Space([0.1] * 3, [8] * 3), [sb.Requirement("short", upper=0.5)]
    parts = {"budget": 100, "crn": True, "requirements": needs}
    runs = [solve(space, simulate, "adaptive-surface", seed=seed, **parts) for seed in range(40)]
    assert sum(shortage(run.x) > 0.5 for run in runs) <= 6  # at a rate of 7%, more have 2%


@pytest.mark.parametrize("space", ["constrained", "grid", "choice"])
def test_a_requirement_that_nothing_meets_keeps_the_search_in_its_space(space):
    kinds = {"grid": sb.Integer(0, 9), "choice": choice(3), "constrained": sb.Real(0, 9)}
    space = sb.Space.of(u=sb.Real(0, 9), v=sb.Real(0, 9), w=kinds[space]).where("u + v <= 12")
    needs = [sb.Requirement("fill", lower=0.9)]
    run = solve(space, lambda x, rng: (x["u"] + x["v"], 0.0), budget=200, requirements=needs)
    assert (run.status, run.violations, run.feasible) == ("ok", 0, False)


def test_an_integer_keeps_moving_along_a_binding_requirement():
    def simulate(x, rng):
        stock, demand = np.array([x["u"], x["v"]]), rng.gamma(4, [5, 8], (20, 2))
        return stock.sum() + rng.normal(0, 5), (demand <= stock).all(axis=1).mean()

    v = np.arange(55, 300)
    least = min(v + stats.gamma.ppf(0.9 / stats.gamma.cdf(v, 4, scale=8), 4, scale=5))
    space = sb.Space.of(u=sb.Real(0, 300), v=sb.Integer(0, 300))
    parts = {"budget": 500, "crn": True, "requirements": [sb.Requirement("fill", lower=0.9)]}
    for seed in range(6):
        run = solve(space, simulate, "adaptive-surface:batch=24", seed=seed, **parts)
        assert sum(run.x) < 1.1 * least


def newsvendor(x, rng):
    """Six products with exponential demands, and the gradient along the sample path."""
    left = x - rng.exponential(np.arange(5, 35, 5))
    return np.maximum(left, -4 * left).sum(), np.where(left > 0, 1.0, -4)


def test_the_least_noisy_gradient_estimator_brings_it_closer():
    def wild(x, rng):
        value, slope = newsvendor(x, rng)
        return value, slope + 100 * rng.standard_normal(6)

    def distance(seed, **parts):
        space, cost = sb.Space([0] * 6, [150] * 6), lambda x, rng: newsvendor(x, rng)[0]
        run = solve(space, cost, "adaptive-surface", budget=200, seed=seed, **parts)
        assert "gradient" not in run.notes
        return np.linalg.norm(run.x - np.arange(5, 35, 5) * math.log(5))

    offered = {"gradients": {"wild": wild, "pathwise": newsvendor}}
    using, without = np.median(
        [[distance(seed, **offered), distance(seed)] for seed in range(3)], 0
    )
    assert using < without / 2


def test_a_gradient_estimator_that_the_values_contradict_is_dropped():
    def cost(x, rng):
        return ((x - 1) ** 2).sum() + rng.normal()

    gradients = {"biased": lambda x, rng: (cost(x, rng), 2 * (x - 2) + rng.standard_normal(3))}
    space = sb.Space([-5] * 3, [5] * 3)
    run = solve(space, cost, "adaptive-surface", budget=200, gradients=gradients)
    assert run.notes["gradient"] == "contradicted"
    assert run.x == pytest.approx(1, abs=0.1)


def test_common_random_numbers_halve_the_distance_on_a_smooth_simulation():
    def simulate(x, rng):
        return (x + rng.gamma(4, [1, 2.25, 0.25]) / x).sum()

    def distance(seed, crn):
        space = sb.Space([0.1] * 3, [10] * 3)
        run = solve(space, simulate, "adaptive-surface", budget=300, seed=seed, crn=crn)
        return np.linalg.norm(run.x - [2, 3, 1])

    paired, alone = np.median(
        [[distance(seed, True), distance(seed, False)] for seed in range(5)], 0
    )
    assert paired < alone / 2


def test_outputs_of_zero_or_one():
    def works(x, rng):
        return -float(rng.random() < 0.9 * math.exp(-(np.log(x / [2, 6]) ** 2).sum()))

    run = solve(sb.Space([0.3] * 2, [12] * 2), works, "adaptive-surface", budget=2000)
    assert np.abs(np.log(run.x / [2, 6])).max() < 0.2  # within 4% of the best chance, for each


def test_it_keeps_a_start_that_no_search_can_match():
    def needle(x, rng):
        return (x**2).sum() - 50 * (x == 3).all() + rng.normal()

    run = solve(sb.Space([-5, -5], [5, 5]), needle, budget=400, start=[3, 3])
    assert run.x.tolist() == [3, 3]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    kinds=st.lists(st.sampled_from(["real", "integer", 1, 2, 5]), min_size=1, max_size=4),
    budget=st.integers(1, 200),
    batch=st.sampled_from([1, 3, 16, 100]),
    crn=st.booleans(),
    noise=st.sampled_from([0, 1]),
    slope=st.sampled_from([0, 1, 1e200]),
    failing=st.sampled_from([9, 9, 0.5]),
    required=st.booleans(),
)
def test_any_small_problem_gets_an_answer_in_its_space(
    kinds, budget, batch, crn, noise, slope, failing, required
):
    def simulate(x, rng):
        values = np.array([index(v) if isinstance(v, str) else v for v in x.values()])
        cost = np.nan if values[0] > failing else slope * ((values - 1.0) ** 2).sum()
        return (cost, values[0]) if required else cost

    known = {"real": sb.Real(-5, 5), "integer": sb.Integer(-5, 5)}
    space = sb.Space.of(**{f"v{i}": known.get(k) or choice(k) for i, k in enumerate(kinds)})
    needs = [sb.Requirement("first", lower=-6, upper=6)] * required
    solver = f"adaptive-surface:batch={batch}"
    start = {f"v{i}": -1 if k in known else "a" for i, k in enumerate(kinds)}
    parts = {"requirements": needs, "start": start}
    run = solve(space, simulate, solver, budget=budget, crn=crn, noise=noise, **parts)
    assert run.status == "ok"
    assert space.contains(run.x)
