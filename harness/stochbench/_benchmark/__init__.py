"""Comparing solvers: `run`, and the results that it gives."""
