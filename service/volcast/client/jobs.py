"""Refits, backtests and runs, and waiting for them."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar, Unpack

from volcast.client.calls import Calls, Date, listed, part, path_of
from volcast.client.portfolios import portfolio_path
from volcast.errors import Conflict, Unavailable
from volcast.progress import progress_bar
from volcast.schemas.backtests import Backtest, BacktestOptions, SeriesBacktestOptions
from volcast.schemas.forecasts import FailedSymbol, Forecast
from volcast.schemas.jobs import Job, JobStatus, Progress
from volcast.schemas.portfolios import RunPortfolio
from volcast.schemas.risk import Risk, Side
from volcast.schemas.runs import Run, RunSchedule
from volcast.schemas.tables import frame_of, table_rows

if TYPE_CHECKING:
    import pandas as pd

Work = TypeVar("Work", bound=Progress)


class RunOptions(TypedDict, total=False):
    """What a run works out.

    Attributes:
        horizon: Of the forecasts. By default 10.
        risk_horizons: By default [1, 10]. If empty, the run has no risk.
        levels: Of VaR and expected shortfall. By default [0.99].
        side: Of the positions. By default "long".
        band_level: Of the forecasts' bands. By default 0.95.
        symbols: By default every series.
        model: By default each series' default model.
        portfolios: By default all, or with `symbols` none. Their members are added to `symbols`.
    """

    horizon: int
    risk_horizons: Sequence[int]
    levels: Sequence[float]
    side: Side
    band_level: float
    symbols: Sequence[str] | None
    model: str | None
    portfolios: Sequence[str] | None


class PortfolioBacktestOptions(BacktestOptions, total=False):
    """`BacktestOptions`, and `models`: names that every member has, or "riskmetrics".

    By default the models are "auto" and "riskmetrics".
    """

    models: list[str]


def _with_lists(options: Mapping[str, Any]) -> dict[str, Any]:
    lists = ("symbols", "portfolios", "models", "risk_horizons", "levels")
    return {name: listed(value) if name in lists else value for name, value in options.items()}


def _run_path(run: Run | int) -> str:
    return f"/v1/runs/{_id_of(run)}"


def _id_of(job: Progress | int) -> int:
    return job.id if isinstance(job, Progress) else int(job)


class JobCalls(Calls):
    def _start(self, kind: type[Work], path: str, /, **options: Any) -> Work:
        # Sending it twice would start two jobs.
        return self._send(kind, "POST", path, json=_with_lists(options), repeatable=False)

    def start_refits(self, symbols: Sequence[str] | None = None) -> Job:
        """Start to refit every model of these series. Returns the job, for `wait`."""
        return self._start(Job, "/v1/refits", symbols=symbols)

    def start_backtest(
        self, symbol: str, models: Sequence[str], **options: Unpack[SeriesBacktestOptions]
    ) -> Backtest:
        """Start to forecast each past day from the days before it. Returns the job, for `wait`.

        Args:
            models: The names of the series' models to score.
            **options: See `SeriesBacktestOptions`.
        """
        return self._start(Backtest, path_of(symbol) + "/backtests", models=models, **options)

    def start_portfolio_backtest(
        self, name: str, **options: Unpack[PortfolioBacktestOptions]
    ) -> Backtest:
        """Start a backtest of the positions of the portfolio `name`. Returns the job, for `wait`.

        Args:
            **options: See `PortfolioBacktestOptions`.
        """
        return self._start(Backtest, portfolio_path(name) + "/backtests", **options)

    def portfolio_backtest(
        self, name: str, **options: Unpack[PortfolioBacktestOptions]
    ) -> Backtest:
        """`start_portfolio_backtest`, then `wait`. Returns the backtest with its scores."""
        return self.wait(self.start_portfolio_backtest(name, **options))

    def list_portfolio_backtests(self, name: str) -> list[Backtest]:
        """The backtests of the portfolio `name`, newest first."""
        return self._list(Backtest, portfolio_path(name) + "/backtests")

    def backtest(
        self, symbol: str, models: Sequence[str], **options: Unpack[SeriesBacktestOptions]
    ) -> Backtest:
        """`start_backtest`, then `wait`. Returns the backtest with its scores."""
        return self.wait(self.start_backtest(symbol, models, **options))

    def backtest_forecasts(self, backtest: Backtest | int) -> "pd.DataFrame":
        """A DataFrame of the forecasts and outcomes of a backtest, given as itself or its id."""
        number = _id_of(backtest)
        rows = self._transport.items(f"/v1/backtests/{number}/forecasts", {"include": "outcomes"})
        return frame_of(rows, "model").reset_index()

    def start_run(self, as_of: Date | None = None, **options: Unpack[RunOptions]) -> Run:
        """Start to work out and keep a book's forecasts and risk. Returns the run, for `wait`.

        Args:
            **options: See `RunOptions`.
        """
        return self._start(Run, "/v1/runs", as_of=as_of, **options)

    def run(self, as_of: Date | None = None, **options: Unpack[RunOptions]) -> Run:
        """`start_run`, then `wait`. Returns the run with its summary.

        `run_forecasts`, `run_risk`, `run_portfolios` and `run_table` take it, or its id, and give
        its answers.
        """
        return self.wait(self.start_run(as_of, **options))

    def get_run(self, run: Run | int) -> Run:
        """A run's progress, and once it has succeeded its summary."""
        return self._get(Run, _run_path(run))

    def list_runs(self, status: JobStatus | None = None) -> list[Run]:
        """The runs, newest first: those with this `status`, or by default all."""
        return self._list(Run, "/v1/runs", status=status)

    def run_forecasts(
        self, run: Run | int, symbols: Sequence[str] | None = None
    ) -> list[Forecast | FailedSymbol]:
        """The run's forecast for each symbol, or a `FailedSymbol` with its `error`."""
        return self._of_symbols(Forecast, _run_path(run) + "/forecasts", symbols)

    def run_risk(
        self, run: Run | int, symbols: Sequence[str] | None = None, horizon: int | None = None
    ) -> list[Risk | FailedSymbol]:
        """The run's risk for each symbol, or a `FailedSymbol` with its `error`.

        Args:
            horizon: One of the run's `risk_horizons`. By default all.
        """
        return self._of_symbols(Risk, _run_path(run) + "/risk", symbols, horizon=horizon)

    def run_portfolios(
        self, run: Run | int, names: Sequence[str] | None = None
    ) -> list[RunPortfolio]:
        """The forecast and risk, or the error, of the run's portfolios: `names`, or all."""
        return self._list(RunPortfolio, _run_path(run) + "/portfolios", names=names)

    def run_table(self, run: Run | int, kind: Literal["forecasts", "risk"]) -> "pd.DataFrame":
        """The run's answers as a DataFrame by symbol.

        Args:
            kind: "forecasts" has a row for each step, and "risk" for each horizon and level.
        """
        items = self._transport.items(f"{_run_path(run)}/{kind}")
        return frame_of([row for item in items for row in table_rows(item)], "symbol")

    def put_run_schedule(
        self, name: str, cron: str, timezone: str = "UTC", **options: Unpack[RunOptions]
    ) -> RunSchedule:
        """Create or replace the schedule `name`, and return it.

        Args:
            cron: When to start a run, such as "30 18 * * 1-5".
            timezone: The IANA zone of `cron`.
            **options: See `RunOptions`.
        """
        body = _with_lists({**options, "cron": cron, "timezone": timezone})
        return self._send(RunSchedule, "PUT", f"/v1/run-schedules/{part(name)}", json=body)

    def list_run_schedules(self) -> list[RunSchedule]:
        """The schedules, in order of name."""
        return self._list(RunSchedule, "/v1/run-schedules")

    def delete_run_schedule(self, name: str) -> None:
        """Delete the schedule `name`. Its runs stay."""
        self._transport.delete(f"/v1/run-schedules/{part(name)}")

    def await_refits(self, symbols: Sequence[str] | None = None, timeout: float = 600) -> None:
        """Wait until no model of these series is due for a refit.

        Raises:
            Unavailable: "timed_out", if some are still due after `timeout` seconds.
        """
        deadline = time.monotonic() + timeout
        while True:
            pause = min(max(deadline - time.monotonic(), 0), self._poll_seconds)
            due = self._transport.get("/v1/refits", {"symbols": symbols, "wait": pause})["due"]
            if not due:
                return
            if time.monotonic() >= deadline:
                raise Unavailable("timed_out", f"{due} models are still due. Is a worker running?")

    def cancel(self, job: Progress | int) -> Job:
        """Cancel a job, given as itself or its id, and return it. An ended job does not change."""
        return self._send(Job, "DELETE", f"/v1/jobs/{_id_of(job)}")

    def wait(
        self, job: Work, *, timeout: float | None = None, progress: bool | None = None
    ) -> Work:
        """Wait for a job, backtest or run, and return it as it is once it has succeeded.

        Args:
            job: What a `start_…` method returned.
            timeout: In seconds. By default there is none.
            progress: Whether to show a bar. By default on a terminal and in a notebook.

        Raises:
            Conflict: The job failed, with its error's code, or was cancelled ("job_cancelled").
            Unavailable: "timed_out". The job goes on.
        """
        path = f"/v1/{'backtests' if isinstance(job, Backtest) else 'jobs'}/{job.id}"
        path = _run_path(job) if isinstance(job, Run) else path
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with progress_bar(f"{job['kind']} {job.id}", progress) as show:
            while job.status in ("queued", "running"):
                if (left := deadline - time.monotonic()) < 0:
                    raise Unavailable(
                        "timed_out", f"Job {job.id} is still {job.status}. It goes on."
                    )
                job = self._get(type(job), path, wait=min(left, self._poll_seconds))
                show(job.progress)
        if job.error:
            raise Conflict(job.error.code, job.error.detail)
        if job.status == "cancelled":
            raise Conflict("job_cancelled", f"Job {job.id} was cancelled.")
        return job

    def list_jobs(self) -> list[Job]:
        """The jobs, newest first."""
        return self._list(Job, "/v1/jobs")

    def get_job(self, job: Progress | int) -> Job:
        """The status and progress of a job, given as itself or its id."""
        return self._get(Job, f"/v1/jobs/{_id_of(job)}")

    def list_backtests(self, symbol: str) -> list[Backtest]:
        """The series' backtests, newest first."""
        return self._list(Backtest, path_of(symbol) + "/backtests")

    def get_backtest(self, backtest: Backtest | int) -> Backtest:
        """A backtest's progress, and once it has succeeded its scores. It takes an id too."""
        return self._get(Backtest, f"/v1/backtests/{_id_of(backtest)}")

    def cancel_backtest(self, backtest: Backtest | int) -> Backtest:
        """As `cancel`, but returns the backtest."""
        return self._send(Backtest, "DELETE", f"/v1/backtests/{_id_of(backtest)}")

    def cancel_run(self, run: Run | int) -> Run:
        """As `cancel`, but returns the run."""
        return self._send(Run, "DELETE", _run_path(run))

    def get_run_schedule(self, name: str) -> RunSchedule:
        """The schedule `name`, and when it next starts a run."""
        return self._get(RunSchedule, f"/v1/run-schedules/{part(name)}")
