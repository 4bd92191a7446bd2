"""Series, their days, findings, events and proxies."""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict, Unpack
from urllib.parse import quote

from volcast.client.bodies import body_of
from volcast.client.calls import Calls, Date, iso, part, path_of
from volcast.schemas import series
from volcast.schemas.events import BookEvents, Event, EventChange
from volcast.schemas.findings import Finding, Findings
from volcast.schemas.series import UploadOptions
from volcast.schemas.tables import frame_of_days


class EventFile(TypedDict, total=False):
    """How to read a file of events."""

    columns: str
    date_format: str
    sheet: str | int
    encoding: str


def _events_body(data: Any) -> Any:
    if isinstance(data, list | tuple):
        data = "\n".join(["date", *(str(iso(day)) for day in data)]).encode()
    return body_of(data)


def _picked(
    kind: str | None, date: Date | None, start: Date | None, end: Date | None
) -> dict[str, Any]:
    return {"kind": kind, "date": iso(date), "start": iso(start), "end": iso(end)}


class DataCalls(Calls):
    def _upload(self, path: str, data: Any, options: UploadOptions) -> Any:
        # Sending an upload twice changes nothing, so it may be retried.
        return self._transport.send("POST", path, options, body=body_of(data)).json()

    def upload(self, symbol: str, data: Any, **options: Unpack[UploadOptions]) -> series.Upload:
        """Daily rows, from a DataFrame, a path, an open file or bytes."""
        return series.Upload(**self._upload(path_of(symbol) + "/observations", data, options))

    def upload_book(self, data: Any, **options: Unpack[UploadOptions]) -> series.BookUpload:
        """Daily rows with a `symbol` column, or with columns for each symbol."""
        return series.BookUpload(**self._upload("/v1/observations", data, options))

    def upload_intraday(
        self, symbol: str, data: Any, **options: Unpack[UploadOptions]
    ) -> series.IntradayUpload:
        """Bars, trades or quotes."""
        return series.IntradayUpload(**self._upload(path_of(symbol) + "/intraday", data, options))

    def list_series(self, search: str | None = None) -> list[series.Series]:
        return [
            series.Series(**one) for one in self._transport.items("/v1/series", {"search": search})
        ]

    def put_series(self, symbol: str, **settings: Any) -> series.Series:
        """Create a series, or change the settings that are given."""
        return series.Series(**self._transport.send("PUT", path_of(symbol), json=settings).json())

    def delete_series(self, symbol: str) -> None:
        self._transport.delete(path_of(symbol))

    def observations(
        self,
        symbol: str,
        start: Date | None = None,
        end: Date | None = None,
        data_version: int | None = None,
    ) -> Any:
        """The stored days as a DataFrame, with a column for each proxy."""
        query = {"start": iso(start), "end": iso(end), "data_version": data_version}
        days = self._transport.items(path_of(symbol) + "/observations", query)
        return frame_of_days(days)

    def findings(
        self,
        symbol: str,
        status: Literal["open", "confirmed", "all"] = "open",
        data_version: int | None = None,
    ) -> list[Finding]:
        """The suspect days, oldest first."""
        query = {"status": status, "data_version": data_version}
        return [
            Finding(**one) for one in self._transport.items(path_of(symbol) + "/findings", query)
        ]

    def confirm_finding(self, symbol: str, date: Date, code: str | None = None) -> Findings:
        """Confirm that a suspect day is real."""
        return self._set_confirmation("POST", symbol, date, code)

    def reopen_finding(self, symbol: str, date: Date, code: str | None = None) -> Findings:
        return self._set_confirmation("DELETE", symbol, date, code)

    def _set_confirmation(self, method: str, symbol: str, date: Date, code: str | None) -> Findings:
        path = f"{path_of(symbol)}/findings/{quote(str(iso(date)), safe='')}/confirm"
        return Findings(**self._transport.send(method, path, {"code": code}).json())

    def add_events(
        self, symbol: str, data: Any, kind: str | None = None, **file: Unpack[EventFile]
    ) -> EventChange:
        """From a DataFrame or file with `date` and `kind`, or from a list of dates."""
        body = _events_body(data)
        answer = self._transport.send(
            "POST", path_of(symbol) + "/events", {"kind": kind, **file}, body=body
        )
        return EventChange(**answer.json())

    def add_book_events(
        self,
        data: Any,
        kind: str | None = None,
        on_error: Literal["refuse", "skip"] = "refuse",
        **file: Unpack[EventFile],
    ) -> BookEvents:
        """From rows that also have a `symbol`."""
        query = {"kind": kind, "on_error": on_error, **file}
        answer = self._transport.send("POST", "/v1/events", query, body=body_of(data))
        return BookEvents(**answer.json())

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
        query = {"data_version": data_version, **_picked(kind, date, start, end)}
        return [Event(**one) for one in self._transport.items(path_of(symbol) + "/events", query)]

    def delete_events(
        self,
        symbol: str,
        date: Date | None = None,
        kind: str | None = None,
        *,
        start: Date | None = None,
        end: Date | None = None,
        data: Any = None,
        **file: Unpack[EventFile],
    ) -> EventChange:
        """Those of that kind and date or period, and listed in `data`. With none of these, all."""
        query, body = (
            {**_picked(kind, date, start, end), **file},
            None if data is None else _events_body(data),
        )
        answer = self._transport.send("DELETE", path_of(symbol) + "/events", query, body=body)
        return EventChange(**answer.json())

    def file_kind(
        self,
        data: Any,
        *,
        columns: str | None = None,
        sheet: str | int | None = None,
        encoding: str | None = None,
    ) -> Literal["daily", "book", "intraday"]:
        """Which of the three uploads a file is for."""
        query = {"columns": columns, "sheet": sheet, "encoding": encoding}
        return self._transport.send("POST", "/v1/file-kind", query, body=body_of(data)).json()[
            "kind"
        ]

    def get_series(self, symbol: str) -> series.Series:
        return series.Series(**self._transport.get(path_of(symbol)))

    def delete_observation(self, symbol: str, date: Date) -> series.Withdrawal:
        """Withdraw a day."""
        path = f"{path_of(symbol)}/observations/{part(str(iso(date)))}"
        if (answer := self._transport.delete(path)).content:
            return series.Withdrawal(**answer.json())
        version = self.get_series(symbol).data_version
        return series.Withdrawal.model_validate(
            {"symbol": symbol, "date": iso(date), "data_version": version}
        )

    def proxies(self, symbol: str) -> list[series.RankedProxy]:
        """The series' proxies, best first."""
        return [
            series.RankedProxy(**one) for one in self._transport.items(path_of(symbol) + "/proxies")
        ]

    def put_proxy(
        self, symbol: str, name: str, of: Sequence[str], weights: Sequence[float] | None = None
    ) -> series.Combination:
        """Combine proxies, by default with the best weights."""
        body = {"of": list(of), "weights": None if weights is None else list(weights)}
        answer = self._transport.send("PUT", f"{path_of(symbol)}/proxies/{part(name)}", json=body)
        return series.Combination(**answer.json())

    def delete_proxy(self, symbol: str, name: str) -> None:
        """Delete a combination."""
        self._transport.delete(f"{path_of(symbol)}/proxies/{part(name)}")
