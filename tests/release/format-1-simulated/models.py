"""The plugins with which release 0.1.0 wrote this folder. An edit would set its runs aside."""

import stochbench as sb


@sb.problem("guess")
def guess(*, width: float = 2.0):
    space = sb.Space([-width], [width])
    return sb.Problem(space, simulate=lambda x, rng: (x[0] - rng.normal()) ** 2)


@sb.solver("near")
def near(task, *, at: float = 0.05):
    task.evaluate([at])
    task.recommend([at + 0.02 * task.rng.normal()])
