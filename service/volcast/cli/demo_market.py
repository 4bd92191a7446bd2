"""A small simulated market, for `volcast demo`. Its last day is a bad one."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from volcast.files.stamps import MINUTE
from volcast.market import calendars
from volcast.quant import simulation
from volcast.quant.arrays import Dates, Floats
from volcast.quant.proxies.sessions import CLOSE, OPEN

CALENDAR, FIRST_DAY, MINUTES = "XNYS", date(2019, 1, 2), 390
LAST_MOVE = -4.2  # of the market, in standard deviations
QUARTER, NEXT_REPORT, REPORT_SIZE = 63, 8, 3.0
SPLIT, DAYS_SINCE_SPLIT = 2.0, 90


class Stock(NamedTuple):
    description: str
    annual: float  # volatility, in percent
    alpha: float
    beta: float
    correlation: float  # with the market
    has_reports: bool = False
    has_split: bool = False


STOCKS = {
    "SIM-INDEX": Stock("Simulated index", 16, 0.10, 0.88, 1.0),
    "SIM-BANK": Stock("Simulated, with earnings", 28, 0.08, 0.88, 0.75, has_reports=True),
    "SIM-UTILITY": Stock("Simulated utility", 19, 0.06, 0.92, 0.45),
    "SIM-GOLD": Stock("Simulated hedge", 15, 0.05, 0.93, -0.3),
    "SIM-TECH": Stock("Simulated, with a split", 30, 0.07, 0.90, 0.6, has_split=True),
}


class SimulatedMarket:
    """Prices are simulated each minute of New York's hours."""

    def __init__(self, last: date) -> None:
        calendar = calendars.calendar(CALENDAR)
        sessions = calendar.sessions(np.datetime64(FIRST_DAY), np.datetime64(last))
        self.dates, hours = sessions.dates, sessions.hours
        self._starts = hours[:, [OPEN]] + np.arange(MINUTES) * MINUTE
        self._is_open = self._starts < hours[:, [CLOSE]]
        self._common = self._shocks(0)
        self._common[-1] *= abs(LAST_MOVE) ** 0.5
        self._common[-1] += (LAST_MOVE - self._common[-1].sum()) / self._is_open[-1].sum()
        ahead = np.array(calendar.after(self.dates[-1].item(), NEXT_REPORT)[0], "datetime64[D]")
        self.reports: Dates = np.append(self.dates, ahead)[::-QUARTER][::-1]

    def _shocks(self, seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        return simulation.intraday_shocks(rng, len(self.dates), MINUTES) * self._is_open

    def bars(self, symbol: str) -> Any:
        """Five-minute bars, with a column `date` for their day."""
        stock, specific = STOCKS[symbol], self._shocks(1 + list(STOCKS).index(symbol))
        shocks = stock.correlation * self._common + (1 - stock.correlation**2) ** 0.5 * specific
        shocks *= self._is_open
        omega = (stock.annual / 100) ** 2 / 252 * (1 - stock.alpha - stock.beta)
        sizes = simulation.garch_volatility(shocks.sum(axis=1), omega, stock.alpha, stock.beta)
        sizes[np.isin(self.dates, self.reports) & stock.has_reports] *= REPORT_SIZE
        prices = 100 * np.exp(np.append(0, (shocks * sizes[:, None])[self._is_open].cumsum()))
        days = np.repeat(self.dates, self._is_open.sum(axis=1))[::5]
        bars = np.lib.stride_tricks.sliding_window_view(prices, 6)[::5].copy()
        bars[(days >= self.dates[-DAYS_SINCE_SPLIT]) & stock.has_split] /= SPLIT
        columns = {"open": bars[:, 0], "high": bars.max(axis=1), "low": bars.min(axis=1)}
        times = self._starts[self._is_open][::5] // 1_000_000
        return pd.DataFrame({"date": days, "time": times, **columns, "close": bars[:, -1]})
