"""A book of series of 1,000 days, each with garch, log_garch and realized_garch, on SQLite."""

import sqlite3
from contextlib import closing

import pandas as pd

from benchmarks import common
from benchmarks.common import row, seconds
from tests.support.servers import Process

DATES = pd.bdate_range("2020-01-01", periods=1010).strftime("%Y-%m-%d")


def rows_of(symbols: range, days: slice) -> str:
    """Each series is a window of the market's days, under the same dates."""
    cells = common.market()[["return", "rv"]].round(5).to_csv(header=False, index=False).split()
    lines = (
        f"S{n},{date},{cell}"
        for n in symbols
        for date, cell in zip(DATES[days], cells[n * 37 % 4000 :][days], strict=False)
    )
    return "symbol,date,return,rv\n" + "\n".join(lines)


def upload(server: Process, text: str) -> None:
    server.http.post("/v1/observations?units=percent", content=text).raise_for_status()


def load(server: Process, count: int, *, keep_auto: bool) -> None:
    for first in range(0, count, 1000):
        symbols = range(first, min(first + 1000, count))
        upload(server, rows_of(symbols, slice(1)))
        for n in () if keep_auto else symbols:
            server.http.delete(f"/v1/series/S{n}/models/auto").raise_for_status()
        upload(server, rows_of(symbols, slice(1000)))


def on_fits(server: Process, statement: str) -> list[tuple[int]]:
    with closing(sqlite3.connect(server.database_url.removeprefix("sqlite:///"), 30)) as db, db:
        return db.execute(statement).fetchall()


def full_refit(count: int) -> tuple[float, common.Watch]:
    """The fits are deleted first, so that the timed refit reads, fits and stores every model."""
    with common.service(VOLCAST_NO_JOBS=1) as api:
        load(api, count, keep_auto=False)
        day = rows_of(range(1000), slice(1000, 1001))
        if count == 1000:
            took = seconds(lambda: upload(api, day))
            row("one new day for 1,000 symbols", f"{took:.2f} s", took, "s", most=2)
        api.kill()
        with Process(api.database_url) as server:
            common.wait_until_idle(server.ready())
            on_fits(server, "DELETE FROM fits")
            with common.Watch(server) as watch:
                job = common.finished(server, server.http.post("/v1/refits").headers["location"])
            assert on_fits(server, "SELECT count(*) FROM fits") == [(3 * count,)]
    return common.job_seconds(job), watch


def main() -> None:
    took, watch = full_refit(1000)
    each = took / 3000
    row(
        "1,000 series: a model",
        f"{1000 * each:.2f} ms",
        each / common.arch_seconds(),
        "of an arch fit",
        most=0.1,
    )
    row("cores busy", "", watch.cores, "cores", least=1.5)
    longer, watch = full_refit(10_000)
    row("10,000 series", f"{longer:.1f} s", longer / took, "times 1,000", most=12)
    row("their peak memory, all processes", "", watch.peak_mb / 1024, "GB", most=1)
