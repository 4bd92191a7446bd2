"""Forecasts and risk as JSON, or as a table whose rows each have what it takes to replay them."""

import io
from collections.abc import Sequence
from typing import Any

from fastapi import Response

from volcast.api.plumbing.params import encode_cursor
from volcast.api.plumbing.responses import PARQUET, Format, as_csv, as_json
from volcast.errors import NotAcceptable
from volcast.shapes.common import Plain
from volcast.shapes.tables import columns_of, flattened

# Columns that came after the first release. They follow all others, an error's too.
LAST_OF_STEPS = ("events", "day_after_events")
LAST_OF_RISK = ("side", "std_error", "confidence_lower", "confidence_upper")
_ABOUT = ("symbol", "model", "units", "origin", "data_version")
_DATES, _WHOLE_NUMBERS = ("origin", "date"), ("data_version", "fit", "step", "horizon")
_TEXTS = ("symbol", "model", "units", "warnings", "side", "proxy_name", *LAST_OF_STEPS)


def _step_row(step: Plain) -> Plain:
    row = {"step": step["step"], "date": step["date"], **step}
    if proxy := step.get("proxy"):
        row["proxy"] = {"name": proxy["name"], "median": proxy["median"], **proxy}
    return row | {name: "; ".join(row[name]) for name in LAST_OF_STEPS if name in row}


def _risk_row(item: Plain) -> Plain:
    return {"horizon": item["horizon"], "level": item["level"], **item}


def _table_rows(answer: Plain) -> list[Plain]:
    """Programs may read the columns by position, so their order never changes."""
    if "error" in answer:
        return [answer]
    about = {name: answer[name] for name in _ABOUT} | {"fit": answer["fit"]["id"]}
    codes = " ".join(warning["code"] for warning in answer["warnings"])
    rows = map(_risk_row, answer["items"]) if "items" in answer else map(_step_row, answer["steps"])
    return [{**about, **row, "warnings": codes} for row in rows]


def _parquet(rows: list[Plain], last: Sequence[str]) -> bytes:
    try:
        import pyarrow as pa
        import pyarrow.parquet as pq
    except ImportError:
        detail = (
            "Parquet needs pyarrow, which this service lacks. Install it there, or ask for CSV."
        )
        raise NotAcceptable("no_parquet", detail) from None

    def column(name: str) -> Any:
        values = [row.get(name) for row in flat]
        if name in _DATES:
            return pa.array(values, pa.string()).cast(pa.date32())
        is_text = name in _TEXTS or name.startswith("error_")
        number = pa.int64() if name in _WHOLE_NUMBERS else pa.float64()
        return pa.array(values, pa.string() if is_text else number)

    flat, file = list(map(flattened, rows)), io.BytesIO()
    pq.write_table(pa.table({n: column(n) for n in columns_of(flat, ["symbol"], last)}), file)
    return file.getvalue()


def as_table(answers: Sequence[Plain], form: Format, next_cursor: str | None = None) -> Response:
    rows = [row for answer in answers for row in _table_rows(answer)]
    last = LAST_OF_RISK if any("items" in answer for answer in answers) else LAST_OF_STEPS
    if form == "csv":
        return as_csv(rows, ["symbol"], next_cursor, last)
    headers = {"Next-Cursor": next_cursor} if next_cursor else None
    return Response(_parquet(rows, last), headers=headers, media_type=PARQUET)


def as_page(answers: Sequence[Plain], has_more: bool, form: Format) -> Response:
    cursor = encode_cursor(answers[-1]["symbol"]) if has_more else None
    if form != "json":
        return as_table(answers, form, cursor)
    return as_json({"items": answers, "next_cursor": cursor})
