"""The first rows of a file, by which its columns are told apart."""

import re

import numpy as np

from volcast.files import stamps
from volcast.files.dialect import Dialect
from volcast.files.numbers import MISSING, parse_number, trimmed
from volcast.quant.arrays import Floats

SAMPLE_ROWS = 100
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?|\d{6}|\d{4}", re.IGNORECASE)


class Sample:
    def __init__(self, dialect: Dialect) -> None:
        self.all_rows = [row for row in dialect.sample if len(row) >= min(dialect.width, 2)]
        self.rows = self.all_rows[:SAMPLE_ROWS]

    def cells(self, column: int) -> list[str]:
        cells = (trimmed(row[column]) for row in self.rows if column < len(row))
        return [cell for cell in cells if cell.lower() not in MISSING]

    def by_row(self, column: int) -> Floats:
        """Each row's number or NaN, under whichever decimal mark reads more of the cells."""
        cells = [row[column] if column < len(row) else "" for row in self.rows]
        readings = [np.array([parse_number(c, mark) for c in cells], dtype=float) for mark in ".,"]
        return min(readings, key=lambda values: np.isnan(values).sum())

    def numbers(self, column: int) -> Floats:
        values = self.by_row(column)
        return values[~np.isnan(values)]

    def is_stamps(self, column: int) -> bool:
        cells = self.cells(column)[:6]
        return 2 * sum(map(stamps.looks_like_stamp, cells)) > len(cells)

    def is_clock(self, column: int, *, named: bool) -> bool:
        cells = self.cells(column)[:6]
        return bool(cells) and all(_CLOCK.fullmatch(c) and (named or ":" in c) for c in cells)

    def in_order_of_time(self, date: int, symbol: int | None, order: str | None) -> list[int]:
        """The dated rows of the first symbol, oldest first."""
        last = max(date, symbol or 0)
        rows = [row for row in self.all_rows if len(row) > last]
        parts = stamps.split_cells((row[date] for row in rows), order)
        is_dated = parts["order"] != stamps.UNREADABLE
        times = np.zeros(len(rows), dtype=np.int64)
        times[is_dated] = stamps.resolve(parts[is_dated], order, lambda *_: None).local
        time_of = {id(row): time for row, time, ok in zip(rows, times, is_dated, strict=True) if ok}
        dated = [i for i, row in enumerate(self.rows) if id(row) in time_of]
        if symbol is not None:
            dated = [i for i in dated if self.rows[i][symbol] == self.rows[dated[0]][symbol]]
        if dated and time_of[id(self.rows[dated[0]])] > time_of[id(self.rows[dated[-1]])]:
            dated.reverse()
        return sorted(dated, key=lambda i: time_of[id(self.rows[i])])
