"""Routes that take days and intraday prices."""

from dataclasses import replace
from typing import Annotated, Literal

from fastapi import Depends, Query, Request, Response
from pydantic import Field

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.requests import params, routing
from volcast.api.requests.receiving import file_body, with_file
from volcast.files.reader import Options
from volcast.market.intraday.days import Clock
from volcast.market.uploads.changes import Conventions
from volcast.schemas import series as schemas
from volcast.schemas.common import ProxyName, Text, Units
from volcast.services.uploads import daily, intraday
from volcast.services.uploads.intake import Intake

router = routing.router("Data")

_ON_CREATION = "Sets it in a new series, and must agree with an existing one."


Columns = Annotated[Text | None, Query(description="`theirs:ours,…` renames and selects.")]
DateFormat = Annotated[
    Text | None, Query(description="`dmy`, `mdy`, `ymd`, or a pattern such as `%d/%m/%Y`.")
]
OnError = Annotated[
    Literal["refuse", "skip"],
    Query(description="`skip` stores the good symbols, and lists the rest in `failed`."),
]
SheetName = Annotated[
    Text | None, Query(description="A workbook's sheet, or a file's table, by name or number.")
]
Encoding = Annotated[Text | None, Query(description="Of a text file, such as `gbk` or `cp1251`.")]


async def _intake(
    units: Annotated[Units | None, Query(description=_ON_CREATION)] = None,
    variances: Annotated[
        list[ProxyName] | None, Query(max_length=200, description=_ON_CREATION), params.Commas
    ] = None,
    calendar: Annotated[str | None, Query(max_length=40, description=_ON_CREATION)] = None,
    hours: Annotated[
        str | None, Query(max_length=100, description="The series' own, such as `08:30-13:20`.")
    ] = None,
    columns: Columns = None,
    date_format: DateFormat = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, Query(description="The file's decimal mark.")
    ] = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    force: Annotated[bool, Query(description="Skip the checks of size and spacing.")] = False,
    dry_run: Annotated[bool, Query(description="Show how it reads; store nothing.")] = False,
) -> Intake:
    file = Options(columns or None, date_format or None, decimal, sheet or None, encoding or None)
    return Intake(units, variances, calendar, hours or None, force, dry_run, file)


async def _daily_intake(
    intake: Annotated[Intake, Depends(_intake)],
    returns: Annotated[
        Literal["log", "simple"] | None,
        Query(description="`simple` returns are turned into the log returns that are stored."),
    ] = None,
    values: Annotated[
        ProxyName | None,
        Query(description="What a column for each symbol holds: `close`, `return` or a proxy."),
    ] = None,
    stamp: Annotated[
        Literal["start", "end"] | None,
        Query(description="Whether a row's time of day is when its bar opened or closed."),
    ] = None,
) -> Intake:
    file = replace(intake.file, values=values)
    return replace(intake, file=file, conventions=Conventions(returns, stamp))


DailyIntake = Annotated[Intake, Depends(_daily_intake)]
IntradayIntake = Annotated[Intake, Depends(_intake)]
Select = Annotated[Text | None, Query(description="The symbol to take from a file of several.")]


_DAY = {"date": "2007-12-31", "return": -0.491, "proxies": {"rk": 0.417}}


@router.post(
    "/series/{symbol}/observations",
    response_model=schemas.Upload,
    responses=documented(409, 413),
    openapi_extra=file_body("date,return,rk\n2007-12-31,-0.491,0.417\n", {"observations": [_DAY]}),
)
async def upload_days(
    request: Request,
    service: Context,
    symbol: params.Symbol,
    intake: DailyIntake,
    select: Select = None,
) -> Response:
    """Store daily returns, proxies or bars, from JSON or a file.

    The upload creates the series and its default models. It is all or nothing, and merges by date
    and field, so sending it twice changes nothing. In JSON, null clears a field.
    """
    return await with_file(
        request,
        service,
        intake.file,
        lambda file: daily.upload_days(service.db, symbol, file, intake, select),
    )


@router.post(
    "/file-kind",
    response_model=schemas.FileKind,
    responses=documented(413),
    openapi_extra=file_body("date,close\n2024-01-02,472.65\n", {"observations": [_DAY]}),
)
async def tell_file_kind(
    request: Request,
    service: Context,
    columns: Columns = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
) -> Response:
    """Which of the three upload routes a file belongs to, by its first rows. It stores nothing."""
    options = Options(columns or None, sheet=sheet or None, encoding=encoding or None)
    return await with_file(
        request, service, options, lambda file: schemas.FileKind(kind=file.kind(options))
    )


@router.post(
    "/observations",
    response_model=schemas.BookUpload,
    responses=documented(409, 413),
    openapi_extra=file_body(
        "symbol,date,return,rk\nSPY,2007-12-31,-0.491,0.417\n",
        {"observations": [{"symbol": "SPY", **_DAY}]},
    ),
)
async def upload_book(
    request: Request,
    service: Context,
    intake: DailyIntake,
    on_error: OnError = "refuse",
) -> Response:
    """Store days of many series in one transaction: rows with a `symbol`, or columns for each."""
    skip = on_error == "skip"
    return await with_file(
        request,
        service,
        intake.file,
        lambda file: daily.upload_book(
            service.db, file, intake, skip_errors=skip, helpers=service.helpers
        ),
    )


@router.post(
    "/series/{symbol}/intraday",
    response_model=schemas.IntradayUpload,
    responses=documented(409, 413),
    openapi_extra=file_body(
        "time,open,high,low,close\n2024-01-02 09:30,472.2,472.8,472.1,472.7\n",
        {"ticks": [{"time": "2024-01-02T09:30:00.125-05:00", "price": 472.2}]},
    ),
)
async def upload_intraday(
    request: Request,
    service: Context,
    symbol: params.Symbol,
    intake: IntradayIntake,
    select: Select = None,
    timezone: Annotated[
        str | None,
        Query(max_length=64, description="Of stamps with no offset. By default the calendar's."),
    ] = None,
    stamp: Annotated[
        Literal["start", "end"] | None,
        Query(description="Where in its bar a stamp lies. By default the start."),
    ] = None,
    powers: Annotated[
        list[Annotated[float, Field(ge=0.25, le=4)]] | None,
        Query(max_length=8, description="Orders of further power variations."),
        params.Commas,
    ] = None,
) -> Response:
    """Make each day's proxies and return from bars, trades or quotes, and store those.

    The answer lists the days that were skipped, and the prices that were filtered out.
    """
    clock = Clock(timezone, stamp, powers or ())
    return await with_file(
        request,
        service,
        intake.file,
        lambda file: intraday.upload_intraday(service.db, symbol, file, intake, clock, select),
    )
