"""The geometry that the local solvers share."""
