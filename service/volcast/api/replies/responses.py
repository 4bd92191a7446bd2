"""Answers as JSON or CSV."""

import base64
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated, Any, Literal, TypeVar, get_args

import orjson
from fastapi import Depends, Query, Request, Response

from volcast.api.replies.problems import documented
from volcast.schemas.common import Answer, Page, Plain
from volcast.schemas.tables import csv_text

Item = TypeVar("Item")

TABLE_ROWS = 100_000
ALSO_CSV: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
PARQUET = "application/vnd.apache.parquet"
ALSO_TABLES: dict[int | str, dict[str, Any]] = {
    200: {
        "content": ALSO_CSV[200]["content"]
        | {PARQUET: {"schema": {"type": "string", "format": "binary"}}}
    },
    **documented(406),
}
CSV_OR_CONFLICT = ALSO_CSV | documented(409)
_MEDIA_RANGE = re.compile(
    r"(?:text/|application/|application/x-|application/vnd\.apache\.)(csv|json|parquet)\b"
    r"\s*(?:;[^,]*?\bq=([01](?:\.\d+)?))?"
)

Format = Literal["json", "csv", "parquet"]


def _preferred(request: Request, offered: Sequence[Format]) -> Format:
    weights = dict(_MEDIA_RANGE.findall(request.headers.get("accept", "").lower()))
    asked = [kind for kind in weights if kind in offered and float(weights[kind] or 1) > 0]
    return max(asked, key=lambda kind: float(weights[kind] or 1), default="json")


_OUTRANKING = Query(description="It outranks the Accept header.")


async def _prefers_csv(
    request: Request, format: Annotated[Literal["json", "csv"] | None, _OUTRANKING] = None
) -> bool:
    return (format or _preferred(request, ("json", "csv"))) == "csv"


async def _format(request: Request, format: Annotated[Format | None, _OUTRANKING] = None) -> Format:
    return format or _preferred(request, get_args(Format))


WantsCsv = Annotated[bool, Depends(_prefers_csv)]
WantedFormat = Annotated[Format, Depends(_format)]


def encode_cursor(key: object) -> str:
    return base64.urlsafe_b64encode(str(key).encode()).decode().rstrip("=")


def as_json(answer: Answer | Plain, status: int = 200, location: str | None = None) -> Response:
    """FastAPI would validate a returned answer a second time, so it is serialised here."""
    if isinstance(answer, dict):
        body = orjson.dumps(answer, option=orjson.OPT_SERIALIZE_NUMPY)
    else:
        body = answer.__pydantic_serializer__.to_json(answer, by_alias=True, exclude_unset=True)
    return Response(body, status, {"Location": location} if location else None, "application/json")


def as_csv(
    rows: Iterable[Answer | dict[str, Any]],
    columns: Sequence[str] = (),
    next_cursor: str | None = None,
) -> Response:
    headers = {"Next-Cursor": next_cursor} if next_cursor else None
    return Response(csv_text(rows, columns), headers=headers, media_type="text/csv")


def table_limit(limit: int | None, wants_csv: bool) -> int | None:
    return limit or (None if wants_csv else TABLE_ROWS)


def paged(items: list[Item], limit: int | None, key: Callable[[Item], object]) -> Page[Item]:
    """`items` were fetched with a limit of one more, which tells whether another page follows."""
    more = limit is not None and len(items) > limit
    return Page(items=items[:limit], next_cursor=encode_cursor(key(items[-2])) if more else None)


def cut_to_page(answer: Page[Any], skip: int, limit: int) -> None:
    """Keep one page of a whole list. Its cursor is the number of items to skip."""
    page = paged(answer.items[skip : skip + limit + 1], limit, lambda _: skip + limit)
    answer.items, answer.next_cursor = page.items, page.next_cursor
