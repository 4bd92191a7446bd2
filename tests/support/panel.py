"""The real bars of many kinds of asset, as frames and as the service reads them."""

from functools import cache

import numpy as np
import pandas as pd

from tests.support.needs import shared
from volcast.market.history import history_of
from volcast.market.series_settings import DataSettings
from volcast.quant.table import DayTable

BAR = ["open", "high", "low", "close"]
# The calendar of each class. `fx_yahoo` is none, since its closes lag.
CALENDARS = {
    "stocks_large": "XNYS",
    "stocks_small": "XNYS",
    "stocks_intl": "weekdays",
    "bonds": "XNYS",
    "commodities": "weekdays",
    "fx": "fx",
    "crypto": "24/7",
}


@cache
def frames():
    """By class and symbol."""
    files = {name: pd.read_csv(shared(f"data/panel/{name}.csv.gz")) for name in CALENDARS}
    return {
        (name, symbol): bars.drop(columns="symbol").reset_index(drop=True)
        for name, frame in files.items()
        for symbol, bars in frame.groupby("symbol")
    }


@cache
def earnings():
    return pd.read_csv(shared("data/panel/earnings.csv"))


def history(frame, **settings):
    columns = {name: np.array(frame[name], dtype=float) for name in frame if name != "date"}
    return history_of(
        DayTable(frame.date.to_numpy().astype("M8[D]"), columns), DataSettings(**settings)
    )


@cache
def histories(fields=tuple(BAR)):
    return {
        (name, symbol): history(bars[["date", *fields]], calendar=CALENDARS[name])
        for (name, symbol), bars in frames().items()
    }
