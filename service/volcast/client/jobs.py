"""Refits, backtests and runs, and waiting for them."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, TypeVar, Unpack

from volcast.client.answers import BOOK, BOOK_RISK
from volcast.client.calls import Calls, Date, iso, part, path_of
from volcast.client.portfolios import portfolio_path
from volcast.errors import Conflict, Unavailable
from volcast.progress import progress_bar
from volcast.schemas import backtests, forecasts, jobs, runs
from volcast.schemas.portfolios import RunPortfolio
from volcast.schemas.risk import Risk, Side
from volcast.schemas.tables import frame_of, table_rows

Work = TypeVar("Work", bound=jobs.Progress)


class RunOptions(TypedDict, total=False):
    """By default 10 days' forecasts, and the 99% VaR of a long position over 1 and 10."""

    horizon: int
    risk_horizons: Sequence[int]
    levels: Sequence[float]
    side: Side
    band_level: float
    symbols: Sequence[str] | None
    model: str | None
    portfolios: Sequence[str] | None


def _run_body(options: Mapping[str, Any]) -> dict[str, Any]:
    options = {
        name: [value] if name in ("symbols", "portfolios") and isinstance(value, str) else value
        for name, value in options.items()
    }
    listed = ("risk_horizons", "levels", "symbols", "portfolios")
    return {
        name: list(value) if name in listed and value is not None else value
        for name, value in options.items()
    }


def _run_path(run: runs.Run | int) -> str:
    return f"/v1/runs/{_id_of(run)}"


def _id_of(job: jobs.Progress | int) -> int:
    return job.id if isinstance(job, jobs.Progress) else int(job)


