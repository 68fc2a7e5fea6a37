"""Reads the functions and classes of a script, a notebook or a closure, which no import finds.

Bytecode differs between Pythons, so a function is known by its source wherever there is one.
"""

import __future__

import ast
import dataclasses
import dis
import enum
import functools
import inspect
import itertools
import linecache
import warnings
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from stochbench._plan import slicing
from stochbench._plan.sources import imported_by
from stochbench._plan.spelling import spellings

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda

_CLASS_MAKERS = ("collections", "dataclasses", "enum", "typing")
_NAMED_TUPLES = ("_asdict", "_make", "_replace")


def steps(code: CodeType) -> list[tuple[str, Any]]:
    """The instructions, with those of the functions inside it."""
    found = (step for one in _nested(code) for step in dis.get_instructions(one))
    return [(i.opname, None if isinstance(i.argval, CodeType) else i.argval) for i in found]


def imports(function: FunctionType) -> Iterator[str]:
    package = function.__globals__.get("__package__") or ""
    found = [step for step in steps(function.__code__) if step[0] != "EXTENDED_ARG"]
    for (_, level), (_, names), (step, module) in zip(found, found[1:], found[2:], strict=False):
        if step == "IMPORT_NAME" and names:
            yield from imported_by(module, level, names, package)
        elif step == "IMPORT_NAME":
            yield module


def source(function: FunctionType) -> str | None:
    """Its arguments and body. None without a source, or if that was edited after it was run."""
    code = function.__code__
    text = "".join(linecache.getlines(code.co_filename))
    flags = code.co_flags & __future__.annotations.compiler_flag
    for tree, twin in _compiled(text, flags):
        if twin.co_qualname == code.co_qualname and _behaviour(twin) == _behaviour(code):
            node = _node_of(twin, tree)
            return None if node is None else _text(node, twin)
    return None


def members(kind: type) -> list[tuple[str, Any]]:
    """What the user wrote in a class, without what Python adds, which varies with its version."""
    own = [(name, one) for name, one in vars(kind).items() if not _is_added(name, one)]
    if issubclass(kind, enum.Enum):
        methods = [(k, v) for k, v in own if k not in kind.__members__ and not _is_enums(k, v)]
        return [*methods, *kind.__members__.items()]
    if dataclasses.is_dataclass(kind):
        for one in dataclasses.fields(kind):
            given = [v for v in (one.default, one.default_factory) if v is not dataclasses.MISSING]
            own.append((one.name, (given, one.init, one.compare, one.kw_only)))
        own.append(("has", [name in vars(kind) for name in ("__eq__", "__lt__", "__setattr__")]))
    return own


def _is_added(name: str, member: Any) -> bool:
    if not name.startswith(("__", "_abc")) and name not in _NAMED_TUPLES:
        return False
    is_method = callable(member) or isinstance(member, classmethod)
    return not is_method or name.startswith("__annotate") or _is_pythons(member)


def _is_enums(name: str, member: Any) -> bool:
    is_reserved = name.startswith("_") and name.endswith("_")
    return is_reserved and (not inspect.isfunction(inspect.unwrap(member)) or _is_pythons(member))


def _is_pythons(member: Any) -> bool:
    function = inspect.unwrap(member)
    if not isinstance(function, FunctionType):
        return inspect.isbuiltin(function) or hasattr(function, "__objclass__")  # written in C
    module = str(function.__globals__.get("__name__"))
    is_generated = function.__code__.co_qualname.startswith("__create_fn__.")  # by dataclasses
    return is_generated or module in _CLASS_MAKERS or module.startswith("namedtuple_")


@functools.lru_cache(maxsize=32)
def _compiled(text: str, flags: int) -> list[tuple[ast.AST, CodeType]]:
    """Each code object in a text, compiled as a script is, and by statement as a notebook is."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
            units = [tree, *(ast.Module([statement], []) for statement in tree.body)]
            codes = [compile(unit, "", "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError):
        return []
    slicing.drop_docstrings(tree)
    return [(tree, one) for code in codes for one in _nested(code)]


def _behaviour(code: CodeType) -> list[object]:
    """All but the line numbers. Constants are compared as text, in which 1 is not 1.0."""
    ordered = [
        (step, sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value))
        for (step, value), after in itertools.pairwise([*steps(code), ("END", None)])
        if after != ("STORE_NAME", "__firstlineno__")
    ]
    return [ordered, [(one.co_varnames, one.co_exceptiontable) for one in _nested(code)]]


def _node_of(code: CodeType, tree: ast.AST) -> Function | None:
    found = None
    for node in ast.walk(tree):
        if isinstance(node, ast.Lambda):
            is_on_its_line = (code.co_name, code.co_firstlineno) == ("<lambda>", node.lineno)
            if is_on_its_line and _holds(node, code):
                found = node  # of several on one line, the innermost comes last
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            first = node.decorator_list[0] if node.decorator_list else node
            if (code.co_name, code.co_firstlineno) == (node.name, first.lineno):
                return node
    return found


def _holds(node: ast.Lambda, code: CodeType) -> bool:
    """Whether the steps lie in its body. Python 3.12 gives no place to those of a constant."""
    body = node.body
    if places := [(line, column) for line, _, column, end in code.co_positions() if line and end]:
        start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
        return any(start <= place < end for place in places)
    _, alone, *_ = _nested(compile(ast.Expression(node), "", "eval", dont_inherit=True))
    return _behaviour(alone) == _behaviour(code)


def _text(node: Function, code: CodeType) -> str:
    """Defaults and decorators are left out, since their values are read."""
    names = inspect.getargs(code)
    body = [node.body] if isinstance(node, ast.Lambda) else node.body
    arguments = f"{names.args} {names.varargs} {names.varkw}"
    return "\n".join([arguments, *(spellings(statement).portable for statement in body)])


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
