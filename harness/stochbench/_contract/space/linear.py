"""Reads linear constraints that are written with names. They are parsed, and never evaluated."""

import ast
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochbench._contract.arrays import Array, show
from stochbench._contract.space.mappings import nested
from stochbench._contract.space.variables import Variable
from stochbench._errors import InputError, suggestion
from stochbench._text.value_text import abridged

_SIGNS = str.maketrans({"\u2264": "<=", "\u2265": ">=", "\u2212": "-", "\u00d7": "*"})
_FORM = "Write it like 'day + 2*night <= 20', with <=, >= or ==."
_NOT_LINEAR = (
    "It is not linear: variables can only be added, subtracted and scaled by numbers. "
    "Give any other condition as an sb.Requirement."
)


class Constraint(NamedTuple):
    """`row @ x >= limit`, or `row @ x == limit`, and the text that it came from."""

    text: str
    row: tuple[float, ...]
    limit: float
    equality: bool
    element: int | None = None  # which one it is, of a comparison between vectors

    @property
    def name(self) -> str:
        """Its text, told apart from that of the other elements."""
        return self.text if self.element is None else f"{self.text} (at {self.element})"


def read_constraints(text: str, variables: Sequence[Variable]) -> list[Constraint]:
    """A constraint for each comparison and element. `text` may be a chain: `2 <= a + b <= 8`."""
    if not isinstance(text, str):
        raise InputError(f"A constraint must be text, not {show(text)}. {_FORM}")
    try:
        return _Reader(variables).read(text)
    except InputError as error:
        cause = str(error)
    except (RecursionError, MemoryError):  # the second is how Python's parser says so
        cause = "It is too long, or nested too deeply. Simplify it, or give the space A and b."
    raise InputError(f"Cannot use the constraint '{abridged(text)}'. {cause}")


class _Reader:
    """A side of a comparison is read as an array: a factor for each variable, then a constant.

    A side that is a vector has such a row for each element.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self._variables = variables
        places = nested(variables, range(len(variables)))
        # Python's parser gets stand-ins, since a name may be `lambda` or hold a space.
        self._stand_ins = {name: f"_{index}_" for index, name in enumerate(places)}
        self._places = {self._stand_ins[name]: np.array(own) for name, own in places.items()}

    def read(self, text: str) -> list[Constraint]:
        tree = self._parse(text)
        if not isinstance(tree, ast.Compare) or len(tree.ops) != len(_links(text)):
            raise InputError(_FORM)
        with np.errstate(all="ignore"):  # what is not finite is refused below
            sides = [self._side(node) for node in (tree.left, *tree.comparators)]
            links = zip(_links(text), tree.ops, sides, sides[1:], strict=False)
            return [one for link in links for one in self._compare(*link)]

    def _parse(self, text: str) -> ast.expr:
        stand_ins, source = self._stand_ins, text
        normal = {_normal_letters(name): stand_in for name, stand_in in stand_ins.items()}
        if len(normal) == len(stand_ins):  # else only their exact spelling tells two names apart
            stand_ins, source = normal, _normal_letters(text)
        names = "|".join(map(re.escape, sorted(stand_ins, key=len, reverse=True)))
        pattern = rf"(?<![\w.])(?!(?:sum|mean)\s*\()(?:{names})(?!\w)"
        source = re.sub(pattern, lambda m: stand_ins[m[0]], source)
        if "#" in source:  # Python would drop the rest as a comment
            raise InputError(_FORM)
        source = re.sub(r"(?<![<>=!])=(?!=)", "==", source.translate(_SIGNS))
        try:
            return ast.parse(" ".join(source.split()), mode="eval").body
        except (SyntaxError, ValueError):
            raise InputError(_FORM) from None

    def _compare(self, text: str, sign: ast.cmpop, left: Array, right: Array) -> list[Constraint]:
        if not isinstance(sign, ast.LtE | ast.GtE | ast.Eq | ast.Lt | ast.Gt):
            raise InputError(_FORM)
        difference = _sum(left, -right)
        if not np.isfinite(difference).all():
            raise InputError("It divides by zero, or a number in it is too large.")
        if _is_constant(difference):
            raise InputError("It depends on no variable.")
        if isinstance(sign, ast.LtE | ast.Lt):
            difference = -difference
        if difference.ndim == 1:
            return [self._constraint(text, sign, difference)]
        each = (self._constraint(text, sign, row, i) for i, row in enumerate(difference))
        return [one for one in each if not _always_holds(one)]

    def _constraint(
        self, text: str, sign: ast.cmpop, difference: Array, element: int | None = None
    ) -> Constraint:
        row, limit = (difference[:-1] + 0.0).tolist(), 0.0 - float(difference[-1])
        if isinstance(sign, ast.Lt | ast.Gt):
            if any(a % 1 or (a and not v.whole) for a, v in zip(row, self._variables, strict=True)):
                raise InputError("Only whole numbers can take < or >. Write <= or >=.")
            limit = math.floor(limit) + 1.0
        return Constraint(text, tuple(row), limit, isinstance(sign, ast.Eq), element)

    def _side(self, node: ast.expr) -> Array:
        total = np.zeros(len(self._variables) + 1)
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self._side(node.right)
            total = _sum(total, term if isinstance(node.op, ast.Add) else -term)
            node = node.left  # a loop, so that a long sum needs no deep recursion
        return _sum(total, self._term(node))

    def _term(self, node: ast.expr) -> Array:
        term = np.zeros(len(self._variables) + 1)
        match node:
            case ast.Constant(value=int() | float() as number):
                term[-1] = number if abs(number) < 1e308 else math.inf
            case ast.Name(id=name):
                term = np.equal.outer(self._place(name), np.arange(len(term))).astype(float)
            case ast.UnaryOp(op=ast.UAdd() | ast.USub() as sign):
                term = self._side(node.operand) * (1 if isinstance(sign, ast.UAdd) else -1)
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                term = _product(self._side(node.left), node.op, self._side(node.right))
            case ast.BinOp(op=ast.MatMult()):
                left, right = self._vector(node.left, "@"), self._vector(node.right, "@")
                term = _product(left, ast.Mult(), right).sum(axis=0)
            case ast.List(elts=[_, *_] as items):
                term = _listed(list(map(self._side, items)))
            case ast.Subscript():
                vector = self._vector(node.value, "An index")
                term = vector[_selection(node.slice, len(vector))]
            case ast.Call(func=ast.Name(id="sum" | "mean" as name), args=[only], keywords=[]):
                term = (np.sum if name == "sum" else np.mean)(self._vector(only, name), axis=0)
            case ast.Call(func=ast.Name(id="sum" | "mean" as name)):
                raise InputError(f"{name} takes one vector, as in {name}(staff[8:17]).")
            case _:
                self._refuse_choices(node)
                raise InputError(_NOT_LINEAR)
        return term

    def _vector(self, node: ast.expr, user: str) -> Array:
        if isinstance(node, ast.GeneratorExp | ast.ListComp) or (side := self._side(node)).ndim < 2:
            raise InputError(
                f"{user} needs a vector: a variable with a size, a slice such as staff[8:17], or "
                "a list such as [a, b]."
            )
        return side

    def _refuse_choices(self, node: ast.expr) -> None:
        for part in ast.walk(node):
            if isinstance(part, ast.Name) and part.id in self._places:
                self._place(part.id)

    def _place(self, name: str) -> NDArray[np.intp]:
        """That of a variable among the coordinates, or those of a vector's elements."""
        if name not in self._places:
            raise InputError(
                f"There is no variable '{name}'.{suggestion(name, self._stand_ins)} "
                "Write a constant as a number, with an f-string if need be."
            )
        variable = self._variables[self._places[name].flat[0]]
        called = variable.vector or variable.name
        if variable.options:
            raise InputError(
                f"{called} is a Choice, whose options have no order or size. Make it an "
                "Integer, or give the condition as an sb.Requirement."
            )
        if variable.log:
            raise InputError(
                f"{called} is on a log scale, where the constraint is not linear. Drop "
                "log=True, or give the condition as an sb.Requirement."
            )
        return self._places[name]


