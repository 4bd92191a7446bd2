"""A series' days, read and checked as an upload's are."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from volcast.caching import cached_property
from volcast.errors import InvalidInput, NotFound, Notice
from volcast.files.event_lists import EventList
from volcast.files.reader import Source
from volcast.files.sheet import Sheet
from volcast.library.reading import sources, tables
from volcast.library.reading.options import Options
from volcast.market.calendars import WEEKDAYS
from volcast.market.finding_warnings import finding_warnings, material
from volcast.market.findings.confirming import marked_rows, on_day
from volcast.market.history import History, history_of
from volcast.market.intraday.checks import no_full_day
from volcast.market.intraday.days import Clock, measure_days
from volcast.market.series_settings import DataSettings, checked_settings
from volcast.market.uploads import symbols
from volcast.market.uploads.changes import (
    Changes,
    Conventions,
    SheetChanges,
    simple_return_warnings,
)
from volcast.market.uploads.merging import merge
from volcast.market.uploads.unit_checks import assumed_units_warnings, likely_units
from volcast.quant.arrays import any_of
from volcast.quant.fitting import DEFAULT_WINDOW
from volcast.quant.table import RETURN, DayTable, overlay
from volcast.schemas.common import Units

# Most real files get these warnings, and the models allow for their causes, so they are dropped.
_ROUTINE = (
    "flat_bars",
    "inconsistent_bars",
    "kind_assumed",
    "stale_opens",
    "zero_proxy",
)
LARGE_MOVE = 0.25
_NAME = "The series"
NEWEST_LEFT_OUT = "newest_day_left_out"


@dataclass
class CheckedSeries:
    """One series after an upload's checks. `warnings` are from reading it, and omit findings."""

    stored: DayTable
    settings: DataSettings
    options: Options
    warnings: list[Notice] = field(default_factory=list)
    stamps: tables.StampKind = field(default_factory=tables.StampKind)

    @cached_property
    def history(self) -> History:
        return history_of(self.stored, self.settings)

    @property
    def lone_field(self) -> str | None:
        """The series' only field, if it has just one. An update by a Series is taken to hold it."""
        fields = [name for name in self.stored.columns if name[0] not in "#+"]
        return fields[0] if len(fields) == 1 else None

    def warnings_of_findings(self) -> list[Notice]:
        return finding_warnings(material(self.history, date.min))


@dataclass(frozen=True, slots=True)
class Rows:
    """One series' daily rows, which are yet to be checked."""

    symbol: str
    sheet: Sheet
    settings: DataSettings
    options: Options

    def checked(self, stored: DayTable | None = None) -> CheckedSeries:
        stored, sheet, options = stored or DayTable.empty(), self.sheet, self.options
        conventions = Conventions(options.returns, options.stamp)
        if self.symbol in sheet.refusals:
            raise sheet.refusals[self.symbol]
        rows = SheetChanges(sheet, conventions)
        changes, roles = rows.of(self.symbol, slice(None), stored, self.settings)
        warnings = sheet.warnings + simple_return_warnings(sheet, conventions)
        warnings += [
            Notice("column_left_out", f"{sheet.headers[name].label} is left out: {why}.")
            for name, why in roles.left_out.items()
        ]
        return _merged(stored, self.settings, changes, options, warnings)


@dataclass(slots=True)
class Book:
    rows: list[Rows]
    options: Options
    warnings: list[Notice]
    stamps: tables.StampKind


def read(data: Any, options: Options, earlier: CheckedSeries | None = None) -> CheckedSeries | Book:
    """With `earlier`, the data are laid over its days, as a second upload is."""
    series_or_book = _read(data, options, earlier)
    is_column = not (tables.is_table(data) or tables.is_file(data))
    if is_column and options.returns is None and isinstance(series_or_book, CheckedSeries):
        series_or_book.warnings += _large_move_warnings(series_or_book)
    series_or_book.stamps = earlier.stamps if earlier else tables.stamp_kind(data)
    return series_or_book


