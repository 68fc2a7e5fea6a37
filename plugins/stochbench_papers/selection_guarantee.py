"""How often `select` is right in the hardest case: one design exactly δ better than the rest."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import stochbench as sb
from stochbench_papers._optima import selected
from stochbench_papers._shared import CONFIDENCE, Array, Size, share
from stochbench_problems.ss_periodic import ss_periodic

_SOURCE = (
    'Kim and Nelson, "A fully sequential procedure for indifference-zone selection in simulation", '
    '2001; Rinott, "On two-stage selection procedures and related probability-inequalities", 1978'
)
_PROCEDURES = {"kn": "Kim and Nelson", "rinott": "Rinott"}
_DEVIATION = 3  # δ is 1
_FRESH = 100  # replications with which select estimates its choice
_POLICIES = (24, 53), (18, 47), (18, 60), (12, 53), (18, 53)  # the best is last

_NORMAL = (
    f"Assumed: independent normal designs with σ = {_DEVIATION}δ, the last of which is better than "
    "all the others by δ."
)
_INVENTORY = (
    "Assumed: five policies of ss-periodic, whose outputs are not normal. δ is the exact lead of "
    "the best. Kim and Nelson's procedure has common random numbers here."
)
_CONSTANT = (
    "The constant h was computed independently of select, and not read from the paper. Ours is the "
    "chance that Rinott's equation gives at that h, which should be the confidence."
)
_COUNT = f"It includes the {_FRESH} that estimate the choice. Exact values use the constant h."


class _Case(NamedTuple):
    designs: int
    confidence: float
    first_stage: int
    h: float  # Rinott's constant

    def __str__(self) -> str:
        return f"{self.designs:,} designs, {self.confidence:.1%}"


_CASES = (
    _Case(2, 0.95, 20, 2.452),
    _Case(5, 0.95, 20, 3.385),
    _Case(10, 0.95, 20, 3.875),
    _Case(10, 0.975, 51, 4.045),
    _Case(1000, 0.975, 51, 6.056),
)


class _Exact(NamedTuple):
    correct: float | None = None
    replications: float | None = None


@sb.study("selection-guarantee")
def selection_guarantee(*, trials: Size = 180) -> sb.Reproduction:
    """The chance of a correct selection by Kim and Nelson's procedure, and by Rinott's.

    trials: selections in each case. The case of 1,000 designs gets a thirtieth, and at least 2.
    """
    rows = [_constant_row(case) for case in _CASES]
    for procedure in _PROCEDURES:
        for case in _CASES:
            count = trials if case.designs < 1000 else max(trials // 30, 2)
            rows += _normal_rows(procedure, case, count)
        rows += _inventory_rows(procedure, trials)
    return sb.Reproduction(_SOURCE, rows)


def _normal_rows(procedure: str, case: _Case, trials: int) -> Iterator[sb.Comparison]:
    spec = f"normal-means:means={[1] * (case.designs - 1) + [0]},sd={_DEVIATION}"
    settings = {"confidence": case.confidence, "replications": case.first_stage, "crn": False}
    choices = _choices(spec, None, trials, procedure=procedure, delta=1, **settings)
    exact = _exact_rinott(case) if procedure == "rinott" else _Exact()
    return _rows(f"{_PROCEDURES[procedure]}, {case}", choices, case.designs - 1, exact, _NORMAL)


def _inventory_rows(procedure: str, trials: int) -> Iterator[sb.Comparison]:
    best, second, *_ = sorted(map(ss_periodic(smallest=0).mean, _POLICIES))
    choices = _choices(
        "ss-periodic:smallest=0", _POLICIES, trials, procedure=procedure, delta=second - best
    )
    name = f"{_PROCEDURES[procedure]}, inventory, 95.0%"
    return _rows(name, choices, len(_POLICIES) - 1, _Exact(), _INVENTORY)


def _choices(spec: str, designs: Any, trials: int, **settings: Any) -> list[Any]:
    return [selected(spec, designs, seed=seed, **settings) for seed in range(trials)]


def _rows(
    name: str, choices: list[Any], best: int, exact: _Exact, note: str
) -> Iterator[sb.Comparison]:
    promised = choices[0].confidence
    yield sb.Comparison.of_claim(
        f"{name}: share correct",
        share([choice.index == best for choice in choices]),
        f"at least {promised:g}",
        at_least=promised,
        exact=exact.correct,
        note=note,
    )
    yield sb.Comparison.of_estimate(
        f"{name}: replications",
        sb.stats.mean_interval([choice.evaluations for choice in choices], CONFIDENCE),
        exact=exact.replications,
        note=_COUNT,
    )


def _constant_row(case: _Case) -> sb.Comparison:
    chance = _rinott_bound(case, case.h)
    return sb.Comparison.of_estimate(
        f"Rinott's h = {case.h}, {case.designs:,} designs, first stage of {case.first_stage}",
        chance,
        case.confidence,
        rounding=_rinott_bound(case, case.h + 0.0005) - chance,
        note=_CONSTANT,
    )


def _rinott_bound(case: _Case, h: float) -> float:
    """His lower bound, which treats the comparisons with the best design as independent."""
    from scipy.special import ndtr

    ratios, weights = _variance_ratios(case)
    beats_one = ndtr(h / np.sqrt(1 / ratios + 1 / ratios[:, None])) @ weights
    return float(beats_one ** (case.designs - 1) @ weights)


def _exact_rinott(case: _Case) -> _Exact:
    """Given its sample size, a design's mean is normal. Every rival's must be above the best's."""
    from scipy.special import ndtr

    ratios, weights = _variance_ratios(case)
    totals = np.maximum(np.ceil((case.h * _DEVIATION) ** 2 * ratios), case.first_stage)
    errors, means = _DEVIATION / np.sqrt(totals), np.linspace(-4, 4, 801)[:, None]
    density = (np.exp(-((means / errors) ** 2) / 2) / errors) @ weights  # of the best's mean
    beats_all = (ndtr((1 - means) / errors) @ weights) ** (case.designs - 1)
    return _Exact(beats_all @ density / density.sum(), case.designs * totals @ weights + _FRESH)


def _variance_ratios(case: _Case) -> tuple[Array, Array]:
    """A grid of the first stage's S²/σ², with the chance of each value."""
    freedom, ratios = case.first_stage - 1, np.linspace(0.005, 5, 1000)
    density = ratios ** (freedom / 2 - 1) * np.exp(-freedom * ratios / 2)
    return ratios, density / density.sum()
