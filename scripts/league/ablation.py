"""Switches off each part of adaptive-surface in turn, on the development problems.

Prints the distance without the part over that with it, so above 1 the part helps.
"""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from comparing import compare, markdown
from running import final_runs
from scipy.stats import norm

import stochbench as sb
from stochbench_solvers.adaptive_surface import adaptive_surface

BUDGET = 1000
SLOPED = ["queue-rate", "multi-newsvendor"]
PLAIN = ["qr-inventory", "ss-service", "ss-inventory", "capacity-inventory", "ss-periodic"]
PLAIN += ["machine-repair"]
BASINS = ["wood", "goldstein-price", "bbob:function=15,dim=2", "bbob:function=21,dim=2"]
VALLEYS = [f"bbob:function={f},dim={dim}" for f, dim in ((2, 5), (8, 4), (10, 5), (13, 5))]


@sb.problem("eight-products")
def eight_products() -> sb.Problem:
    """A newsvendor without gradients, whose costs are kinked and lopsided."""
    means, shortage = np.linspace(60, 130, 8), np.linspace(1, 4, 8)

    def simulate(x: np.ndarray, rng: np.random.Generator) -> float:
        left = x - rng.normal(means, 0.2 * means)
        return np.maximum(left, -shortage * left).sum()

    best = norm.ppf(shortage / (1 + shortage), means, 0.2 * means)
    return sb.Problem(sb.Space([0] * 8, [250] * 8), simulate=simulate, optimum=best)


def formulas(names: list[str]) -> dict[str, Any]:
    shifted = [name + ("," if ":" in name else ":") + "shift=true" for name in names]
    return {"problems": shifted, "noise": 0.1}


def awkward(*numbers: int) -> dict[str, Any]:
    return {"problems": [f"awkward:number={number}" for number in numbers], "noise": 0}


SETS = {
    "Simulations": {"problems": SLOPED + PLAIN, "noise": 0},
    "With gradients": {"problems": SLOPED, "noise": 0},
    "Without gradients, CRN": {"problems": PLAIN, "noise": 0, "crn": True},
    "Newsvendor": {"problems": "eight-products", "noise": 0},
    "Newsvendor, CRN": {"problems": "eight-products", "noise": 0, "crn": True},
    "Student noise": formulas(["quadratic"]) | {"noise": 1, "noise_model": "heavy-tailed"},
    "Explosive": awkward(6, 10, 14, 22),
    "Leaning": awkward(15, 24, 33, 42),
    "Relative noise": awkward(7, 16, 25, 34),
    "COCO's relative noise": formulas([f"bbob-noisy:function={f},dim=5" for f in (113, 119)]),
    "Quiet": awkward(2, 17, 26, 29),
    "Valleys": formulas(VALLEYS),
    "Basins": formulas(BASINS),
    "Slight Cauchy noise": formulas(["bbob-noisy:function=103,dim=5"]),
    "Severe Cauchy noise": formulas(["bbob-noisy:function=109,dim=5"]),
}


class Part(NamedTuple):
    """Its name in the solver's package, what stands in for it, and the sets that it is tried on."""

    target: str
    stand_in: Callable[..., Any] | int
    sets: list[str]


def no_causes(spread: Any, z: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    return np.zeros((len(z), z.shape[1] + 3))


MODELS, PAIRED = ["Simulations", "Newsvendor"], ["Without gradients, CRN", "Newsvendor, CRN"]
GROWING = ["Explosive", "Relative noise", "COCO's relative noise"]
TAILS = ["Student noise", "Slight Cauchy noise", "Severe Cauchy noise"]
PARTS = {
    "Splines": Part("models.terms._splines", lambda *_: [], MODELS),
    "The model of the variance": Part("models.spread.Spread.causes", no_causes, MODELS),
    "The logarithm": Part("models.logarithm._likely_zero", lambda _: None, ["Explosive"]),
    "Its lift to the mean": Part("local.fitting.log_of_mean", lambda logs, *_: logs, ["Leaning"]),
    "Narrowing where noise grows": Part("models.model.Model.growth", lambda *_: 0, GROWING),
    "The descent": Part("local.search.Search._should_descend", lambda *_: False, ["Quiet"]),
    "The choice of width": Part("local.resize.width_factor", lambda *_: 0.85, MODELS),
    "Pairing": Part("local.search.Search._block", 1, PAIRED),
    "Gradient estimates": Part("start._best_estimator", lambda *_: None, ["With gradients"]),
    "The shape": Part("local.resize.evening", lambda v: np.eye(len(v.curvatures)), ["Valleys"]),
    "Exact polynomials": Part("models.exact.cure", lambda *_: None, ["Valleys"]),
    "Discounting outliers": Part("models.residuals.trust", lambda e: np.ones(len(e)), TAILS),
    "Restarts": Part("plan._Plan._try_other_basins", lambda *_: None, ["Basins"]),
}


@sb.solver("ablated", requirements=True)
def ablated(task: sb.Task, *, part: int = -1) -> None:
    """adaptive-surface without the part of this number, or whole."""
    if part < 0:
        return adaptive_surface(task)
    target, stand_in, _ = list(PARTS.values())[part]
    with patch(f"stochbench_solvers.adaptive_surface.{target}", stand_in):
        return adaptive_surface(task)


@functools.cache
def distances(problems: str, seeds: int, part: int = -1) -> pd.DataFrame:
    plugins = [__file__, Path(__file__).with_name("awkward.py")]
    options = {"budget": BUDGET, "seeds": seeds, "jobs": 1, "plugins": plugins}
    runs = final_runs(solvers=f"ablated:part={part}", **SETS[problems], **options)
    return runs.pivot(index="problem", columns="seed", values="distance")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help="their names; by default all")
    parser.add_argument("--seeds", type=int, default=12)
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"There is no part '{unknown.pop()}'. Choose from: {', '.join(PARTS)}.")
    rows: list[list[object]] = []
    for number, (name, part) in enumerate(PARTS.items()):
        for problems in part.sets if name in chosen.parts else []:
            found = compare(
                distances(problems, chosen.seeds, number), distances(problems, chosen.seeds)
            )
            worse = f"{len(found.lost)} of {found.problems}"
            rows.append([name, problems, f"{found.ratio.ratio:.2f}", found.over_seeds, worse])
    print(markdown(["Switched off", "Problems", "Ratio", "95% over seeds", "Worse on"], rows))


if __name__ == "__main__":
    main()
