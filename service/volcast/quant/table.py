"""Named columns of numbers by date."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from volcast.quant.arrays import Dates, Flags, Floats, Ints, any_of, is_known

RETURN = "return"
BAR = ("open", "high", "low", "close")
PRICES = (*BAR, "adj_close")
# Corporate actions. No proxy's name can have their prefix, so a proxy may still be called `split`.
SPLIT, DIVIDEND, PREVIOUS_CLOSE = ACTIONS = ("+split", "+dividend", "+previous_close")
RESERVED = ("date", "symbol", "proxies", RETURN, *PRICES)
# In a table of changes NaN leaves a field as it is, and this clears it.
CLEAR = -np.inf
_DAY = np.dtype("M8[D]")
_EPOCH = dt.date(1970, 1, 1).toordinal()


def field_name(column: str) -> str:
    """A column's name as users write it."""
    return column.removeprefix("+")


@dataclass(frozen=True, slots=True)
class DayTable:
    """Dates are unique and in order. NaN is a missing value."""

    dates: Dates
    columns: dict[str, Floats]

    @classmethod
    def empty(cls) -> "DayTable":
        return cls(np.empty(0, dtype=_DAY), {})

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice | Ints | Flags) -> "DayTable":
        return DayTable(self.dates[rows], {name: c[rows] for name, c in self.columns.items()})

    def column(self, name: str) -> Floats:
        values = self.columns.get(name)
        return np.full(len(self), np.nan) if values is None else values

    def date(self, row: int) -> dt.date:
        return self.dates[row].item()

    def span(self, start: dt.date | None, end: dt.date | None) -> slice:
        """The rows from `start` to `end`, both included."""
        return span_of(self.dates, start, end)

    def locate(self, dates: Dates) -> tuple[Ints, Flags]:
        """The row of each date, and whether it is really there."""
        days, wanted = self.dates.view(np.int64), dates.view(np.int64)
        if len(days) == len(wanted) and not any_of(days != wanted):
            return np.arange(len(days)), np.ones(len(days), dtype=bool)
        rows = days.searchsorted(wanted)
        return rows, days.take(rows, mode="clip") == wanted if len(days) else rows < 0

    def at(self, dates: Dates) -> "DayTable":
        """These dates' rows, empty where the table lacks the date."""
        rows, is_there = self.locate(dates)
        columns = {name: np.full(len(dates), np.nan) for name in self.columns}
        for name, column in columns.items():
            column[is_there] = self.columns[name][rows[is_there]]
        return DayTable(dates, columns)

    def with_columns(self, columns: dict[str, Floats]) -> "DayTable":
        return DayTable(self.dates, self.columns | columns)

    def without(self, names: Collection[str]) -> "DayTable":
        return DayTable(self.dates, {n: c for n, c in self.columns.items() if n not in names})

    def filled(self) -> Flags:
        """The rows that hold any value."""
        filled = np.zeros(len(self), dtype=bool)
        for column in self.columns.values():
            filled |= is_known(column)
        return filled


def span_of(dates: Dates, start: dt.date | None, end: dt.date | None) -> slice:
    if start is None and end is None:
        return slice(0, len(dates))
    days = dates.view(np.int64)  # far quicker to search than dates
    first = int(days.searchsorted(start.toordinal() - _EPOCH)) if start else 0
    stop = int(days.searchsorted(end.toordinal() - _EPOCH, "right")) if end else len(days)
    return slice(first, stop)


def changed_rows(stored: DayTable, changes: DayTable) -> DayTable:
    """The whole new row of each day that `changes` alters. An empty row withdraws its day."""
    before = stored.at(changes.dates)
    columns, differs = dict(before.columns), np.zeros(len(changes), dtype=bool)
    for name, sent in changes.columns.items():
        old = before.column(name)
        new = columns[name] = np.where(sent == CLEAR, np.nan, np.where(is_known(sent), sent, old))
        differs |= (new != old) & (is_known(new) | is_known(old))
    return DayTable(changes.dates, columns)[differs]


def end_to_end(tables: list[DayTable]) -> DayTable:
    """All their rows and columns. The dates are in order only if each table follows the last."""
    days = [table.dates.view(np.int64) for table in tables]  # far quicker to join than dates
    names = {name: None for table in tables for name in table.columns}
    columns = {name: np.concatenate([table.column(name) for table in tables]) for name in names}
    return DayTable(np.concatenate(days).view(_DAY), columns)


def overlay(tables: list[DayTable]) -> DayTable:
    """Each day's row from the last table that has the day, without empty rows and columns."""
    whole = end_to_end(tables or [DayTable.empty()])
    keep, days = whole.filled(), whole.dates.view(np.int64)
    if any_of(days[1:] <= days[:-1]):
        order = days.argsort(kind="stable")
        last = order[np.append(days[order][1:] != days[order][:-1], True)]
        whole = whole[last[keep[last]]]
    elif any_of(~keep):
        whole = whole[keep]
    return DayTable(whole.dates, {n: c for n, c in whole.columns.items() if any_of(is_known(c))})
