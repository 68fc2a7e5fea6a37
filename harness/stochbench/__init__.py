"""stochbench: which optimizer ends closest to the optimum of a noisy problem, and how surely?"""

import importlib
from typing import TYPE_CHECKING, Any

from stochbench._contract.noise import Noise
from stochbench._contract.problem import Problem, Requirement
from stochbench._contract.space import Space
from stochbench._contract.task import Task
from stochbench._errors import InputError
from stochbench._plugins.definition import Definition, noise, problem, solver, study
from stochbench._plugins.hooks import hookimpl
from stochbench._plugins.parameters import Range

if TYPE_CHECKING:
    from stochbench import stats
    from stochbench._api.checking.check import check
    from stochbench._api.evaluation.evaluate import evaluate
    from stochbench._api.evaluation.kkt import kkt
    from stochbench._api.minimize import minimize
    from stochbench._api.reproducing.reproduction import Comparison, Reproduction
    from stochbench._api.results import Results, load
    from stochbench._api.run import run
    from stochbench._api.wrappers import from_ask_tell, from_scipy

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Definition",
    "InputError",
    "Noise",
    "Problem",
    "Range",
    "Reproduction",
    "Requirement",
    "Results",
    "Space",
    "Task",
    "check",
    "evaluate",
    "from_ask_tell",
    "from_scipy",
    "hookimpl",
    "kkt",
    "load",
    "minimize",
    "noise",
    "problem",
    "run",
    "solver",
    "stats",
    "study",
]

# These need pandas, scipy or matplotlib, so they load on first use.
_LAZY = {
    "Comparison": "reproducing.reproduction",
    "Reproduction": "reproducing.reproduction",
    "Results": "results",
    "check": "checking.check",
    "evaluate": "evaluation.evaluate",
    "from_ask_tell": "wrappers",
    "from_scipy": "wrappers",
    "kkt": "evaluation.kkt",
    "load": "results",
    "minimize": "minimize",
    "run": "run",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "stats":
            return importlib.import_module("stochbench.stats")
        if name in _LAZY:
            return getattr(importlib.import_module(f"stochbench._api.{_LAZY[name]}"), name)
        raise AttributeError(f"module 'stochbench' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
