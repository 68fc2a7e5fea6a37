"""Tries each library at the lower bound that pyproject.toml gives it.

Each extra, and `base` for the dependencies, is installed at its bounds in a scratch environment.
A small experiment runs there and here, on the same seeds. An old library may finish with wrong
answers, and a few seeds cannot show that they are worse. So a bound fails if a run fails, or if
more than a quarter of a solver's answers on a problem differ; rounding alone can change a few.
It needs pip install ".[all]" uv, and takes about ten minutes. Give names to try
only those; `gp` is tried only if named, as it downloads torch.
"""

import contextlib
import json
import math
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

from packaging.requirements import Requirement

import stochbench as sb

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
BOUNDS = {"base": PROJECT["dependencies"], **PROJECT["optional-dependencies"]}
NOT_BY_DEFAULT = ("all", "benchmarks", "dev", "docs", "gp", "scipy")
MOST_CHANGED = 0.25
Answers = dict[str, list[float | None]]  # for each problem and solver, an objective for each seed


class Trial(NamedTuple):
    solvers: tuple[str, ...] = ("random-search",)
    problems: tuple[str, ...] = ("quadratic", "ss-inventory")
    seeds: int = 12
    budget: int = 1000
    front_solvers: tuple[str, ...] = ()  # which get a problem with two objectives


SCIPY = ("Nelder-Mead", "COBYLA", "COBYQA", "differential-evolution")
NLOPT = ("AUGLAG", "BOBYQA", "COBYLA", "CRS2_LM", "DIRECT", "ISRES", "ORIG_DIRECT", "SBPLX")
TRIALS = {
    "base": Trial(
        ("adaptive-surface", "nelder-mead", "spsa", *(f"scipy:method={name}" for name in SCIPY)),
        ("quadratic", "ss-inventory", "activity-network"),
        seeds=12,
        budget=300,
        front_solvers=("random-search",),
    ),
    "bads": Trial(("bads",), seeds=10, budget=100),
    "bbob": Trial(
        problems=(
            *(f"bbob:function={n},dim=5,shift=true" for n in range(1, 25)),
            *(f"bbob-noisy:function={n},dim=5,shift=true" for n in range(101, 131)),
            *(f"bbob-constrained:function={n},dim=5,shift=true" for n in range(1, 55)),
            *(f"bbob-mixint:function={n},dim=5,shift=true" for n in range(1, 25)),
        ),
        seeds=10,
        budget=50,
    ),
    "bobyqa": Trial(("bobyqa",), seeds=10, budget=300),
    "cma": Trial(("cma", "lq-cma")),
    "cutest": Trial(
        problems=tuple(f"cutest:problem=HS{n}" for n in (6, 35, 43, 71, 100)), seeds=10, budget=50
    ),
    "dask": Trial(),
    "gp": Trial(("optuna-gp",), seeds=10, budget=30),
    "lra-cma": Trial(("lra-cma",)),
    "more-wild": Trial(
        problems=tuple(f"more-wild:problem={n}" for n in range(1, 54)), seeds=10, budget=50
    ),
    "nevergrad": Trial(("nevergrad", "nevergrad:optimizer=NGOpt"), seeds=10, budget=300),
    "nlopt": Trial(tuple(f"nlopt:method={name}" for name in NLOPT), seeds=10, budget=300),
    "nomad": Trial(("nomad",), seeds=10, budget=60),
    "optuna": Trial(("optuna",), budget=100),
    "parquet": Trial(),
    "pymoo": Trial(("pymoo",), seeds=10, budget=200),
    "r-spline": Trial(("r-spline",), ("quadratic:integer=true", "ss-inventory")),
    "simopt": Trial(("simopt",), ("quadratic", "simopt:problem=CNTNEWS-1"), seeds=10, budget=300),
}


