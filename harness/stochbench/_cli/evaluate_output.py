"""An evaluation as text and as JSON."""

import math
from collections.abc import Iterator
from typing import Any

from stochbench._contract.arrays import Array
from stochbench._contract.problem import Requirement
from stochbench._decide.evaluate import UNDECIDED, Estimate, Evaluation
from stochbench._decide.kkt import KKTCheck
from stochbench.stats import Interval


def as_text(evaluation: Evaluation) -> str:
    sections = [_means(evaluation)]
    if evaluation.points[0].requirements:
        sections.append(_requirements(evaluation))
    if evaluation.differences:
        sections += [_differences(evaluation), _conclusion(evaluation)]
    sections += [_kkt(point.kkt) for point in evaluation.points if point.kkt]
    return "\n\n".join(sections)


def warnings_about(evaluation: Evaluation) -> Iterator[str]:
    for point in evaluation.points:
        interval = point.interval
        if point.precise is False:
            remedy = (
                "The mean may be zero, which has no relative error; use --replications instead."
                if 0 in interval
                else "Raise --max-replications, or ask for less."
            )
            yield (
                f"The precision was not reached at {_name(point.x)}: {interval} after "
                f"{interval.n:,} replications. {remedy}"
            )
        if evaluation.simulated and not interval.half_width:
            yield (
                f"Every replication at {_name(point.x)} gave the same value. If the model has "
                "rare events, the interval is too narrow; use more replications."
            )


def _name(x: Array) -> str:
    return f"({', '.join(f'{value:.10g}' for value in x)})"


def _table(title: str, rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        [title, *(("  " + "  ".join(map(str.ljust, r, widths))).rstrip() for r in rows)]
    )


def _level(evaluation: Evaluation) -> str:
    return f"{100 * evaluation.points[0].interval.confidence:g}%"


def _means(evaluation: Evaluation) -> str:
    rows = [["x", f"mean ({_level(evaluation)})", "exact"]]
    for point in evaluation.points:
        exact = "unknown" if point.exact is None else f"{point.exact:.10g}"
        rows.append([_name(point.x), str(point.interval), exact])
    sense = "higher" if evaluation.maximize else "lower"
    count = evaluation.points[0].interval.n
    return _table(f"{evaluation.problem}: {count:,} replications a point; {sense} is better", rows)


def _bounds(need: Requirement) -> str:
    sides = (">=", need.lower), ("<=", need.upper)
    return " and ".join(f"{sign} {bound:g}" for sign, bound in sides if math.isfinite(bound))


def _requirements(evaluation: Evaluation) -> str:
    rows = [
        [_name(point.x), f"{need.name} {_bounds(need)}", str(output.interval), output.verdict]
        for point in evaluation.points
        for output in point.requirements
        for need in [output.requirement]
    ]
    return _table(f"Requirements ({_level(evaluation)} each)", rows)


def _differences(evaluation: Evaluation) -> str:
    rows = []
    for pair in evaluation.differences:
        first, second = (_name(evaluation.points[i].x) for i in (pair.first, pair.second))
        winner = {"better": first, "worse": second}.get(pair.verdict)
        verdict = f"{winner} is better" if winner else pair.verdict
        rows.append([f"{first} - {second}", str(pair.interval), verdict])
    level = _level(evaluation) + (" jointly, by Bonferroni" if len(rows) > 1 else "")
    numbers = "; common random numbers" if evaluation.common else ""
    return _table(f"Paired differences ({level}{numbers})", rows)


def _conclusion(evaluation: Evaluation) -> str:
    left = evaluation.contenders
    names = ", ".join(_name(evaluation.points[i].x) for i in left)
    if not left:
        return "Best: none, as every point breaks a requirement."
    unsure = any(o.verdict == UNDECIDED for i in left for o in evaluation.points[i].requirements)
    if len(left) == 1:
        return f"Best: {names}" + (", if it meets the requirements." if unsure else ".")
    if any(pair.verdict == "equal" for pair in evaluation.differences):
        return f"Best: a tie between {names}."
    return f"Best: {UNDECIDED} between {names}. More replications may decide."


def _kkt(check: KKTCheck) -> str:
    binding = [
        name if multiplier is None else f"{name} (multiplier {multiplier:.4g})"
        for name, multiplier in check.binding.items()
    ]
    lines = [
        f"KKT check at {_name(check.x)}: {check.verdict} (p = {check.p_value:.2g})",
        check.message,
        f"binding: {', '.join(binding) or 'none'}",
    ]
    if any(check.gradient):
        lines.append(f"gradient: {', '.join(str(s or 'unknown') for s in check.gradient)}")
    return "\n  ".join(lines)


def as_json(evaluation: Evaluation) -> list[dict[str, Any]]:
    points = [_point_json(point) for point in evaluation.points]
    opposite = {"better": "worse", "worse": "better"}
    for pair in evaluation.differences:
        for own, other, sign, verdict in (
            (pair.first, pair.second, 1, pair.verdict),
            (pair.second, pair.first, -1, opposite.get(pair.verdict, pair.verdict)),
        ):
            entry = {"minus": points[other]["x"], **_interval_json(pair.interval, sign)}
            points[own].setdefault("differences", []).append({**entry, "verdict": verdict})
    return points


def _interval_json(interval: Interval, sign: int = 1) -> dict[str, float]:
    return {"mean": sign * interval.mean, "half_width": interval.half_width}


def _point_json(point: Estimate) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "x": point.x.tolist(),
        **_interval_json(point.interval),
        "replications": point.interval.n,
        "exact": point.exact,
    }
    if point.precise is not None:
        entry["precise"] = point.precise
    if point.requirements:
        entry["requirements"] = [
            {"name": o.requirement.name, **_interval_json(o.interval), "verdict": o.verdict}
            for o in point.requirements
        ]
    if check := point.kkt:
        entry["kkt"] = {
            "verdict": check.verdict,
            "p_value": check.p_value,
            "message": check.message,
            "binding": check.binding,
            "gradient": [slope and _interval_json(slope) for slope in check.gradient],
            "better": None if check.better is None else check.better.tolist(),
        }
    return entry
