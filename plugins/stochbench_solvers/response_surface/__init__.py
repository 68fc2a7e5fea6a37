"""Response surface methodology."""

from stochbench_solvers.response_surface.method import response_surface

__all__ = ["response_surface"]