def answers(name: str, folder: Path) -> Answers:
    """The trial's results under the Python that calls this. A failed run gives None."""
    trial, out = TRIALS[name], folder / "runs"
    sizes = {"seeds": trial.seeds, "budget": trial.budget, "score_replications": 20}
    with contextlib.ExitStack() as stack:
        where: dict[str, Any] = {"jobs": 1}
        if name == "dask":
            from distributed import Client

            client = Client(n_workers=1, threads_per_worker=1, dashboard_address=None)
            where = {"cluster": stack.enter_context(client)}
        settings = {"noise": 1, "out": out, "progress": False, **sizes, **where}
        sb.run(trial.problems, trial.solvers, **settings)
        if trial.front_solvers:
            sb.run("cooper", trial.front_solvers, **settings)
    runs, command = sb.load(out).runs, [sys.executable, "-m", "stochbench"]
    if name == "base":
        for words in (["report", out], ["optimize", "cooper", "--budget", "200", "--jobs", "1"]):
            subprocess.run([*command, *words], check=True, stdout=subprocess.DEVNULL)
    if name == "parquet":
        import pyarrow.parquet

        file = folder / "runs.parquet"
        subprocess.run([*command, "export", out, "--format", "parquet", "--to", file], check=True)
        runs = runs.from_dict(pyarrow.parquet.read_table(file).to_pydict())
    found: Answers = {}
    for run in runs.sort_values("seed").itertuples():
        objective = run.objective if run.status == "ok" and math.isfinite(run.objective) else None
        found.setdefault(f"{run.solver} on {run.problem}", []).append(objective)
    return found


def answers_under(python: str | Path, name: str, folder: Path) -> Answers:
    folder.mkdir()
    # With a cache of its own, or a report would find the font that fontTools has already cut down.
    variables = os.environ | {"MPLCONFIGDIR": str(folder / "matplotlib")}
    subprocess.run([python, __file__, "--answer", name, folder], check=True, env=variables)
    return json.loads((folder / "answers.json").read_text(encoding="utf-8"))


def pins(name: str) -> list[str]:
    wanted = (Requirement(line) for line in BOUNDS[name])
    return [
        f"{one.name}=={bound.version}"
        for one in wanted
        for bound in one.specifier
        if bound.operator == ">=" and (one.marker is None or one.marker.evaluate())
    ]


def install(name: str, folder: Path) -> Path:
    """A Python that has the extra at its bounds, and everything else at its newest."""
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    project = f"{ROOT}" if name == "base" else f"{ROOT}[{name}]"
    subprocess.run(["uv", "venv", "--quiet", "--python", sys.executable, folder], check=True)
    pip = ["uv", "pip", "install", "--quiet", "--python", folder]
    subprocess.run([*pip, project, *pins(name)], check=True)
    return python


def fault(old: list[Any], new: list[Any]) -> str | None:
    if None in old or None in new:
        return f"{old.count(None)} runs fail at the bound, and {new.count(None)} here"
    changes = differences(old, new)
    if len(changes) > MOST_CHANGED * len(old):
        shift = sum(changes) / len(old)
        return f"{len(changes)} of {len(old)} differ, and the mean objective by {shift:+.3g}"
    return None


def differences(old: list[Any], new: list[Any]) -> list[float]:
    """Those that are more than rounding."""
    pairs = ((a, b) for a, b in zip(old, new, strict=True) if None not in (a, b))
    return [a - b for a, b in pairs if abs(a - b) > 1e-9 * max(abs(a), abs(b))]


def is_sound(name: str) -> bool:
    if not pins(name):
        print(f"{name}: not for this Python")
        return True
    if name not in TRIALS:
        print(f"{name}: FAILS, as it has no trial in this script")
        return False
    heading = f"{name} ({', '.join(pins(name))})"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            old = answers_under(install(name, folder / "venv"), name, folder / "old")
        except subprocess.CalledProcessError:
            print(f"{heading}: FAILS to install or to run; see above", flush=True)
            return False
        new = answers_under(sys.executable, name, folder / "new")
    faults = [f"\n  {case}: {text}" for case in new if (text := fault(old[case], new[case]))]
    changed = sum(len(differences(old[case], new[case])) for case in new)
    counts = f"{changed} of {sum(map(len, new.values()))} answers differ"
    print(f"{heading}: {'FAILS' if faults else 'sound'}; {counts}{''.join(faults)}", flush=True)
    return not faults


def main(arguments: list[str]) -> int:
    if arguments[:1] == ["--answer"]:
        name, folder = arguments[1], Path(arguments[2])
        (folder / "answers.json").write_text(json.dumps(answers(name, folder)), encoding="utf-8")
        return 0
    if unknown := set(arguments) - set(BOUNDS):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from: {', '.join(BOUNDS)}.")
    names = arguments or [name for name in BOUNDS if name not in NOT_BY_DEFAULT]
    verdicts = [is_sound(name) for name in names]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
