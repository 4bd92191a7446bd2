"""An upload's rows, as a table of changes to one series. What can never be right is refused."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from volcast import advice
from volcast.caching import cached_property
from volcast.clock import now
from volcast.errors import MAX_FAULTS, Fault, Notice
from volcast.files.sheet import Sheet, error_at_rows
from volcast.files.stamps import Stamps
from volcast.market.calendars import Calendar
from volcast.market.fields import PRESUMED_ADJUSTED, UNFINISHED
from volcast.market.proxy_behaviour import is_signed
from volcast.market.series_settings import DataSettings
from volcast.market.uploads import dating
from volcast.market.uploads.roles import Roles, roles_of
from volcast.quant.arrays import Dates, Flags, Ints, any_of
from volcast.quant.table import (
    ACTIONS,
    CLEAR,
    DIVIDEND,
    PRICES,
    RETURN,
    SPLIT,
    DayTable,
    field_name,
)

LARGEST_NUMBER = 1e15


@dataclass(frozen=True, slots=True)
class Changes:
    """One series' changes. `rows` say where each day stood in the upload."""

    symbol: str
    table: DayTable
    rows: Ints | None = None
    warnings: list[Notice] = field(default_factory=list)

    def faults(self, wrong: Flags, name: str, message: str) -> list[Fault]:
        """`message` may hold {value}."""
        values, faults = self.table.column(name), []
        for i in np.flatnonzero(wrong)[:MAX_FAULTS]:
            text = message.format(value=f"{values[i]:.6g}")
            fault = Fault(
                symbol=self.symbol,
                date=str(self.table.dates[i]),
                field=field_name(name),
                message=text,
            )
            if self.rows is not None:
                fault["row"] = int(self.rows[i])
            faults.append(fault)
        return faults

    def refuse(self, wrong: Flags, code: str, name: str, message: str, cure: str) -> None:
        if any_of(wrong):
            raise error_at_rows(code, self.faults(wrong, name, message), int(wrong.sum()), cure)


@dataclass(frozen=True, slots=True)
class Conventions:
    """What a user may say of rows that do not say it themselves."""

    returns: Literal["log", "simple"] | None = None
    stamp: dating.Stamp | None = None


class _Dated(NamedTuple):
    """What follows from a series' stamps alone. `order` sorts its rows, and the rest is sorted."""

    order: Ints
    dates: Dates
    unfinished: Flags
    is_ahead: Flags
    has_repeats: bool
    warnings: list[Notice]

    @classmethod
    def of(cls, stamps: Stamps, calendar: Calendar, stamp: dating.Stamp | None) -> "_Dated":
        dates, unfinished, warnings = dating.dated(stamps, calendar, stamp)
        order = dates.argsort(kind="stable")
        dates, today = dates[order], np.datetime64(now().date())
        is_ahead = dates > (dating.latest_date(calendar) if dates[-1] > today else today)
        has_repeats = any_of(dates[1:] == dates[:-1])
        return cls(order, dates, unfinished[order], is_ahead, has_repeats, warnings)


class SheetChanges:
    """A sheet's rows as each series' changes. What a book's series share is worked out once."""

    def __init__(self, sheet: Sheet, conventions: Conventions) -> None:
        self.sheet, self.conventions = sheet, conventions
        self._last_dated: dict[Calendar, tuple[bytes, _Dated]] = {}

    def of(
        self, symbol: str, rows: Ints | slice, stored: DayTable, settings: DataSettings
    ) -> tuple[Changes, Roles]:
        """The changes, and what became of the columns whose headers did not say what they are."""
        sheet, dated = self.sheet, self._dated(rows, settings.trading_calendar)
        columns = {name: column[rows][dated.order] for name, column in sheet.columns.items()}
        table = DayTable(dated.dates, columns)
        roles = roles_of(table, sheet, stored, settings)
        warnings = dated.warnings + roles.warnings
        changes = Changes(symbol, roles.applied(table), sheet.rows[rows][dated.order], warnings)
        cure = "Check the order of day and month, and the time zone."
        changes.refuse(dated.is_ahead, "future_date", "date", "the date is in the future", cure)
        if any_of(self._may_be_wrong[rows]):
            _check_values(changes, sheet)
        kept = changes.table.columns
        if sheet.presumed_adjusted and (actions := kept.keys() & {SPLIT, DIVIDEND}):
            has_action = np.logical_or.reduce([kept[name] > 0 for name in actions])
            kept[PRESUMED_ADJUSTED] = np.where(has_action, 1.0, np.nan)
        if RETURN in columns and (self.conventions.returns or sheet.returns) == "simple":
            changes = _with_log_returns(changes, settings.scale)
        if any_of(dated.unfinished):
            changes = _without_unfinished(changes, dated.unfinished)
        return _without_repeats(changes) if dated.has_repeats else changes, roles

    def _dated(self, rows: Ints | slice, calendar: Calendar) -> _Dated:
        """In a book, a series mostly has the stamps of the one before it."""
        stamps = self.sheet.stamps.at(rows)
        key, last = stamps.local.tobytes() + stamps.offset.tobytes(), self._last_dated
        if calendar not in last or last[calendar][0] != key:
            last[calendar] = key, _Dated.of(stamps, calendar, self.conventions.stamp)
        return last[calendar][1]

    @cached_property
    def _may_be_wrong(self) -> Flags:
        """The rows that `_check_values` could refuse, whatever their columns' roles are."""
        is_odd = np.zeros(len(self.sheet.rows), dtype=bool)
        for name, values in self.sheet.columns.items():
            sizes = np.abs(values) if name == RETURN else values
            is_odd |= (sizes > LARGEST_NUMBER) | ((sizes < 1 / LARGEST_NUMBER) & (sizes != 0))
        return is_odd


