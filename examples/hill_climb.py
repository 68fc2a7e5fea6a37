"""A solver and a problem of your own. Run this file, or pass it to --plugin."""

import stochbench as sb


@sb.solver("hill-climb")
def hill_climb(task: sb.Task, *, step: float = 0.5) -> None:
    """Keep a random step whenever it looks better."""
    x, y = task.start, task.evaluate(task.start)
    while True:  # the harness ends the run when the budget is spent
        task.recommend(x)
        z = task.space.repair(x + step * task.rng.standard_normal(task.space.dim))
        if (v := task.evaluate(z)) < y:
            x, y = z, v


@sb.problem("bowl")
def bowl(*, dim: int = 2) -> sb.Problem:
    """A bowl with its bottom at (1, ..., 1)."""
    return sb.Problem(
        space=sb.Space(lower=[-5] * dim, upper=[5] * dim),
        mean=lambda x: float(((x - 1) ** 2).sum()),
        optimum=[1] * dim,
    )


@sb.hookimpl
def stochbench_solvers() -> list[sb.Definition]:
    return [hill_climb]


@sb.hookimpl
def stochbench_problems() -> list[sb.Definition]:
    return [bowl]


results = sb.run(
    problems=[bowl, "eoq"],
    solvers=[hill_climb, "nelder-mead"],
    noise=[0.1, 1],
    seeds=30,
    budget=1000,
)
print(results)
