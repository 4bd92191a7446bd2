"""The dearest requests that a read key can make, each at its limits, on simulated stocks."""

import io
from collections.abc import Callable

import httpx
import pandas as pd

from benchmarks import common
from benchmarks.common import row
from tests.support import books
from tests.support.servers import Process
from volcast.core.portfolios.market import MAX_STEPS
from volcast.files.positions.rows import MAX_ROWS
from volcast.schemas.portfolios import MAX_COVARIANCE_SYMBOLS, MAX_POSITIONS


def report(server: Process, what: str, ask: Callable[[], httpx.Response]) -> None:
    peer = common.arch_seconds()
    with common.Watch(server) as watch:
        ask().raise_for_status()
    busy = watch.cores * watch.seconds
    row(what, f"{busy:.1f} CPU-s", busy / peer, f"arch fits, {watch.peak_mb / 1024:.1f} GB")


def workbook_of_lots(symbols: list[str]) -> bytes:
    lots = pd.DataFrame({"symbol": (symbols * MAX_ROWS)[:MAX_ROWS], "amount": 1000})
    lots.to_excel(out := io.BytesIO(), index=False)
    return out.getvalue()


def main() -> None:
    returns = books.simulated(MAX_POSITIONS, kind="three factors").returns.round(6)
    symbols = list(returns)
    # No fit of that day is stored, so the request has to make each.
    as_of = str(pd.Timestamp(returns.index[-20]).date())
    with common.service() as server:
        for first in range(0, len(symbols), 500):
            text = books.long(returns.iloc[:, first : first + 500]).to_csv(index=False)
            server.http.post("/v1/observations", content=text).raise_for_status()
        common.wait_until_idle(server)
        http, lots = server.http, workbook_of_lots(symbols)
        risk = {"horizon": MAX_STEPS // MAX_POSITIONS, "as_of": as_of, "level": [0.9, 0.99, 0.999]}
        covariance = {
            "symbols": ",".join(symbols[:MAX_COVARIANCE_SYMBOLS]),
            "horizon": MAX_STEPS // MAX_COVARIANCE_SYMBOLS,
            "as_of": as_of,
        }
        requests: dict[str, Callable[[], httpx.Response]] = {
            f"risk of {MAX_ROWS:,} lots in a workbook": lambda: http.post(
                "/v1/positions/risk", params=risk, content=lots, timeout=None
            ),
            f"covariance of {MAX_COVARIANCE_SYMBOLS:,}": lambda: http.get(
                "/v1/covariance", params=covariance, timeout=None
            ),
            "a page of /v1/risk at 250 days": lambda: http.get(
                "/v1/risk", params={"horizon": 250, "limit": 1000, "as_of": as_of}, timeout=None
            ),
        }
        for what, ask in requests.items():
            report(server, what, ask)
