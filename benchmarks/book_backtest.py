"""A backtest of each stock of a book: a year of forecasts and one-day VaR, refitted each week."""

import warnings

import httpx
import numpy as np
from arch import arch_model

from benchmarks import common, night
from benchmarks.common import row, seconds
from tests.support.servers import Process

SERIES, PEER_SERIES = 100, 5
WINDOW, REFIT_EVERY = 800, 5
# Closes give one return fewer than there are days.
ORIGINS = range(WINDOW, night.HISTORY - 1, REFIT_EVERY)
SPECS = {"gjr": {"family": "garch", "asymmetric": True}, "mix": {"family": "auto"}}


def script(returns: np.ndarray) -> list[object]:
    """What a desk does for one series with `arch`. It scores nothing, which volcast does."""
    forecasts: list[object] = []
    for first in ORIGINS:
        days = returns[first - WINDOW : first + REFIT_EVERY]
        with warnings.catch_warnings(action="ignore"):
            fit = arch_model(days, mean="Zero", o=1).fit(last_obs=WINDOW, disp="off")
        variances = fit.forecast(horizon=10, start=WINDOW - 1).variance.to_numpy()
        forecasts += [variances, np.sqrt(variances[:, 0]) * np.nanquantile(fit.std_resid, 0.01)]
    return forecasts


def define(http: httpx.Client) -> None:
    for n in range(SERIES):
        for name, spec in SPECS.items():
            body = {"spec": spec, "window": WINDOW}
            http.put(f"/v1/series/S{n}/models/{name}", json=body).raise_for_status()


def backtest_all(server: Process, model: str, count: int = SERIES) -> None:
    body = {"models": [model], "refit_every": REFIT_EVERY, "horizons": [1, 10]}
    posted = [server.http.post(f"/v1/series/S{n}/backtests", json=body) for n in range(count)]
    for response in posted:
        job = common.finished(server, response.raise_for_status().headers["location"])
        assert job["scores"][0]["fits"] >= len(ORIGINS) - 1


def main() -> None:
    histories = [night.returns_of(n) for n in range(PEER_SERIES)]
    script(histories[0])
    peer = seconds(lambda: list(map(script, histories))) / PEER_SERIES * SERIES
    row(f"the script, for {SERIES} series", f"{peer:.1f} s", 1, "")
    with common.service() as server:
        night.load(server.http, SERIES)
        define(server.http)
        backtest_all(server, "mix", 4)  # starts the worker's processes
        for name, what in (("gjr", "the same model"), ("mix", "auto")):
            took = seconds(lambda model=name: backtest_all(server, model))
            row(what, f"{took:.1f} s", peer / took, "times its speed")