def _large_move_warnings(series: CheckedSeries) -> list[Notice]:
    """A Series of returns often comes from `pct_change`, which matters only for large moves."""
    sent = np.abs(series.stored.column(RETURN)[-DEFAULT_WINDOW:])
    if not any_of(sent > LARGE_MOVE * series.settings.scale):
        return []
    message = (
        f"Some moves exceed {LARGE_MOVE:.0%}, and were taken for log returns. If they are simple "
        'ones, as from pct_change, pass returns="simple". If not, returns="log" ends this warning.'
    )
    return [Notice("log_returns_assumed", message)]


def _read(data: Any, options: Options, earlier: CheckedSeries | None) -> CheckedSeries | Book:
    stored = earlier.stored if earlier else DayTable.empty()
    lone = options.values or (earlier.lone_field if earlier else None)
    table = data if options.columns else sources.as_table(data, lone)
    if table is not data:
        options = options.model_copy(update={"values": None})
    settings = earlier.settings if earlier else None
    events = sources.events_of(options)
    if (sheet := sources.plain_sheet(table, options)) is not None:
        settings = _settings(settings, sheet, options, events)
        return Rows(_NAME, sheet, settings, options).checked(stored)
    file = sources.file_options(options)
    with sources.opened(table, file) as source:
        kind = source.kind(file)
        if kind == "intraday":
            settings = _settings(settings, None, options, events)
            return _from_intraday(source, stored, settings, options)
        kind = "daily" if options.select else kind
        units = settings.units if settings else options.units or "decimal"
        sheet, _ = source.read(kind, file, units, select=options.select)
    sheet.warnings = _reader_warnings(data, sheet)
    if kind == "daily" or len(sheet.symbols) == 1:
        symbol = options.select or next(iter(sheet.symbols), _NAME)
        rows = np.arange(len(sheet.rows))[symbols.rows_of_one_symbol(sheet, options.select)]
        selected = replace(sheet.at(rows), refusals=sheet.refusals)
        settings = _settings(settings, selected, options, events, symbol)
        return Rows(symbol, selected, settings, options).checked(stored)
    return _as_book(data, sheet, options, events)


def _check_dates(data: Any) -> None:
    if not tables.has_dates(data):
        detail = "This needs the days' dates: give them as the index, or as a column named date."
        raise InvalidInput("no_dates", detail)
    if hasattr(type(data), "iloc") and not len(data):
        raise InvalidInput("empty_upload", "There are no days.")


def read_one(data: Any, options: Options, earlier: CheckedSeries | None = None) -> CheckedSeries:
    _check_dates(data)
    series = read(data, options, earlier)
    if isinstance(series, Book):
        some = [rows.symbol for rows in series.rows[:5]]
        detail = f"There are several symbols ({', '.join(some)}). Pick one with select={some[0]!r}."
        raise InvalidInput("several_symbols", detail)
    return series


def read_book(data: Any, options: Options) -> Book:
    """Read the data as a book, even if they have only one symbol."""
    _check_dates(data)
    file = sources.file_options(options)
    events = sources.events_of(options)
    with sources.opened(data, file) as source:
        sheet, _ = source.read("book", file, options.units or "decimal")
    return _as_book(data, sheet, options, events)


def _reader_warnings(data: Any, sheet: Sheet) -> list[Notice]:
    """The reader's warnings. Rows passed over in a frame are only its headers, so none is given."""
    return [n for n in sheet.warnings if n.code != "rows_passed_over" or tables.is_file(data)]


