"""Code without a file, whose fingerprints are read from live objects of the core and of numpy."""

CELLS = """
import numpy as np
from scipy.optimize import minimize
import stochbench as sb

WEIGHTS = np.array([1.0, 2.0])
BOX = sb.Space([0, 0], [1, 1])
CUT = sb.Space([0, 0], [9, 9], step=1, A=[[1, -1]], b=[1])
bare = sb.Problem(BOX, simulate=lambda x, rng: WEIGHTS @ x, start=[0, 0])
batched = sb.Problem(CUT, simulate_batch=lambda rows, rng: rows, optimum=[1, 0],
                     requirements=[sb.Requirement("second", upper=3)])
declared = sb.problem("declared")(lambda size=2: sb.Problem(BOX, mean=lambda x: size * x[0]))
spelt = declared.using(size=2)
powell = sb.from_scipy("powell", minimize, method="Powell")
asking = sb.from_ask_tell("asking", lambda task: None)
"""
KINDS = {"problem": ("bare", "batched", "declared", "spelt"), "solver": ("powell", "asking")}


def specs(registry):
    """Each item by name, from a fresh run of the cells."""
    for kind, names in KINDS.items():
        for name in names:
            scope = {"__name__": "__main__"}
            exec(CELLS, scope)
            yield name, registry.resolve(kind, scope[name])
