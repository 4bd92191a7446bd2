"""Forecasts and risk as JSON, or as a table whose rows each have what it takes to replay them."""

import io
from collections.abc import Sequence
from typing import Any

from fastapi import Response

from volcast.api.replies.responses import PARQUET, Format, as_json, encode_cursor
from volcast.errors import NotAcceptable
from volcast.schemas.common import Plain
from volcast.schemas.tables import (
    LAST_OF_STEPS,
    OF_A_BOOK,
    answers_as_csv,
    columns_of,
    flattened,
    last_columns,
    table_rows,
)

_DATES, _WHOLE_NUMBERS = ("origin", "date"), ("data_version", "fit", "step", "horizon")
_TEXTS = ("symbol", "model", "units", "warnings", "side", "proxy_name", *LAST_OF_STEPS)


def _parquet(answers: Sequence[Plain]) -> bytes:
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

    flat = [flattened(row) for answer in answers for row in table_rows(answer)]
    file, last = io.BytesIO(), last_columns(answers)
    pq.write_table(pa.table({n: column(n) for n in columns_of(flat, OF_A_BOOK, last)}), file)
    return file.getvalue()


def as_page(answers: Sequence[Plain], has_more: bool, form: Format) -> Response:
    cursor = encode_cursor(answers[-1]["symbol"]) if has_more else None
    if form == "json":
        return as_json({"items": answers, "next_cursor": cursor})
    headers = {"Next-Cursor": cursor} if cursor else None
    if form == "csv":
        return Response(answers_as_csv(answers, OF_A_BOOK), headers=headers, media_type="text/csv")
    return Response(_parquet(answers), headers=headers, media_type=PARQUET)
