"""What a study returns: published values beside ours, each with a verdict from a stated rule."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, Literal, TypedDict, Unpack, get_args

import numpy as np

from stochbench import stats
from stochbench._errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike

Verdict = Literal["agrees", "differs", "nothing published"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
_UNDECIDED = "The data neither support nor contradict the claim."
_NOT_SURELY = "Our estimate is against the claim, but within its sampling error."


class Remarks(TypedDict, total=False):
    """The fields of a comparison that have no part in its verdict."""

    exact: float | None
    note: str
    reason: str


@dataclass(frozen=True)
class Comparison:
    """One row of a study. `of_estimate`, `of_runs` and `of_claim` compute the verdict.

    Attributes:
        item: What is compared, such as a cell of the paper's table.
        published: What the source prints: a number, a claim in words, or None.
        ours: Our result.
        verdict: "agrees" or "differs"; "nothing published" if `published` is None.
        rule: How the verdict was reached, in words.
        low: The lower end of our interval or range.
        high: Its upper end.
        spread: What `low` and `high` are, such as "99% interval".
        exact: The true value, where it can be computed.
        note: What was assumed.
        reason: The likely cause of a difference. It is shown only if the verdict is "differs".

    Raises:
        InputError: The verdict does not fit `published` or has no rule, or a result is no number.
    """

    item: str
    published: float | str | None
    ours: float
    _: KW_ONLY
    verdict: Verdict
    rule: str = ""
    low: float | None = None
    high: float | None = None
    spread: str = ""
    exact: float | None = None
    note: str = ""
    reason: str = ""

    def __post_init__(self) -> None:
        allowed = VERDICTS[2:] if self.published is None else VERDICTS[:2]
        if self.verdict not in allowed:
            raise InputError(
                f"'{self.item}' has published={self.published!r}, so its verdict must be "
                f"{' or '.join(map(repr, allowed))}, not {self.verdict!r}."
            )
        if self.published is not None and not self.rule:
            raise InputError(f"'{self.item}' has a verdict but no rule. State the rule.")
        optional = [value for value in (self.low, self.high, self.exact) if value is not None]
        for value in (self.ours, *optional):
            if not isinstance(value, numbers.Real) or math.isnan(value):
                raise InputError(f"'{self.item}' needs numbers for our result, not {value!r}.")

    @property
    def notes(self) -> list[str]:
        """The reason, if it applies, and the note."""
        reason = self.reason if self.verdict == "differs" else ""
        return [text for text in (reason, self.note) if text]

    @classmethod
    def of_estimate(
        cls,
        item: str,
        ours: stats.Interval | float,
        published: float | None = None,
        *,
        error: float = 0,
        rounding: float = 0,
        **remarks: Unpack[Remarks],
    ) -> Comparison:
        """Agrees if the published number is within the two sides' combined error of ours.

        Args:
            item: What is compared.
            ours: An interval, whose level is that of the test, or a number without error (at 99%).
            published: The number that the source prints, or None.
            error: The published number's standard error.
            rounding: Half a unit of its last printed digit.
            **remarks: `exact`, `note` and `reason`, which have no part in the verdict.

        Returns:
            The row, with its verdict and its rule.

        Raises:
            InputError: `ours` is neither a number nor an interval, `published` is not finite, or
                `error` or `rounding` is negative or not finite.
        """
        _check_published(item, published, error, rounding)
        interval, agrees = _as_interval(ours), False
        if published is not None and math.isfinite(interval.mean):
            end = interval.high if published > interval.mean else interval.low
            theirs = NormalDist().inv_cdf((1 + interval.confidence) / 2) * error
            allowed = math.hypot(end - interval.mean, theirs) + rounding
            agrees = abs(published - interval.mean) <= allowed
        causes = {"its own sampling error": error, "its rounding": rounding}
        widenings = [cause for cause, size in causes.items() if size]
        rule = f"Agrees if the published value lies in our {_percent(interval.confidence)} interval"
        rule += f", widened by {' and '.join(widenings)}." if widenings else "."
        return cls._judged(item, published, agrees, rule, _described(ours), remarks)

    @classmethod
    def of_runs(
        cls,
        item: str,
        ours: ArrayLike,
        published: float | None = None,
        *,
        rounding: float = 0,
        confidence: float = 0.99,
        **remarks: Unpack[Remarks],
    ) -> Comparison:
        """Agrees if the published single run could be one of ours. Ours is given as the median.

        Args:
            item: What is compared.
            ours: The result of each of our runs.
            published: The result of the source's run, or None.
            rounding: Half a unit of its last printed digit.
            confidence: The chance that one more run of ours would fall in the range. Where the
                runs are too few for that (199 for 99%), the range is that of all of them.
            **remarks: `exact`, `note` and `reason`, which have no part in the verdict.

        Returns:
            The row, with its verdict and its rule.

        Raises:
            InputError: `published` is not finite, or `rounding` is negative or not finite.
        """
        _check_published(item, published, rounding)
        median = stats.quantile_interval(ours, 0.5, confidence)
        runs = np.sort(np.asarray(ours, dtype=float))
        # A new run falls below the k-th of n with chance k / (n + 1). 1e-9 allows for rounding.
        rank = max(1, math.floor((median.n + 1) * (1 - confidence) / 2 + 1e-9))
        low, high = float(runs[rank - 1]), float(runs[-rank])
        agrees = published is not None and low - rounding <= published <= high + rounding
        spread = "range" if rank == 1 else f"central {_percent(confidence)}"
        spread += f" of {median.n:,} runs"
        rule = f"Agrees if the published run lies in our {spread}"
        rule += ", widened by its rounding." if rounding else "."
        result = {"ours": median.mean, "low": low, "high": high, "spread": spread}
        return cls._judged(item, published, agrees, rule, result, remarks)

    @classmethod
    def of_claim(
        cls,
        item: str,
        ours: stats.Interval,
        published: str,
        *,
        above: float | None = None,
        at_least: float | None = None,
        **remarks: Unpack[Remarks],
    ) -> Comparison:
        """Test a claim in words, restated as a limit on the quantity that `ours` estimates.

        Args:
            item: What is compared.
            ours: Our interval for the quantity.
            published: The claim, in the source's words.
            above: For a claim of an effect. It agrees only if the whole interval is above this.
            at_least: For a claim that allows equality. It differs only if the whole interval is
                below this.
            **remarks: `exact`, `note` and `reason`, which have no part in the verdict.

        Returns:
            The row, with its verdict and its rule.

        Raises:
            InputError: Both or neither of `above` and `at_least` are given.
        """
        interval = _as_interval(ours)
        whole = f"our whole {_percent(interval.confidence)} interval"
        if above is not None and at_least is None:
            agrees, rule = interval.low > above, f"Agrees if {whole} is above {above:g}."
            if above in interval:
                remarks["reason"] = f"{_UNDECIDED} {remarks.get('reason', '')}".strip()
        elif at_least is not None and above is None:
            agrees = interval.high >= at_least
            rule = f"Agrees unless {whole} is below {at_least:g}."
            if agrees and interval.mean < at_least:
                remarks["note"] = f"{_NOT_SURELY} {remarks.get('note', '')}".strip()
        else:
            raise InputError(f"The claim '{item}' needs either above= or at_least=.")
        return cls._judged(item, published, agrees, rule, _described(ours), remarks)

    @classmethod
    def _judged(
        cls,
        item: str,
        published: float | str | None,
        agrees: bool,
        rule: str,
        result: dict[str, Any],
        remarks: Remarks,
    ) -> Comparison:
        if published is None:
            return cls(item, None, verdict="nothing published", **result, **remarks)
        verdict: Verdict = "agrees" if agrees else "differs"
        return cls(item, published, verdict=verdict, rule=rule, **result, **remarks)


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The result of a study.

    Attributes:
        source: The paper, by author and title.
        rows: One or more comparisons.
        figures: Matplotlib figures, by the name of their files.

    Raises:
        InputError: There is no row, a row is no `Comparison`, or a figure has no name.
    """

    source: str
    rows: Sequence[Comparison]
    figures: Mapping[str, Figure] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(self.rows))  # a generator could be read only once
        if not self.rows or not all(isinstance(row, Comparison) for row in self.rows):
            raise InputError("A reproduction's rows must be one or more of sb.Comparison.")
        if not isinstance(self.figures, Mapping) or not all(
            hasattr(figure, "savefig") for figure in self.figures.values()
        ):
            raise InputError('Give the figures by name, as in {"figure-2": a matplotlib Figure}.')

    def table(self) -> pd.DataFrame:
        """The comparisons as a table.

        Returns:
            One row for each comparison, with the columns of table.csv.
        """
        import pandas as pd

        names = "item", "published", "ours", "low", "high", "spread", "exact", "verdict", "rule"
        rows = [[*(getattr(row, name) for name in names), " ".join(row.notes)] for row in self.rows]
        return pd.DataFrame(rows, columns=[*names, "note"])


def _check_published(item: str, published: float | None, *errors: float) -> None:
    finite = isinstance(published, numbers.Real) and math.isfinite(published)
    if published is not None and not finite:
        raise InputError(
            f"'{item}' needs a number or None as its published value, not {published!r}. "
            "For a claim in words, use Comparison.of_claim."
        )
    if not all(0 <= error < math.inf for error in errors):
        raise InputError(f"The error and rounding of '{item}' must be finite and not negative.")


def _as_interval(ours: stats.Interval | float) -> stats.Interval:
    if isinstance(ours, stats.Interval):
        return ours
    if not isinstance(ours, numbers.Real):
        raise InputError(
            f"Our result must be a number or an interval, not {type(ours).__name__}. "
            "For observations, pass sb.stats.mean_interval(observations)."
        )
    return stats.Interval(float(ours), 0, float(ours), float(ours), 1, 0.99)


def _described(ours: stats.Interval | float) -> dict[str, Any]:
    if not isinstance(ours, stats.Interval):
        return {"ours": ours}
    spread = f"{_percent(ours.confidence)} interval"
    return {"ours": ours.mean, "low": ours.low, "high": ours.high, "spread": spread}


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"
