"""kill -9 at random moments. VOLCAST_TEST_KILLS sets how many; the full check is 50."""

import itertools
import os
import random
import threading
from collections import Counter

import httpx
import pandas as pd

from tests.support import samples
from tests.support.api import ok
from tests.support.servers import wait_for

KILLS = int(os.environ.get("VOLCAST_TEST_KILLS", "3"))
SYMBOLS, HISTORY, DAYS_AT_ONCE = [f"S{n}" for n in range(6)], 300, 2
FRAMES = {symbol: samples.daily(9000, n, "1985-01-01") for n, symbol in enumerate(SYMBOLS)}


def rows(span):
    return pd.concat(frame[span].assign(symbol=symbol) for symbol, frame in FRAMES.items()).to_csv(
        index=False
    )


def span_of(upload):
    return slice(HISTORY + DAYS_AT_ONCE * upload, HISTORY + DAYS_AT_ONCE * (upload + 1))


def test_nothing_is_lost_halved_or_doubled(database_url, start):
    rng, numbers, acknowledged = random.Random(0), itertools.count(), []
    server = start(database_url).ready()
    ok(server.http.post("/v1/observations", content=rows(slice(HISTORY))))
    for _ in range(KILLS):
        killer = threading.Timer(rng.uniform(0.05, 2.5), server.kill)
        killer.start()
        try:
            while True:
                upload = next(numbers)
                ok(server.http.post("/v1/observations?force=true", content=rows(span_of(upload))))
                acknowledged.append(upload)
                if rng.random() < 0.05:
                    server.http.post("/v1/refits")
        except httpx.TransportError:
            killer.join()
        server = start(database_url).ready()

    def items(path):
        return ok(server.http.get(path, params={"limit": 100_000}))["items"]

    stored = {
        s: {day["date"]: day["return"] for day in items(f"/v1/series/{s}/observations")}
        for s in SYMBOLS
    }
    for upload in range(next(numbers)):
        days = [
            (s, *day)
            for s, f in FRAMES.items()
            for day in f[span_of(upload)][["date", "return"]].values
        ]
        present = {stored[symbol].get(date) == value for symbol, date, value in days}
        assert present == {True} if upload in acknowledged else len(present) == 1

    def is_current(series):
        fits = [model["latest_fit"] for model in items(f"/v1/series/{series['symbol']}/models")]
        return all(fit and fit["data_version"] == series["data_version"] for fit in fits)

    wait_for(lambda: all(map(is_current, items("/v1/series"))), pause=0.5)
    wait_for(lambda: {job["status"] for job in items("/v1/jobs")} <= {"succeeded"}, pause=0.5)
    for symbol, model in itertools.product(
        SYMBOLS, ("auto", "garch", "log_garch", "realized_garch")
    ):
        fits = items(f"/v1/series/{symbol}/models/{model}/fits")
        assert max(Counter(fit["data_version"] for fit in fits).values()) == 1
    print(f"{KILLS} kills, {len(acknowledged)} acknowledged uploads")
