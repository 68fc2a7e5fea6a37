"""Draws the league's problems, and prints results/league/problems.toml.

Each source's candidates are shuffled with SEED, and the first that pass are taken. A candidate is
passed over if it is slow, or if its optimum is near the middle of its box. That optimum is the
stated one, or else a pilot's: L-BFGS-B without noise on a formula, and `cma` on a simulation.
Times differ between machines, so the committed file is the record of the draw.
"""

import itertools
import json
import textwrap
import time
from collections.abc import Iterator
from importlib.resources import files
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
import published
from scipy.optimize import minimize

import stochbench as sb
from stochbench_adapters.coco_functions import bbob
from stochbench_adapters.coco_noisy import bbob_noisy
from stochbench_adapters.cutest import cutest
from stochbench_adapters.simopt_problems import Name, simopt_problem

SEED = 2026
SLOWEST = 1000  # microseconds for a replication
MIDDLE = 0.25  # the root mean square of the optimum's coordinates, in a box from -1 to 1
# What the solver was developed on, and other names for the same models.
SEEN: set[int | str] = {2, 6, 7, 8, 10, 13, 15, 17, 21, 24, 102, 103, 104, 105, 106, 107, 110}
SEEN |= {111, 112, 113, 117, 119, 120, 121, 122, 124, 130}
SEEN |= {"HELIX", "JENSMP", "BDQRTIC", "CUBE", "ROSENBR", "POWELLBSLS", "LOGROS", "PSPDOC"}
SEEN |= {"DEGDIAG", "DEGTRID", "DEGTRID2"}
SEEN |= {"SAN-1", "SAN-2", "FIXEDSAN-1", "EXAMPLE-1", "EXAMPLE-2", "FACSIZE-1", "FACSIZE-2"}
SEEN |= {"CONTAM-1", "CONTAM-2", "RMITD-1", "CNTNEWS-1", "SSCONT-1"}


class Candidate(NamedTuple):
    definition: Any
    parameters: dict[str, Any]
    settings: dict[str, Any]

    @property
    def spec(self) -> str:
        return self.definition.using(**self.parameters).identity


class PassedOver(Exception):
    pass


def coco(definition: Any, functions: range, rng: np.random.Generator) -> Iterator[Candidate]:
    for function in rng.permutation([one for one in functions if one not in SEEN]).tolist():
        parameters = {"function": function, "dim": int(rng.choice([2, 3, 5, 10])), "shift": True}
        yield Candidate(definition, parameters, {"noise": 0.1} if definition is bbob else {})


def cutest_problems(rng: np.random.Generator) -> Iterator[Candidate]:
    """Those with 2 to 12 variables and no constraints but bounds, less Hock and Schittkowski's."""
    table = pd.read_csv(files("optiprofiler") / "problem_libs/s2mpj/probinfo_python.csv")
    table = table[
        table.ptype.isin(["u", "b"]) & table.dim.between(2, 12) & ~(table.isfeasibility > 0)
    ]
    names = [name for name in table.problem_name if name not in SEEN and name[:2] != "HS"]
    for name in rng.permutation(sorted(names)).tolist():
        yield Candidate(cutest, {"problem": name}, {})


def simopt_problems(rng: np.random.Generator) -> Iterator[Candidate]:
    names = sorted({*get_args(Name)} - SEEN - {"ERM-EXAMPLE-1"})  # which cannot be loaded
    for name in rng.permutation(names).tolist():
        yield Candidate(simopt_problem, {"problem": name}, {"simulation": True})


def microseconds(problem: sb.Problem) -> float:
    """The least of a few calls, after one that may load something."""
    x, rng, times = problem.space.repair(_middle(problem.space)), np.random.default_rng(0), []
    while len(times) < 2 or (len(times) < 20 and sum(times[1:]) < 0.02):
        began = time.process_time()
        problem.simulate(x, rng) if problem.simulate else problem.mean(x)
        times.append(time.process_time() - began)
    return 1e6 * min(times)


def _middle(space: sb.Space) -> np.ndarray:
    return (space.lower + space.upper) / 2


def offset(space: sb.Space, points: np.ndarray) -> float:
    free = space.upper > space.lower
    shares = (np.atleast_2d(points) - _middle(space))[:, free] / (space.upper - space.lower)[free]
    return float(2 * np.sqrt(np.mean(shares**2)))


