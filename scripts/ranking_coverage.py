"""Measures how often the overall ranking's 95% intervals hold the truth, on synthetic results.

Two solvers' log distances differ by a mean, by an effect of the problem that all of its cases
share, by an effect of the seed that all problems share, and by luck.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from stochbench._analysis.cases import Case
from stochbench._analysis.overall import Overall
from stochbench._analysis.ratios import ratios

Effects = Callable[[np.random.Generator, int], np.ndarray]
EFFECTS: dict[str, Effects] = {
    "normal": lambda rng, n: rng.normal(0.3, 1, n),
    "none": lambda rng, n: np.full(n, 0.3),
    "rare": lambda rng, n: np.where(rng.random(n) < 0.1, 5.0, -1.0),  # one problem in ten differs
}
SEED, LUCK, CASES = 0.3, 0.5, 2
INTERVALS = ["rank", "rank, general", "ratio", "ratio, general", "to the best, general"]
_RUN = np.dtype([("seed", int), ("distance", float), ("final_only", bool)])
_FACTS = {"optimum": [[0]], "objective_estimated": False}


def distances(rng: np.random.Generator, effects: np.ndarray, seeds: int) -> np.ndarray:
    """By problem, solver and seed."""
    logs = rng.normal(0, LUCK, (len(effects), 2, seeds))
    logs[:, 0] += effects[:, None] + rng.normal(0, SEED, seeds)
    return np.exp(logs)


def overall(values: np.ndarray) -> Overall:
    """A problem's cases repeat each other, which is as dependent as they can be."""
    cases = []
    for n, pair in enumerate(values):
        runs = np.zeros(pair.shape, _RUN)
        runs["seed"], runs["distance"], runs["final_only"] = range(pair.shape[1]), pair, True
        own = dict(zip("ab", runs, strict=True))
        cases += [Case(str(n), level, 1, _FACTS, "distance", own) for level in range(CASES)]
    return Overall({case: case.runs for case in cases}, "ab")


def mean_rank(effects: np.ndarray) -> float:
    return 1 + ndtr(effects / np.sqrt(SEED**2 + 2 * LUCK**2)).mean()


def coverage(kind: str, problems: int, seeds: int, trials: int) -> np.ndarray:
    """For each of INTERVALS."""
    rng, hits = np.random.default_rng(0), []
    everyone = EFFECTS[kind](rng, 100_000)
    some = np.concatenate([distances(rng, part, seeds) for part in everyone.reshape(-1, 100)])
    medians = np.log(np.median(some, axis=2))
    to_best = np.exp((medians[:, 0] - medians.min(axis=1)).mean())
    usual_rank, usual_ratio = mean_rank(everyone), np.exp(everyone.mean())
    for _ in range(trials):
        effects = EFFECTS[kind](rng, problems)
        found = overall(distances(rng, effects, seeds))
        row = next(row for row in found.ranking() if row["solver"] == "a")
        ratio = ratios(found.runs, to=1)[0]
        hits.append(
            [
                row["rank_low"] <= mean_rank(effects) <= row["rank_high"],
                row["rank_general_low"] <= usual_rank <= row["rank_general_high"],
                ratio.ratio_low <= np.exp(effects.mean()) <= ratio.ratio_high,
                ratio.ratio_general_low <= usual_ratio <= ratio.ratio_general_high,
                row["ratio_general_low"] <= to_best <= row["ratio_general_high"],
            ]
        )
    return np.mean(hits, axis=0)


def main() -> None:
    print(f"| Effect of problems | Problems | Seeds | {' | '.join(INTERVALS)} |")
    for kind in EFFECTS:
        for problems, seeds in ((3, 5), (10, 10), (30, 30)):
            shares = " | ".join(f"{one:.0%}" for one in coverage(kind, problems, seeds, 400))
            print(f"| {kind} | {problems} | {seeds} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
