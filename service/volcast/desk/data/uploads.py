"""Storing uploads: all or nothing, merged by date and field."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from volcast.desk.data import versioning
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.files.reader import Options, Source
from volcast.files.sheet import Progress, Sheet
from volcast.market import calendars
from volcast.market.basis import Basis, checked_basis
from volcast.market.history import History, observations
from volcast.market.uploads import symbols as file_symbols
from volcast.market.uploads.changes import Changes, Conventions, daily_changes
from volcast.market.uploads.merging import Merged, merge
from volcast.market.uploads.refusals import Refusals
from volcast.quant.arrays import Ints
from volcast.quant.table import DayTable
from volcast.shapes.common import Units, given_fields, warnings_of
from volcast.shapes.series import BookUpload, IgnoredColumn, Observation, Reading, Stored, Upload
from volcast.store import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.series import Series

SERIES_AT_ONCE = 500
PREVIEW_DAYS = 5


@dataclass(frozen=True, slots=True)
class Intake:
    """What an upload says beside its rows. The first four apply if it creates the series."""

    units: Units | None = None
    variances: list[str] | None = None
    calendar: str | None = None
    hours: str | None = None
    force: bool = False
    dry_run: bool = False
    file: Options = Options()  # noqa: RUF009
    conventions: Conventions = Conventions()  # noqa: RUF009

    def new_basis(self) -> Basis:
        return checked_basis(Basis(), self.units, self.variances, self.calendar, self.hours)

    def basis_for(self, series: Series | None) -> Basis:
        if series is None:
            return self.new_basis()
        wanted = checked_basis(series.basis, self.units, self.variances, self.calendar, self.hours)
        for name in ("units", "variances", "calendar", "hours"):
            has, asked = getattr(series.basis, name), getattr(wanted, name)
            # Hours may also be given to a series that has none, since its first upload shows the
            # need.
            if has != asked and has is not None:
                raise Conflict(
                    "settings_conflict",
                    f"{series.symbol} has {name} {has!r}, not {asked!r}. Leave the parameter out, "
                    f"or change the series with PUT /v1/series/{series.symbol} and "
                    f"{json.dumps({name: asked})}",
                    [{"field": name, "symbol": series.symbol}],
                )
        return wanted


class Outcome(NamedTuple):
    stored: Stored
    preview: list[Observation] | None  # only in a dry run

    def answer(self, reading: Reading | None, notices: list[Notice]) -> Upload:
        """With how the file was read, and what was noticed in reading it."""
        self.stored.warnings += warnings_of(notices)
        is_dry = self.preview is not None
        return Upload(
            **given_fields(self.stored), dry_run=is_dry, reading=reading, preview=self.preview
        )


def current_basis(db: Database, symbol: str, intake: Intake) -> tuple[Basis, bool]:
    """The basis that the upload will have, and whether the series exists."""
    with db.read() as connection:
        found = series_store.find(connection, [symbol])
    return intake.basis_for(found[0] if found else None), bool(found)


class _DailyRows:
    """A file's rows as each series' changes. `reading` learns what became of unnamed columns."""

    def __init__(self, sheet: Sheet, reading: Reading | None, conventions: Conventions) -> None:
        self.sheet, self.reading, self.conventions = sheet, reading, conventions

    def changes(self, series: Series, stored: DayTable, rows: Ints | slice) -> Changes:
        sheet, reading = self.sheet, self.reading
        changes, roles = daily_changes(
            series.symbol, sheet, rows, stored, series.basis, self.conventions
        )
        if reading is not None:
            for name, reason in roles.left_out.items():
                if reading.columns.pop(label := sheet.headers[name].label, None):
                    reading.ignored.append(IgnoredColumn(name=label, reason=reason))
            if roles.close:
                reading.columns[sheet.headers[roles.close].label] = "close"
        return changes


def upload_days(
    db: Database,
    symbol: str,
    source: Source,
    intake: Intake,
    select: str | None = None,
    progress: Progress = lambda _: None,
) -> Upload:
    basis, _ = current_basis(db, symbol, intake)
    sheet, reading = source.read("daily", intake.file, basis.units, progress, select)
    rows, daily = (
        file_symbols.rows_of_one_symbol(sheet, select),
        _DailyRows(sheet, reading, intake.conventions),
    )
    (outcome,) = store(db, {symbol: basis}, partial(daily.changes, rows=rows), intake)
    return outcome.answer(reading, sheet.notices + daily_notices(sheet, intake))


def upload_book(
    db: Database,
    source: Source,
    intake: Intake,
    progress: Progress = lambda _: None,
    *,
    skip_errors: bool = False,
) -> BookUpload:
    units, new = intake.units or "decimal", intake.new_basis()
    sheet, reading = source.read("book", intake.file, units, progress)
    rows, bases, refusals = file_symbols.rows_by_symbol(sheet), {}, Refusals(skip_errors)
    for symbol, own in rows.items():
        with refusals.of(symbol):
            file_symbols.refuse_unreadable(symbol, sheet, own)
    with db.read() as connection:
        found = series_store.find(
            connection, [symbol for symbol in rows if symbol not in refusals.errors]
        )
    known = {series.symbol: series for series in found}
    for symbol in rows.keys() - refusals.errors.keys():
        with refusals.of(symbol):
            basis = intake.basis_for(known[symbol]) if symbol in known else new
            if sheet.has_percent_signs and basis.units != units:
                detail = f"The file has % signs, and {symbol} is in percent. Send units=percent."
                raise InvalidInput("wrong_units", detail)
            bases[symbol] = basis
    daily = _DailyRows(sheet, reading, intake.conventions)
    outcomes = store(
        db,
        bases,
        lambda series, days: daily.changes(series, days, rows[series.symbol]),
        intake,
        refusals,
    )
    items = [outcome.stored for outcome in outcomes]
    notices = refusals.notices() + sheet.notices + daily_notices(sheet, intake)
    return BookUpload(
        items=items,
        failed=refusals.listed(),
        inserted=sum(item.inserted for item in items),
        updated=sum(item.updated for item in items),
        unchanged=sum(item.unchanged for item in items),
        dry_run=intake.dry_run,
        reading=reading,
        warnings=warnings_of(
            notices + file_symbols.symbol_notices(list(rows), source.assumed_encoding)
        ),
    )


def daily_notices(sheet: Sheet, intake: Intake) -> list[Notice]:
    message = "CRSP's returns are simple, so they were turned into logs. If not, send returns=log"
    is_assumed = sheet.returns == "simple" and intake.conventions.returns is None
    return [Notice("simple_returns", message)] if is_assumed else []


def store(
    db: Database,
    bases: dict[str, Basis],
    changes_for: Callable[[Series, DayTable], Changes],
    intake: Intake,
    refusals: Refusals | None = None,
) -> list[Outcome]:
    """`bases` are those that the rows were read under. `changes_for` also gets the stored days."""
    results, new, refusals = [], intake.new_basis(), refusals or Refusals(skips=False)
    # Building a calendar takes seconds, which no lock should wait for.
    for name in {basis.calendar for basis in bases.values()}:
        calendars.calendar(name)
    with db.read() if intake.dry_run else db.write() as connection:
        for symbols in chunks(sorted(bases), SERIES_AT_ONCE):
            created: set[str] = set()
            if intake.dry_run:
                found = _real_or_imagined(series_store.find(connection, symbols), symbols, new)
            else:
                found, created = series_store.lock_or_create(connection, symbols, new)
            stored, versions = series_store.current_days(connection, [s.id for s in found]), []
            for series in found:
                with refusals.of(series.symbol):
                    has_new_hours = _adopt(series, bases[series.symbol])
                    changes = changes_for(series, stored[series.id])
                    merged = merge(stored[series.id], series.basis, changes, force=intake.force)
                    is_new = has_new_hours or len(merged.changed) > 0
                    if is_new:
                        versions.append(
                            versioning.Version(
                                series, merged.changed, merged.stored, merged.history
                            )
                        )
                    results.append(
                        _outcome(series, changes.table, merged, is_new, dry_run=intake.dry_run)
                    )
                if series.symbol in refusals.errors and series.symbol in created:
                    series_store.delete(connection, series)
            if not intake.dry_run:
                versioning.commit(connection, versions)
        refusals.raise_unless_skipped(len(results))
    return results


def _real_or_imagined(found: list[Series], symbols: Sequence[str], basis: Basis) -> list[Series]:
    known = {series.symbol: series for series in found}
    return [known.get(symbol) or Series.blank(symbol, basis) for symbol in symbols]


def _adopt(series: Series, expected: Basis) -> bool:
    """Give a locked series the upload's hours, if it had none. Gives whether that changed it."""
    before = series.basis
    series.basis = replace(before, hours=before.hours or expected.hours)
    if replace(series.basis, combinations={}, events={}, since=0) != replace(
        expected, combinations={}, events={}, since=0
    ):
        detail = f"The settings of {series.symbol} changed during the upload. Send it again."
        raise Conflict("settings_conflict", detail)
    return series.basis.hours != before.hours


def _outcome(
    series: Series, sent: DayTable, merged: Merged, is_new: bool, *, dry_run: bool
) -> Outcome:
    days = sent.dates[merged.is_whole]
    stored = Stored(
        symbol=series.symbol,
        units=series.basis.units,
        data_version=series.data_version + (is_new and not dry_run),
        inserted=merged.n_inserted,
        updated=merged.n_updated,
        unchanged=merged.n_unchanged,
        first_date=days[0].item() if len(days) else None,
        last_date=days[-1].item() if len(days) else None,
        warnings=warnings_of(merged.notices),
    )
    return Outcome(stored, _preview(merged.history, sent) if dry_run else None)


def _preview(history: History, sent: DayTable) -> list[Observation]:
    if not len(sent):
        return []
    span = history.table.span(sent.date(0), sent.date(-1))
    middle = min(span.start + PREVIEW_DAYS, span.stop)
    last = slice(max(span.stop - PREVIEW_DAYS, middle), span.stop)
    return observations(history, slice(span.start, middle)) + observations(history, last)
