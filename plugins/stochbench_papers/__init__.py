"""Registers every definition in this package's modules."""

import importlib
import logging
import pkgutil
from pathlib import Path

import stochbench as sb


def _declared(kind: str) -> list[sb.Definition]:
    found: list[sb.Definition] = []
    for entry in pkgutil.iter_modules(__path__, f"{__name__}."):
        try:
            module = importlib.import_module(entry.name)
        except Exception as error:
            logging.getLogger("stochbench").warning("%s failed to load: %r", entry.name, error)
            continue
        found += [d for d in vars(module).values() if isinstance(d, sb.Definition)]
    return [d for d in found if d.kind == kind and d.module.startswith(__name__)]


@sb.hookimpl
def stochbench_problems() -> list[sb.Definition]:
    return _declared("problem")


@sb.hookimpl
def stochbench_solvers() -> list[sb.Definition]:
    return _declared("solver")


@sb.hookimpl
def stochbench_noise_models() -> list[sb.Definition]:
    return _declared("noise model")


@sb.hookimpl
def stochbench_studies() -> list[sb.Definition]:
    return _declared("study")


@sb.hookimpl
def stochbench_default_experiment() -> Path:
    return Path(__file__).with_name("default.toml")
