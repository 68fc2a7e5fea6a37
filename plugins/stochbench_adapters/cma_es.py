"""CMA-ES from the `cma` package, with its noise handler and restarts of growing population."""

import itertools
import math
from collections import deque
from typing import Annotated, Any

import numpy as np

import stochbench as sb
from stochbench_adapters._cube import Array, Count, Cube, drive

_GENERATIONS_PER_VARIABLE = 20
_GENERATIONS_COMPARED = 10


@sb.solver("cma", needs={"cma": 'pip install "cma>=4.0"'})
def cma_es(
    task: sb.Task,
    *,
    sigma: Annotated[float, sb.Range(above=0, at_most=1)] = 0.2,
    population: Annotated[int, sb.Range(at_least=4)] | None = None,
    noise_handling: bool = True,
    max_replications: Count = 100,
) -> None:
    """CMA-ES (the cma package) with noise handling and restarts; answers its distribution's mean.

    sigma: the first step size, as a share of each variable's range.
    population: the first population; each restart doubles it. By default it grows with the budget
        under noise, and is the library's own without.
    noise_handling: use the library's NoiseHandler if the problem is noisy.
    max_replications: the most observations that the handler may average at a point.
    """

    def search(cube: Cube) -> None:
        size = population or _population(cube)
        most = max_replications if noise_handling and cube.noisy else 0
        start, record = cube.start, math.inf
        for restarts in itertools.count():
            task.note(restarts=restarts)
            level = _evolve(_Coordinates(cube), start, sigma, size << restarts, most, record)
            start, record = cube.random(), min(record, level)

    drive(task, search)


def _population(cube: Cube) -> int:
    """The library's usual size or, under noise, a larger one that the budget can afford."""
    usual = 4 + int(3 * math.log(max(cube.dim, 2)))
    return (
        max(usual, cube.task.budget // (_GENERATIONS_PER_VARIABLE * (cube.dim + 2)))
        if cube.noisy
        else usual
    )


class _Coordinates:
    """The cube as cma needs it: grids as whole numbers, and an idle second variable beside one."""

    def __init__(self, cube: Cube) -> None:
        self.cube = cube
        levels = np.append(cube.levels, [0] if cube.dim == 1 else [])
        self.integers = np.flatnonzero(levels).tolist()
        self.width = np.maximum(levels, 1)
        self.lower = np.where(levels > 0, -0.5, 0)

    def from_cube(self, u: Array) -> Array:
        return np.asarray(self.lower + self.width * np.resize(u, len(self.width)))

    def to_cube(self, z: Array) -> Array:
        return np.asarray((z - self.lower) / self.width)[: self.cube.dim]


def _evolve(
    axes: _Coordinates, start: Array, sigma: float, size: int, most: int, record: float
) -> float:
    """One run, and the level that it reached. It recommends only while it beats the `record`."""
    import cma

    cube = axes.cube
    strategy = cma.CMAEvolutionStrategy(axes.from_cube(start), sigma, _options(axes, size))
    handler = cma.NoiseHandler(strategy.N, maxevals=[1, 1, most] if most else 0, aggregate=np.mean)
    recent: deque[float] = deque(maxlen=_GENERATIONS_COMPARED)

    def observe(z: Array) -> float:
        return cube.average(axes.to_cube(z), int(handler.evaluations))

    while True:
        points = strategy.ask()
        values = [observe(z) for z in points]
        strategy.tell(points, values)
        recent.append(float(np.median(values)))
        level = sum(recent) / len(recent)
        if level < record:
            cube.recommend(axes.to_cube(strategy.result.xfavorite))
        if strategy.stop():
            return level
        strategy.sigma *= handler(
            points, values, lambda z: cube.average(axes.to_cube(z)), strategy.ask
        )


def _options(axes: _Coordinates, size: int) -> dict[str, Any]:
    rng = axes.cube.task.rng
    return {
        "bounds": [axes.lower, axes.lower + axes.width],
        "CMA_stds": axes.width,
        "integer_variables": axes.integers,
        "popsize": size,
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": math.nan,  # any other value resets numpy's global generator
        "signals_filename": "",
        "tolfacupx": math.inf,  # as in cma.fmin: the noise handler raises the step size on purpose
        "verbose": -9,  # which also stops it writing files
    }
