"""`evaluate` and `kkt`: the study of chosen points, outside any run."""
