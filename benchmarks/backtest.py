"""A backtest of Realized GARCH with a refit on each of 4,000 days, as a job of the service."""

import statistics

from benchmarks import common
from benchmarks.common import row, seconds
from tests.support.servers import wait_for


def main() -> None:
    frame = common.market()
    with common.service() as server:
        http = server.http

        def backtest(**options: object) -> str:
            body = {"models": ["realized_garch"], **options}
            return http.post("/v1/series/X/backtests", json=body).headers["location"]

        def upload(rows: slice) -> None:
            text = frame[rows].to_csv(index=False)
            http.post("/v1/series/X/observations?units=percent", content=text).raise_for_status()

        upload(slice(5000))
        common.finished(server, backtest(refit_every=1000))  # starts the worker's process
        job = min((common.finished(server, backtest()) for _ in range(3)), key=common.job_seconds)
        assert job["scores"][0]["fits"] == 4000
        took = common.job_seconds(job)
        row(
            "from request to scores",
            f"{took:.2f} s",
            took / common.arch_seconds(),
            "arch fits",
            most=100,
        )

        levels = iter(range(9000, 9999))  # a new level each time, so that no answer is cached

        def forecast_seconds() -> float:
            paths = (f"/v1/series/X/forecast?horizon=10&level=0.{next(levels)}" for _ in range(100))
            return statistics.median(
                seconds(lambda p=p: http.get(p).raise_for_status()) for p in paths
            )

        idle, running = forecast_seconds(), backtest(models=["auto"])
        busy = forecast_seconds()
        row("a forecast during a backtest", f"{1000 * busy:.1f} ms", busy / idle, "times when idle")
        upload(slice(5000, 5001))
        latest = "/v1/series/X/models/garch/fits/latest"
        wait = seconds(lambda: wait_for(lambda: http.get(latest).json()["data_version"] == 2))
        assert http.delete(running).json()["status"] == "cancelled", "the backtest ended too soon"
        row("a refit after an upload, during one", f"{wait:.2f} s", wait, "s")