def _normal_letters(text: str) -> str:
    """Python turns a micro sign in `Space.of(...)` into a mu. Digits stay: 10² is not 102."""
    if text.isascii():
        return text
    letters = (unicodedata.normalize("NFKC", c) if c.isalpha() else c for c in text)
    return unicodedata.normalize("NFC", "".join(letters))


def _links(text: str) -> list[str]:
    """The text of each comparison in a chain."""
    parts = re.split("([<>=]=?|[\u2264\u2265])", text)
    return ["".join(parts[i : i + 3]).strip() for i in range(0, len(parts) - 1, 2)]


def _always_holds(one: Constraint) -> bool:
    """An element whose factors are all 0 may; if it never does, that is an error."""
    if any(one.row):
        return False
    if one.limit > 0 or (one.equality and one.limit):
        raise InputError(f"Its element {one.element} depends on no variable, and never holds.")
    return True


def _is_constant(side: Array) -> bool:
    return not side[..., :-1].any()


def _check_sizes(left: Array, right: Array) -> None:
    if left.ndim == right.ndim == 2 and len(left) != len(right):
        sizes = sorted(map(len, (left, right)))
        raise InputError(f"It pairs vectors of {sizes[0]} and {sizes[1]} elements. Slice one.")


def _sum(left: Array, right: Array) -> Array:
    _check_sizes(left, right)
    return left + right


def _product(left: Array, sign: ast.operator, right: Array) -> Array:
    _check_sizes(left, right)
    if _is_constant(right):
        factor = right[..., -1:]
        return np.asarray(left * factor if isinstance(sign, ast.Mult) else left / factor)
    if isinstance(sign, ast.Mult) and _is_constant(left):
        return np.asarray(right * left[..., -1:])
    raise InputError(_NOT_LINEAR)


def _listed(items: list[Array]) -> Array:
    if any(item.ndim > 1 for item in items):
        raise InputError("A list holds numbers and single variables, and no vectors.")
    return np.array(items)


def _selection(node: ast.expr, size: int) -> int | slice | list[int]:
    """As in Python, but a slice beyond an end is refused: it may have been counted from 1."""
    if isinstance(node, ast.List) and node.elts:
        return [_index(item, size, size - 1) for item in node.elts]
    if not isinstance(node, ast.Slice):
        return _index(node, size, size - 1)
    parts = (
        _index(one, size, size) if one else None for one in (node.lower, node.upper, node.step)
    )
    chosen = slice(*parts)
    if chosen.step == 0 or not range(size)[chosen]:
        raise InputError(f"The slice {ast.unparse(node)} is empty. Add two sums to wrap around.")
    return chosen


def _index(node: ast.expr, size: int, most: int) -> int:
    text = ast.unparse(node)
    if not re.fullmatch(r"[+-]?\d+", text):
        raise InputError("An index is a whole number, a list of them, or a slice such as 8:17.")
    if not -size <= int(text) <= most:
        raise InputError(f"The index {text} is out of range: the elements are 0 to {size - 1}.")
    return int(text)
