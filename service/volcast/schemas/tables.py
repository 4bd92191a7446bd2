"""Nested answers as flat tables: CSV, pandas DataFrames, and a notebook's HTML."""

import csv
import html
import io
import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from volcast.schemas.common import Plain

if TYPE_CHECKING:
    import pandas as pd

_INTERVALS = ("confidence", "prediction", "proxy")
# These columns follow all others, an error's too, so that those of the first release keep their
# positions.
LAST_OF_STEPS = ("events", "day_after_events")
LAST_OF_RISK = ("side", "std_error", "confidence_lower", "confidence_upper")
# A book's table has these whether or not a symbol has failed, so that all pages are laid out alike.
OF_A_BOOK = ("symbol", "error_code", "error_detail")
_ABOUT = ("symbol", "model", "units", "origin", "data_version")


def flattened(row: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields as columns: `confidence_lower`, `cumulative_variance`."""
    flat = {}
    for name, value in row.items():
        if name == "cures":  # the text beside them says the same
            continue
        if isinstance(value, dict):
            flat.update(flattened(value, f"{prefix}{name}_"))
        elif value is None and name in _INTERVALS:
            flat.update(dict.fromkeys([f"{prefix}{name}_lower", f"{prefix}{name}_upper"]))
        else:
            flat[prefix + name] = value
    return flat


def flat_row(row: Any) -> dict[str, Any]:
    """An answer or a dict, flattened."""
    return flattened(
        row if isinstance(row, dict) else row.model_dump(exclude_unset=True, by_alias=True)
    )


def _step_row(step: Plain) -> Plain:
    row = {"step": step["step"], "date": step["date"], **step}
    if proxy := step.get("proxy"):
        row["proxy"] = {"name": proxy["name"], "median": proxy["median"], **proxy}
    return row | {name: "; ".join(row[name]) for name in LAST_OF_STEPS if name in row}


def _risk_row(item: Plain) -> Plain:
    return {"horizon": item["horizon"], "level": item["level"], **item}


def table_rows(answer: Plain) -> list[Plain]:
    """The rows of a forecast or risk. Programs may read columns by position, so the order stays."""
    if "error" in answer:
        return [answer]
    about = {name: answer[name] for name in _ABOUT} | {"fit": answer["fit"]["id"]}
    codes = " ".join(warning["code"] for warning in answer["warnings"])
    rows = map(_risk_row, answer["items"]) if "items" in answer else map(_step_row, answer["steps"])
    return [{**about, **row, "warnings": codes} for row in rows]


def _cell(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    # A spreadsheet would run these as formulas.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value


def columns_of(flat: list[dict[str, Any]], first: Sequence[str], last: Sequence[str]) -> list[str]:
    """The columns in order: `first` (even with no rows), the rows' others, an error's, `last`."""
    names = dict.fromkeys([*first, *(name for row in flat for name in row)])
    return sorted(names, key=lambda name: (name in last, name in OF_A_BOOK[1:]))


def csv_text(rows: Iterable[Any], columns: Sequence[str] = (), last: Sequence[str] = ()) -> str:
    flat = list(map(flat_row, rows))
    names = columns_of(flat, columns, last)
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in flat)
    return out.getvalue()


def matrix_as_csv(symbols: Sequence[str], rows: Iterable[Sequence[float]]) -> str:
    out, labels = io.StringIO(), list(map(_cell, symbols))
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(["symbol", *labels])
    writer.writerows([label, *row] for label, row in zip(labels, rows, strict=True))
    return out.getvalue()


def last_columns(answers: Sequence[Plain]) -> tuple[str, ...]:
    return LAST_OF_RISK if any("items" in answer for answer in answers) else LAST_OF_STEPS


def answers_as_csv(answers: Sequence[Plain], always: Sequence[str] = ("symbol",)) -> str:
    rows = (row for answer in answers for row in table_rows(answer))
    return csv_text(rows, always, last_columns(answers))


def frame_as_csv(frame: Any, *, header: bool = True) -> bytes:
    # An index that only counts the rows is no part of the data.
    counts_rows = frame.index.dtype.kind in "iu" and frame.index.name is None
    return frame.to_csv(index=not counts_rows, header=header).encode()


def as_html(title: str, frames: Iterable[Any], warnings: Iterable[Any] = ()) -> str:
    tables = "".join(frame.to_html(max_rows=60, na_rep="", border=0) for frame in frames)
    items = "".join(f"<li>{html.escape(f'{w.code}: {w.message}')}</li>" for w in warnings)
    # The classes keep MathJax from reading a user's dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{html.escape(title)}</b>{tables}'
        f"<ul>{items}</ul></div>"
    )


class Tabular:
    """A result with `to_frame`. A notebook shows it as that table, with its warnings."""

    @abstractmethod
    def to_frame(self) -> "pd.DataFrame": ...

    def _repr_html_(self) -> str:
        about = (
            (name, getattr(self, name, None))
            for name in ("symbol", "portfolio", "model", "origin", "units")
        )
        title = ", ".join(f"{name} {value}" for name, value in about if value)
        return as_html(title, [self.to_frame()], getattr(self, "warnings", ()))


def frame_of(rows: Iterable[Any], index: str) -> "pd.DataFrame":
    import pandas as pd

    flat = list(map(flat_row, rows))
    frame = pd.DataFrame(flat, columns=None if flat else [index])
    for name in {"date", "last_date", "origin"} & set(frame):
        frame[name] = pd.to_datetime(frame[name])
    return frame.set_index(index)


def frame_of_days(days: Iterable[Plain]) -> "pd.DataFrame":
    """`Observation`s as a DataFrame by date, with a column for each proxy."""
    return frame_of([{**day.pop("proxies"), **day} for day in days], "date")
