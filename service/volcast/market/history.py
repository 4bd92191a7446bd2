"""From what is stored to what users and models see.

Stored columns are the fields as they were sent, and what was measured from intraday prices, in
decimal units. Whatever follows from prices or from other proxies is derived on reading, so that it
follows every correction and every change of units. A value that was sent comes first.
"""

from dataclasses import dataclass

import numpy as np

from volcast.market.basis import Basis
from volcast.market.fields import (
    MEASURED,
    MINUTES_SEEN,
    PREVIOUS_SESSION,
    is_sent_proxy,
    measured_name,
)
from volcast.quant.arrays import Dates, Floats, is_known
from volcast.quant.days import Days
from volcast.quant.proxies import daily_bars, ranking
from volcast.quant.proxies.choice import best_proxies
from volcast.quant.proxies.intraday import LEAST_SPAN
from volcast.quant.table import BAR, PRICES, RETURN, DayTable
from volcast.shapes.series import Observation


@dataclass(frozen=True, slots=True)
class History:
    """`table` has proxies as they are sent, and `days` has them all as volatilities."""

    table: DayTable
    days: Days
    basis: Basis

    @property
    def dates(self) -> Dates:
        return self.table.dates

    def best_proxies(self) -> list[str]:
        """A user's own combinations serve only where they are asked for."""
        own = self.basis.combinations
        return best_proxies(self.days.only(name for name in self.days.proxies if name not in own))


def _first_of(preferred: Floats | None, other: Floats) -> Floats:
    return other if preferred is None else np.where(is_known(preferred), preferred, other)


def history_of(stored: DayTable, basis: Basis) -> History:
    shown = {name: c for name, c in stored.columns.items() if not name.startswith(MEASURED)}
    volatilities = {
        name: np.sqrt(column) if name in basis.variances else column
        for name, column in shown.items()
        if is_sent_proxy(name)
    }

    def add_proxy(name: str, values: Floats) -> None:
        if is_known(values).any():
            volatilities[name] = _first_of(volatilities.get(name), values)
            shown[name] = _first_of(shown.get(name), values ** basis.power(name))

    if any(name in PRICES or name.startswith(MEASURED) for name in stored.columns):
        returns = _price_returns(stored)
        shown[RETURN] = _first_of(shown.get(RETURN), basis.scale * returns)
        for name, column in stored.columns.items():
            plain = measured_name(name)
            if plain in BAR:
                shown[plain] = _first_of(shown.get(plain), column)
            elif plain:
                add_proxy(plain, basis.scale * column)
        for name, values in _range_proxies(stored, returns).items():
            add_proxy(name, basis.scale * values)
    for name, combination in basis.combinations.items():
        if all(part in volatilities for part in combination["of"]):
            parts = [volatilities[part] for part in combination["of"]]
            add_proxy(name, ranking.combine(parts, combination["weights"]))
    # Prices come first and in one order, whatever the upload's was.
    table = DayTable(stored.dates, {name: shown[name] for name in PRICES if name in shown} | shown)
    return History(table, Days(table.column(RETURN), volatilities), basis)


def _price_returns(stored: DayTable) -> Floats:
    daily = daily_bars.close_to_close(
        stored.dates, stored.column("close"), stored.column("adj_close")
    )
    if PREVIOUS_SESSION not in stored.columns:
        return daily
    close, follows = stored.column(MEASURED + "close"), stored.column(PREVIOUS_SESSION)
    rows, found = stored.locate(np.nan_to_num(follows).astype(np.int64).astype("M8[D]"))
    before = np.where(found & is_known(follows), close[rows.clip(max=len(stored) - 1)], np.nan)
    return _first_of(daily, np.log(close / before))


def _range_proxies(stored: DayTable, returns: Floats) -> dict[str, Floats]:
    """A day's intraday prices outrank its daily bar. The two are never mixed within a day."""
    proxies: dict[str, Floats] = {}
    for mark in (MEASURED, ""):
        if mark + "high" in stored.columns and mark + "low" in stored.columns:
            open_, high, low, close = (stored.column(mark + name) for name in BAR)
            for name, values in daily_bars.range_proxies(open_, high, low, close, returns).items():
                proxies[name] = _first_of(proxies.get(name), values)
    return proxies


def comparable_proxies(stored: DayTable, history: History) -> dict[str, Floats]:
    """The proxies without early closes, which shrink sums of returns more than roots of squares."""
    minutes = stored.column(MINUTES_SEEN)
    if np.isnan(minutes).all():
        return dict(history.days.proxies)
    is_short = minutes < LEAST_SPAN * np.nanmedian(minutes)
    return {name: np.where(is_short, np.nan, h) for name, h in history.days.proxies.items()}


def observations(history: History, rows: slice) -> list[Observation]:
    """Days as the API sends them."""
    table = history.table[rows]
    fields: list[dict[str, float | None]] = [{RETURN: None} for _ in table.dates]
    proxies: list[dict[str, float]] = [{} for _ in table.dates]
    for name, column in table.columns.items():
        places = proxies if is_sent_proxy(name) else fields
        known = np.flatnonzero(~np.isnan(column))
        for row, value in zip(known.tolist(), column[known].tolist(), strict=True):
            places[row][name] = value
    return [
        Observation(date=day, proxies=own, **rest)
        for day, own, rest in zip(table.dates.tolist(), proxies, fields, strict=True)
    ]
