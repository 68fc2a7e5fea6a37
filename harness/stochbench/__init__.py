"""stochbench: which optimizer ends closest to the optimum of a noisy problem, and how surely?"""

import importlib
from typing import TYPE_CHECKING, Any

from stochbench import _version
from stochbench._contract.goals import Requirement
from stochbench._contract.measures import CVaR, Quantile, Ratio
from stochbench._contract.noise import Noise
from stochbench._contract.problem import Problem
from stochbench._contract.space.kinds import Choice, Integer, Real
from stochbench._contract.space.space import Space
from stochbench._contract.task import Task
from stochbench._errors import InputError
from stochbench._plugins.decorators import noise, problem, solver, study
from stochbench._plugins.definition import Definition
from stochbench._plugins.hooks import hookimpl
from stochbench._plugins.parameters import Range
from stochbench._plugins.suite import Suite

if TYPE_CHECKING:
    from stochbench import stats
    from stochbench._authoring.checking.check import check
    from stochbench._authoring.wrappers import from_ask_tell, from_scipy
    from stochbench._benchmark.importing.runs import import_runs
    from stochbench._benchmark.results import Results, load
    from stochbench._benchmark.run import run
    from stochbench._benchmark.tuning.tune import tune
    from stochbench._decide.evaluation.evaluate import evaluate
    from stochbench._decide.minimize import minimize
    from stochbench._decide.optimality.kkt import kkt
    from stochbench._decide.optimization.optimize import optimize
    from stochbench._decide.selection.select import select
    from stochbench._papers.reproduction import Comparison, Reproduction

__version__ = _version.VERSION

__all__ = [
    "CVaR",
    "Choice",
    "Comparison",
    "Definition",
    "InputError",
    "Integer",
    "Noise",
    "Problem",
    "Quantile",
    "Range",
    "Ratio",
    "Real",
    "Reproduction",
    "Requirement",
    "Results",
    "Space",
    "Suite",
    "Task",
    "check",
    "evaluate",
    "from_ask_tell",
    "from_scipy",
    "hookimpl",
    "import_runs",
    "kkt",
    "load",
    "minimize",
    "noise",
    "optimize",
    "problem",
    "run",
    "select",
    "solver",
    "stats",
    "study",
    "tune",
]

# These need pandas, scipy or matplotlib, so they load on first use.
_LAZY = {
    "Comparison": "_papers.reproduction",
    "Reproduction": "_papers.reproduction",
    "Results": "_benchmark.results",
    "check": "_authoring.checking.check",
    "evaluate": "_decide.evaluation.evaluate",
    "from_ask_tell": "_authoring.wrappers",
    "from_scipy": "_authoring.wrappers",
    "import_runs": "_benchmark.importing.runs",
    "kkt": "_decide.optimality.kkt",
    "load": "_benchmark.results",
    "minimize": "_decide.minimize",
    "optimize": "_decide.optimization.optimize",
    "run": "_benchmark.run",
    "tune": "_benchmark.tuning.tune",
    "select": "_decide.selection.select",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "stats":
            return importlib.import_module("stochbench.stats")
        if name in _LAZY:
            return getattr(importlib.import_module(f"stochbench.{_LAZY[name]}"), name)
        raise AttributeError(f"module 'stochbench' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
