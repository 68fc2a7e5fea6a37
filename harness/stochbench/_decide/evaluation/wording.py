"""An evaluation in words."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stochbench._contract.space.points import Point
from stochbench._decide.evaluation.result import EvaluatedPoint, Evaluation
from stochbench._decide.optimality.kkt import KKTCheck
from stochbench._estimate.verdict import BROKEN, UNDECIDED
from stochbench._text.phrases import (
    aligned,
    bounds,
    filled,
    interval_text,
    level_text,
    listing,
    table_text,
)
from stochbench._text.value_text import values_text
from stochbench.stats._precision import least_precise

_MOST_SIDE_BY_SIDE = 3


def as_text(evaluation: Evaluation, wrap: Callable[[str], str] = str) -> str:
    """`wrap` breaks the long lines that named points make."""
    sections = [*_key(evaluation), _means(evaluation)]
    if evaluation.points[0].requirements:
        sections.append(_requirements(evaluation))
    if any(point._others for point in evaluation.points):
        sections.append(_other_outputs(evaluation))
    if evaluation.differences:
        sections += [_differences(evaluation), _conclusion(evaluation, _short_names(evaluation))]
    pairs = zip(_short_names(evaluation), evaluation.points, strict=True)
    sections += [_kkt(name, point.kkt) for name, point in pairs if point.kkt]
    text = "\n\n".join(sections)
    text = wrap(text) if _is_named(evaluation) else text
    return "\n\n".join(filter(None, [text, filled(evaluation.message)]))


def worded(evaluation: Evaluation) -> Evaluation:
    """With the text that printing it gives, and the notes under its table in a notebook."""
    count, level = _replications(evaluation), _level(evaluation)
    notes = [f"{count:,} replications a point; intervals: {level}."]
    if evaluation.differences:
        numbers = [f"#{n + 1}" for n in range(len(evaluation.points))]
        notes = [
            _conclusion(evaluation, numbers),
            *notes,
            "The differences are paired, and hold jointly.",
        ]
    pairs = zip(_short_names(evaluation), evaluation.points, strict=True)
    notes += [_kkt(name, point.kkt).partition("\n")[0] for name, point in pairs if point.kkt]
    notes += warnings_about(evaluation)
    return replace(evaluation, _text=as_text(evaluation), _notes=tuple(notes))


def warnings_about(evaluation: Evaluation) -> Iterator[str]:
    for point in evaluation.points:
        if point.precise is False and point.interval.n:
            interval = least_precise(point.values.values() or [point.interval])
            remedy = (
                "The mean may be zero, which has no relative error; use --replications instead."
                if 0 in interval
                else "Raise --max-replications, or ask for less."
            )
            yield (
                f"The precision was not reached at {point_name(point.x)}: {interval} after "
                f"{interval.n:,} replications. {remedy}"
            )


def point_name(x: Point) -> str:
    if isinstance(x, dict):
        return values_text(x)
    return f"({', '.join(f'{value:.10g}' for value in x)})"


def _is_named(evaluation: Evaluation) -> bool:
    return isinstance(evaluation.points[0].x, dict)


def _short_names(evaluation: Evaluation) -> list[str]:
    """Points with named variables are too long for the tables, which give their numbers."""
    if _is_named(evaluation):
        return [f"#{number}" for number in range(1, len(evaluation.points) + 1)]
    return [point_name(point.x) for point in evaluation.points]


def _key(evaluation: Evaluation) -> list[str]:
    """A section that says which point has which number, if they have numbers."""
    pairs = zip(_short_names(evaluation), evaluation.points, strict=True)
    lines = [f"  {short}  {point_name(point.x)}" for short, point in pairs]
    return ["\n".join(["Points", *lines])] if _is_named(evaluation) else []


def _level(evaluation: Evaluation, how: str = "") -> str:
    return level_text(evaluation.points[0].interval.confidence, how)


def _means(evaluation: Evaluation) -> str:
    """Each objective has a column, and another for its exact value unless a front has none."""
    points, is_front = evaluation.points, evaluation._has_a_front
    shows_exact = not is_front or any(point.exact_values for point in points)
    headings = ["x"]
    for name in points[0].values if is_front else [evaluation._measure or "mean"]:
        headings.append(f"{name} ({_level(evaluation)})")
        if shows_exact:
            headings.append("exact")
    pairs = zip(_short_names(evaluation), points, strict=True)
    rows = [[name, *_mean_cells(point, shows_exact), _remarks(point)] for name, point in pairs]
    each = f"{_replications(evaluation):,} replications a point"
    title = f"{evaluation.problem}: {each}; {evaluation._senses}"
    return table_text(title, [[*headings, ""], *rows])


def _mean_cells(point: EvaluatedPoint, shows_exact: bool) -> Iterator[str]:
    each = [(one, point.exact_values.get(name)) for name, one in point.values.items()]
    for interval, exact in each or [(point.interval, point.exact)]:
        yield interval_text(interval)
        if shows_exact:
            yield "unknown" if exact is None else f"{exact:.10g}"


def _remarks(point: EvaluatedPoint) -> str:
    remarks = [f"{failed:,} failed"] if (failed := failed_at(point)) else []
    if point.breaks:
        remarks.append("breaks a constraint")
    return ", ".join(remarks)


def _replications(evaluation: Evaluation) -> int:
    return max(len(point.observations) for point in evaluation.points)


def failed_at(point: EvaluatedPoint) -> int:
    return int(np.isnan(point.observations).sum())


def _requirements(evaluation: Evaluation) -> str:
    rows = []
    for name, point in zip(_short_names(evaluation), evaluation.points, strict=True):
        failed = failed_at(point)
        for one in point.requirements:
            need = one.requirement
            verdict = f"{one.verdict}, but {failed:,} failed" if failed else one.verdict
            terms = f"{need.name} {bounds(need.lower, need.upper)}"
            rows.append([name, terms, interval_text(one.interval), verdict])
    needs = (one.requirement for one in evaluation.points[0].requirements)
    key = dict.fromkeys(f"\n  {need.name} is {need.of}." for need in needs if need.of)
    return table_text(f"Requirements ({_level(evaluation, 'each')})", rows) + "".join(key)


def _other_outputs(evaluation: Evaluation) -> str:
    """A few points stand side by side, as the outputs may be many."""
    shown = list(zip(_short_names(evaluation), (p._others for p in evaluation.points), strict=True))
    names = dict.fromkeys(name for _, own in shown for name in own)
    rows = [[short, name, text] for short, own in shown for name, text in own.items()]
    if len(shown) <= _MOST_SIDE_BY_SIDE:
        rows = [["", *(short for short, _ in shown)]] if len(shown) > 1 else []
        rows += [[name, *(own.get(name, "") for _, own in shown)] for name in names]
    return table_text(f"Other outputs (means, {_level(evaluation, 'each')})", rows)


def _differences(evaluation: Evaluation) -> str:
    """A row for each pair, with the objectives side by side."""
    cells, names = dict[tuple[int, int], list[str]](), _short_names(evaluation)
    for pair in evaluation.differences:
        first, second = names[pair.first], names[pair.second]
        winner = {"better": first, "worse": second}.get(pair.verdict)
        verdict = f"{winner} is better" if winner else pair.verdict
        row = cells.setdefault((pair.first, pair.second), [f"{first} - {second}"])
        row += [interval_text(pair.interval), verdict]
    rows = list(cells.values())
    if evaluation._has_a_front:
        joined = ([row[0], *map(": ".join, zip(row[1::2], row[2::2], strict=True))] for row in rows)
        rows = [["", *evaluation.points[0].values], *joined]
    level = _level(evaluation, "jointly, by Bonferroni" if len(rows) > 1 else "")
    numbers = "; common random numbers" if evaluation.common else ""
    return table_text(f"Paired differences ({level}{numbers})", rows)


def _conclusion(evaluation: Evaluation, short: list[str]) -> str:
    if evaluation._has_a_front:
        return _dominance(evaluation, short)
    left = evaluation.contenders
    names = ", ".join(short[i] for i in left)
    if not left:
        return "Best: none, as every point breaks something, or has no estimate."
    unsure = any(o.verdict == UNDECIDED for i in left for o in evaluation.points[i].requirements)
    if len(left) == 1:
        if _is_named(evaluation):
            names += f" ({point_name(evaluation.points[left[0]].x)})"
        return f"Best: {names}" + (", if it meets the requirements." if unsure else ".")
    if any(pair.verdict == "equal" for pair in evaluation.differences):
        return f"Best: a tie between {names}."
    has_a_level = not math.isnan(evaluation.points[0].interval.confidence)
    remedy = " More replications may decide." if has_a_level else ""
    return f"Best: {UNDECIDED} between {names}.{remedy}"


def _dominance(evaluation: Evaluation, short: list[str]) -> str:
    marked = [
        f"{name} (infeasible)"
        if one.breaks or BROKEN in {o.verdict for o in one.requirements}
        else name
        for name, one in zip(short, evaluation.points, strict=True)
    ]

    def named(points: list[int]) -> str:
        return listing([marked[n] for n in points], whole=True) or "none"

    beaten = [f"{short[n]} by {named(by)}" for n, by in evaluation.dominated.items()]
    left = named(evaluation.contenders)
    return aligned(
        [
            ("Dominated", f"{'; '.join(beaten) or 'no point is shown to be'}."),
            ("In contention", f"{left}."),
        ]
    )


def _kkt(at: str, check: KKTCheck) -> str:
    binding = [
        name if multiplier is None else f"{name} (multiplier {multiplier:.4g})"
        for name, multiplier in check.binding.items()
    ]
    lines = [
        f"KKT check at {at}: {check.verdict} (p = {check.p_value:.2g})",
        check.message,
        f"binding: {', '.join(binding) or 'none'}",
    ]
    if isinstance(check.gradient, dict):
        for name, own in check.gradient.items():
            is_vector = isinstance(own, list)
            slopes = {f"{name}[{i}]": s for i, s in enumerate(own)} if is_vector else {name: own}
            lines += [f"slope in {along}: {slope}" for along, slope in slopes.items() if slope]
    elif any(check.gradient):
        lines.append(f"gradient: {', '.join(str(s or 'unknown') for s in check.gradient)}")
    return "\n  ".join(lines)
