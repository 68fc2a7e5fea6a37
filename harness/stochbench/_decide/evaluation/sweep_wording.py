"""Plans against what-ifs, in words."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stochbench._decide.evaluation.result import EvaluatedPoint, rows_of
from stochbench._decide.evaluation.sweep_result import Sweep, Table
from stochbench._decide.evaluation.wording import failed_at, point_name
from stochbench._decide.showing.sheet import OBJECTIVE, Reading, Sheet
from stochbench._estimate.verdict import BROKEN, MET, UNDECIDED
from stochbench._text.phrases import count, filled, interval_text, level_text, listing, table_text

_RULE = (
    "A plan's regret is how much worse it is than the best plan that breaks nothing in that "
    "what-if. The plan that holds up best breaks nothing in any, and has the least worst regret."
)


def worded(sweep: Sweep) -> Sweep:
    """With its conclusion, the text that printing it gives, and its tables for a notebook."""
    evaluations = [one.evaluation for one in sweep.what_ifs]
    counts = sorted({len(p.observations) for one in evaluations for p in one.points} - {0})
    each = f"{counts[0]:,}" if len(counts) == 1 else f"{counts[0]:,} to {counts[-1]:,}"
    title = (
        f"{sweep.problem}: {count(len(sweep.plans), 'plan')} in "
        f"{count(len(evaluations), 'what-if')}, {each} replications each; "
        f"{'higher' if evaluations[0].maximize else 'lower'} is better"
    )
    plans = [[f"#{n}", point_name(plan.x)] for n, plan in enumerate(sweep.plans, start=1)]
    grids, (heading, regrets) = list(_grids(sweep)), _regrets(sweep)
    conclusion = _conclusion(sweep)
    tables = [table_text(*one) for one in (("Plans", plans), *grids, (heading, regrets))]
    words = map(filled, [_RULE, sweep.message, conclusion])
    text = "\n\n".join(filter(None, [filled(title), *tables, *words]))
    rows = [[a, x, *rest] for (a, *rest), (_, x) in zip(regrets, [["", "x"], *plans], strict=True)]
    shown = (f"{heading}. {_RULE}", rows), *grids
    return replace(sweep, conclusion=conclusion, _title=title, _grids=shown, _text=text)


def _grids(sweep: Sweep) -> Iterator[Table]:
    """A table for each output. Of plans and what-ifs, the more numerous run down the page."""
    names, plans = [one.name for one in sweep.what_ifs], len(sweep.plans)
    points = [point for one in sweep.what_ifs for point in one.evaluation.points]
    columns = Sheet("", [row for one in sweep.what_ifs for row in rows_of(one.evaluation)]).columns
    for heading, readings in columns.items():
        cells = [_cell(readings[n], p) if n in readings else "" for n, p in enumerate(points)]
        rows = [["", *(f"#{n + 1}" for n in range(plans))]]
        rows += [[name, *cells[w * plans : (w + 1) * plans]] for w, name in enumerate(names)]
        rows = [row for row in rows if any(row[1:])]  # a bound may be swept
        if plans > len(names):
            rows = [list(row) for row in zip(*rows, strict=True)]
        levels = [one.interval.confidence for one in readings.values()]
        yield f"{heading.strip()}; {_level(levels, 'each')}", rows


def _cell(reading: Reading, point: EvaluatedPoint) -> str:
    text, failed = reading.text if point.interval.n else "no estimate", failed_at(point)
    return f"{text}, {failed:,} failed" if failed and reading.role == OBJECTIVE else text


def _level(levels: list[float], how: str) -> str:
    return level_text(math.nan if any(map(math.isnan, levels)) else levels[0], how)


def _regrets(sweep: Sweep) -> Table:
    rows = [["", "worst regret", "in", ""]]
    for n, plan in enumerate(sweep.plans, start=1):
        if plan.verdict == BROKEN:
            rows.append([f"#{n}", "-", "", plan.remark])
            continue
        worst = max(range(len(plan.regrets)), key=lambda w: plan.regrets[w].mean)
        where = sweep.what_ifs[worst].name if plan.regret.mean else ""
        rows.append([f"#{n}", interval_text(plan.regret), where, plan.remark])
    level = _level([plan.regret.confidence for plan in sweep.plans], "jointly, by Bonferroni")
    is_paired = all(one.evaluation.common for one in sweep.what_ifs)
    return f"Over all what-ifs ({level}{'; common random numbers' if is_paired else ''})", rows


def _conclusion(sweep: Sweep) -> str:
    left = [sweep.plans[n] for n in sweep.contenders]
    names = [f"#{n + 1}" for n in sweep.contenders]
    if not left:
        return "Holds up best: none, as each plan breaks something, or has no estimate, somewhere."
    first = f"{names[0]} ({point_name(left[0].x).strip('()')})"
    if sweep.best is not None:
        return f"Holds up best: {first}."
    remedy = "" if math.isnan(left[0].regret.confidence) else " More replications may decide."
    if len(left) == 1:
        return f"Holds up best: {first}, if it breaks nothing, which is not yet shown.{remedy}"
    if all(plan.verdict == MET and not plan.regret.half_width for plan in left):
        return f"Holds up best: a tie between {listing(names)}."
    return f"Holds up best: {UNDECIDED} between {listing(names)}. So far {first} leads.{remedy}"
