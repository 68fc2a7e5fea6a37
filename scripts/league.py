"""Rebuilds results/league: adaptive-surface against its rivals, on problems it was not tuned on.

Runs are kept in results/runs/league. A change to a built-in solver does not rerun its stored runs
by itself, so this passes `rerun_old=True`: the table then always describes today's code. The first
call takes about 30 minutes on two cores, and needs the extras: pip install ".[all]".
"""

import argparse
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import stochbench as sb

RESULTS = Path(__file__).resolve().parent.parent / "results"
LEAGUE = RESULTS / "league"
OURS = "adaptive-surface"
BUDGETS = (200, 500, 2000, 20000)
CASE = ["problem", "noise"]
FLOOR, GRID_FLOORS = 1e-4, {"ss-inventory": 0.5}  # half a step, so exact hits decide nothing
GLOBAL_BASIN = 0.5  # Wood's other minima are 1.97 or more away
RESAMPLES = 2000


def run(name: str, jobs: int | None) -> pd.DataFrame:
    """The runs of an experiment file, with the floor under their distances."""
    experiment = tomllib.loads((LEAGUE / f"{name}.toml").read_text(encoding="utf-8"))
    out = RESULTS / "runs" / "league" / name
    runs = sb.run(**experiment, out=out, jobs=jobs, rerun_old=True).runs
    floors = runs.problem.map(GRID_FLOORS).fillna(FLOOR)
    return runs.assign(budget=experiment["budget"], distance=runs.distance.clip(lower=floors))


def geometric_mean(values: np.ndarray) -> np.ndarray:
    return np.exp(np.log(values).mean(axis=0))


def compare(runs: pd.DataFrame, rival: str) -> dict[str, object]:
    """One row of the table, from the runs at one budget. The interval resamples paired seeds."""
    distances = runs.pivot(index=["solver", *CASE], columns="seed", values="distance")
    ours, theirs = distances.loc[OURS].to_numpy(), distances.loc[rival].to_numpy()
    cases, seeds = ours.shape
    picks = np.random.default_rng(0).integers(seeds, size=(cases, RESAMPLES, seeds))
    rows = np.arange(cases)[:, None, None]
    resampled = np.median(ours[rows, picks], axis=2) / np.median(theirs[rows, picks], axis=2)
    low, high = np.quantile(geometric_mean(resampled), [0.025, 0.975])
    ours, theirs = np.median(ours, axis=1), np.median(theirs, axis=1)
    ratio = geometric_mean(ours / theirs)
    return {
        "budget": runs.budget.iloc[0],
        "rival": rival,
        "ours": geometric_mean(ours),
        "theirs": geometric_mean(theirs),
        "ratio": ratio,
        "95% interval": f"{low:.2g} to {high:.2g}",
        "cases lost": f"{(ours > theirs).sum()} of {cases}",
    }


def league(runs: pd.DataFrame) -> pd.DataFrame:
    rows = [
        compare(group, rival)
        for _, group in runs.groupby("budget")
        for rival in group.solver.unique()
        if rival != OURS
    ]
    return pd.DataFrame(rows).sort_values(["budget", "ratio"], ascending=False)


def losses(medians: pd.DataFrame) -> pd.DataFrame:
    """Each case in which some rival's median is lower: the best of them, and how many."""
    keys = ["budget", *CASE]
    ours = medians[medians.solver == OURS].drop(columns="solver")
    both = ours.merge(medians, on=keys, suffixes=("", "_rival"))
    beaten = both[both.distance_rival < both.distance].sort_values("distance_rival", kind="stable")
    table = beaten.groupby(keys, as_index=False).agg(
        ours=("distance", "first"),
        winner=("solver", "first"),
        theirs=("distance_rival", "first"),
        ahead=("solver", "size"),
    )
    return table.sort_values("budget", ascending=False, kind="stable")


def by_budget(medians: pd.DataFrame) -> pd.DataFrame:
    ours = medians[medians.solver == OURS]
    return ours.pivot(index=CASE, columns="budget", values="distance").reset_index()


def wood(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.groupby("problem", as_index=False).agg(
        runs=("distance", "size"),
        found=("distance", lambda distances: (distances < GLOBAL_BASIN).sum()),
        worst=("distance", "max"),
    )


def markdown(table: pd.DataFrame) -> str:
    def line(cells: object) -> str:
        texts = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return f"| {' | '.join(texts)} |\n"

    rows = [table.columns, ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "".join(map(line, rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, help="worker processes; by default one for each core")
    jobs = parser.parse_args().jobs
    runs = pd.concat(run(f"budget-{budget}", jobs) for budget in BUDGETS)
    medians = runs.groupby(["budget", *CASE, "solver"], as_index=False).distance.median()
    sections = {
        "Geometric mean of the median distances": league(runs),
        "Cases lost, with the number of rivals ahead": losses(medians),
        "Our median distance by budget": by_budget(medians),
        "Wood's global basin at noise 1 and a budget of 20,000": wood(run("wood", jobs)),
    }
    page = (
        "# The league\n\nWritten by `scripts/league.py`, and explained in "
        "[the solver's page](../../docs/adaptive-surface.md#the-league). "
        f"{(runs.status != 'ok').sum()} of {len(runs):,} runs failed or were skipped.\n"
    ) + "".join(f"\n## {title}\n\n{markdown(table)}" for title, table in sections.items())
    (LEAGUE / "README.md").write_text(page, encoding="utf-8", newline="\n")
    medians.to_csv(LEAGUE / "medians.csv", index=False, float_format="%.4g", lineterminator="\n")
    print(page)


if __name__ == "__main__":
    main()
