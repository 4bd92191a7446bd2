"""Routes for known events."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from anyio import to_thread
from fastapi import Depends, Query, Request, Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json, cut_to_page
from volcast.api.requests import params, routing
from volcast.api.requests.receiving import file_body, with_file
from volcast.api.routes.uploads import DateFormat, Encoding, OnError, SheetName
from volcast.files.event_lists import LONGEST_KIND, EventList, plain_kind, read_events
from volcast.files.reader import Options
from volcast.schemas.common import Answer, Day
from volcast.schemas.events import BookEvents, EventChange, Events
from volcast.services.data import events

router = routing.router("Events")
EVENTS = "/series/{symbol}/events"
_EVENT = {"date": "2024-10-31", "kind": "earnings"}
_BODY = file_body("date,kind\n2024-10-31,earnings\n", {"events": [_EVENT]})

Kind = Annotated[
    str | None,
    Query(max_length=LONGEST_KIND, description="Picks events, or is the kind of rows with none."),
]
Columns = Annotated[
    str | None,
    Query(
        max_length=1000,
        description="Which columns are the `date`, `kind` and `symbol`, by header or number, as in "
        "`reportedDate:date,3:kind`.",
    ),
]


@dataclass(frozen=True, slots=True)
class EventUpload:
    request: Request
    service: Context
    kind: Kind = None
    date_format: DateFormat = None
    sheet: SheetName = None
    encoding: Encoding = None
    columns: Columns = None

    async def answer(self, work: Callable[[EventList], Answer]) -> Response:
        return await with_file(
            self.request,
            self.service,
            Options(sheet=self.sheet or None, encoding=self.encoding or None, dates_suffice=True),
            lambda file: work(read_events(file, self.kind, self.date_format or None, self.columns)),
        )


@dataclass(frozen=True, slots=True)
class EventFilter:
    kind: Kind = None
    date: Annotated[Day | None, Query(description="One date.")] = None
    start: params.Start = None
    end: params.End = None

    def has(self, event: events.Pair) -> bool:
        day, kind = event
        is_in_range = str(self.start or day) <= day <= str(self.end or day)
        return (
            is_in_range and day == str(self.date or day) and kind == plain_kind(self.kind or kind)
        )


Uploaded = Annotated[EventUpload, Depends()]
Chosen = Annotated[EventFilter, Depends()]


@router.post(EVENTS, response_model=EventChange, responses=documented(413), openapi_extra=_BODY)
async def add_events(symbol: params.Symbol, upload: Uploaded) -> Response:
    """Add days on which the variance is known to differ, such as earnings, past and to come.

    `auto` learns each kind's size from its past. Sending an event twice changes nothing.
    """
    return await upload.answer(lambda listed: events.add(upload.service.db, symbol, listed))


@router.get(EVENTS, response_model=Events, responses=ALSO_CSV)
def list_events(
    service: Context,
    symbol: params.Symbol,
    chosen: Chosen,
    wants_csv: WantsCsv,
    data_version: params.DataVersion = None,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """The known events, oldest first."""
    answer = events.listing(service.db, symbol, data_version, chosen.has)
    cut_to_page(answer, params.cursor_as(int, cursor) or 0, limit)
    if wants_csv:
        return as_csv(answer.items, ["date", "kind"], answer.next_cursor)
    return as_json(answer)


@router.delete(
    EVENTS,
    response_model=EventChange,
    responses=documented(413),
    openapi_extra={"requestBody": {**_BODY["requestBody"], "required": False}},
)
async def delete_events(symbol: params.Symbol, upload: Uploaded, chosen: Chosen) -> Response:
    """Delete the events in the body, or else all that the query picks. Old versions keep them."""
    db, headers = upload.service.db, upload.request.headers
    if headers.get("content-length", "0") != "0" or "transfer-encoding" in headers:
        return await upload.answer(lambda listed: events.delete(db, symbol, listed, chosen.has))
    answer = await to_thread.run_sync(events.delete, db, symbol, None, chosen.has)
    upload.service.nudge.set()
    return as_json(answer)


@router.post(
    "/events",
    response_model=BookEvents,
    responses=documented(413),
    openapi_extra=file_body(
        "symbol,date,kind\nSPY,2024-10-31,earnings\n", {"events": [{"symbol": "SPY", **_EVENT}]}
    ),
)
async def add_events_to_book(upload: Uploaded, on_error: OnError = "refuse") -> Response:
    """Add events to many series in one transaction: rows with a `symbol`."""
    db, skip = upload.service.db, on_error == "skip"
    return await upload.answer(lambda listed: events.add_to_book(db, listed, skip_errors=skip))
