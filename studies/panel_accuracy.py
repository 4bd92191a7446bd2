"""`auto` on the panel, by the service's own backtests: gains, and breaches of 99% VaR."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import volcast
from tests.support import panel


def gains(client: volcast.Client, symbol: str) -> dict[str, float]:
    result = client.backtest(symbol, ["garch", "auto"], refit_every=50, horizons=[1, 22])
    qlike = {(score.model, score.horizon): score.qlike for score in result.scores}
    return {f"{h} days": 100 * (qlike["garch", h] - qlike["auto", h]) for h in (1, 22)}


def breaches(client: volcast.Client, symbol: str, horizons: list[int]) -> pd.DataFrame:
    """For each day or period that was tested."""
    parts = []
    for side, sign in {"long": -1, "short": 1}.items():
        result = client.backtest(symbol, ["auto"], refit_every=50, horizons=horizons, side=side)
        rows = client.backtest_forecasts(result).dropna(subset="var")
        rows = rows.assign(side=side, percent=100.0 * (sign * rows["return"] > rows["var"]))
        parts.append(rows[["date", "horizon", "side", "percent"]])
    return pd.concat(parts)


def _by_class(rows: list[dict]) -> pd.DataFrame:
    """At 22 days a class gives its median, since `garch` sometimes explodes there."""
    return pd.DataFrame(rows).groupby("class").agg({"1 days": "mean", "22 days": "median"})


def tables(client: volcast.Client) -> Iterator[pd.DataFrame]:
    scores, tested = {}, []
    for form, fields, horizons in (("bars", panel.BAR, [1, 10]), ("closes", ["close"], [1])):
        rows = []
        for (name, symbol), bars in panel.frames().items():
            own = f"{symbol} {form}"
            client.upload(own, bars[["date", *fields]], calendar=panel.CALENDARS[name])
            rows.append({"class": name, **gains(client, own)})
            tested.append(breaches(client, own, horizons).assign(form=form, of=name))
        scores[form] = _by_class(rows)
    table = pd.concat(scores, axis=1)
    table.columns = [f"{form}, {days}".replace("1 days", "1 day") for form, days in table.columns]
    table.loc["mean"] = table.mean()
    yield table

    rates = pd.concat(tested).pivot_table("percent", "of", ["form", "horizon", "side"])
    rates.columns = [f"{form}, {h}-day, {side} %" for form, h, side in rates.columns]
    yield rates
    yield _with_earnings(client)


def _with_earnings(client: volcast.Client) -> pd.DataFrame:
    rows, tested = [], []
    for symbol, own in panel.earnings().groupby("symbol"):
        client.add_events(f"{symbol} bars", list(own.date), "earnings")
        rows.append(
            {"class": "stocks_large, with earnings dates", **gains(client, f"{symbol} bars")}
        )
        days = breaches(client, f"{symbol} bars", [1])
        is_report = days.date.isin(pd.to_datetime(own.date)).to_numpy()
        tested.append(days[is_report].assign(on="report day"))
        tested.append(days[np.roll(is_report, 1)].assign(on="day after"))
    rates = pd.concat(tested).groupby(["on", "side"]).percent.mean()
    table = _by_class(rows).rename(columns={"1 days": "1 day"})
    return table.assign(**{f"{on}, {side} %": rate for (on, side), rate in rates.items()})
