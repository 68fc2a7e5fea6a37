"""Times stochbench beside each peer on the same work, and prints the ratios as Markdown.

Needs `pip install ".[benchmarks]"`. Give names of benchmarks to run only those.
"""

import os

os.environ["MRG32K3A_BACKEND"] = "rust"  # SimOpt's faster generator
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import stochbench as sb

Timer = Callable[[], float]
ROUNDS = 5


def timed(work: Callable[[], object], count: int = 1, clock: Timer = time.perf_counter) -> Timer:
    """A timer of the seconds that `work` takes for each of its `count` units."""

    def timer() -> float:
        began = clock()
        work()
        return (clock() - began) / count

    return timer


def inside_a_run(
    problem: Any,
    work: Callable[[sb.Task], object],
    count: int,
    noise: float,
    crn: bool = False,
    clock: Timer = time.perf_counter,
) -> Timer:
    """The same for work on a task, timed by the solver in an ordinary run."""

    @sb.solver("stopwatch", requirements=True)
    def stopwatch(task: sb.Task) -> None:
        task.recommend(task.start)
        task.note(seconds=timed(lambda: work(task), count, clock)())

    options: dict[str, Any] = {"seeds": 1, "budget": 10**9, "jobs": 1, "progress": False}
    return lambda: sb.run(problem, stopwatch, noise=noise, crn=crn, **options).runs.notes[0][
        "seconds"
    ]


