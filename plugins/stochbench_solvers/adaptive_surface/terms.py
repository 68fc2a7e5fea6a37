"""The terms of a polynomial model, in blocks from the plainest to the finest.

In a round design, the only terms of high degree that bias the slope at the centre are the radial
ones, z_i |z|^2k. There are few of them, so they come before the rest of their degree, and are
there in dimensions where the rest would be too many.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench_solvers._types import Array

Indices = NDArray[np.intp]
Term = tuple[int, ...]  # its factors: a coordinate's index, _SQUARE or _ONE
_SQUARE, _ONE = -2, -1  # |z|^2 and 1
_HIGHEST_DEGREE = 7
_FEW = 20  # points, below which one large temporary array is quicker than a loop


class Block(NamedTuple):
    """Terms of one degree that are tested and shrunk together."""

    span: slice
    degree: int


@dataclass(frozen=True)
class Terms:
    """factors: a row for each term. blocks: their groups, the linear one first."""

    dim: int
    factors: Indices
    blocks: tuple[Block, ...]

    def __len__(self) -> int:
        return len(self.factors)

    def up_to(self, degree: int) -> int:
        """The number of terms of at most this degree, which is 1 or 2."""
        return max(int(block.span.stop) for block in self.blocks if block.degree <= degree)

    def at(self, z: Array) -> Array:
        """A row for each term and a column for each row of `z`."""
        values = np.ones((self.dim + 2, len(z)))
        values[:_SQUARE], values[_SQUARE] = z.T, (z * z).sum(axis=1)
        if len(z) < _FEW:
            return np.asarray(values[self.factors.T].prod(axis=0))
        products = values[self.factors[:, 0]]
        for column in self.factors.T[1:]:
            products *= values[column]
        return products

    def gradient(self, z: Array, coefficients: Array) -> Array:
        """At one point, of the polynomial in each column of `coefficients`, in rows."""
        values = np.append(z, [float(z @ z), 1.0])
        terms, (factor,), rest = self._once
        parts = coefficients[terms].T * values[rest].prod(axis=0)
        slopes = np.array([np.bincount(factor, part, self.dim + 1) for part in parts])
        return np.asarray(slopes[:, :-1] + 2 * slopes[:, -1:] * z)

    def hessian(self, z: Array, coefficients: Array) -> Array:
        """At one point, of one polynomial. |z|^2 is a variable first, then the chain rule."""
        values, size = np.append(z, [float(z @ z), 1.0]), self.dim + 1
        terms, (factor,), rest = self._once
        radial = (coefficients[terms] * values[rest].prod(axis=0))[factor == self.dim].sum()
        terms, (first, second), rest = self._twice
        parts = coefficients[terms] * values[rest].prod(axis=0)
        half = np.bincount(first * size + second, parts, size * size).reshape(size, size)
        chain = np.vstack([np.eye(self.dim), 2 * z])
        return np.asarray(chain.T @ (half + half.T) @ chain + 2 * radial * np.eye(self.dim))

    @functools.cached_property
    def _once(self) -> tuple[Indices, Indices, Indices]:
        return self._product_rule(1)

    @functools.cached_property
    def _twice(self) -> tuple[Indices, Indices, Indices]:
        return self._product_rule(2)

    def _product_rule(self, order: int) -> tuple[Indices, Indices, Indices]:
        """For each way to take `order` factors from a term: the term, those factors, the rest."""
        slots = range(self.factors.shape[1])
        ways = [
            [*taken, *(slot for slot in slots if slot not in taken)]
            for taken in itertools.combinations(slots, order)
        ]
        factors = self.factors[:, ways] % (self.dim + 2)
        terms, way = np.nonzero((factors[:, :, :order] <= self.dim).all(axis=2))
        taken, rest = np.split(factors[terms, way].T, [order])
        return terms, taken, rest


@functools.lru_cache(maxsize=256)
def richest_terms(dim: int, most: int) -> Terms:
    """As many blocks as fit in `most` terms; the linear ones always."""
    chosen: list[Term] = [(), *((i,) for i in range(dim))]
    blocks = [Block(slice(0, len(chosen)), 1)]
    complete = 1  # the degree up to which no term is missing
    for degree in range(2, _HIGHEST_DEGREE + 1):
        if degree > (5 if complete == 2 else complete + 2 - (complete == 1)):
            break
        for block in _blocks(dim, degree, complete == degree - 1, most):
            if len(chosen) + len(block) > most:
                break
            if block:
                blocks.append(Block(slice(len(chosen), len(chosen) + len(block)), degree))
                chosen += block
        else:
            complete += complete == degree - 1 and math.comb(dim + degree, dim) <= len(chosen)
    width = max(2, *map(len, chosen))
    factors = np.array([term + (_ONE,) * (width - len(term)) for term in chosen])
    return Terms(dim, factors, tuple(blocks))


def _blocks(dim: int, degree: int, whole: bool, most: int) -> Iterator[list[Term]]:
    """The radial terms of a degree, and then if `whole` the others."""
    squares = (_SQUARE,) * (degree // 2)
    leaders = range(dim) if degree % 2 else range(1)
    yield [(i, *squares) if degree % 2 else squares for i in leaders]
    if degree == 2:
        yield [(i, i) for i in range(1, dim)]
        yield list(itertools.islice(itertools.combinations(range(dim), 2), most))
    elif whole and degree < _HIGHEST_DEGREE and math.comb(dim + degree, dim) <= most:
        replaced = {(i,) * degree for i in leaders}  # the radial terms stand in for these
        every = itertools.combinations_with_replacement(range(dim), degree)
        yield [term for term in every if term not in replaced]
