"""Series, their days, findings, events and proxies."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict, Unpack

from volcast.client.bodies import UploadData, body_of
from volcast.client.calls import Calls, Date, Item, listed, part, path_of
from volcast.client.transport import Body, iso
from volcast.schemas import series
from volcast.schemas.common import Units
from volcast.schemas.events import BookEvents, Event, EventChange
from volcast.schemas.findings import Finding, Findings
from volcast.schemas.series import UploadOptions
from volcast.schemas.tables import frame_of_days

if TYPE_CHECKING:
    import pandas as pd


EventData: TypeAlias = "UploadData | Sequence[Date]"


class SeriesOptions(TypedDict, total=False):
    """The settings of a series. `UploadOptions` describes the first four.

    Attributes:
        description: Free text.
        default_models: Whether the service gives the series the default models.
        default_model: The model that answers when none is named. None lets the service choose.
    """

    units: Units
    variances: list[str]
    calendar: str
    hours: str | None
    description: str | None
    default_models: bool
    default_model: str | None


class EventFile(TypedDict, total=False):
    """How to read a file of events. `UploadOptions` describes each key."""

    columns: str
    date_format: str
    sheet: str | int
    encoding: str


def _events_body(data: EventData) -> Body:
    if isinstance(data, list | tuple):
        data = "\n".join(["date", *(str(iso(day)) for day in data)]).encode()
    return body_of(data)


class DataCalls(Calls):
    def _upload(
        self, kind: type[Item], path: str, data: UploadData, query: Mapping[str, Any]
    ) -> Item:
        # Sending an upload twice changes nothing, so it may be retried.
        return self._send(kind, "POST", path, params=query, body=body_of(data))

    def upload(
        self, symbol: str, data: UploadData, **options: Unpack[UploadOptions]
    ) -> series.Upload:
        """Store daily returns, bars or proxies, in a new series if need be. Returns what changed.

        Args:
            **options: See `UploadOptions`.
        """
        return self._upload(series.Upload, path_of(symbol) + "/observations", data, options)

    def upload_book(self, data: UploadData, **options: Unpack[UploadOptions]) -> series.BookUpload:
        """Store daily rows with a `symbol` column, or columns for each symbol.

        Args:
            **options: See `UploadOptions`.

        Returns:
            What changed in each series, and in `failed` the symbols that were skipped.
        """
        return self._upload(series.BookUpload, "/v1/observations", data, options)

    def upload_intraday(
        self, symbol: str, data: UploadData, **options: Unpack[UploadOptions]
    ) -> series.IntradayUpload:
        """Measure each day's return and proxies from bars, trades or quotes, and store those.

        Args:
            **options: See `UploadOptions`.

        Returns:
            What changed, the days that were skipped, and the prices that were filtered out.
        """
        return self._upload(series.IntradayUpload, path_of(symbol) + "/intraday", data, options)

    def list_series(self, search: str | None = None) -> list[series.Series]:
        """The series, in order of symbol.

        Args:
            search: Part of a symbol or description, in any case.
        """
        return self._list(series.Series, "/v1/series", search=search)

    def put_series(self, symbol: str, **settings: Unpack[SeriesOptions]) -> series.Series:
        """Create a series, or change the settings that are given. Returns the series.

        Args:
            **settings: See `SeriesOptions`.
        """
        return self._send(series.Series, "PUT", path_of(symbol), json=settings)

    def delete_series(self, symbol: str) -> None:
        """Delete a series for good, with its days, versions, models, fits and backtests."""
        self._transport.delete(path_of(symbol))

    def observations(
        self,
        symbol: str,
        start: Date | None = None,
        end: Date | None = None,
        data_version: int | None = None,
    ) -> "pd.DataFrame":
        """The stored days as a DataFrame by date, with a column for each proxy."""
        query = {"start": start, "end": end, "data_version": data_version}
        days = self._transport.items(path_of(symbol) + "/observations", query)
        return frame_of_days(days)

    def findings(
        self,
        symbol: str,
        status: Literal["open", "confirmed", "all"] = "open",
        data_version: int | None = None,
    ) -> list[Finding]:
        """The suspect days, oldest first.

        Args:
            status: Which findings to list.
        """
        query = {"status": status, "data_version": data_version}
        return self._list(Finding, path_of(symbol) + "/findings", **query)

    def confirm_finding(self, symbol: str, date: Date, code: str | None = None) -> Findings:
        """Confirm that a suspect day is real. Returns that day's findings.

        Args:
            date: The finding's date.
            code: Which of that date's findings. By default all.
        """
        return self._set_confirmation("POST", symbol, date, code)

    def reopen_finding(self, symbol: str, date: Date, code: str | None = None) -> Findings:
        """Take back a `confirm_finding` with these arguments. Returns that day's findings."""
        return self._set_confirmation("DELETE", symbol, date, code)

    def _set_confirmation(self, method: str, symbol: str, date: Date, code: str | None) -> Findings:
        path = f"{path_of(symbol)}/findings/{part(str(iso(date)))}/confirm"
        return self._send(Findings, method, path, params={"code": code})

    def add_events(
        self, symbol: str, data: EventData, kind: str | None = None, **file: Unpack[EventFile]
    ) -> EventChange:
        """Add days on which the variance is known to differ, such as earnings. Returns the counts.

        Args:
            data: A table or file with `date` and `kind`, or a list of dates.
            kind: The kind of the rows that name none.
            **file: See `EventFile`.
        """
        query = {"kind": kind, **file}
        return self._upload(EventChange, path_of(symbol) + "/events", _events_body(data), query)

    def add_book_events(
        self,
        data: UploadData,
        kind: str | None = None,
        on_error: Literal["refuse", "skip"] = "refuse",
        **file: Unpack[EventFile],
    ) -> BookEvents:
        """As `add_events`, from rows that also have a `symbol`. Returns each series' counts.

        Args:
            on_error: "skip" stores the good symbols, and lists the rest in `failed`.
        """
        query = {"kind": kind, "on_error": on_error, **file}
        return self._upload(BookEvents, "/v1/events", data, query)

    def events(
        self,
        symbol: str,
        data_version: int | None = None,
        *,
        kind: str | None = None,
        date: Date | None = None,
        start: Date | None = None,
        end: Date | None = None,
    ) -> list[Event]:
        """The known events, oldest first.

        Args:
            kind: Keep only this kind.
            date: Keep only this date.
        """
        query = {
            "kind": kind,
            "date": date,
            "start": start,
            "end": end,
            "data_version": data_version,
        }
        return self._list(Event, path_of(symbol) + "/events", **query)

    def delete_events(
        self,
        symbol: str,
        date: Date | None = None,
        kind: str | None = None,
        *,
        start: Date | None = None,
        end: Date | None = None,
        data: "EventData | None" = None,
        **file: Unpack[EventFile],
    ) -> EventChange:
        """Delete the events that the arguments pick, or with none all. Returns the counts.

        Args:
            date: Only those of this date.
            kind: Only those of this kind.
            data: Only those that are listed here, as for `add_events`.
            **file: See `EventFile`.
        """
        query = {"kind": kind, "date": date, "start": start, "end": end, **file}
        body = None if data is None else _events_body(data)
        path = path_of(symbol) + "/events"
        return self._send(EventChange, "DELETE", path, params=query, body=body)

    def file_kind(
        self,
        data: UploadData,
        *,
        columns: str | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
    ) -> Literal["daily", "book", "intraday"]:
        """Whether a file is for `upload` ("daily"), `upload_book` or `upload_intraday`.

        Nothing is stored. `UploadOptions` describes the keywords.
        """
        query = {"columns": columns, "sheet": sheet, "encoding": encoding}
        return self._upload(series.FileKind, "/v1/file-kind", data, query).kind

    def get_series(self, symbol: str) -> series.Series:
        """A series' settings, and a summary of its data."""
        return self._get(series.Series, path_of(symbol))

    def delete_observation(self, symbol: str, date: Date) -> series.Withdrawal:
        """Withdraw the day `date`, and return the new data version. Earlier ones keep the day."""
        path = f"{path_of(symbol)}/observations/{part(str(iso(date)))}"
        if (answer := self._transport.delete(path)).content:
            return series.Withdrawal(**answer.json())
        version = self.get_series(symbol).data_version
        return series.Withdrawal.model_validate(
            {"symbol": symbol, "date": iso(date), "data_version": version}
        )

    def proxies(self, symbol: str) -> list[series.RankedProxy]:
        """The series' proxies, least noisy first."""
        return self._list(series.RankedProxy, path_of(symbol) + "/proxies")

    def put_proxy(
        self, symbol: str, name: str, of: Sequence[str], weights: Sequence[float] | None = None
    ) -> series.Combination:
        """Define a proxy as a weighted geometric mean of others. Returns it with its weights.

        Args:
            name: The new proxy's name.
            of: The proxies to combine.
            weights: They sum to 1. By default the best are estimated.
        """
        path = f"{path_of(symbol)}/proxies/{part(name)}"
        body = {"of": listed(of), "weights": listed(weights)}
        return self._send(series.Combination, "PUT", path, json=body)

    def delete_proxy(self, symbol: str, name: str) -> None:
        """Delete the combination `name`, which no model may be using."""
        self._transport.delete(f"{path_of(symbol)}/proxies/{part(name)}")
