"""The report: one HTML file that needs nothing else, and its figures and tables as files."""

import contextlib
import math
from pathlib import Path
from typing import Any

import jinja2

from stochbench._analysis.analysis import Analysis
from stochbench._analysis.cases import Case, gap_left
from stochbench._analysis.paired import LEVEL
from stochbench._analysis.progress import TOLERANCES
from stochbench._analysis.summary import quantile, quantiles
from stochbench._experiment.experiment import as_toml
from stochbench._plan.fingerprint import digest
from stochbench._report import cautions, findings
from stochbench._report.figure_files import Saver
from stochbench._report.figures import figures
from stochbench._report.figures.panel import together
from stochbench._report.figures.styles import house_style, styles_of
from stochbench._report.filtered import remove_other_figures
from stochbench._report.page import wording
from stochbench._report.page.drawings import Drawings
from stochbench._report.page.facets import Facets, drawn_cases, is_crowded
from stochbench._report.page.overview import Overview
from stochbench._report.page.run_view import command, run_views
from stochbench._report.page.svg import key_svg, panel_svg
from stochbench._report.paper.files import save_paper
from stochbench._report.paper.methods import Methods
from stochbench._report.saving import make_folder, save_text
from stochbench._report.tables.formats import save_table
from stochbench._text import phrases
from stochbench._text.shell import command_line
from stochbench._version import VERSION

_FILTERS = phrases.number, phrases.percent, phrases.p_value, phrases.p_phrase
_SETTINGS: dict[str, Any] = {"autoescape": True, "trim_blocks": True, "lstrip_blocks": True}


def write_report(analysis: Analysis, folder: Path, files: bool | str) -> Path:
    """Write FOLDER/report.html, and with `files` also FOLDER/figures and FOLDER/tables.

    With `files="tables"` the figures, which take longest, are left out.
    """
    make_folder(folder)
    path = folder / "report.html"
    with house_style():
        saved = dict(figures.saved_panels(analysis)) if files and files != "tables" else {}
        styles, stems = styles_of(analysis), list(saved)
        with Saver(len(saved)) as saver:
            for stem in stems[: saver.room]:  # for the workers, while this process writes the rest
                saver.save(together(saved.pop(stem), styles), folder / "figures" / stem)
            save_text(_page(analysis), path)
            if files:
                _save_tables(analysis, folder)
            for stem, panels in saved.items():
                saver.save(together(panels, styles), folder / "figures" / stem)
    if files and files != "tables":
        remove_other_figures(analysis, folder / "figures", stems)
    return path


def _save_tables(analysis: Analysis, folder: Path) -> None:
    from stochbench._report.tables.catalog import TABLES  # the page alone needs no pandas

    for name, table in TABLES.items():
        if name != "paper":  # which has a layout of its own
            save_table(table(analysis), folder / "tables" / name)
    save_paper(analysis, folder)


class _Compiled(jinja2.FileSystemBytecodeCache):
    """Compiling the templates takes longer than a small experiment, so they are kept.

    They lie in a temporary folder that only this user can read. If it fails, pages are only slower.
    """

    def load_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with contextlib.suppress(Exception):  # a damaged file may raise anything
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with contextlib.suppress(OSError):
            super().dump_bytecode(bucket)


def _compiled() -> _Compiled | None:
    """jinja2 notices an edited template, but not that it was compiled with other settings."""
    key = digest([jinja2.__version__, VERSION, _SETTINGS])
    try:
        return _Compiled(pattern=f"stochbench-{key}-%s.cache")
    except (OSError, RuntimeError):  # there is no safe folder
        return None


def compile_templates() -> None:
    environment = templates()
    for name in environment.list_templates(["html"]):
        environment.get_template(name)


def templates() -> jinja2.Environment:
    """The pages' templates, in which any name or message stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stochbench._report.page"),
        bytecode_cache=_compiled(),
        undefined=jinja2.StrictUndefined,
        **_SETTINGS,
    )
    environment.filters |= {f.__name__: f for f in _FILTERS}
    environment.globals["panel_svg"] = panel_svg
    return environment


def _page(analysis: Analysis) -> str:
    environment = templates()
    drawn = drawn_cases(analysis)
    environment.globals |= {
        "analysis": analysis,
        "styles": styles_of(analysis),
        "figures": figures,
        "wording": wording,
        "cautions": cautions,
        "findings": findings,
        "count": phrases.count,
        "level": LEVEL,
        "tolerances": TOLERANCES,
        "key_svg": key_svg,
        "as_toml": as_toml,
        "details": _details,
        "drawings": Drawings(),
        "facets": Facets(analysis),
        "drawn_cases": drawn,
        "overview": Overview(analysis, drawn),
        "is_crowded": is_crowded,
        "paragraph": Methods(analysis).text,
        "run_views": run_views,
        "command": command,
        "command_line": command_line,
        "imported": analysis.snapshot.imported,
    }
    return environment.get_template("report.html").render()


def _details(case: Case, solver: str) -> dict[str, Any]:
    """A solver's row in the table of a case."""
    runs = case.runs[solver]
    left = gap_left(runs)
    return {
        "quantiles": quantiles(runs[case.measure], (0.5, 0.25, 0.75, 0.9)).tolist(),
        "medians": [quantile(runs[field], 0.5) for field in ("gap", "evaluations", "seconds")],
        "solved": [(left <= t).mean() if case.has_targets else math.nan for t in TOLERANCES],
        "feasible": int(runs["feasible"].sum()),
    }
