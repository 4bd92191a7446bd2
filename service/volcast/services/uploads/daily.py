"""Uploads of daily rows, for one series or for a book."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from volcast import advice
from volcast.core.stored import Series
from volcast.errors import InvalidInput, VolcastError
from volcast.files.reader import Source
from volcast.files.sheet import Progress, Sheet
from volcast.market.series_settings import DataSettings
from volcast.market.uploads import symbols as file_symbols
from volcast.market.uploads.changes import (
    Changes,
    Conventions,
    SheetChanges,
    simple_return_warnings,
)
from volcast.market.uploads.merging import Merged
from volcast.market.uploads.refusals import Refusals
from volcast.quant.arrays import Ints
from volcast.quant.table import DayTable
from volcast.schemas.common import warnings_of
from volcast.schemas.series import BookUpload, IgnoredColumn, Reading, Upload
from volcast.services import prepared
from volcast.services.helpers import Helpers
from volcast.services.uploads import storing
from volcast.services.uploads.intake import AWAIT_REFITS, Intake
from volcast.store.data import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.fitting.prepared import Prepared

# Of a book, this many series go to one process at a time, if there are over twice as many.
SERIES_IN_A_PART = 50


def current_settings(db: Database, symbol: str, intake: Intake) -> tuple[DataSettings, bool]:
    """The settings that the upload will have, and whether the series exists."""
    with db.read() as connection:
        present = series_store.settings_by_symbol(connection, [symbol]).get(symbol)
    if present is None:
        return intake.new_settings(), False
    return intake.settings_for(symbol, present), True


class _DailyRows:
    """A file's rows as each series' changes. `reading` is told how unnamed columns were used."""

    def __init__(self, sheet: Sheet, reading: Reading | None, conventions: Conventions) -> None:
        self.sheet, self.reading, self.conventions = sheet, reading, conventions
        self._changes = SheetChanges(sheet, conventions)

    def changes(self, series: Series, stored: DayTable, rows: Ints | slice) -> Changes:
        sheet, reading = self.sheet, self.reading
        changes, roles = self._changes.of(series.symbol, rows, stored, series.settings)
        if reading is not None:
            for name, reason in roles.left_out.items():
                if reading.columns.pop(label := sheet.headers[name].label, None):
                    reading.ignored.append(IgnoredColumn(name=label, reason=reason))
            if roles.close:
                reading.columns[sheet.headers[roles.close].label] = "close"
        return changes

    def learn(self, other: Reading | None) -> None:
        """Take in what another process noted in its copy of `reading`."""
        if self.reading is not None and other is not None:
            columns = self.reading.columns
            self.reading.ignored += [c for c in other.ignored if columns.pop(c.name, None)]
            columns |= {name: field for name, field in other.columns.items() if field == "close"}


def upload_days(
    db: Database,
    symbol: str,
    source: Source,
    intake: Intake,
    select: str | None = None,
    progress: Progress = lambda _: None,
) -> Upload:
    settings, _ = current_settings(db, symbol, intake)
    sheet, reading = source.read("daily", intake.file, settings.units, progress, select)
    rows = file_symbols.rows_of_one_symbol(sheet, select)
    daily = _DailyRows(sheet, reading, intake.conventions)
    (outcome,) = storing.store(db, {symbol: settings}, partial(daily.changes, rows=rows), intake)
    return outcome.answer(
        reading, sheet.warnings + simple_return_warnings(sheet, intake.conventions)
    )


def upload_book(
    db: Database,
    source: Source,
    intake: Intake,
    progress: Progress = lambda _: None,
    *,
    skip_errors: bool = False,
    helpers: Helpers | None = None,
) -> BookUpload:
    units, new = intake.units or "decimal", intake.new_settings()
    sheet, reading = source.read("book", intake.file, units, progress)
    rows, settings_of, refusals = file_symbols.rows_by_symbol(sheet), {}, Refusals(skip_errors)
    for symbol, symbol_rows in rows.items():
        with refusals.of(symbol):
            file_symbols.refuse_unreadable(symbol, sheet, symbol_rows)
    readable = [symbol for symbol in rows if symbol not in refusals.errors]
    with db.read() as connection:
        known = series_store.settings_by_symbol(connection, readable)
    for symbol in readable:
        with refusals.of(symbol):
            settings = intake.settings_for(symbol, known[symbol]) if symbol in known else new
            if sheet.has_percent_signs and settings.units != units:
                detail = (
                    f"The file has % signs, and {symbol} is in percent. "
                    + advice.option("units", "percent", "Send")
                    + "."
                )
                raise InvalidInput("wrong_units", detail)
            settings_of[symbol] = settings
    daily = _DailyRows(sheet, reading, intake.conventions)
    drafts = None
    if helpers and not intake.dry_run:
        drafts = _drafts(helpers, daily, rows, settings_of, intake)
    outcomes = storing.store(
        db,
        settings_of,
        lambda series, days: daily.changes(series, days, rows[series.symbol]),
        intake,
        refusals,
        drafts,
    )
    items = [outcome.stored for outcome in outcomes]
    warnings = (
        refusals.warnings() + sheet.warnings + simple_return_warnings(sheet, intake.conventions)
    )
    return BookUpload(
        items=items,
        failed=refusals.listed(),
        inserted=sum(item.inserted for item in items),
        updated=sum(item.updated for item in items),
        unchanged=sum(item.unchanged for item in items),
        dry_run=intake.dry_run,
        reading=reading,
        await_refits=None if intake.dry_run else AWAIT_REFITS,
        warnings=warnings_of(
            warnings + file_symbols.symbol_warnings(list(rows), source.assumed_encoding)
        ),
    )


@dataclass(frozen=True, slots=True)
class _Part:
    daily: _DailyRows
    rows: dict[str, slice]
    settings_of: dict[str, DataSettings]
    intake: Intake


def _drafts(
    helpers: Helpers,
    daily: _DailyRows,
    rows: dict[str, Ints],
    settings_of: dict[str, DataSettings],
    intake: Intake,
) -> dict[str, storing.Draft]:
    def part_of(symbols: Sequence[str]) -> _Part:
        stops = np.cumsum([len(rows[symbol]) for symbol in symbols]).tolist()
        spans = {
            s: slice(stop - len(rows[s]), stop) for s, stop in zip(symbols, stops, strict=True)
        }
        sheet = daily.sheet.at(np.concatenate([rows[symbol] for symbol in symbols]))
        part_rows = _DailyRows(sheet, daily.reading, daily.conventions)
        return _Part(part_rows, spans, {symbol: settings_of[symbol] for symbol in symbols}, intake)

    drafts: dict[str, storing.Draft] = {}
    if len(settings_of) > 2 * SERIES_IN_A_PART:
        parts = map(part_of, chunks(sorted(settings_of), SERIES_IN_A_PART))
        for part_drafts, reading in helpers.map_with_db(_draft_part, parts):
            drafts |= part_drafts
            daily.learn(reading)
    return drafts


def _draft_part(db: Database, part: _Part) -> tuple[dict[str, storing.Draft], Reading | None]:
    """Draft some symbols. One that is refused gets no draft: `store` raises its error again."""

    def changes_for(series: Series, stored: DayTable) -> Changes:
        return part.daily.changes(series, stored, part.rows[series.symbol])

    def prepare(series: Series, merged: Merged) -> list[Prepared]:
        texts = [text for id_, text in wanted if id_ == series.id]
        days = merged.stored, merged.history
        return prepared.ahead_of(connection, series, *days, texts) if texts else []

    with db.read() as connection:
        book = storing.stored_or_blank(connection, list(part.rows), part.intake.new_settings())
        stored, drafts = storing.days_of(connection, book), {}
        wanted = prepared.in_demand(connection, [series.id for series in book])
        for series in book:
            with suppress(VolcastError):
                days, settings = stored[series.id], part.settings_of[series.symbol]
                draft = storing.draft(series, days, settings, changes_for, part.intake, prepare)
                drafts[series.symbol] = draft
    return drafts, part.daily.reading
