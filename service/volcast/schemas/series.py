"""Series, their days and their proxies."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypedDict

from pydantic import ConfigDict, Field

from volcast.schemas.common import (
    Answer,
    ModelName,
    Page,
    Place,
    ProxyName,
    Request,
    Text,
    Units,
    Warning,
    WithCures,
)

PriceKind = Literal["bars", "closes", "trades", "quotes"]


class UploadOptions(TypedDict, total=False):
    """How to read an upload. These are the query parameters of the upload routes.

    In the service, `units`, `variances`, `calendar` and `hours` set up a new series, and must agree
    with an existing one.

    Attributes:
        units: Of returns and proxies.
        variances: The proxies that are given as variances, and not as volatilities.
        calendar: An exchange's MIC such as "XNYS", "24/7", "fx", or by default "weekdays".
        columns: Renames and selects columns, as "theirs:ours,…".
        date_format: "dmy", "mdy", "ymd", or a pattern such as "%d/%m/%Y".
        decimal: The file's decimal mark.
        select: The symbol to take from data that have several.
        force: Skip the checks of size and spacing.
        dry_run: Report how the data are read, and store nothing.
        hours: The trading hours, such as "08:30-13:20", if they are not the calendar's.
        sheet: A workbook's sheet, or a file's table, by name or number.
        encoding: Of a text file, such as "cp1251".
        returns: "simple" returns are converted to log returns.
        values: What a table with a column for each symbol holds: "close", "return" or a proxy.
        on_error: If a symbol of a book is refused, "refuse" (the service's default) refuses the
            whole book. "skip" keeps the others, and lists that symbol in `failed`.
        stamp: Whether a row's time is the start or the end of its bar.
        timezone: Of intraday times that have no offset. By default the calendar's.
        powers: The orders of further power variations to measure from intraday prices.
    """

    units: Literal["decimal", "percent"]
    variances: Sequence[str]
    calendar: str
    columns: str
    date_format: str
    decimal: Literal["point", "comma"]
    select: str
    force: bool
    dry_run: bool
    hours: str
    sheet: str | int
    encoding: str
    returns: Literal["log", "simple"]
    values: str
    on_error: Literal["refuse", "skip"]
    stamp: Literal["start", "end"]
    timezone: str
    powers: Sequence[float]


class SeriesSettings(Request):
    """A setting that is left out keeps its value, or has its default in a new series."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"units": "percent", "variances": ["rk"], "calendar": "XNYS"}]
        }
    )

    units: Units = "decimal"
    variances: list[ProxyName] = Field(
        [], max_length=200, description="The proxies that are sent as variances."
    )
    calendar: str = Field(
        "weekdays", max_length=40, description="An exchange's MIC, `weekdays`, `24/7` or `fx`."
    )
    hours: str | None = Field(
        None,
        max_length=100,
        description="Its own trading hours, such as `19:00-07:45,08:30-13:20 America/Chicago`. "
        "Null is the calendar's.",
    )
    description: Text | None = ""
    default_models: bool = True
    default_model: ModelName | None = Field(
        None, description="Serves the series' own forecast and risk. Null chooses a default."
    )


class Series(Answer):
    symbol: str
    units: Units
    variances: list[str]
    calendar: str
    hours: str | None = None
    description: str
    default_models: bool
    default_model: str | None
    data_version: int
    n_days: int
    first_date: dt.date | None
    last_date: dt.date | None
    proxies: list[str]
    created_at: dt.datetime


class Observation(Answer):
    date: dt.date
    return_: float | None = Field(None, alias="return")
    open: float | None = None
    high: float | None = None
    low: float | None = None
    close: float | None = None
    adj_close: float | None = None
    split: float | None = Field(None, description="New shares for each old one, from this day on.")
    dividend: float | None = Field(None, description="For each share, on its ex-date.")
    previous_close: float | None = None
    proxies: dict[str, float]


class Observations(Page[Observation]):
    symbol: str
    units: Units
    variances: list[str]
    data_version: int


class IgnoredColumn(Answer):
    name: str
    reason: str


class Reading(Answer):
    """How a file was read."""

    format: str
    compression: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    header_row: int | None
    rows: int
    columns: dict[str, str] = Field(description="The file's names, and the fields they became.")
    ignored: list[IgnoredColumn]


class Stored(Answer):
    """What an upload did to one series, or in a dry run would do."""

    symbol: str
    units: Units
    data_version: int
    inserted: int
    updated: int
    unchanged: int
    first_date: dt.date | None
    last_date: dt.date | None
    warnings: list[Warning]


_AwaitRefits = Annotated[
    str | None,
    Field(description="GET this to wait for the refits that follow. Null in a dry run."),
]


class Upload(Stored):
    dry_run: bool
    reading: Reading | None
    preview: list[Observation] | None = Field(description="In a dry run, the first and last days.")
    await_refits: _AwaitRefits = None


class RefusedSymbol(WithCures):
    symbol: str
    code: str
    detail: str
    errors: list[Place]


class BookUpload(Answer):
    items: list[Stored]
    failed: list[RefusedSymbol] = Field([], description="Left out by `on_error=skip`.")
    inserted: int
    updated: int
    unchanged: int
    dry_run: bool
    reading: Reading | None
    warnings: list[Warning]
    await_refits: _AwaitRefits = None


class Withdrawal(Answer):
    symbol: str
    date: dt.date
    data_version: int


class SkippedDay(Answer):
    date: dt.date
    code: str
    reason: str


class BadPrint(Answer):
    time: dt.datetime
    field: str
    price: float


class SignatureRow(Answer):
    minutes: int
    prescaled_variance: float | None = Field(description="Of the log of rv at this step.")
    mean_volatility: float
    n: int


class IntradayUpload(Upload):
    kind: PriceKind
    timezone: str
    proxies: list[str]
    skipped: list[SkippedDay]
    n_bad_prints: int
    bad_prints: list[BadPrint] = Field(description="The first 1,000.")
    signature: list[SignatureRow]


class CombinationRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={"examples": [{"of": ["rav10_high", "rav10_low", "rav10"]}]}
    )

    of: list[ProxyName] = Field(min_length=1, max_length=20)
    weights: list[Annotated[float, Field(ge=-20, le=20)]] | None = Field(
        None, description="They sum to 1. Without them, the best are estimated."
    )


class Combination(Answer):
    name: str
    of: list[str]
    weights: list[float]
    estimated_until: dt.date | None = Field(description="The last day that the weights saw.")
    data_version: int


class RankedProxy(Answer):
    name: str
    prescaled_variance: float | None = Field(description="Null with too few common days.")
    n: int
    combination: Mapping[str, Any] | None


class Ranking(Page[RankedProxy]):
    reference: str | None = Field(description="The proxy that prescales the others.")


class FileKind(Answer):
    kind: Literal["daily", "book", "intraday"]