def _as_book(data: Any, sheet: Sheet, options: Options, events: EventList | None) -> Book:
    if options.confirm:
        detail = "confirm is for one series. Fit that symbol alone, with select."
        raise InvalidInput("invalid_request", detail)
    settings, by_symbol = _settings(None, sheet, options, None), defaultdict(list)
    for event in events.events if events else ():
        by_symbol[event.symbol].append(event)
    book = Book([], options, _reader_warnings(data, sheet), tables.stamp_kind(data))
    for symbol, rows in symbols.rows_by_symbol(sheet).items():
        refusals = {symbol: sheet.refusals[symbol]} if symbol in sheet.refusals else {}
        part = replace(sheet.at(rows), refusals=refusals, warnings=[])
        listed = EventList(by_symbol[symbol] or by_symbol[None], [])
        with_events = _settings(settings, part, options, listed)
        book.rows.append(Rows(symbol, part, with_events, options.for_more_days()))
    return book


def _units_of(sheet: Sheet | None) -> Units:
    if sheet is None or sheet.has_percent_signs or RETURN not in sheet.columns:
        return "decimal"
    return likely_units(sheet.columns[RETURN])


def _settings(
    known: DataSettings | None,
    sheet: Sheet | None,
    options: Options,
    events: EventList | None,
    symbol: str | None = None,
) -> DataSettings:
    given = options.variances, options.calendar, options.hours
    settings = known or checked_settings(DataSettings(), options.units or _units_of(sheet), *given)
    if events is None:
        return settings
    named = {event.symbol for event in events.events}
    if len(named) > 1 and symbol not in named:
        detail = "The events are of several symbols. Give only this series' rows."
        raise InvalidInput("several_symbols", detail)
    by_kind = defaultdict(set, {kind: set(days) for kind, days in settings.events.items()})
    for event in events.events:
        if len(named) < 2 or event.symbol == symbol:
            by_kind[event.kind].add(event.date)
    return replace(settings, events={kind: sorted(by_kind[kind]) for kind in sorted(by_kind)})


def _from_intraday(
    source: Source, stored: DayTable, settings: DataSettings, options: Options
) -> CheckedSeries:
    file = sources.file_options(options)
    sheet, _ = source.read("intraday", file, settings.units, select=options.select)
    clock = Clock(options.timezone, options.stamp, options.powers)
    days = measure_days(sheet, settings, clock, options.select)
    if not (days.proxies or len(stored)):
        raise no_full_day(days.skipped)
    changes = days.changes(_NAME, stored, force=options.force)
    return _merged(stored, settings, changes, options, days.warnings)


def _merged(
    stored: DayTable,
    settings: DataSettings,
    changes: Changes,
    options: Options,
    warnings: list[Notice],
) -> CheckedSeries:
    merged = merge(stored, settings, changes, force=options.force)
    stored, history, is_first = merged.stored, merged.history, not len(stored)
    if RETURN not in history.table.columns:
        detail = "These days have no returns or prices. Give a column named return or close."
        raise InvalidInput("no_returns", detail)
    warnings = _without_routine(warnings + merged.warnings, history, is_first=is_first)
    if is_first and options.units is None:
        warnings += assumed_units_warnings(history)
    if changes.table.date(-1) > history.record.date(-1) and not history.unfinished:
        message = (
            f"The days after {history.table.date(-1)} have no values, so the answers are from then."
        )
        warnings.append(Notice(NEWEST_LEFT_OUT, message))
    for day in options.confirm:
        if not (findings := on_day(history.findings, day, None)):
            raise NotFound(
                "unknown_finding", f"There is no finding on {day}. `findings` lists them."
            )
        stored = overlay([stored, marked_rows(stored, findings, confirmed=True)])
        history = history_of(stored, settings)
    series = CheckedSeries(stored, settings, options.for_more_days(), warnings)
    series.history = history
    return series


def _without_routine(warnings: list[Notice], history: History, *, is_first: bool) -> list[Notice]:
    """Drop routine warnings, and those of findings, which the answers that they affect report.

    With no calendar, missing days may be holidays, so a first reading does not warn of them.
    """
    of_findings = tuple(finding.cause for finding in history.findings)
    routine = _ROUTINE + ("missing_days",) * (is_first and history.settings.calendar == WEEKDAYS)
    return [n for n in warnings if n.code not in routine and not n.message.startswith(of_findings)]
