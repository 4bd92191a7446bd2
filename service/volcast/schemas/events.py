"""Known events."""

import datetime as dt

from pydantic import Field

from volcast.schemas.common import Answer, Page, Warning
from volcast.schemas.series import RefusedSymbol


class Event(Answer):
    date: dt.date
    kind: str


class Events(Page[Event]):
    symbol: str
    data_version: int


class EventChange(Answer):
    symbol: str
    data_version: int
    inserted: int
    deleted: int
    unchanged: int
    warnings: list[Warning]


class BookEvents(Answer):
    items: list[EventChange]
    failed: list[RefusedSymbol] = Field(description="Left out by `on_error=skip`.")
    warnings: list[Warning]
