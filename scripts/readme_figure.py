"""Draws the README's figure: one problem of the default comparison."""

from pathlib import Path

import stochbench as sb

SOLVERS = ["nelder-mead", "nested-partitions", "random-local", "scatter-search", "ocba"]

if __name__ == "__main__":
    results = sb.run("goldstein-price:shift=true", SOLVERS, noise=[0.1, 1, 10], seeds=30)
    path = Path(__file__).parent.parent / "docs" / "distribution.png"
    results.figure("distribution").savefig(path, dpi=110)
