"""Nested answers as flat tables: CSV, and pandas DataFrames."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any

_INTERVALS = ("confidence", "prediction", "proxy")


def flattened(row: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields as columns: `confidence_lower`, `cumulative_variance`."""
    flat = {}
    for name, value in row.items():
        if isinstance(value, dict):
            flat.update(flattened(value, f"{prefix}{name}_"))
        elif value is None and name in _INTERVALS:
            flat.update(dict.fromkeys([f"{prefix}{name}_lower", f"{prefix}{name}_upper"]))
        else:
            flat[prefix + name] = value
    return flat


def flat_row(row: Any) -> dict[str, Any]:
    """Of an answer or a dict."""
    return flattened(
        row if isinstance(row, dict) else row.model_dump(exclude_unset=True, by_alias=True)
    )


def _cell(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # A spreadsheet would run these as formulas.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def columns_of(flat: list[dict[str, Any]], first: Sequence[str], last: Sequence[str]) -> list[str]:
    """`first` are there even with no rows. `last` come last, if at all."""
    names = dict.fromkeys([*first, *(name for row in flat for name in row)])
    return sorted(names, key=last.__contains__)


def csv_text(rows: Iterable[Any], columns: Sequence[str] = (), last: Sequence[str] = ()) -> str:
    flat = list(map(flat_row, rows))
    names = columns_of(flat, columns, last)
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in flat)
    return out.getvalue()


def frame_of(rows: Iterable[Any], index: str) -> Any:
    import pandas as pd

    flat = list(map(flat_row, rows))
    frame = pd.DataFrame(flat, columns=None if flat else [index])
    for name in {"date", "origin"} & set(frame):
        frame[name] = pd.to_datetime(frame[name])
    return frame.set_index(index)
