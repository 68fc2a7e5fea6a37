"""Compare a sample of results with those of another checkout, such as a release, to the bit.

    git worktree add ../release COMMIT
    .venv/bin/python scripts/same_numbers.py ../release

Each case runs once on each checkout's code. The exit status is 1 if any differs.
"""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

import stochbench as sb

ROOT = Path(__file__).resolve().parent.parent
QUIET = {"jobs": 1, "progress": False}
DEFAULT = "adaptive-surface"  # kept apart, so that a change to it hides no other
SOLVERS = ["nelder-mead", "scatter-search", "stochastic-gradient", "ocba"]
SOLVERS += ["nested-partitions", "random-local", "random-search"]
COLUMNS = ["status", "evaluations", "distance", "gap", "objective", "feasible", "x"]


def clinic(x, rng):
    wait = rng.gamma(9, 5 / (x["nurses"] + 4 * x["share"])) * (0.9 if x["rule"] == "triage" else 1)
    return 3 * x["nurses"] + 20 * x["share"] ** 2 + rng.normal(), wait


def bowl(x, rng):
    return -(x @ x) + rng.standard_t(5) * (1 + abs(x[0]))


def problems():
    space = sb.Space.of(
        nurses=sb.Integer(1, 9), share=sb.Real(0, 1), rule=sb.Choice(["fifo", "triage"])
    )
    own = {
        "clinic": sb.Problem(space, simulate=clinic, requirements=[sb.Requirement("w", upper=9)]),
        "bowl": sb.Problem(sb.Space([-3, -3], [2, 4]), None, bowl, [0, 0], maximize=True),
    }
    names = "wood:example=1", "eoq", "ss-inventory", "queue-rate", "ss-service:periods=30"
    return own | {name: name for name in (*names, "machine-repair", "portfolio")}


def ends(interval):
    return [interval.mean, interval.low, interval.high]


def cases(problem, crn):
    settings = {"noise": [0, 1], "seeds": 2, "budget": 120, "score_replications": 30}
    for solvers in (DEFAULT, SOLVERS):  # a gap may be to the best that any of them found
        for row in sb.run(problem, solvers, crn=crn, **settings, **QUIET).runs.to_dict("records"):
            yield f"run {row['solver']} {row['noise']} {row['seed']}", [row[c] for c in COLUMNS]
    for solver in (DEFAULT, "scatter-search"):
        found = sb.optimize(problem, solver=solver, budget=200, crn=crn, **QUIET)
        needs = list(map(ends, found.requirements.values()))
        numbers = [found.x, found.interval, ends(found.gain), needs, found.evaluations]
        yield f"optimize {solver}", numbers
    points = [found.x, found.start]
    for name, options in {"plain": {}, "noisy": {"noise": 1, "precision": 0.01}}.items():
        seen = sb.evaluate(
            problem, points, replications=20, max_replications=90, crn=crn, **options
        )
        outputs = [[one, *one.requirements] for one in seen.points] + [seen.differences]
        yield f"evaluate {name}", [ends(one.interval) for one in itertools.chain(*outputs)]
    check = sb.kkt(problem, found.x, replications=10, crn=crn)
    yield "kkt", [check.verdict, check.p_value]
    for procedure in ("kn", "rinott"):
        options = {"procedure": procedure, "crn": crn, "max_replications": 60, **QUIET}
        best = sb.select(problem, points, delta=0.5, **options)
        yield f"select {procedure}", [best.index, best.interval, best.evaluations]


def results():
    for (name, problem), crn in itertools.product(problems().items(), (False, True)):
        yield from ((f"{name} crn={crn} {case}", numbers) for case, numbers in cases(problem, crn))
    for solver in (DEFAULT, *SOLVERS[:2]):
        least = sb.minimize(lambda x, rng: -bowl(x, rng), bounds=[(-2, 3)] * 2, solver=solver)
        yield f"minimize {solver}", [least.x, least.interval]
    tuned = sb.tune("spsa", "c=0.01..1:log", "wood", noise=1, budget=99, runs=40, seeds=4, **QUIET)
    yield "tune", tuned.spec


def results_of(checkout):
    if not (checkout / "harness" / "stochbench").is_dir():  # the installed code would stand in
        sys.exit(f"{checkout} is no checkout of stochbench. Name its top folder.")
    path = os.pathsep.join(str(checkout / name) for name in ("harness", "problems", "plugins"))
    printed = subprocess.check_output(
        [sys.executable, __file__], env=os.environ | {"PYTHONPATH": path}
    )
    return json.loads(printed)


def main():
    if len(sys.argv) == 1:
        plain = {name: json.dumps(x, default=np.ndarray.tolist) for name, x in results()}
        return print(json.dumps(plain))
    theirs, ours = results_of(Path(sys.argv[1]).resolve()), results_of(ROOT)
    differing = [name for name in ours if ours[name] != theirs[name]]
    for name in differing:
        print(f"{name}\n  there: {theirs[name]}\n  here:  {ours[name]}")
    print(f"{len(ours) - len(differing)} of {len(ours)} cases agree to the bit.")
    sys.exit(bool(differing))


if __name__ == "__main__":
    main()
