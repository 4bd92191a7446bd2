"""Answers as JSON or CSV.

Routes send plain dicts through orjson. Their `response_model` documents them, and tests hold the
two together.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any

import orjson
from fastapi import Depends, Request, Response

from volcast.api.params import encode_cursor
from volcast.shapes.tables import csv_text

TABLE_ROWS = 100_000
ALSO_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
_MEDIA_RANGE = re.compile(r"(text/csv|application/json)\s*(?:;[^,]*?\bq=([01](?:\.\d+)?))?")


async def _prefers_csv(request: Request) -> bool:
    weights = dict(_MEDIA_RANGE.findall(request.headers.get("accept", "").lower()))
    return bool(weights) and max(weights, key=lambda kind: float(weights[kind] or 1)) == "text/csv"


WantsCsv = Annotated[bool, Depends(_prefers_csv)]


def as_json(content: Any, status: int = 200, location: str | None = None) -> Response:
    headers = {"Location": location} if location else None
    return Response(
        orjson.dumps(content, option=orjson.OPT_UTC_Z), status, headers, "application/json"
    )


def as_csv(
    rows: Iterable[dict[str, Any]], columns: Sequence[str] = (), next_cursor: str | None = None
) -> Response:
    headers = {"Next-Cursor": next_cursor} if next_cursor else None
    return Response(csv_text(rows, columns), headers=headers, media_type="text/csv")


def table_limit(limit: int | None, wants_csv: bool) -> int | None:
    return limit or (None if wants_csv else TABLE_ROWS)


def paged(items: list[Any], limit: int | None, key: Callable[[Any], object]) -> dict[str, Any]:
    """`items` were fetched with a limit of one more, which tells whether another page follows."""
    more = limit is not None and len(items) > limit
    return {"items": items[:limit], "next_cursor": encode_cursor(key(items[-2])) if more else None}
