"""10-day `auto` forecasts over 1,000 series, under wrk with 32 connections; and starting up."""

import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks import book, common
from benchmarks.common import row
from tests.support.servers import Process, wait_for

PATH = "/v1/series/S7/forecast?horizon=10"


def wrk(url: str, meanwhile: Callable[[], object] = lambda: time.sleep(5)) -> tuple[float, float]:
    """Requests a second, and the p99 latency in ms, for as long as `meanwhile` takes."""
    script = Path(__file__).with_name("spread.lua")
    command = ["wrk", "-t1", "-c32", "-d120s", "-s", str(script), url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as load:
        try:
            meanwhile()
        finally:
            load.send_signal(signal.SIGINT)
        rate, p99, errors = map(float, load.communicate()[0].splitlines()[-1].split())
    assert errors == 0
    return rate, p99


def under_load(server: Process) -> None:
    http = server.http
    book.load(server, 1000, keep_auto=True)
    common.wait_until_idle(server)
    cold = common.seconds(lambda: [http.get(PATH.replace("S7", f"S{n}")) for n in range(1000)])
    row("a forecast that is not in the cache", f"{cold:.2f} ms", cold, "ms")
    size = str(len(http.get(PATH).content))
    with Process(None, size, program=[sys.executable, "-m", "benchmarks.bare"]) as peer:
        wait_for(lambda: peer.ready().http.get(PATH).is_success)
        bare = max(wrk(peer.url)[0] for _ in range(2))
    rate, idle = max(wrk(server.url) for _ in range(2))
    row("requests a second", f"{rate:,.0f}", rate / bare, "of bare FastAPI", least=0.4)
    row("p99 when idle", f"{idle:.1f} ms", idle, "ms")

    def refit() -> None:
        common.finished(server, http.post("/v1/refits").headers["location"])

    p99 = wrk(server.url, refit)[1]
    row(
        "p99 in a full refit, data unchanged",
        f"{p99:.1f} ms",
        p99 / idle,
        "times when idle",
        most=5,
    )
    # As if fitted a day earlier, so that the refit stores new fits and outdates every answer.
    book.on_fits(server, "UPDATE fits SET as_of = date(as_of, '-1 day')")
    p99 = wrk(server.url, refit)[1]
    row("p99 in a full refit, new fits", f"{p99:.1f} ms", p99 / idle, "times when idle", most=5)

    text = book.rows_of(range(1000), slice(1000, 1001))

    def new_day() -> None:
        book.upload(server, text)
        assert http.get(PATH).json()["origin"] == book.DATES[1000], "a stale answer"
        common.wait_until_idle(server)

    p99 = wrk(server.url, new_day)[1]
    row(
        "p99 in a new day for all, and its refit",
        f"{p99:.1f} ms",
        p99 / idle,
        "times when idle",
        most=5,
    )


def main() -> None:
    with common.service() as server:
        if shutil.which("wrk"):
            under_load(server)
        else:
            print("  The load test needs wrk, which is not installed.")
        server.stop()
        with Process(server.database_url) as again:
            took = common.seconds(again.ready)
    row("a second start, until ready", f"{took:.1f} s", took, "s", most=5)
