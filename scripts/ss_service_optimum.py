"""Estimate the optimum of ss-service at its default parameters, which the problem stores.

Raising s and S together costs more and leaves less demand unmet, so the requirement binds at the
optimum. For each S - s, this finds the s at which it does, and then fits the cost by a parabola.
All policies meet the same demands and lead times.
"""

import argparse
import functools

import numpy as np
from scipy.optimize import newton

from stochbench_problems.ss_service import ss_service

SPREADS = np.arange(40, 81, 10)  # the table shows the cost rising at both ends


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=50_000, help="of 1,000 periods each")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    problem = ss_service()
    limit = problem.requirements[0].upper

    @functools.cache
    def outputs(s: float, spread: float) -> np.ndarray:
        points = np.tile([s, s + spread], (options.replications, 1))
        return problem.simulate_batch(points, np.random.default_rng(options.seed))

    def on_the_limit(spread: float) -> tuple[float, float]:
        s = newton(lambda s: outputs(s, spread)[:, 1].mean() - limit, 1030, x1=1060, tol=0.01)
        return s, outputs(s, spread)[:, 0].mean()

    print(f"{'S - s':>6} {'s':>8} {'cost':>8}")
    costs = []
    for spread in SPREADS:
        s, cost = on_the_limit(spread)
        costs.append(cost)
        print(f"{spread:6} {s:8.2f} {cost:8.3f}")

    parabola = np.polyfit(SPREADS, costs, 2)
    spread = -parabola[1] / (2 * parabola[0])
    s, cost = on_the_limit(spread)
    errors = outputs(s, spread).std(axis=0, ddof=1) / np.sqrt(options.replications)
    print(f"optimum ({s:.1f}, {s + spread:.1f})")
    print(f"cost {cost:.2f}, unmet {limit}; standard errors {errors[0]:.2f} and {errors[1]:.5f}")


if __name__ == "__main__":
    main()
