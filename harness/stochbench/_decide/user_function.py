"""Calls the function that `minimize` is given, wherever it takes the point, `rng` and `args`."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from stochbench._contract.arrays import Array, show
from stochbench._contract.problem import Simulation
from stochbench._errors import InputError


def as_simulation(f: Callable[..., object], args: Sequence[object]) -> Simulation:
    """`f` as a model: `rng` goes where f names it, and x and `args` fill the other places."""
    extra = tuple(args) if isinstance(args, tuple | list) else (args,)
    try:
        signature = inspect.signature(f)
    except ValueError:  # compiled functions may have no signature
        return lambda x, rng: f(x, *extra)
    call = _caller(f, signature, extra)

    def simulate(x: Array, rng: np.random.Generator) -> object:
        try:
            return call(x, rng)
        except TypeError:  # checked only now, as a decorator may supply arguments itself
            _check_fit(signature, extra)
            raise

    return simulate


def _caller(
    f: Callable[..., object], signature: inspect.Signature, extra: tuple[object, ...]
) -> Callable[[Any, Any], object]:
    parameter = signature.parameters.get("rng")
    if parameter is None:
        return lambda x, rng: f(x, *extra)
    place = list(signature.parameters).index("rng")
    # By keyword, rng would clash with x or one of args if those reach as far as its place.
    reach = len(extra) + 1 if parameter.kind is parameter.POSITIONAL_ONLY else len(extra)
    if parameter.kind is parameter.KEYWORD_ONLY or place > reach:
        return lambda x, rng: f(x, *extra, rng=rng)
    if place == 0:
        return lambda x, rng: f(rng, x, *extra)
    before, after = extra[: place - 1], extra[place - 1 :]
    return lambda x, rng: f(x, *before, rng, *after)


def _check_fit(signature: inspect.Signature, extra: tuple[object, ...]) -> None:
    try:
        _caller(signature.bind, signature, extra)(None, None)
    except TypeError as error:
        raise InputError(
            f"f{signature} cannot be called with a point and args={show(extra)}: {error}. "
            "Give one value in args for each parameter of f other than the point and rng."
        ) from None