def simple_return_warnings(sheet: Sheet, conventions: Conventions) -> list[Notice]:
    cure = "If not, " + advice.option("returns", "log")
    message = "CRSP's returns are simple, so they were turned into logs. " + cure
    is_assumed = sheet.returns == "simple" and conventions.returns is None
    return [Notice("simple_returns", message)] if is_assumed else []


def _with_log_returns(changes: Changes, scale: float) -> Changes:
    simple = changes.table.columns[RETURN]
    given = np.isfinite(simple)
    cure = "Check `units`. If it stands for a missing value, leave it empty."
    message = "a simple return of {value} would lose everything, or more"
    if scale == 1 and np.count_nonzero(given & (simple <= -1)) > 1:
        cure = "They look like percent: " + advice.option("units", "percent") + " too."
    changes.refuse(given & (simple <= -scale), "wrong_units", RETURN, message, cure)
    logs = simple.copy()
    logs[given] = scale * np.log1p(simple[given] / scale)
    return replace(changes, table=changes.table.with_columns({RETURN: logs}))


def _without_unfinished(changes: Changes, unfinished: Flags) -> Changes:
    """Replace unfinished days' numbers by a mark. Actions stay: they are known in advance."""
    columns = dict(changes.table.columns)
    for name, values in changes.table.columns.items():
        if name not in ACTIONS:
            columns[name] = np.where(unfinished & (values != CLEAR), np.nan, values)
    has_values = changes.table.without(ACTIONS).filled()
    columns[UNFINISHED] = np.where(unfinished & has_values, 1.0, np.nan)
    days = changes.table.dates[unfinished & has_values]
    message = (
        f"{', '.join(map(str, np.unique(days)))} had not closed, by the calendar's hours or the "
        "row's stamp, so its numbers were not stored. Send the day when it has closed. If it had, "
        "leave out the time of day, or " + advice.option("stamp", "end") + "."
    )
    warnings = changes.warnings + ([Notice("unfinished_day", message)] if len(days) else [])
    return replace(changes, table=DayTable(changes.table.dates, columns), warnings=warnings)


def _check_values(changes: Changes, sheet: Sheet) -> None:
    for name, values in changes.table.columns.items():
        sizes = np.abs(values)
        too_large = (sizes > LARGEST_NUMBER) & (values != CLEAR)
        changes.refuse(too_large, "invalid_value", name, "{value} is too large", "Correct it.")
        if name in PRICES:
            too_small = (values > 0) & (values < 1 / LARGEST_NUMBER)
            changes.refuse(too_small, "invalid_price", name, "{value} is too small", "Correct it.")
        elif name != RETURN and any_of(negative := (values < 0) & (values != CLEAR)):
            code, cure = "invalid_value", "Correct it. A two-for-one split is 2."
            if name not in ACTIONS:
                code, cure = "negative_proxy", _cure_of_negative(name, changes.table, sheet)
            changes.refuse(negative, code, name, "{value} is negative", cure)


def _cure_of_negative(name: str, table: DayTable, sheet: Sheet) -> str:
    cure = "A proxy is a volatility or a variance."
    if name not in sheet.headers or not is_signed(table.columns[name]):
        return f"{cure} Correct it, or leave it empty."
    rest = {other: other for other in table.columns if other != name}
    if RETURN in table.columns:
        return f"{cure} To leave this column out, " + sheet.columns_option(rest)
    rest = {other: other for other in rest if not is_signed(table.columns[other])}
    return f"{cure} If this column is the return, " + sheet.columns_option({name: RETURN} | rest)


def _without_repeats(changes: Changes) -> Changes:
    """Rows of one date are merged, unless they disagree."""
    table = changes.table
    is_first = np.append(True, table.dates[1:] != table.dates[:-1])
    firsts, merged = np.flatnonzero(is_first), {}
    for name, values in table.columns.items():
        merged[name] = np.fmax.reduceat(values, firsts)
        differs = merged[name] != np.fmin.reduceat(values, firsts)
        clash = ~is_first & (differs & ~np.isnan(merged[name]))[is_first.cumsum() - 1]
        message = "this date comes twice, with different values"
        changes.refuse(clash, "duplicate_date", name, message, "Keep one of the rows.")
    rows = None if changes.rows is None else changes.rows[firsts]
    return replace(changes, table=DayTable(table.dates[firsts], merged), rows=rows)
