"""The report: one HTML file that needs nothing else."""

from pathlib import Path

import pandas as pd

from stochbench._analysis.summary import summarize
from stochbench._report.saving import save_text
from stochbench._report.tables import save_table
from stochbench._store.snapshot import Snapshot


def write_report(snapshot: Snapshot, folder: Path, files: bool) -> Path:
    """Write FOLDER/report.html, and with `files` also FOLDER/tables."""
    summary = pd.DataFrame(summarize(snapshot))
    if files:
        save_table(summary, folder / "tables" / "summary")
    head = '<!doctype html><meta charset="utf-8"><title>stochbench report</title>'
    return save_text(head + summary.to_html(index=False), folder / "report.html")
