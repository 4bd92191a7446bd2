"""The night's run: a new day for a book of daily bars, to holding its forecasts and VaRs."""

import os
import sqlite3
import statistics
import time
import warnings
from contextlib import ExitStack, closing
from functools import cache

import httpx
import numpy as np
import pandas as pd
from arch import arch_model

from benchmarks import common
from benchmarks.common import row, seconds
from tests.support import panel
from tests.support.databases import fresh_postgres
from tests.support.needs import SHARED
from tests.support.servers import Process
from volcast.quant import simulation

HISTORY, NIGHTS, PEER_SERIES = 1050, 5, 60
DATES = pd.bdate_range(end="today", periods=HISTORY + 2 * NIGHTS + 2)[:-2].strftime("%Y-%m-%d")
RUN = {"horizon": 10, "risk_horizons": [1, 10], "levels": [0.99]}


def _simulated(seed: int) -> pd.DataFrame:
    shocks = simulation.intraday_shocks(np.random.default_rng(seed), 4000, 40)
    volatility = simulation.garch_volatility(shocks.sum(axis=1), 0.05, 0.08, 0.87)
    prices = 100 * np.exp(0.01 * (shocks * volatility[:, None]).cumsum()).reshape(shocks.shape)
    bars = prices[:, 0], prices.max(axis=1), prices.min(axis=1), prices[:, -1]
    return pd.DataFrame(dict(zip(panel.BAR, bars, strict=True)))


@cache
def _sources() -> list[list[str]]:
    if (SHARED / "data/panel").exists():
        frames = [f for (name, _), f in panel.frames().items() if name.startswith("stocks")]
    else:
        print("  (on simulated bars: the panel is not here)")
        frames = list(map(_simulated, range(30)))
    long = [frame[panel.BAR] for frame in frames if len(frame) > 2000]
    return [bars.to_csv(header=False, index=False).split() for bars in long]


def _bars(n: int) -> list[str]:
    """Each series is a stretch of one stock's days."""
    cells = _sources()[n % len(_sources())]
    return cells[n * 37 % (len(cells) - len(DATES)) :][: len(DATES)]


def rows_of(symbols: range, days: slice) -> str:
    lines = (
        f"S{n},{date},{bar}"
        for n in symbols
        for date, bar in zip(DATES[days], _bars(n)[days], strict=True)
    )
    return "symbol,date,open,high,low,close\n" + "\n".join(lines)


def script(returns: np.ndarray) -> object:
    """What a desk does for one series with `arch`: fit, forecast, and draw paths for VaR."""
    with warnings.catch_warnings(action="ignore"):
        fit = arch_model(returns, mean="Zero", o=1).fit(disp="off")
        ahead = fit.forecast(horizon=10)
        drawn = fit.forecast(horizon=10, method="bootstrap", simulations=20_000)
    sums = drawn.simulations.values[-1].cumsum(axis=1)
    return ahead.variance.to_numpy()[-1], np.quantile(sums[:, [0, -1]], 0.01, axis=0)


def returns_of(n: int) -> np.ndarray:
    """A series' history as `arch` wants it: log returns in percent."""
    return 100 * np.diff(np.log([float(bar.rpartition(",")[2]) for bar in _bars(n)[:HISTORY]]))


def script_seconds(first: int) -> float:
    """For one series."""
    windows = [returns_of(first + n)[-1000:] for n in range(PEER_SERIES)]
    script(windows[0])
    return seconds(lambda: list(map(script, windows))) / PEER_SERIES


def load(http: httpx.Client, count: int) -> None:
    for first in range(0, count, 250):
        text = rows_of(range(first, min(first + 250, count)), slice(HISTORY))
        http.post("/v1/observations", content=text).raise_for_status()
    while http.get("/v1/refits?wait=60").json()["due"]:
        pass


