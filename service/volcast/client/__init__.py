"""`volcast.Client`: the HTTP API from Python."""

import datetime as dt
import math
import os
import sys
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self, TypedDict, TypeVar, Unpack
from urllib.parse import quote

import httpx
from pydantic import TypeAdapter

from volcast.client.bodies import body_of
from volcast.client.transport import Transport
from volcast.errors import Conflict, InvalidInput, Unavailable
from volcast.progress import progress_bar
from volcast.shapes import backtests, forecasts, jobs, runs, series
from volcast.shapes.diagnostics import Diagnostics
from volcast.shapes.events import BookEvents, Event, EventChange
from volcast.shapes.findings import Finding, Findings
from volcast.shapes.models import Fit, Model
from volcast.shapes.risk import Risk, Side
from volcast.shapes.tables import frame_of, table_rows

DEFAULT_URL = "http://127.0.0.1:8000"
# The service holds each look at a job this long, unless the job ends.
WAIT_SECONDS = 1.0

Date = dt.date | str
Work = TypeVar("Work", bound=jobs.Progress)
_BOOK: TypeAdapter[forecasts.Forecast | forecasts.FailedSymbol] = TypeAdapter(
    forecasts.Forecast | forecasts.FailedSymbol
)
_BOOK_RISK: TypeAdapter[Risk | forecasts.FailedSymbol] = TypeAdapter(Risk | forecasts.FailedSymbol)


class UploadOptions(TypedDict, total=False):
    """The query parameters of the upload routes. The last two are for intraday prices."""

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


class Moment(TypedDict, total=False):
    """An earlier answer's `origin`, `fit.id` and `data_version` give its numbers again."""

    as_of: Date
    fit: int | None
    data_version: int


class RunOptions(TypedDict, total=False):
    """By default 10 days' forecasts, and the 99% VaR of a long position over 1 and 10."""

    horizon: int
    risk_horizons: Sequence[int]
    levels: Sequence[float]
    side: Side
    band_level: float
    symbols: Sequence[str] | None
    model: str | None


def _iso(day: Date | None) -> str | None:
    return f"{day:%Y-%m-%d}" if isinstance(day, dt.date) else day


def _when(moment: Moment) -> dict[str, Any]:
    unstored = {"fit": "null"} if moment.get("fit", 0) is None else {}
    return {**moment, "as_of": _iso(moment.get("as_of")), **unstored}


