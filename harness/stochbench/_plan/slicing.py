"""The part of a module that one of its names depends on.

Two solvers may share a file, and editing one should not make the other's runs stale. Where it is
unclear whether a statement matters, it counts.
"""

import ast
import functools
import warnings

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@functools.lru_cache(maxsize=256)
def statements(text: bytes) -> list[ast.stmt]:
    """What a module runs when it is imported for its definitions, without docstrings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text)
    except (SyntaxError, ValueError):  # the import will fail and say so; any edit must still count
        return [ast.Expr(ast.Constant(text))]
    for node in ast.walk(tree):
        if isinstance(node, (*_DEFINITIONS, ast.Module)) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    kept = []
    for node in tree.body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            kept += node.orelse
        elif isinstance(node, ast.Expr | ast.Assign) and _starts_experiment(node.value):
            break
        else:
            kept.append(node)
    return kept


def needed_by(name: str, body: list[ast.stmt]) -> list[ast.stmt]:
    bound = [_names_bound(node) for node in body]
    if not any(names and name in names for names in bound):
        return body
    needed, chosen = {name}, set[int]()
    while fresh := {n for n, names in enumerate(bound) if not names or names & needed} - chosen:
        chosen |= fresh
        used = (node for n in fresh for node in ast.walk(body[n]))
        needed |= {node.id for node in used if isinstance(node, ast.Name)}
    return [body[n] for n in sorted(chosen)]


def _starts_experiment(node: ast.expr) -> bool:
    return ast.unparse(node).startswith(("sb.run(", "stochbench.run("))


def _names_bound(node: ast.stmt) -> set[str]:
    """The names that a statement does nothing but bind; none if it may do more."""
    if isinstance(node, _DEFINITIONS):
        registers = any("register" in ast.unparse(item) for item in node.decorator_list)
        return set() if registers else {node.name}
    if isinstance(node, ast.Import | ast.ImportFrom):
        return {(alias.asname or alias.name).partition(".")[0] for alias in node.names} - {"*"}
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        names = [target.id for target in targets if isinstance(target, ast.Name)]
        return set(names) if len(names) == len(targets) else set()
    return set()
