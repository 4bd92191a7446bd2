"""From what is stored to what users and models see.

Stored columns are the fields as they were sent, and, behind a `~`, what was measured from intraday
prices, in decimal units. Whatever follows from prices or from other proxies is derived on reading,
so that it follows every correction and every change of units. A value that was sent comes first.
"""

from dataclasses import dataclass

import numpy as np

from volcast.quant.arrays import Dates, Floats
from volcast.quant.days import Days
from volcast.quant.proxies import daily_bars, ranking
from volcast.quant.proxies.intraday import LEAST_SPAN, UNTIL
from volcast.quant.table import BAR, PRICES, RETURN, DayTable
from volcast.store.series import Basis

MEASURED = "~"
# For a day of intraday prices, the trading day before it, as days since 1970.
FOLLOWS = "~#follows"


@dataclass(frozen=True, slots=True)
class View:
    """`table` has proxies as they are sent, and `days` has them all as volatilities."""

    table: DayTable
    days: Days

    @property
    def dates(self) -> Dates:
        return self.table.dates


def is_sent_proxy(name: str) -> bool:
    return name != RETURN and name not in PRICES and not name.startswith(MEASURED)


def _first_of(preferred: Floats | None, other: Floats) -> Floats:
    return other if preferred is None else np.where(preferred == preferred, preferred, other)


def view_of(stored: DayTable, basis: Basis) -> View:
    shown = {name: c for name, c in stored.columns.items() if not name.startswith(MEASURED)}
    volatilities = {
        name: np.sqrt(column) if name in basis.variances else column
        for name, column in shown.items()
        if is_sent_proxy(name)
    }

    def add_proxy(name: str, values: Floats) -> None:
        if (values == values).any():
            volatilities[name] = _first_of(volatilities.get(name), values)
            shown[name] = _first_of(shown.get(name), values ** basis.power(name))

    if any(name in PRICES or name.startswith(MEASURED) for name in stored.columns):
        returns = _price_returns(stored)
        shown[RETURN] = _first_of(shown.get(RETURN), basis.scale * returns)
        for name, column in stored.columns.items():
            plain = name.removeprefix(MEASURED)
            if plain != name and plain in BAR:
                shown[plain] = _first_of(shown.get(plain), column)
            elif plain != name and not plain.startswith("#"):
                add_proxy(plain, basis.scale * column)
        for name, values in _range_proxies(stored, returns).items():
            add_proxy(name, basis.scale * values)
    for name, combination in basis.combinations.items():
        if all(part in volatilities for part in combination["of"]):
            parts = [volatilities[part] for part in combination["of"]]
            add_proxy(name, ranking.combine(parts, combination["weights"]))
    # Prices come first and in one order, whatever the upload's was.
    table = DayTable(stored.dates, {name: shown[name] for name in PRICES if name in shown} | shown)
    return View(table, Days(table.column(RETURN), volatilities))


def _price_returns(stored: DayTable) -> Floats:
    daily = daily_bars.close_to_close(
        stored.dates, stored.column("close"), stored.column("adj_close")
    )
    if FOLLOWS not in stored.columns:
        return daily
    close, follows = stored.column(MEASURED + "close"), stored.column(FOLLOWS)
    rows, found = stored.locate(np.nan_to_num(follows).astype(np.int64).astype("M8[D]"))
    before = np.where(found & (follows == follows), close[rows.clip(max=len(stored) - 1)], np.nan)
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


def comparable_proxies(stored: DayTable, view: View) -> dict[str, Floats]:
    """The proxies without early closes, which shrink sums of returns more than roots of squares."""
    minutes = stored.column(MEASURED + UNTIL)
    if np.isnan(minutes).all():
        return dict(view.days.proxies)
    is_short = minutes < LEAST_SPAN * np.nanmedian(minutes)
    return {name: np.where(is_short, np.nan, h) for name, h in view.days.proxies.items()}


def day_rows(view: View, rows: slice) -> list[dict[str, object]]:
    """Days as the API sends them."""
    table = view.table[rows]
    items: list[dict[str, object]] = [{"date": day, RETURN: None} for day in table.dates.tolist()]
    proxies: list[dict[str, float]] = [{} for _ in items]
    for name, column in table.columns.items():
        for place, value in zip(
            proxies if is_sent_proxy(name) else items, column.tolist(), strict=True
        ):
            if value == value:
                place[name] = value  # type: ignore[index]
    return [{**item, "proxies": found} for item, found in zip(items, proxies, strict=True)]
