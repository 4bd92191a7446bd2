"""Parameters that several routes share."""

import base64
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated, Any, Literal

from fastapi import Depends, Path, Query
from pydantic import AfterValidator, BeforeValidator, Field

from volcast.api.replies.responses import encode_cursor
from volcast.core.snapshot import Moment
from volcast.errors import InvalidInput
from volcast.market.uploads.symbols import MAX_SYMBOLS as MAX_SYMBOLS
from volcast.schemas import common
from volcast.schemas.common import LARGEST_ID, Day, ModelName, Text


def split_commas(given: Any) -> Any:
    """`a,b` and a repeated parameter mean the same."""
    if not isinstance(given, list):
        return given
    return [part.strip() for text in given for part in str(text).split(",") if part.strip()]


def _decode_cursor(cursor: str) -> str:
    try:
        key = base64.b64decode(cursor + "==", b"-_", validate=False).decode()
    except ValueError:
        key = ""
    if not key or not key.isprintable() or encode_cursor(key) != cursor:
        raise ValueError("a cursor is the `next_cursor` of the page before")
    return key


def cursor_as(kind: Any, cursor: str | None) -> Any:
    """A decoded cursor as an id (`int`) or a date (`date.fromisoformat`)."""
    try:
        key = None if cursor is None else kind(cursor)
        if isinstance(key, int) and not 0 <= key < 2**62:
            raise ValueError(key)
        return key
    except ValueError:
        detail = "This cursor belongs to another list. Start again without it."
        raise InvalidInput("invalid_request", detail, [{"field": "cursor"}]) from None


def first_date(start: date | None, cursor: str | None) -> date | None:
    after = cursor_as(date.fromisoformat, cursor)
    return start if after is None else min(after, date.max - timedelta(1)) + timedelta(1)


Symbol = Annotated[
    str,
    Path(description="1 to 64 printable characters, no slash.", examples=["SPY"]),
    AfterValidator(common.check_symbol),
]
Name = Annotated[ModelName, Path(description="The model's name.", examples=["realized_garch"])]
PortfolioName = Annotated[ModelName, Path(description="The portfolio's name.", examples=["fund"])]
Id = Annotated[int, Path(ge=0, lt=2**62, examples=[1])]
Limit = Annotated[int, Query(ge=1, le=100_000, description="The most items on a page.")]
TableLimit = Annotated[
    int | None, Query(ge=1, le=1_000_000, description="By default 100,000, and all as CSV.")
]
Cursor = Annotated[
    Annotated[str, Field(max_length=400), AfterValidator(_decode_cursor)] | None,
    Query(description="The `next_cursor` of the page before."),
]
Search = Annotated[Text | None, Query(description="Part of a symbol or description, in any case.")]
Start = Annotated[Day | None, Query(description="The first date.")]
End = Annotated[Day | None, Query(description="The last date.")]
Level = Annotated[
    float, Query(gt=0, lt=1, allow_inf_nan=False, description="Of the bands and intervals.")
]
AsOf = Annotated[Day | None, Query(description="Use no day, and no fit, after this date.")]
DataVersion = Annotated[
    int | None, Query(ge=0, le=LARGEST_ID, description="Use the data as they were at this version.")
]
_FitChoice = Annotated[
    Annotated[int, Field(ge=0, lt=2**62)] | Literal["null", ""] | None,
    Query(description="A fit's id, or `null` for one made on the spot and not stored."),
]
Symbols = Annotated[
    list[Text] | None,
    Query(max_length=MAX_SYMBOLS, description="Divided by commas. By default all."),
]
BookModel = Annotated[ModelName | None, Query(description="By default each series' own.")]
Commas = BeforeValidator(split_commas)


async def _day(as_of: AsOf = None) -> Moment:
    return Moment(as_of)


OnDay = Annotated[Moment, Depends(_day)]


async def _moment(day: OnDay, fit: _FitChoice = None, data_version: DataVersion = None) -> Moment:
    return replace(day, fit="null" if fit == "" else fit, data_version=data_version)


When = Annotated[Moment, Depends(_moment)]
