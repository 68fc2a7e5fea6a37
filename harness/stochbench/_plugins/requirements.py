"""Tells the user which solvers take problems with requirements."""

from stochbench._plugins.registry import Registry


def requirements_hint(registry: Registry) -> str:
    """A sentence that names them, to follow any message that a solver skips such a problem."""
    names = [solver.name for solver in registry.definitions("solver") if solver.takes_requirements]
    return f"Solvers that take requirements: {', '.join(names) or 'none is installed'}."
