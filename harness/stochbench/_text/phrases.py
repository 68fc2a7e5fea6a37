"""Numbers and lists as they read in a sentence, in the terminal and on the page alike."""

import math
import numbers
import textwrap
from collections.abc import Container, Iterable, Sequence
from typing import Any

from stochbench.stats._intervals import Interval

WIDTH = 80  # of the terminal's lines
_MOST_NAMES = 5
_LONGEST_HEADING = 32  # that still keeps the column


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' if number != 1 else ''}"


def listing(names: Sequence[str], conjunction: str = "and", whole: bool = False) -> str:
    if len(names) > _MOST_NAMES and not whole:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} others"]
    return f" {conjunction} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def sentences(parts: Iterable[str]) -> str:
    """Those that are not empty, as one text."""
    return " ".join(filter(None, parts))


def level_text(level: float, how: str = "") -> str:
    """A level of confidence, which is NaN if none is claimed."""
    return "no level of confidence" if math.isnan(level) else f"{100 * level:g}% {how}".rstrip()


def unused_name(name: str, taken: Container[str]) -> str:
    """For a column: a name that is taken gets underscores after it."""
    while name in taken:
        name += "_"
    return name


def readable(value: Any) -> str:
    """A value on one line; a measurement to three or more significant digits."""
    is_float = isinstance(value, float)  # far quicker to ask than the abstract classes
    if not is_float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        return "" if value is None else " ".join(str(value).split())
    number = float(value)
    if not math.isfinite(number):
        return {math.inf: "∞", -math.inf: "-∞"}.get(number, "")
    if (not is_float and isinstance(value, numbers.Integral)) or 999.5 <= abs(number) < 1e6:
        return f"{number:,.0f}"
    return f"{number + 0:.3g}"


def number(value: float) -> str:
    return readable(value) or "–"


def percent(share: float) -> str:
    """Never rounded to none or all."""
    if 0 < share < 0.01 or 0.99 < share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return "–" if math.isnan(share) else f"{share:.0%}"


def duration(seconds: float) -> str:
    """To the precision of a forecast."""
    units = (("day", 86400), ("hour", 3600), ("minute", 60), ("second", 1))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return count(round(float(f"{seconds / size:.2g}")), name)


def p_value(p: float) -> str:
    """Rounded up, so that it never looks significant when it is not."""
    return "< 0.001" if p < 0.001 else f"{math.ceil(round(p * 1000, 9)) / 1000:.3f}"


def p_phrase(p: float) -> str:
    return f"p {'= ' if p >= 0.001 else ''}{p_value(p)}"


def interval_text(interval: Interval) -> str:
    if math.isnan(interval.mean):
        return "not estimated"
    if interval.low == interval.mean - interval.half_width > -math.inf:
        return with_interval(interval.mean, interval.half_width)
    mean, low, high = _told_apart(interval.mean, interval.low, interval.high)
    if interval.half_width < math.inf:
        return f"{mean}, between {low} and {high}"
    if interval.low > -math.inf:
        return f"{mean}, above {low} with no upper end yet"
    if interval.high < math.inf:
        return f"{mean}, below {high} with no lower end yet"
    return f"{mean}, with no interval yet"


def _told_apart(mean: float, *ends: float) -> list[str]:
    """To three digits, or as many as show two of the way to the further end."""
    reach = max((abs(end - mean) for end in ends if math.isfinite(end)), default=0)
    if not 1e-11 * abs(mean) < reach or not 1e-6 < abs(mean) < 1e12:
        return [f"{one:.{3 if reach > abs(mean) / 10 else 8}g}" for one in (mean, *ends)]
    places = 1 - math.floor(math.log10(reach))
    if places <= 2 - math.floor(math.log10(abs(mean))):
        return [readable(one) for one in (mean, *ends)]
    return [f"{one:,.{max(places, 0)}f}" for one in (mean, *ends)]


def with_interval(mean: float, half_width: float) -> str:
    """The mean to as many places as the first two digits of the half-width need."""
    if not 1e-11 * abs(mean) < half_width < math.inf:  # less is rounding error
        return f"{mean:,.0f}" if 1e6 <= abs(mean) < 1e15 else f"{mean:.6g}"
    places = 1 - math.floor(math.log10(half_width))
    if places > 8 or abs(mean) >= 1e12:
        digits = places + math.floor(math.log10(max(abs(mean), half_width)))
        return f"{mean:.{min(digits, 15)}e} ± {half_width:.1e}"
    return f"{mean:,.{max(places, 0)}f} ± {half_width:,.{max(places, 0)}f}"


def bounds(lower: float, upper: float) -> str:
    """A requirement's."""
    sides = ("at least", lower), ("at most", upper)
    return " and ".join(f"{words} {bound:g}" for words, bound in sides if math.isfinite(bound))


def aligned(rows: Sequence[tuple[str, str]]) -> str:
    """Each text after its heading, in one column."""
    width = min(max(9, *(len(heading) for heading, _ in rows)), _LONGEST_HEADING) + 2
    return "\n".join(
        filled(text, f"{h}: ".ljust(width), " " * width) or f"{h}:" for h, text in rows
    )


def table_text(title: str, rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        [title, *(("  " + "  ".join(map(str.ljust, r, widths))).rstrip() for r in rows)]
    )


def filled(text: str, first: str = "", rest: str = "") -> str:
    """A sentence on lines that fit the terminal, with these indents. A p-value stays whole."""
    for sign in "=<":
        text = text.replace(f"p {sign} ", f"p\0{sign}\0")
    wrapper = textwrap.TextWrapper(WIDTH, first, rest, break_on_hyphens=False)
    wrapper.break_long_words = "=[" not in text  # a vector stays whole, so it can be pasted
    return wrapper.fill(text.replace(" ± ", "\0±\0")).replace("\0", " ")
