"""A rival that knows nothing of stochbench, as if it were in another language.

It runs SciPy's differential evolution on its own copies of two problems, and writes rival.csv.
"""

import csv
from pathlib import Path

import numpy as np
from scipy.optimize import differential_evolution

BUDGET, SEEDS, NOISE, POPULATION = 400, 12, 1.0, 10


def answers(dim, seed):
    """The evaluations used and the best member, after each generation."""
    rng, found = np.random.default_rng(seed), []

    def observe(x):  # a column for each member
        return np.arange(1, dim + 1) @ x**2 + NOISE * rng.standard_normal(x.shape[1])

    def note(intermediate_result):
        found.append((POPULATION * (len(found) + 2), intermediate_result.x))

    differential_evolution(
        observe,
        [(-10, 10)] * dim,
        init=rng.uniform(-10, 10, (POPULATION, dim)),
        maxiter=BUDGET // POPULATION - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        callback=note,
        seed=rng,
    )
    return found


with Path("rival.csv").open("w", encoding="utf-8", newline="") as file:
    table = csv.writer(file)
    table.writerow(["problem", "solver", "noise", "seed", "budget", "evaluations", "x"])
    for dim in (3, 6):
        for seed in range(SEEDS):
            for used, x in answers(dim, seed):
                row = f"quadratic:dim={dim}", "DE", NOISE, seed, BUDGET, used
                table.writerow([*row, " ".join(map(str, x))])
