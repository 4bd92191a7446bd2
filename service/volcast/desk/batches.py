"""An upload's rows, as one table of changes for each symbol. What can never be right is refused."""

import unicodedata
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from volcast.desk import calendars
from volcast.desk.view import is_sent_proxy
from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files.limits import refuse_above
from volcast.files.sheet import Sheet, refuse_rows
from volcast.files.stamps import DAY
from volcast.quant.arrays import Dates, Flags, Ints
from volcast.quant.table import CLEAR, PRICES, DayTable
from volcast.shapes.common import check_symbol
from volcast.store.database import now

MAX_SYMBOLS = 20_000
LARGEST_NUMBER = 1e15


@dataclass(frozen=True, slots=True)
class Batch:
    """One series' changes. `rows` say where each day stood in the upload."""

    symbol: str
    changes: DayTable
    rows: Ints | None = None

    def faults(self, wrong: Flags, field: str, message: str) -> list[Fault]:
        """`message` may hold {value}."""
        values, faults = self.changes.column(field), []
        for i in np.flatnonzero(wrong)[:MAX_FAULTS]:
            text = message.format(value=f"{values[i]:.6g}")
            fault = Fault(
                symbol=self.symbol, date=str(self.changes.dates[i]), field=field, message=text
            )
            if self.rows is not None:
                fault["row"] = int(self.rows[i])
            faults.append(fault)
        return faults

    def refuse(self, wrong: Flags, code: str, field: str, message: str, cure: str) -> None:
        if wrong.any():
            refuse_rows(code, self.faults(wrong, field, message), int(wrong.sum()), cure)


def rows_by_symbol(sheet: Sheet) -> dict[str, Ints]:
    if sheet.symbol_codes is None:
        raise InvalidInput(
            "no_symbols",
            "The rows have no `symbol`. Add that column, or send them to "
            "POST /v1/series/{symbol}/observations.",
        )
    refuse_above(len(sheet.symbols), MAX_SYMBOLS, "symbols")
    order = sheet.symbol_codes.argsort(kind="stable")
    groups = np.split(order, np.bincount(sheet.symbol_codes).cumsum()[:-1])
    for symbol, rows in zip(sheet.symbols, groups, strict=True):
        try:
            check_symbol(symbol)
        except ValueError as error:
            fault = Fault(row=int(sheet.rows[rows[0]]), field="symbol", message=str(error))
            refuse_rows("invalid_symbol", [fault], 1, "Rename it.")
    return dict(zip(sheet.symbols, groups, strict=True))


def symbol_notices(symbols: list[str], encoding: str | None) -> list[Notice]:
    """A symbol is kept as it is written, so a slip of spelling silently starts another series."""
    spellings, notices = defaultdict(list), []
    for symbol in symbols:
        plain = unicodedata.normalize("NFKC", symbol).casefold()
        spellings["".join(filter(str.isalnum, plain))].append(symbol)
    if alike := [" and ".join(map(ascii, s[:3])) for s in spellings.values() if len(s) > 1]:
        message = f"These look alike, and are separate series: {'; '.join(alike[:5])}."
        notices.append(Notice("similar_symbols", message))
    if encoding == "cp1252" and (doubtful := [s for s in symbols if not s.isascii()]):
        message = (
            f"The file is not UTF-8, so it was read as cp1252, which gives the symbol "
            f"{doubtful[0]!r}. If that is wrong, save the file as UTF-8."
        )
        notices.append(Notice("encoding_assumed", message))
    return notices


def rows_of_one_symbol(sheet: Sheet, select: str | None) -> Ints | slice:
    """A file may name its one symbol as it likes. Of several, `select` picks one."""
    names = [symbol for symbol in sheet.symbols if symbol]
    if select is None and len(names) <= 1:
        return slice(None)
    listed = ", ".join(names[:5]) + (", …" if len(names) > 5 else "")
    if select not in names or sheet.symbol_codes is None:
        cause = f"no symbol {select!r}" if select else "several symbols"
        raise InvalidInput(
            "several_symbols",
            f"The file has {cause} ({listed or 'it has no symbol column'}). Pick one with "
            "select=SYMBOL, or send daily rows of all of them to POST /v1/observations.",
            [{"field": "symbol"}],
        )
    return np.flatnonzero(sheet.symbol_codes == sheet.symbols.index(select))


def _dates(sheet: Sheet, rows: Ints | slice, timezone: str) -> Dates:
    """The date as written, except that an instant in UTC is dated where the market is."""
    local = sheet.stamps.local[rows]
    instants = (sheet.stamps.offset[rows] == 0) & (local % DAY != 0)
    if instants.any():
        local = np.where(instants, calendars.to_local(local, calendars.zone(timezone)), local)
    return (local // DAY).astype("M8[D]")


def daily_batch(symbol: str, sheet: Sheet, rows: Ints | slice, timezone: str) -> Batch:
    dates = _dates(sheet, rows, timezone)
    order = dates.argsort(kind="stable")
    columns = {name: column[rows][order] for name, column in sheet.columns.items()}
    batch = Batch(symbol, DayTable(dates[order], columns), sheet.rows[rows][order])
    _check_values(batch)
    return _without_repeats(batch)


def _check_values(batch: Batch) -> None:
    changes = batch.changes
    today = np.datetime64(now().date())
    cure = "Check the order of day and month, and the time zone."
    batch.refuse(changes.dates > today, "future_date", "date", "the date is in the future", cure)
    for name, values in changes.columns.items():
        given = values != CLEAR
        too_large = given & (np.abs(values) > LARGEST_NUMBER)
        batch.refuse(too_large, "invalid_value", name, "{value} is too large", "Correct it.")
        if name in PRICES:
            wrong, cure = given & (values < 1 / LARGEST_NUMBER), "Leave a missing price empty."
            batch.refuse(wrong, "invalid_price", name, "the price {value} is not positive", cure)
        elif is_sent_proxy(name):
            cure = (
                "A proxy is a volatility or a variance. If this column is the return, rename it "
                f"with columns={name}:return,…; if it is neither, leave it out."
            )
            batch.refuse(given & (values < 0), "negative_proxy", name, "{value} is negative", cure)
    if "high" in changes.columns and "low" in changes.columns:
        high, cure = changes.columns["high"], "Check the order of the columns."
        inverted = (high != CLEAR) & (high < changes.columns["low"])
        batch.refuse(inverted, "invalid_price", "high", "{value} is below the low", cure)


def _without_repeats(batch: Batch) -> Batch:
    """Rows of one date are merged, unless they disagree."""
    changes = batch.changes
    is_first = np.append(True, changes.dates[1:] != changes.dates[:-1])
    if is_first.all():
        return batch
    firsts, merged = np.flatnonzero(is_first), {}
    for name, values in changes.columns.items():
        merged[name] = np.fmax.reduceat(values, firsts)
        differs = merged[name] != np.fmin.reduceat(values, firsts)
        clash = ~is_first & (differs & ~np.isnan(merged[name]))[is_first.cumsum() - 1]
        message = "this date comes twice, with different values"
        batch.refuse(clash, "duplicate_date", name, message, "Keep one of the rows.")
    rows = None if batch.rows is None else batch.rows[firsts]
    return Batch(batch.symbol, DayTable(changes.dates[firsts], merged), rows)