def night(http: httpx.Client, count: int, number: int) -> float:
    day = HISTORY + number
    text, answers = rows_of(range(count), slice(day, day + 1)), {"forecasts": [], "risk": []}
    began = time.perf_counter()
    http.post("/v1/observations", content=text).raise_for_status()
    run = http.post("/v1/runs", json=RUN).json()
    while not run["finished_at"]:
        run = http.get(f"/v1/runs/{run['id']}?wait=60").json()
    for kind, items in answers.items():
        page = {"next_cursor": ""}
        while (cursor := page["next_cursor"]) is not None:
            query = {"cursor": cursor} if cursor else None
            page = http.get(f"/v1/runs/{run['id']}/{kind}", params=query).json()
            items += page["items"]
    took = time.perf_counter() - began
    assert http.get("/v1/refits").json()["due"] == 0
    for items in answers.values():
        assert [item["fit"]["as_of"] for item in items] == [DATES[day]] * count
    return took


def _file_bytes(server: Process) -> int:
    with closing(sqlite3.connect(server.database_url.removeprefix("sqlite:///"), 30)) as db:
        pages, free, size = (
            db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size


def _dashboard(http: httpx.Client, peer: float) -> None:
    """A page of the book, after a run. The first sort reads the run's record."""
    for query in ("", "search=S99", "sort=var", "sort=change", "only=findings", "only=attention"):
        took = seconds(lambda q=query: http.get(f"/v1/overview?limit=40&{q}").json()["items"])
        row(
            f"a page of their book, {query}",
            f"{1000 * took:.0f} ms",
            took / peer,
            "series of the script",
        )


def on_sqlite() -> None:
    with common.service() as server:
        load(server.http, 1000)
        before = _file_bytes(server)
        # Taking turns spreads the machine's noise evenly.
        turns = [(night(server.http, 1000, n), script_seconds(n * 200)) for n in range(NIGHTS)]
        grown = (_file_bytes(server) - before) / NIGHTS / 1000 / 1000
        took, peer = map(statistics.median, zip(*turns, strict=True))
        row("the script, for 1,000 series", f"{1000 * peer:.1f} s", 1, "")
        row("1,000 series", f"{took:.2f} s", 1000 * peer / took, "times its speed", least=14)
        row("the database grows, a series a day", "", grown, "KB", most=5)
        for path in ("forecasts?horizon=10", "risk?horizon=10", "risk?horizon=250"):
            with common.Watch(server) as watch:
                count = len(server.http.get(f"/v1/{path}").json()["items"])
            busy = watch.cores * watch.seconds
            row(f"/v1/{path}, {count} series", f"{watch.seconds:.2f} s", busy, "CPU-seconds")
    with common.service() as server:
        load(server.http, 10_000)
        with common.Watch(server) as watch:
            longer = min(night(server.http, 10_000, n) for n in range(2))
        _dashboard(server.http, peer)
    row("10,000 series", f"{longer:.1f} s", longer / took, "times 1,000", most=11)
    row("their peak memory, all processes", "", watch.peak_mb / 1024, "GB", most=1.5)


def on_postgres(server_url: str) -> None:
    with fresh_postgres(server_url) as url, ExitStack() as stack:
        api, times = stack.enter_context(Process(url, "serve", "--no-jobs")).ready(), []
        for n_workers in (1, 2):
            stack.enter_context(Process(url, "worker", VOLCAST_PROCESSES=1)).ready()
            if n_workers == 1:
                load(api.http, 1000)
            times.append(min(night(api.http, 1000, 3 * n_workers - n) for n in (3, 2, 1)))
            what = f"PostgreSQL, workers of one process: {n_workers}"
            row(what, f"{times[-1]:.2f} s", times[0] / times[-1], "times one's speed")


def main() -> None:
    on_sqlite()
    if url := os.environ.get("VOLCAST_TEST_POSTGRES_URL"):
        on_postgres(url)
    else:
        print("  Set VOLCAST_TEST_POSTGRES_URL to compare one worker with two.")
