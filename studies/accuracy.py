"""Out-of-sample gains against asymmetric GARCH, by the service's own backtests, as Markdown.

A gain is 100 times the fall in QLIKE on returns. Windows are 1,000 days, refitted every 50.
"""

import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd
from arch.data import nasdaq, sp500

import volcast
from studies import long_horizons, panel_accuracy, portfolios
from tests.support.needs import SHARED
from tests.support.servers import Process

INDICES = SHARED / "data/daily/indices_2000_2021.csv.gz"
INTRADAY = {
    "spy_5min_2021_2025": {"calendar": "XNYS"},
    "aapl_15min_2017_2023": {"calendar": "XNYS", "timezone": "UTC"},
    "btcusd_30min_2017_2023": {"calendar": "weekdays"},
}
OTHERS = {
    "plain": {"family": "garch"},
    "ewma": {"family": "ewma"},
    "har": {"family": "har"},
    "heavy": {"family": "heavy"},
    "mem": {"family": "mem"},
    "realized_egarch": {"family": "realized_egarch"},
    "mf2_garch": {"family": "mf2_garch"},
}


def gains(client: volcast.Client, symbol: str, **options: Any) -> dict[str, float]:
    for name, spec in OTHERS.items():
        client.put_model(symbol, name, spec)

    def run(models: list[str], horizon: int) -> tuple[dict[str, float], Any]:
        result = client.backtest(
            symbol, ["garch", *models], refit_every=50, horizons=[horizon], **options
        )
        base, *rest = result.scores
        return {score.model: 100 * (base.qlike - score.qlike) for score in rest}, result

    one_day, result = run(["auto", "log_garch", "realized_garch"], 1)
    for name in OTHERS:  # apart, so that a day that one cannot forecast is not lost to all
        one_day |= run([name], 1)[0]
    breaches = next(risk.breach_rate for risk in result.risk if risk.model == "auto")
    return {**one_day, "auto, 10 days": run(["auto"], 10)[0]["auto"], "auto, VaR %": 100 * breaches}


def tables(client: volcast.Client) -> Iterator[pd.DataFrame]:
    if INDICES.exists():
        stored = client.upload_book(INDICES, units="percent", variances=["rv5"])
        table = pd.DataFrame({item.symbol: gains(client, item.symbol) for item in stored.items}).T
        yield pd.concat([table, table.mean().to_frame("mean").T])
    rest = {}
    for name, data in {"S&P 500 daily bars": sp500, "NASDAQ daily bars": nasdaq}.items():
        client.upload(name, data.load())
        rest[name] = gains(client, name)
    for name, settings in INTRADAY.items():
        if (path := SHARED / f"data/intraday/{name}.csv.gz").exists():
            client.upload_intraday(name, path, **settings)
            if name.startswith("aapl"):
                client.upload(name, b"date,split\n2020-08-31,4")
            rest[name] = gains(client, name, start=client.observations(name).index[500])
    yield pd.DataFrame(rest).T


def print_table(table: pd.DataFrame, digits: int = 2) -> None:
    print(f"\n| | {' | '.join(table)} |\n|---|{'---:|' * table.shape[1]}")
    for name, row in table.iterrows():
        print(f"| {name} | {' | '.join(f'{value:,.{digits}f}' for value in row)} |", flush=True)


if __name__ == "__main__":
    parts = {"indices": tables, "panel": panel_accuracy.tables, "horizons": long_horizons.tables}
    parts |= {"portfolios": portfolios.tables, "portfolio_bands": portfolios.band_tables}
    with (
        TemporaryDirectory() as folder,
        Process(f"{folder}/a.db") as server,
        volcast.Client(server.ready().url) as client,
    ):
        for part in sys.argv[1:] or parts:
            for table in parts[part](client):
                print_table(table, 3 if part == "portfolios" else 2)
