"""Minute bars, from the bytes of a CSV to stored proxies, over HTTP."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import common
from benchmarks.common import row, seconds
from tests.support.servers import Process
from volcast.client.bodies import file_body


def write_bars(path: Path, count: int) -> None:
    rng, start = np.random.default_rng(1), np.datetime64("2010-01-01T00:00:00")
    with path.open("w") as file:
        file.write("time,open,high,low,close,volume\n")
        for first in range(0, count, 600_000):
            prices = 100 * np.exp(1e-4 * rng.standard_normal(4 * 600_000).cumsum()).reshape(-1, 4)
            prices = prices.round(4)
            times = start + 60 * np.arange(first, first + 600_000)
            bars = [
                times,
                prices[:, 0],
                prices.max(1),
                prices.min(1),
                prices[:, 3],
                times.view(int) % 997,
            ]
            pd.DataFrame(dict(enumerate(bars))).to_csv(file, header=False, index=False)


def upload(server: Process, symbol: str, path: Path) -> None:
    route = f"/v1/series/{symbol}/intraday?calendar=24/7"
    assert server.http.post(route, content=file_body(path)()).json()["inserted"] > 400


def main() -> None:
    with TemporaryDirectory() as folder, common.service() as server:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_bars(small, 600_000)
        write_bars(large, 6_000_000)
        peer = min(seconds(lambda: pd.to_datetime(pd.read_csv(small)["time"])) for _ in range(3))
        ours = min(seconds(lambda s=symbol: upload(server, s, small)) for symbol in "ABC")
        row("600,000 bars", f"{ours:.2f} s", ours / peer, "times pandas' read", most=3)
        took = min(seconds(lambda s=symbol: upload(server, s, large)) for symbol in "DE")
        row("6,000,000 bars", f"{took:.2f} s", took / ours, "times 600,000", most=12)
        with (
            common.Watch(server) as watch,
            common.pinging(server, "/v1/series/A/forecast") as pings,
        ):
            upload(server, "WATCHED", large)
        row("their peak memory, whole service", "", watch.peak_mb / 1024, "GB", most=1.5)
        row(
            "slowest other request meanwhile",
            f"{1000 * max(pings):.0f} ms",
            max(pings) / took,
            "of the upload",
        )
