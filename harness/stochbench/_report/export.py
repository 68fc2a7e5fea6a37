"""One row a run, streamed as CSV, JSON or Parquet."""

import csv
import io
import itertools
import json
import math
from collections.abc import Iterable
from typing import IO, Any

from stochbench._contract.value_text import values_text
from stochbench._errors import InputError
from stochbench._store.rows import COLUMNS
from stochbench._store.snapshot import Snapshot

Rows = Iterable[dict[str, Any]]
_PARQUET_GROUP = 20_000


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not take for a formula."""
    return f"'{text}" if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text


def write_csv(rows: Rows, file: IO[bytes]) -> None:
    text = io.TextIOWrapper(file, encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    writer.writerows(map(_csv_field, _with_x_as_text(row).values()) for row in rows)
    text.detach()


def write_json(rows: Rows, file: IO[bytes]) -> None:
    """A list of objects. JSON has no infinity, so a failed run's distance and gap are null."""
    file.write(b"[")
    for count, row in enumerate(rows):
        line = json.dumps(_finite(row), ensure_ascii=False, allow_nan=False)
        file.write(f"{',' if count else ''}\n{line}".encode(errors="backslashreplace"))
    file.write(b"\n]\n")


def write_parquet(rows: Rows, file: IO[bytes], named: bool = False) -> None:
    """A column has one type, so if any problem has `named` variables, x is text as in CSV."""
    try:
        import pyarrow as pa
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            'Parquet needs pyarrow. Install it with: pip install "pyarrow>=16"'
        ) from None
    types = {
        **dict.fromkeys(("noise", "distance", "gap", "objective", "seconds"), pa.float64()),
        **dict.fromkeys(("seed", "evaluations", "violations", "budget", "dim"), pa.int64()),
        "feasible": pa.bool_(),
        "x": pa.string() if named else pa.list_(pa.float64()),
    }
    schema = pa.schema([(name, types.get(name, pa.string())) for name in COLUMNS])
    rows = map(_with_x_as_text, rows) if named else rows
    flat = (row | {"notes": json.dumps(row["notes"])} for row in rows)
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        while group := list(itertools.islice(flat, _PARQUET_GROUP)):
            writer.write_table(pa.Table.from_pylist(group, schema))


def write_runs(snapshot: Snapshot, form: str, file: IO[bytes]) -> None:
    """Write every run as "csv", "json" or "parquet"."""
    if form == "parquet":
        named = any("variables" in facts for facts in snapshot.facts.values())
        write_parquet(snapshot.rows(), file, named)
    else:
        {"csv": write_csv, "json": write_json}[form](snapshot.rows(), file)


def _with_x_as_text(row: dict[str, Any]) -> dict[str, Any]:
    x = row["x"]
    return row | {"x": x and (values_text(x) if isinstance(x, dict) else json.dumps(x))}


def _csv_field(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False) if value else ""
    return "" if isinstance(value, float) and math.isnan(value) else value


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
