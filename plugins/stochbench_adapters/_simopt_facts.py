"""What SimOpt's problems do not state as data: boxes, grids, constraints and exact answers."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

import stochbench as sb
from stochbench_adapters import _simopt_network as network
from stochbench_adapters._cube import Array

# Ours, where SimOpt has none. Each box holds SimOpt's start.
_LOWER = {"EXAMPLE-1": -4}  # off centre, so that the midpoint is not the optimum
_UPPER: dict[str, float | list[float]] = {
    "CNTNEWS-1": 1,
    "DUALSOURCING-1": 150,
    "DYNAMNEWS-1": 30,
    "EXAMPLE-1": 6,
    "FACSIZE-1": 1000,
    "FACSIZE-2": 500,
    "FIXEDSAN-1": 25,
    "IRONORE-1": [200, 10_000, 200, 200],
    "IRONORECONT-1": 200,
    "MM1-1": 15,
    "RMITD-1": 300,
    "SAN-1": 25,
    "SSCONT-1": 2000,
}
# Where factors make a system larger, these take over. At the default factors, none is above ours.
_GROWN: dict[str, Callable[[dict[str, Any]], Any]] = {
    "CNTNEWS-1": lambda f: 3 * _newsvendor(f)[1][0],
    "DUALSOURCING-1": lambda f: np.ceil((f["mu"] + 2 * f["st_dev"]) * (f["lead_reg"] + 1)),
    "DYNAMNEWS-1": lambda f: f["num_customer"],
    "FACSIZE-1": lambda f: max(f["mean_vec"]) + 20 * np.sqrt(np.max(f["cov"])),
    "FACSIZE-2": lambda f: [f["installation_budget"] / (c or 1) for c in f["installation_costs"]],
    "FIXEDSAN-1": lambda f: 25 * np.sqrt(max(f["arc_costs"])),
    "IRONORE-1": lambda f: [f["max_price"], f["capacity"], f["max_price"], f["max_price"]],
    "IRONORECONT-1": lambda f: f["max_price"],
    "MM1-1": lambda f: 10 * f["lambda"],
    "RMITD-1": lambda f: np.ceil(3 * sum(f["demand_means"])),
    "SAN-1": lambda f: 25 * np.sqrt(max(f["arc_costs"])),
    "SSCONT-1": lambda f: 20 * f["demand_mean"] * (f["lead_mean"] + 1) / 7,
    "TABLEALLOCATION-1": lambda f: f["capacity"] // np.array(f["table_cap"]),
}
_STRICTLY_POSITIVE = {"CHESS-1", "CNTNEWS-1", "DYNAMNEWS-1"}
_LEAST_POSITIVE = 1e-6
_QUADRATURE_HOLDS = (5, 100)  # for a smaller shape, the pole at 0 spoils it


def limits(source: Any) -> tuple[Array, Array]:
    """SimOpt's own bounds, which may be infinite."""
    lower, upper = np.array([source.lower_bounds, source.upper_bounds], float)
    if source.name in _STRICTLY_POSITIVE:
        lower = np.maximum(lower, _LEAST_POSITIVE)
    return lower, upper


def box(source: Any) -> tuple[Array, Array]:
    """The default bounds."""
    lower, upper = limits(source)
    ours = np.array(_UPPER.get(source.name, 0))
    if source.name in _GROWN:
        ours = np.maximum(ours, _GROWN[source.name](source.factors | source.model.factors))
    return (
        np.where(np.isfinite(lower), lower, _LOWER.get(source.name, -np.inf)),
        np.where(np.isfinite(upper), upper, ours),
    )


def steps(source: Any) -> list[int]:
    if source.name == "IRONORE-1":  # three prices and a number of units
        return [0, 1, 0, 0]
    return [int(source.variable_type.name == "DISCRETE")] * int(source.dim)


def count_of_requirements(source: Any) -> int:
    if source.name == "SAN-2":  # SimOpt's count stays at that of the default factors
        return len(source.factors["constraint_nodes"])
    return int(source.n_stochastic_constraints)


def linear_constraints(source: Any) -> dict[str, Any]:
    """Its `check_deterministic_constraints` as arguments of a Space."""
    factors = source.factors | source.model.factors
    ones, eye = np.ones(source.dim), np.eye(source.dim)
    match source.name:
        case "AMUSEMENTPARK-1":
            return _at_most(ones, factors["park_capacity"])
        case "FACSIZE-2":
            return _at_most(factors["installation_costs"], factors["installation_budget"])
        case "TABLEALLOCATION-1":
            return _at_most(factors["table_cap"], factors["capacity"])
        case "NETWORK-1":
            return {"A_eq": [ones], "b_eq": [1]}
        case "RMITD-1":
            return {"A": eye[:-1] - eye[1:], "b": np.zeros(source.dim - 1)}
    if source.constraint_type.name == "DETERMINISTIC":
        raise sb.InputError(f"SimOpt's {source.name} has constraints that are not known as linear.")
    return {}


def _at_most(weights: Any, limit: float) -> dict[str, Any]:
    return {"A": [-np.array(weights)], "b": [-limit]}


def exact(source: Any) -> tuple[Callable[[Array], float] | None, Any]:
    """The exact mean and the optimum, each None where it is unknown."""
    factors, optimum = source.model.factors, source.optimal_solution
    match source.name:
        case "EXAMPLE-1" | "EXAMPLE-2":
            return lambda x: float(np.square(np.subtract(x, optimum)).sum()), optimum
        case "CNTNEWS-1":
            return _newsvendor(factors)
        case "PARAMESTI-1" if factors["xstar"][1] <= 1:  # the mean is infinite
            return None, None
        case "PARAMESTI-1" if _QUADRATURE_HOLDS[0] <= factors["xstar"][1] <= _QUADRATURE_HOLDS[1]:
            return functools.partial(_log_likelihood, factors["xstar"]), optimum
        case "SAN-1":
            return network.exact(factors["arcs"], source.factors["arc_costs"])
    return None, optimum


def _newsvendor(factors: dict[str, float]) -> tuple[Callable[[Array], float], list[float]]:
    """Demand exceeds t with probability (1 + t^c)^-k; the optimum is the critical fractile."""
    from scipy.special import hyp2f1

    c, k = factors["Burr_c"], factors["Burr_k"]
    margin = factors["sales_price"] - factors["salvage_price"]
    waste = factors["purchase_price"] - factors["salvage_price"]

    def profit(x: Array) -> float:
        sold = x[0] * hyp2f1(k, 1 / c, 1 + 1 / c, -(x[0] ** c))
        return float(margin * sold - waste * x[0])

    return profit, [((waste / margin) ** (-1 / k) - 1) ** (1 / c)]


def _log_likelihood(truth: list[float], x: Array) -> float:
    """Its mean where y2 is Gamma(truth[1]) and, given y2, y1 is Gamma(truth[0] y2)."""
    from scipy.special import digamma, gammaln, roots_genlaguerre

    y2, weights = roots_genlaguerre(100, truth[1] - 1)
    shape = truth[0] * y2
    first = (x[0] * y2 - 1) * digamma(shape) - shape - gammaln(x[0] * y2)
    second = (x[1] - 1) * np.log(y2) - y2 - gammaln(x[1])
    return float(np.average(first + second, weights=weights))
