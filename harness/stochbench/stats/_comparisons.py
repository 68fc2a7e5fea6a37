"""Intervals for differences between systems, alone or several at once."""

import itertools
import math
from collections.abc import Iterable

from numpy.typing import ArrayLike

from stochbench.stats import _checks
from stochbench.stats._checks import Array
from stochbench.stats._intervals import Interval, mean_interval, moments, t_interval

Differences = dict[tuple[int, int], Interval]
_NAMES = "the first sample", "the second sample"


def paired_difference(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Interval:
    """The t interval for the mean of `first - second`, with or without common random numbers.

    Args:
        first: Two or more observations of one system.
        second: The matching observations of another.
        confidence: The level of the interval.

    Returns:
        The mean difference, with its interval.

    Raises:
        ValueError: If the samples differ in length or are too short, masked or not finite, or the
            confidence is not between 0 and 1.
    """
    a, b = _checks.paired(first, second, _NAMES)
    return mean_interval(a - b, confidence)


def unpaired_difference(first: ArrayLike, second: ArrayLike, confidence: float = 0.95) -> Interval:
    """Welch's interval for `first - second`: independent samples of any sizes and variances.

    Args:
        first: Two or more observations of one system.
        second: Two or more observations of another.
        confidence: The level of the interval.

    Returns:
        The difference of the means, with its interval.

    Raises:
        ValueError: If a sample is too short, masked or not finite, or the confidence is not between
            0 and 1.
    """
    a, b = _checks.sample(first, _NAMES[0]), _checks.sample(second, _NAMES[1])
    (mean_a, deviation_a), (mean_b, deviation_b) = moments(a), moments(b)
    error_a = deviation_a / math.sqrt(len(a))
    error = math.hypot(error_a, deviation_b / math.sqrt(len(b)))
    share = (error_a / error) ** 2 if error else 0.5
    freedom = 1 / (share**2 / (len(a) - 1) + (1 - share) ** 2 / (len(b) - 1))
    return t_interval(mean_a - mean_b, error, freedom, len(a) + len(b), confidence)


def compare_to_standard(
    samples: Iterable[ArrayLike],
    standard: int = 0,
    confidence: float = 0.95,
    *,
    paired: bool = True,
) -> Differences:
    """Bonferroni intervals, which hold jointly, for each system against a standard.

    Args:
        samples: The observations of each system, one system a row.
        standard: The standard's row, counted from 0.
        confidence: The chance that all the intervals cover at once.
        paired: Whether the systems' observations belong together in order, as with common random
            numbers.

    Returns:
        At the key `(i, standard)`, the interval for system i minus the standard.

    Raises:
        ValueError: If there are fewer than two systems, a sample is too short, masked or not
            finite, paired samples differ in length, or another argument is out of range.
    """
    systems = _systems(samples)
    standard = _checks.count(standard, "index of the standard", 0, len(systems) - 1)
    pairs = [(i, standard) for i in range(len(systems)) if i != standard]
    return _jointly(systems, pairs, confidence, paired)


def compare_all_pairs(
    samples: Iterable[ArrayLike], confidence: float = 0.95, *, paired: bool = True
) -> Differences:
    """Bonferroni intervals, which hold jointly, for every pair of systems.

    Args:
        samples: The observations of each system, one system a row.
        confidence: The chance that all the intervals cover at once.
        paired: Whether the systems' observations belong together in order, as with common random
            numbers.

    Returns:
        At the key `(i, j)`, with i < j, the interval for system i minus system j.

    Raises:
        ValueError: If there are fewer than two systems, a sample is too short, masked or not
            finite, paired samples differ in length, or another argument is out of range.
    """
    systems = _systems(samples)
    pairs = list(itertools.combinations(range(len(systems)), 2))
    return _jointly(systems, pairs, confidence, paired)


def _systems(samples: Iterable[ArrayLike]) -> list[Array]:
    if hasattr(samples, "keys"):  # iterating would give a table's labels, not its numbers
        raise ValueError(
            "Give one system a row: list(samples.values()) for a dict, "
            "or table.to_numpy().T for a table with a system in each column."
        )
    systems = [_checks.sample(values, f"system {i}") for i, values in enumerate(samples)]
    if len(systems) < 2:
        raise ValueError(f"A comparison needs two or more systems, not {len(systems)}.")
    return systems


def _jointly(
    systems: list[Array], pairs: list[tuple[int, int]], confidence: float, paired: bool
) -> Differences:
    each = 1 - 2 * _checks.tail(confidence) / len(pairs)
    difference = paired_difference if _checks.read_flag(paired, "paired") else unpaired_difference
    return {(i, j): difference(systems[i], systems[j], each) for i, j in pairs}
