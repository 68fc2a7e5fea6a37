"""Brea's linearly constrained Nelder-Mead method."""

from stochbench_solvers.nelder_mead.method import nelder_mead

__all__ = ["nelder_mead"]