class JobCalls(Calls):
    def start_refits(self, symbols: Sequence[str] | None = None) -> jobs.Job:
        body = {"symbols": None if symbols is None else list(symbols)}
        return jobs.Job(
            **self._transport.send("POST", "/v1/refits", json=body, repeatable=False).json()
        )

    def start_backtest(
        self, symbol: str, models: Sequence[str], **options: Any
    ) -> backtests.Backtest:
        """`options`: `start`, `end`, `refit_every`, `horizons`, `levels`, `proxy` and `side`."""
        return self._start_backtest(path_of(symbol), {"models": list(models), **options})

    def _start_backtest(self, path: str, options: Mapping[str, Any]) -> backtests.Backtest:
        body = {name: iso(value) for name, value in options.items()}
        answer = self._transport.send("POST", path + "/backtests", json=body, repeatable=False)
        return backtests.Backtest(**answer.json())

    def start_portfolio_backtest(self, name: str, **options: Any) -> backtests.Backtest:
        """`options`: `models`, `start`, `end`, `refit_every`, `horizons` and `levels`."""
        return self._start_backtest(portfolio_path(name), options)

    def portfolio_backtest(self, name: str, **options: Any) -> backtests.Backtest:
        """Start a backtest of its positions, and wait for it."""
        return self.wait(self.start_portfolio_backtest(name, **options))

    def list_portfolio_backtests(self, name: str) -> list[backtests.Backtest]:
        """Newest first."""
        items = self._transport.items(portfolio_path(name) + "/backtests")
        return [backtests.Backtest(**one) for one in items]

    def backtest(self, symbol: str, models: Sequence[str], **options: Any) -> backtests.Backtest:
        """Start a backtest, and wait for it."""
        return self.wait(self.start_backtest(symbol, models, **options))

    def backtest_forecasts(self, backtest: backtests.Backtest | int) -> Any:
        """A DataFrame of the forecasts and their outcomes."""
        number = _id_of(backtest)
        rows = self._transport.items(f"/v1/backtests/{number}/forecasts", {"include": "outcomes"})
        return frame_of(rows, "model").reset_index()

    def start_run(self, as_of: Date | None = None, **options: Unpack[RunOptions]) -> runs.Run:
        body = _run_body({**options, "as_of": iso(as_of)})
        return runs.Run(
            **self._transport.send("POST", "/v1/runs", json=body, repeatable=False).json()
        )

    def run(self, as_of: Date | None = None, **options: Unpack[RunOptions]) -> runs.Run:
        """Start a run, and wait for it. `run_forecasts` and `run_risk` give its answers."""
        return self.wait(self.start_run(as_of, **options))

    def get_run(self, run: runs.Run | int) -> runs.Run:
        return runs.Run(**self._transport.get(_run_path(run)))

    def list_runs(self, status: jobs.JobStatus | None = None) -> list[runs.Run]:
        """Newest first."""
        return [runs.Run(**one) for one in self._transport.items("/v1/runs", {"status": status})]

    def run_forecasts(
        self, run: runs.Run | int, symbols: Sequence[str] | None = None
    ) -> list[forecasts.Forecast | forecasts.FailedSymbol]:
        items = self._of_symbols(_run_path(run) + "/forecasts", symbols, {})
        return [BOOK.validate_python(item) for item in items]

    def run_risk(
        self, run: runs.Run | int, symbols: Sequence[str] | None = None, horizon: int | None = None
    ) -> list[Risk | forecasts.FailedSymbol]:
        items = self._of_symbols(_run_path(run) + "/risk", symbols, {"horizon": horizon})
        return [BOOK_RISK.validate_python(item) for item in items]

    def run_portfolios(
        self, run: runs.Run | int, names: Sequence[str] | None = None
    ) -> list[RunPortfolio]:
        items = self._transport.items(_run_path(run) + "/portfolios", {"names": names})
        return [RunPortfolio(**one) for one in items]

    def run_table(self, run: runs.Run | int, kind: Literal["forecasts", "risk"]) -> Any:
        """A DataFrame with a row for each step, or for each horizon and level."""
        items = self._transport.items(f"{_run_path(run)}/{kind}")
        return frame_of([row for item in items for row in table_rows(item)], "symbol")

    def put_run_schedule(
        self, name: str, cron: str, timezone: str = "UTC", **options: Unpack[RunOptions]
    ) -> runs.RunSchedule:
        body = _run_body({**options, "cron": cron, "timezone": timezone})
        answer = self._transport.send("PUT", f"/v1/run-schedules/{part(name)}", json=body)
        return runs.RunSchedule(**answer.json())

    def list_run_schedules(self) -> list[runs.RunSchedule]:
        return [runs.RunSchedule(**one) for one in self._transport.items("/v1/run-schedules")]

    def delete_run_schedule(self, name: str) -> None:
        self._transport.delete(f"/v1/run-schedules/{part(name)}")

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

    def cancel(self, job: jobs.Progress | int) -> jobs.Job:
        return jobs.Job(**self._transport.send("DELETE", f"/v1/jobs/{_id_of(job)}").json())

    def wait(
        self, job: Work, *, timeout: float | None = None, progress: bool | None = None
    ) -> Work:
        """The job once it has succeeded. By default a bar shows on a terminal or in a notebook."""
        path = f"/v1/{'backtests' if isinstance(job, backtests.Backtest) else 'jobs'}/{job.id}"
        path = _run_path(job) if isinstance(job, runs.Run) else path
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with progress_bar(f"{job['kind']} {job.id}", progress) as show:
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

    def list_jobs(self) -> list[jobs.Job]:
        """Newest first."""
        return [jobs.Job(**one) for one in self._transport.items("/v1/jobs")]

    def get_job(self, job: jobs.Progress | int) -> jobs.Job:
        return jobs.Job(**self._transport.get(f"/v1/jobs/{_id_of(job)}"))

    def list_backtests(self, symbol: str) -> list[backtests.Backtest]:
        """Newest first."""
        return [
            backtests.Backtest(**one)
            for one in self._transport.items(path_of(symbol) + "/backtests")
        ]

    def get_backtest(self, backtest: backtests.Backtest | int) -> backtests.Backtest:
        return backtests.Backtest(**self._transport.get(f"/v1/backtests/{_id_of(backtest)}"))

    def cancel_backtest(self, backtest: backtests.Backtest | int) -> backtests.Backtest:
        answer = self._transport.send("DELETE", f"/v1/backtests/{_id_of(backtest)}")
        return backtests.Backtest(**answer.json())

    def cancel_run(self, run: runs.Run | int) -> runs.Run:
        return runs.Run(**self._transport.send("DELETE", _run_path(run)).json())

    def get_run_schedule(self, name: str) -> runs.RunSchedule:
        return runs.RunSchedule(**self._transport.get(f"/v1/run-schedules/{part(name)}"))
