"""An upload's rows, as a table of changes to one series. What can never be right is refused."""

from dataclasses import dataclass

import numpy as np

from volcast.clock import now
from volcast.errors import MAX_FAULTS, Fault
from volcast.files.sheet import Sheet, refuse_rows
from volcast.files.stamps import DAY
from volcast.market.fields import is_sent_proxy
from volcast.market.time_zones import to_local, zone
from volcast.quant.arrays import Dates, Flags, Ints
from volcast.quant.table import CLEAR, PRICES, DayTable

LARGEST_NUMBER = 1e15


@dataclass(frozen=True, slots=True)
class Changes:
    """One series' changes. `rows` say where each day stood in the upload."""

    symbol: str
    table: DayTable
    rows: Ints | None = None

    def faults(self, wrong: Flags, field: str, message: str) -> list[Fault]:
        """`message` may hold {value}."""
        values, faults = self.table.column(field), []
        for i in np.flatnonzero(wrong)[:MAX_FAULTS]:
            text = message.format(value=f"{values[i]:.6g}")
            fault = Fault(
                symbol=self.symbol, date=str(self.table.dates[i]), field=field, message=text
            )
            if self.rows is not None:
                fault["row"] = int(self.rows[i])
            faults.append(fault)
        return faults

    def refuse(self, wrong: Flags, code: str, field: str, message: str, cure: str) -> None:
        if wrong.any():
            refuse_rows(code, self.faults(wrong, field, message), int(wrong.sum()), cure)


def _dates(sheet: Sheet, rows: Ints | slice, timezone: str) -> Dates:
    """The date as written, except that an instant in UTC is dated where the market is."""
    local = sheet.stamps.local[rows]
    instants = (sheet.stamps.offset[rows] == 0) & (local % DAY != 0)
    if instants.any():
        local = np.where(instants, to_local(local, zone(timezone)), local)
    return (local // DAY).astype("M8[D]")


def daily_changes(symbol: str, sheet: Sheet, rows: Ints | slice, timezone: str) -> Changes:
    dates = _dates(sheet, rows, timezone)
    order = dates.argsort(kind="stable")
    columns = {name: column[rows][order] for name, column in sheet.columns.items()}
    changes = Changes(symbol, DayTable(dates[order], columns), sheet.rows[rows][order])
    _check_values(changes)
    return _without_repeats(changes)


def _check_values(changes: Changes) -> None:
    table = changes.table
    today = np.datetime64(now().date())
    cure = "Check the order of day and month, and the time zone."
    changes.refuse(table.dates > today, "future_date", "date", "the date is in the future", cure)
    for name, values in table.columns.items():
        given = values != CLEAR
        too_large = given & (np.abs(values) > LARGEST_NUMBER)
        changes.refuse(too_large, "invalid_value", name, "{value} is too large", "Correct it.")
        if name in PRICES:
            wrong, cure = given & (values < 1 / LARGEST_NUMBER), "Leave a missing price empty."
            changes.refuse(wrong, "invalid_price", name, "the price {value} is not positive", cure)
        elif is_sent_proxy(name):
            cure = (
                "A proxy is a volatility or a variance. If this column is the return, rename it "
                f"with columns={name}:return,…; if it is neither, leave it out."
            )
            changes.refuse(
                given & (values < 0), "negative_proxy", name, "{value} is negative", cure
            )
    if "high" in table.columns and "low" in table.columns:
        high, cure = table.columns["high"], "Check the order of the columns."
        inverted = (high != CLEAR) & (high < table.columns["low"])
        changes.refuse(inverted, "invalid_price", "high", "{value} is below the low", cure)


def _without_repeats(changes: Changes) -> Changes:
    """Rows of one date are merged, unless they disagree."""
    table = changes.table
    is_first = np.append(True, table.dates[1:] != table.dates[:-1])
    if is_first.all():
        return changes
    firsts, merged = np.flatnonzero(is_first), {}
    for name, values in table.columns.items():
        merged[name] = np.fmax.reduceat(values, firsts)
        differs = merged[name] != np.fmin.reduceat(values, firsts)
        clash = ~is_first & (differs & ~np.isnan(merged[name]))[is_first.cumsum() - 1]
        message = "this date comes twice, with different values"
        changes.refuse(clash, "duplicate_date", name, message, "Keep one of the rows.")
    rows = None if changes.rows is None else changes.rows[firsts]
    return Changes(changes.symbol, DayTable(table.dates[firsts], merged), rows)
