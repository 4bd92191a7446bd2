"""Seeded windows of real days, of every class of asset."""

import warnings
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

import volcast
from tests.support import panel
from tests.support.needs import shared

SHORTEST, LONGEST = 150, 2500


@dataclass(frozen=True)
class Window:
    """`days` has `return`, and then its proxies as volatilities, the best first."""

    kind: str
    symbol: str
    days: pd.DataFrame
    burn_in: int
    units: str

    @property
    def proxies(self):
        return list(self.days.columns[1:])

    @property
    def arrays(self):
        return {name: self.days[name].to_numpy() for name in self.days}

    @property
    def calendar(self):
        return panel.CALENDARS.get(self.kind, "weekdays")

    @property
    def file(self):
        """As a user has these days: bars, with none left out, or else returns and proxies."""
        if self.kind not in panel.CALENDARS:
            return self.days.rename_axis("date").reset_index()
        bars = panel.frames()[self.kind, self.symbol][["date", *panel.BAR]]
        return bars[bars.date.between(*self._ends)]

    @property
    def _ends(self):
        return [str(day)[:10] for day in self.days.index[[0, -1]]]

    def __str__(self):
        first, last = self._ends
        return f"{self.symbol} {first} to {last}, {len(self.days)} days, burn_in={self.burn_in}"


def _of_bars(kind, bars):
    with warnings.catch_warnings(action="ignore"):
        days = volcast.proxies(bars[["date", *panel.BAR]], calendar=panel.CALENDARS[kind])
    return days[["return", "true_range", "hl"]]


def _realized(path, scale):
    frame = pd.read_csv(shared(path), index_col="date")
    return {
        symbol: pd.DataFrame({"return": own["return"], "rv5": np.sqrt(own.rv5)}) / scale
        for symbol, own in frame.groupby("symbol")
    }


@cache
def series():
    """By class and symbol, in decimal units. Each day has a return and every proxy."""
    found = {kind: {} for kind in panel.CALENDARS}
    for (kind, symbol), bars in panel.frames().items():
        found[kind][symbol] = _of_bars(kind, bars)
    found["indices"] = _realized("data/daily/indices_2000_2021.csv.gz", 100)
    found["stocks_realized"] = _realized("data/panel/stocks_realized.csv.gz", 1)
    book = pd.read_csv(shared("data/books/us187.csv.gz"), index_col="date") / 100
    found["returns_alone"] = {name: book[name].to_frame("return") for name in book}
    return {
        kind: {
            symbol: whole
            for symbol, days in own.items()
            if len(whole := days[days.notna().all(axis=1) & (days.iloc[:, 1:] > 0).all(axis=1)])
            >= SHORTEST
        }
        for kind, own in found.items()
    }


def drawn(rng, n_proxies):
    """Each class that has so many proxies is as likely, and lengths are even in their logs."""
    kinds = {
        kind: own for kind, own in series().items() if next(iter(own.values())).shape[1] > n_proxies
    }
    kind = rng.choice(list(kinds))
    symbol = rng.choice(list(kinds[kind]))
    days = kinds[kind][symbol]
    length = min(round(SHORTEST * (LONGEST / SHORTEST) ** rng.random()), len(days))
    first = rng.integers(len(days) - length + 1)
    units, scale = (("decimal", 1), ("percent", 100))[rng.integers(2)]
    in_units = scale * days[first : first + length]
    return Window(str(kind), str(symbol), in_units, int(rng.choice([0, 30])), units)