def descend(problem: sb.Problem) -> Any:
    """The best of five descents within the box: from the start, and from random points."""
    space = problem.space
    starts = [
        problem.start,
        *np.random.default_rng(0).uniform(space.lower, space.upper, (4, space.dim)),
    ]
    options = {
        "bounds": np.c_[space.lower, space.upper],
        "options": {"maxfun": 1000, "ftol": 1e-15, "gtol": 1e-10},
    }
    with np.errstate(all="ignore"):
        return min((minimize(problem.mean, x, **options) for x in starts), key=lambda one: one.fun)


def examine(candidate: Candidate, slowest: float) -> dict[str, Any]:
    """Its entry in the file."""
    definition, parameters, settings = candidate
    rng = [np.random.default_rng(0)] if definition.takes_rng else []
    problem = definition(*rng, **parameters)
    if (cost := microseconds(problem)) > slowest:
        raise PassedOver("slow")
    if rng:  # an instance for each seed
        optimum = np.vstack([definition(*rng, **parameters).optimum for _ in range(20)])
    elif problem.optimum is not None:
        optimum = problem.optimum
    elif definition is cutest:
        found = descend(problem)
        optimum, settings = found.x, cutest_settings(problem, found)
    else:
        pilot = sb.run(
            definition.using(**parameters),
            "cma",
            seeds=1,
            budget=1000,
            crn=True,
            jobs=1,
            score_final_only=True,
            score_replications=20,
            progress=False,
        )
        optimum = np.array(pilot.runs.x[0], float)
    if (away := offset(problem.space, optimum)) < MIDDLE:
        raise PassedOver("optimum near the middle")
    facts = {"dim": problem.space.dim, "offset": round(away, 2), "microseconds": round(cost)}
    return {"spec": candidate.spec, **settings, **facts}


_NOISES = itertools.cycle(["gaussian", "relative"])


def cutest_settings(problem: sb.Problem, found: Any) -> dict[str, Any]:
    """In turn, noise of 1% of the start's gap, and of 10% of the value."""
    space, gap = problem.space, problem.mean(problem.start) - found.fun
    if not 0 < gap < np.inf:
        raise PassedOver("no gap at the start")
    if offset(space, found.x) < MIDDLE:
        raise PassedOver("optimum near the middle")
    slack = 1e-6 * (space.upper - space.lower)
    on_edge = (found.x < space.lower + slack) | (found.x > space.upper - slack)
    if any(
        space.contains(found.x + step)
        for step in np.diag(np.sign(found.x - _middle(space)) * 2 * slack)[on_edge & (slack > 0)]
    ):
        raise PassedOver("optimum beyond the supplied box")
    model = next(_NOISES)
    noise = float(f"{gap / 100:.2g}") if model == "gaussian" else 0.1
    return {"noise": noise, "noise_model": model, "least": float(found.fun)}


def take(count: int, candidates: Iterator[Candidate], slowest: float = SLOWEST) -> None:
    passed: dict[str, list[str]] = {}
    for candidate in candidates:
        name = "-".join(
            map(str, [candidate.definition.name, *list(candidate.parameters.values())[:1]])
        )
        try:
            entry = examine(candidate, slowest)
        except PassedOver as reason:
            passed.setdefault(str(reason), []).append(name)
            continue
        print(f"\n[{name}]", *(f"{k} = {json.dumps(v)}" for k, v in entry.items()), sep="\n")
        if not (count := count - 1):
            break
    for reason, names in passed.items():
        note = f"# Passed over, {reason}: {', '.join(names)}"
        print(textwrap.fill(note, 100, subsequent_indent="# ", break_on_hyphens=False))


def main() -> None:
    print(
        "# The league's problems, as scripts/league/draw.py drew them. No solver is tuned on them."
    )
    rngs = np.random.default_rng(SEED).spawn(4)
    take(4, coco(bbob_noisy, range(101, 131), rngs[0]))
    take(3, coco(bbob, range(1, 25), rngs[1]))
    take(7, cutest_problems(rngs[2]))
    take(4, simopt_problems(rngs[3]), 2 * SLOWEST)
    models = published.gas_station, published.cafe
    take(2, (Candidate(one, {}, {"simulation": True}) for one in models), np.inf)


if __name__ == "__main__":
    main()
