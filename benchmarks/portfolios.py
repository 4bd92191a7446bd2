"""Ten-day risk of positions in simulated stocks of 1,000 days, from stored fits, over HTTP."""

import statistics

import numpy as np

from benchmarks import common
from benchmarks.common import row, seconds
from tests.support import books
from tests.support.servers import Process
from volcast.schemas.portfolios import MAX_COVARIANCE_SYMBOLS, MAX_POSITIONS

_RNG = np.random.default_rng(0)


def risk_seconds(server: Process, symbols: list[str]) -> float:
    body = {"positions": dict(zip(symbols, _RNG.normal(1e5, 1e6, len(symbols)), strict=True))}
    path = "/v1/positions/risk?horizon=10"
    return seconds(lambda: server.http.post(path, json=body).raise_for_status().json())


def main() -> None:
    returns = books.simulated(MAX_POSITIONS, kind="three factors").returns.round(6)
    symbols, turns = list(returns), []
    with common.service() as server:
        for first in range(0, len(symbols), 500):
            text = books.long(returns.iloc[:, first : first + 500]).to_csv(index=False)
            server.http.post("/v1/observations", content=text).raise_for_status()
        common.wait_until_idle(server)
        for turn in range(5):
            # Symbols that were not asked for together before.
            own, peer = symbols[300 * turn :][:500], common.arch_seconds()
            turns.append([(took := risk_seconds(server, own), took / peer) for _ in range(2)])
        for i, (what, most) in enumerate(
            [("500 positions", 60), ("others in the same symbols", 5)]
        ):
            took, fits = map(statistics.median, zip(*(turn[i] for turn in turns), strict=True))
            row(what, f"{1000 * took:.0f} ms", fits, "arch fits", most=most)
        with common.Watch(server) as watch:
            for what in (f"{MAX_POSITIONS:,} positions, the most", "others in the same symbols"):
                row(
                    what,
                    f"{(took := risk_seconds(server, symbols)):.2f} s",
                    took / peer,
                    "arch fits",
                )
            query = {"symbols": ",".join(symbols[:MAX_COVARIANCE_SYMBOLS]), "horizon": 10}
            took = seconds(lambda: server.http.get("/v1/covariance", params=query).json()["origin"])
        what = f"the covariance of {MAX_COVARIANCE_SYMBOLS:,}, the most"
        row(what, f"{took:.2f} s", took / peer, "arch fits")
        row("peak memory, all processes", "", watch.peak_mb / 1024, "GB")