def _run_body(options: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(options.get("symbols"), str):
        options = {**options, "symbols": [options["symbols"]]}
    listed = ("risk_horizons", "levels", "symbols")
    return {
        name: list(value) if name in listed and value is not None else value
        for name, value in options.items()
    }


def _run_path(run: runs.Run | int) -> str:
    return f"/v1/runs/{run.id if isinstance(run, runs.Run) else int(run)}"


def _events_body(data: Any) -> Any:
    if isinstance(data, list | tuple):
        data = "\n".join(["date", *(str(_iso(day)) for day in data)]).encode()
    return body_of(data)


def _part(name: str) -> str:
    # Dots too, or a symbol such as ".." would be taken for a step in the path.
    return quote(name, safe="").replace(".", "%2E")


def _path(symbol: str, model: str | None = None) -> str:
    return "/v1/series/" + "/models/".join(_part(n) for n in (symbol, model) if n is not None)


class Client:
    """By default `url` is VOLCAST_URL or this machine's port 8000, and the key VOLCAST_API_KEY.

    Errors are `VolcastError`, with the service's `code`, `detail` and `errors`. Requests that are
    safe to repeat are retried when the service is busy or out of reach. `model` None means the
    series' default model.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 300,
        retries: int = 3,
    ) -> None:
        key = api_key or os.environ.get("VOLCAST_API_KEY")
        url = url or os.environ.get("VOLCAST_URL") or DEFAULT_URL
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise InvalidInput("invalid_url", f"{error}. A URL is like {DEFAULT_URL}.") from None
        self._held = min(WAIT_SECONDS, (timeout or math.inf) / 2)
        self._transport = Transport(
            httpx.Client(base_url=address, headers=headers, timeout=timeout), retries
        )

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _upload(self, path: str, data: Any, options: UploadOptions) -> Any:
        # Sending an upload twice changes nothing, so it may be retried.
        return self._transport.send("POST", path, options, body=body_of(data)).json()

    def upload(self, symbol: str, data: Any, **options: Unpack[UploadOptions]) -> series.Upload:
        """Daily rows, from a DataFrame, a path, an open file or bytes."""
        return series.Upload(**self._upload(_path(symbol) + "/observations", data, options))

    def upload_book(self, data: Any, **options: Unpack[UploadOptions]) -> series.BookUpload:
        """Daily rows with a `symbol` column, or with columns for each symbol."""
        return series.BookUpload(**self._upload("/v1/observations", data, options))

    def upload_intraday(
        self, symbol: str, data: Any, **options: Unpack[UploadOptions]
    ) -> series.IntradayUpload:
        """Bars, trades or quotes."""
        return series.IntradayUpload(**self._upload(_path(symbol) + "/intraday", data, options))

    def list_series(self, search: str | None = None) -> list[series.Series]:
        return [
            series.Series(**one) for one in self._transport.items("/v1/series", {"search": search})
        ]

    def put_series(self, symbol: str, **settings: Any) -> series.Series:
        """Create a series, or change the settings that are given."""
        return series.Series(**self._transport.send("PUT", _path(symbol), json=settings).json())

    def delete_series(self, symbol: str) -> None:
        self._transport.send("DELETE", _path(symbol))

    def observations(
        self,
        symbol: str,
        start: Date | None = None,
        end: Date | None = None,
        data_version: int | None = None,
    ) -> Any:
        """The stored days as a DataFrame, with a column for each proxy."""
        query = {"start": _iso(start), "end": _iso(end), "data_version": data_version}
        days = self._transport.items(_path(symbol) + "/observations", query)
        return frame_of([{**day.pop("proxies"), **day} for day in days], "date")

    def findings(
        self,
        symbol: str,
        status: Literal["open", "confirmed", "all"] = "open",
        data_version: int | None = None,
    ) -> list[Finding]:
        """The suspect days, oldest first."""
        query = {"status": status, "data_version": data_version}
        return [Finding(**one) for one in self._transport.items(_path(symbol) + "/findings", query)]

    def confirm_finding(self, symbol: str, date: Date, code: str | None = None) -> Findings:
        """Confirm that a suspect day is real."""
        return self._set_confirmation("POST", symbol, date, code)

    def reopen_finding(self, symbol: str, date: Date, code: str | None = None) -> Findings:
        return self._set_confirmation("DELETE", symbol, date, code)

    def _set_confirmation(self, method: str, symbol: str, date: Date, code: str | None) -> Findings:
        path = f"{_path(symbol)}/findings/{quote(str(_iso(date)), safe='')}/confirm"
        return Findings(**self._transport.send(method, path, {"code": code}).json())

    def add_events(self, symbol: str, data: Any, kind: str | None = None) -> EventChange:
        """From a DataFrame or file with `date` and `kind`, or from a list of dates."""
        body = _events_body(data)
        answer = self._transport.send("POST", _path(symbol) + "/events", {"kind": kind}, body=body)
        return EventChange(**answer.json())

    def add_book_events(
        self, data: Any, kind: str | None = None, on_error: Literal["refuse", "skip"] = "refuse"
    ) -> BookEvents:
        """From rows that also have a `symbol`."""
        query = {"kind": kind, "on_error": on_error}
        answer = self._transport.send("POST", "/v1/events", query, body=body_of(data))
        return BookEvents(**answer.json())

    def events(self, symbol: str, data_version: int | None = None) -> list[Event]:
        query = {"data_version": data_version}
        return [Event(**one) for one in self._transport.items(_path(symbol) + "/events", query)]

    def delete_events(
        self, symbol: str, date: Date | None = None, kind: str | None = None
    ) -> EventChange:
        """Those of that date and kind. With neither, all."""
        query = {"date": _iso(date), "kind": kind}
        return EventChange(
            **self._transport.send("DELETE", _path(symbol) + "/events", query).json()
        )

    def list_models(self, symbol: str) -> list[Model]:
        return [Model(**one) for one in self._transport.items(_path(symbol) + "/models")]

    def put_model(self, symbol: str, model: str, spec: Mapping[str, Any], **rest: Any) -> Model:
        """`rest` may hold `window`, `burn_in` and `refit`."""
        answer = self._transport.send(
            "PUT", _path(symbol, model), json={"spec": dict(spec), **rest}
        )
        return Model(**answer.json())

    def fit(self, symbol: str, model: str, as_of: Date | None = None) -> Fit:
        answer = self._transport.send(
            "POST", _path(symbol, model) + "/fits", json={"as_of": _iso(as_of)}
        )
        return Fit(**answer.json())

    def diagnostics(self, symbol: str, model: str, fit: int | None = None) -> Diagnostics:
        """By default of the fit that serves."""
        fits = _path(symbol, model) + "/fits"
        fit = fit or self._transport.get(fits + "/latest")["id"]
        return Diagnostics(**self._transport.get(f"{fits}/{fit}/diagnostics"))

    def forecast(
        self,
        symbol: str,
        horizon: int = 1,
        level: float = 0.95,
        *,
        model: str | None = None,
        include: Sequence[str] = (),
        **moment: Unpack[Moment],
    ) -> forecasts.Forecast:
        query = {"horizon": horizon, "level": level, "include": include, **_when(moment)}
        return forecasts.Forecast(**self._transport.get(_path(symbol, model) + "/forecast", query))

    def forecast_book(
        self,
        symbols: Sequence[str] | None = None,
        horizon: int = 1,
        level: float = 0.95,
        *,
        model: str | None = None,
    ) -> list[forecasts.Forecast | forecasts.FailedSymbol]:
        """By default of every series. One that fails is an item with an `error`."""
        query = {"horizon": horizon, "level": level, "model": model}
        # In parts, since a URL has a greatest length.
        parts = (
            [None]
            if symbols is None
            else [symbols[i : i + 100] for i in range(0, len(symbols), 100)]
        )
        pages = (
            self._transport.items("/v1/forecasts", {**query, "symbols": part}) for part in parts
        )
        return [_BOOK.validate_python(item) for items in pages for item in items]

    def volatility(
        self,
        symbol: str,
        model: str,
        start: Date | None = None,
        end: Date | None = None,
        level: float = 0.95,
    ) -> Any:
        """The filtered path and its band, as a DataFrame."""
        query = {"start": _iso(start), "end": _iso(end), "level": level}
        days = self._transport.items(_path(symbol, model) + "/volatility", query)
        return frame_of(days, "date")

    def risk(
        self,
        symbol: str,
        horizon: int = 1,
        level: float | Sequence[float] = 0.99,
        *,
        model: str | None = None,
        side: Side | None = None,
        **moment: Unpack[Moment],
    ) -> Risk:
        """`side` is that of the position, by default long."""
        query = {"horizon": horizon, "level": level, "side": side, **_when(moment)}
        return Risk(**self._transport.get(_path(symbol, model) + "/risk", query))

    def start_refits(self, symbols: Sequence[str] | None = None) -> jobs.Job:
        body = {"symbols": None if symbols is None else list(symbols)}
        return jobs.Job(
            **self._transport.send("POST", "/v1/refits", json=body, repeatable=False).json()
        )

    def start_backtest(
        self, symbol: str, models: Sequence[str], **options: Any
    ) -> backtests.Backtest:
        """`options`: `start`, `end`, `refit_every`, `horizons`, `levels`, `proxy` and `side`."""
        body = {name: _iso(value) for name, value in {"models": list(models), **options}.items()}
        answer = self._transport.send(
            "POST", _path(symbol) + "/backtests", json=body, repeatable=False
        )
        return backtests.Backtest(**answer.json())

    def backtest(self, symbol: str, models: Sequence[str], **options: Any) -> backtests.Backtest:
        """Start a backtest, and wait for it."""
        return self.wait(self.start_backtest(symbol, models, **options))

    def backtest_forecasts(self, backtest: backtests.Backtest | int) -> Any:
        """A DataFrame of the forecasts and their outcomes."""
        number = backtest if isinstance(backtest, int) else backtest.id
        rows = self._transport.items(f"/v1/backtests/{number}/forecasts", {"include": "outcomes"})
        return frame_of(rows, "model").reset_index()

    def start_run(self, as_of: Date | None = None, **options: Unpack[RunOptions]) -> runs.Run:
        body = _run_body({**options, "as_of": _iso(as_of)})
        return runs.Run(
            **self._transport.send("POST", "/v1/runs", json=body, repeatable=False).json()
        )

    def run(self, as_of: Date | None = None, **options: Unpack[RunOptions]) -> runs.Run:
        """Start a run, and wait for it. `run_forecasts` and `run_risk` give its answers."""
        return self.wait(self.start_run(as_of, **options))

    def get_run(self, run: runs.Run | int) -> runs.Run:
        return runs.Run(**self._transport.get(_run_path(run)))

    def list_runs(self) -> list[runs.Run]:
        """Newest first."""
        return [runs.Run(**one) for one in self._transport.items("/v1/runs")]

    def run_forecasts(
        self, run: runs.Run | int
    ) -> list[forecasts.Forecast | forecasts.FailedSymbol]:
        items = self._transport.items(_run_path(run) + "/forecasts")
        return [_BOOK.validate_python(item) for item in items]

    def run_risk(self, run: runs.Run | int) -> list[Risk | forecasts.FailedSymbol]:
        items = self._transport.items(_run_path(run) + "/risk")
        return [_BOOK_RISK.validate_python(item) for item in items]

    def run_table(self, run: runs.Run | int, kind: Literal["forecasts", "risk"]) -> Any:
        """A DataFrame with a row for each step, or for each horizon and level."""
        items = self._transport.items(f"{_run_path(run)}/{kind}")
        return frame_of([row for item in items for row in table_rows(item)], "symbol")

    def put_run_schedule(
        self, name: str, cron: str, timezone: str = "UTC", **options: Unpack[RunOptions]
    ) -> runs.RunSchedule:
        body = _run_body({**options, "cron": cron, "timezone": timezone})
        answer = self._transport.send("PUT", f"/v1/run-schedules/{_part(name)}", json=body)
        return runs.RunSchedule(**answer.json())

    def list_run_schedules(self) -> list[runs.RunSchedule]:
        return [runs.RunSchedule(**one) for one in self._transport.items("/v1/run-schedules")]

    def delete_run_schedule(self, name: str) -> None:
        self._transport.send("DELETE", f"/v1/run-schedules/{_part(name)}")

    def await_refits(self, symbols: Sequence[str] | None = None, timeout: float = 600) -> None:
        """Return once none of these series' models is due."""
        deadline = time.monotonic() + timeout
        while True:
            pause = min(max(deadline - time.monotonic(), 0), self._held)
            due = self._transport.get("/v1/refits", {"symbols": symbols, "wait": pause})["due"]
            if not due:
                return
            if time.monotonic() >= deadline:
                raise Unavailable("timed_out", f"{due} models are still due. Is a worker running?")

    def cancel(self, job: jobs.Progress) -> jobs.Job:
        return jobs.Job(**self._transport.send("DELETE", f"/v1/jobs/{job.id}").json())

    def wait(
        self, job: Work, *, timeout: float | None = None, progress: bool | None = None
    ) -> Work:
        """The job once it has succeeded. By default a bar shows if standard error is a terminal."""
        path = f"/v1/{'backtests' if isinstance(job, backtests.Backtest) else 'jobs'}/{job.id}"
        path = _run_path(job) if isinstance(job, runs.Run) else path
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with progress_bar(
            f"{job['kind']} {job.id}", sys.stderr.isatty() if progress is None else progress
        ) as show:
            while job.status in ("queued", "running"):
                if (left := deadline - time.monotonic()) < 0:
                    raise Unavailable(
                        "timed_out", f"Job {job.id} is still {job.status}. It goes on."
                    )
                job = type(job)(**self._transport.get(path, {"wait": min(left, self._held)}))
                show(job.progress)
        if job.error:
            raise Conflict(job.error.code, job.error.detail)
        if job.status == "cancelled":
            raise Conflict("job_cancelled", f"Job {job.id} was cancelled.")
        return job