def stored(problem: Any, solver: Any, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sb.run(problem, solver, out=folder, progress=False, **options)


def sphere(x: Any) -> float:
    return float(x[0] * x[0] + x[1] * x[1])


@sb.problem("sphere")
def sphere_problem() -> sb.Problem:
    return sb.Problem(sb.Space([-5, -5], [5, 5]), mean=sphere, optimum=[0, 0], start=[1, 2])


def random_search() -> tuple[Timer, Timer]:
    """Random search, 100 runs of 1,000 on two warm workers | SimOpt"""
    from simopt.experiment.run_solver import run_solver
    from simopt.models.example import ExampleProblem
    from simopt.solvers.randomsearch import RandomSearch

    peer = (
        RandomSearch(fixed_factors={"sample_size": 10}),
        ExampleProblem(fixed_factors={"budget": 1000}),
    )
    options = {"noise": 1, "seeds": 100, "budget": 1000, "jobs": 2}
    return (
        timed(lambda: stored("quadratic", "random-search:replications=10", **options)),
        timed(lambda: run_solver(*peer, 100, 2)),
    )


def inventory() -> tuple[Timer, Timer]:
    """A replication of (s, S) over 120 periods, in batches of 1,000 | SimOpt"""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution
    from simopt.models.sscont import SSContMinCost

    problem = SSContMinCost()

    def peer() -> None:
        solution = Solution((1043, 60), problem)
        solution.attach_rngs([MRG32k3a(s_ss_sss_index=[0, n, 0]) for n in range(2)], copy=False)
        problem.simulate(solution, 1000)

    def ours(task: sb.Task) -> None:
        for _ in range(20):
            task.observe([[1043, 1103]], 1000)

    return inside_a_run("ss-service:periods=100,warm_up=20", ours, 20_000, 0), timed(peer, 1000)


def activity_network() -> tuple[Timer, Timer]:
    """A replication of `activity-network`, in batches of 1,000 | SimOpt's SAN-1"""
    from mrg32k3a.mrg32k3a import MRG32k3a
    from simopt.base import Solution
    from simopt.models.san import SANLongestPath

    problem = SANLongestPath()

    def peer() -> None:
        solution = Solution((8.0,) * 13, problem)
        solution.attach_rngs([MRG32k3a()], copy=False)
        problem.simulate(solution, 1000)

    def ours(task: sb.Task) -> None:
        for _ in range(200):
            task.sample([task.start], 1000)

    clock = time.process_time
    return inside_a_run("activity-network", ours, 200_000, 0, clock=clock), timed(peer, 1000, clock)


def evaluate() -> tuple[Timer, Timer]:
    """`task.evaluate` of a Python function | IOHexperimenter, logging"""
    import ioh

    points = list(np.random.default_rng(0).uniform(-5, 5, (100_000, 2)))

    def peer() -> float:
        with tempfile.TemporaryDirectory() as folder:
            problem = ioh.wrap_problem(sphere, "sphere", ioh.ProblemClass.REAL, 2, lb=-5, ub=5)
            logger = ioh.logger.Analyzer(root=folder)
            problem.attach_logger(logger)
            seconds = timed(lambda: list(map(problem, points)), len(points))()
            logger.close()
        return seconds

    def ours(task: sb.Task) -> None:
        list(map(task.evaluate, points))

    return inside_a_run(sphere_problem, ours, len(points), 0), peer


def sample() -> tuple[Timer, Timer]:
    """`task.sample` of 1,000 points with noise | bare numpy"""
    points, weights = np.random.default_rng(0).uniform(-10, 10, (1000, 5)), np.arange(1.0, 6)

    def bare(task: sb.Task) -> None:
        for _ in range(3000):
            _ = points**2 @ weights + 0.5 * task.rng.standard_normal(len(points))

    def ours(task: sb.Task) -> None:
        for _ in range(3000):
            task.sample(points)

    timers = [inside_a_run("quadratic:dim=5", work, 3000, 0.5) for work in (ours, bare)]
    return timers[0], timers[1]


@sb.problem("plain")
def plain_problem() -> sb.Problem:
    return sb.Problem(sb.Space([0], [1]), simulate=lambda x, rng: x[0] + rng.normal())


def scenario_costs(problem: Any, points: int, scenarios: int) -> tuple[Timer, Timer]:
    """A replication on fresh scenarios, and an independent one, in batches of this shape."""
    size = points * scenarios
    calls = max(min((100_000 if problem in QUICK_SIMULATIONS else 2000) // size, 500), 1)

    def work(task: sb.Task) -> None:
        rows = np.tile(task.start, (points, 1))
        for first in range(0, calls * scenarios, scenarios):
            numbers = np.arange(first, first + scenarios) if task.common else None
            task.sample(rows, scenarios, scenarios=numbers)

    common, independent = (
        inside_a_run(problem, work, calls * size, 0, crn, time.process_time)
        for crn in (True, False)
    )
    return common, independent


def minimize() -> tuple[Timer]:
    """An evaluation in `sb.minimize`, with a function and a solver that do nothing"""

    def idle(task: sb.Task) -> None:
        x = task.start
        while True:
            task.evaluate(x)

    budget = 100_000
    return (
        timed(
            lambda: sb.minimize(lambda x: 0.0, bounds=[(0, 1)] * 2, budget=budget, solver=idle),
            budget,
        ),
    )


def overhead() -> tuple[Timer, Timer]:
    """A run of one evaluation on one worker, stored | optimagic, not stored"""
    from dataclasses import dataclass

    import optimagic as om
    from optimagic.optimization.algorithm import Algorithm, InternalOptimizeResult
    from optimagic.typing import AggregationLevel

    abilities = (
        *("is_global", "needs_jac", "needs_hess", "needs_bounds", "supports_parallelism"),
        *("supports_bounds", "supports_infinite_bounds", "supports_linear_constraints"),
        *("supports_nonlinear_constraints", "disable_history"),
    )
    declared = {"name": "once", "solver_type": AggregationLevel.SCALAR, "is_available": True}

    @om.mark.minimizer(**declared, **dict.fromkeys(abilities, False))
    @dataclass(frozen=True)
    class Once(Algorithm):
        def _solve_internal_problem(self, problem: Any, x0: Any) -> InternalOptimizeResult:
            return InternalOptimizeResult(x=x0, fun=problem.fun(x0))

    @sb.solver("once")
    def once(task: sb.Task) -> None:
        task.evaluate(task.start)
        task.recommend(task.start)

    start = np.array([1.0, 2.0])
    return (
        timed(lambda: stored(sphere_problem, once, seeds=10_000, jobs=1), 10_000),
        timed(lambda: [om.minimize(sphere, start, Once) for _ in range(500)], 500),
    )


def _on_two_workers_and_one(length: Callable[[np.random.Generator], float]) -> tuple[Timer, Timer]:
    @sb.solver("busy")
    def busy(task: sb.Task) -> None:
        x = task.start
        for _ in range(int(length(task.rng))):
            task.evaluate(x)

    def on(jobs: int) -> Timer:
        return timed(lambda: stored(sphere_problem, busy, seeds=40, budget=10**9, jobs=jobs))

    return on(2), on(1)


def even_runs() -> tuple[Timer, Timer]:
    """40 equal runs on two workers | one worker"""
    return _on_two_workers_and_one(lambda rng: 100_000)


def uneven_runs() -> tuple[Timer, Timer]:
    """40 runs, the longest 1,000 times the shortest, on two workers | one worker"""
    return _on_two_workers_and_one(lambda rng: 700 * 1000 ** rng.random())


def _slow_problem(wait: Callable[[float], object]) -> sb.Problem:
    """Named, mixed variables and a service level, at 50 ms a replication."""
    space = sb.Space.of(
        n=sb.Integer(1, 40), t=sb.Real(0.1, 100, log=True), rule=sb.Choice([0, 1, 2])
    )

    def simulate(x: Any, rng: np.random.Generator) -> tuple[float, float]:
        wait(0.05)
        cost = x["n"] + np.log(x["t"]) ** 2 + x["rule"] % 2 + rng.normal()
        return cost, x["n"] / 20 + 0.1 * rng.normal()

    return sb.Problem(space, simulate=simulate, requirements=[sb.Requirement("served", lower=0.8)])


def _compute(seconds: float) -> None:
    until = time.process_time() + seconds
    while time.process_time() < until:
        pass


def _deciding(command: Any, problem: sb.Problem, jobs: int, **options: Any) -> Timer:
    """The seconds for each replication, with the log."""

    def timer() -> float:
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            found = command(problem, jobs=jobs, out=folder, progress=False, **options)
            return (time.perf_counter() - began) / found.evaluations

    return timer


def optimize_on_two() -> tuple[Timer, Timer]:
    """A replication of 50 ms in `optimize`, on two workers | one worker"""
    two, one = (_deciding(sb.optimize, _slow_problem(_compute), n, budget=600) for n in (2, 1))
    return two, one


def optimize_on_sixteen() -> tuple[Timer, Timer]:
    """A replication that sleeps 50 ms in `optimize`, on 16 workers | a sixteenth of it"""
    return _deciding(sb.optimize, _slow_problem(time.sleep), 16, budget=4000), lambda: 0.05 / 16


def select_on_sixteen() -> tuple[Timer, Timer]:
    """The same in `select`, among 60 designs | a sixteenth of it"""
    designs = [{"n": n, "t": 1, "rule": rule} for n in range(11, 31) for rule in range(3)]
    options = {"designs": designs, "delta": 0.5, "crn": False}
    return _deciding(sb.select, _slow_problem(time.sleep), 16, **options), lambda: 0.05 / 16


def _process(*arguments: str) -> Timer:
    command = [sys.executable, *arguments]
    return timed(lambda: subprocess.run(command, check=True, capture_output=True))


def start_up() -> tuple[Timer, Timer]:
    """`stochbench list` | importing SimOpt"""
    return _process("-m", "stochbench", "list"), _process("-c", "import simopt.experiment_base")


def _command(arguments: str) -> tuple[Timer]:
    def ours() -> float:
        with tempfile.TemporaryDirectory() as folder:
            return _process("-m", "stochbench", *arguments.split(), "--out", folder)()

    return (ours,)


def brea_runs() -> tuple[Timer]:
    """The 2,000 runs of `brea-wood` by `stochbench run`, from cold"""
    problems = " ".join(f"--problem wood:example={example}" for example in (1, 2, 3, 4))
    settings = "--noise 0.1,0.5,1,5,10 --seeds 100 --budget 5000 --no-report"
    return _command(f"run {problems} --solver nelder-mead {settings}")


def brea_study() -> tuple[Timer]:
    """`stochbench reproduce brea-wood`, with tests and figures"""
    return _command("reproduce brea-wood")


BENCHMARKS = (
    *(random_search, inventory, activity_network, evaluate, sample, overhead),
    *(even_runs, uneven_runs, optimize_on_two, optimize_on_sixteen, select_on_sixteen, start_up),
)
WITHOUT_A_PEER = (minimize, brea_runs, brea_study)
QUICK_SIMULATIONS = ("qr-inventory", "queue-rate", "normal-means", plain_problem)
SLOW_SIMULATIONS = ("queue-choice", "ss-service", "ss-inventory", "qr-events", "capacity-inventory")
BATCHES = ((1, 10), (1, 100), (100, 1), (30, 30), (1, 10_000))  # points and scenarios


def readable(seconds: float) -> str:
    scale, unit = (1, "s") if seconds >= 1 else (1e3, "ms") if seconds >= 1e-3 else (1e6, "µs")
    return f"{seconds * scale:.3g} {unit}"


def medians(timers: tuple[Timer, ...]) -> list[float]:
    # In turns, so that all meet the same load; the first round only warms up.
    rounds = [[timer() for timer in timers] for _ in range(1 + ROUNDS)][1:]
    return [statistics.median(seconds) for seconds in zip(*rounds, strict=True)]


def print_scenario_costs() -> None:
    """The cost of common random numbers, as a multiple of that of independent replications."""
    first = "An independent replication, 1 by 100"
    shapes = " | ".join(f"{points} by {scenarios:,}" for points, scenarios in BATCHES)
    print(f"\n| Problem | {first} | {shapes} |\n{'|---' * (2 + len(BATCHES))}|")
    for problem in (*QUICK_SIMULATIONS, *SLOW_SIMULATIONS):
        costs = {batch: medians(scenario_costs(problem, *batch)) for batch in BATCHES}
        ratios = " | ".join(f"{common / independent:.1f}" for common, independent in costs.values())
        name = getattr(problem, "name", problem)
        print(f"| `{name}` | {readable(costs[1, 100][1])} | {ratios} |", flush=True)


def main(names: list[str]) -> None:
    print("| Work | Ours | Beside | Theirs | Times as fast |\n|---|---|---|---|---|")
    for benchmark in BENCHMARKS:
        if not names or benchmark.__name__ in names:
            ours, theirs = medians(benchmark())
            work, peer = str(benchmark.__doc__).split(" | ")
            cells = work, readable(ours), peer, readable(theirs), f"{theirs / ours:.3g}"
            print(f"| {' | '.join(cells)} |", flush=True)
    print("\n| Work | Ours |\n|---|---|")
    for command in WITHOUT_A_PEER:
        if not names or command.__name__ in names:
            (ours,) = medians(command())
            print(f"| {command.__doc__} | {readable(ours)} |", flush=True)
    if not names or "scenarios" in names:
        print_scenario_costs()


if __name__ == "__main__":
    main(sys.argv[1:])
