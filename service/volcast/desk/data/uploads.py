"""Storing uploads: all or nothing, merged by date and field."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from volcast.desk.data import versioning
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.files.reader import Options, Source
from volcast.files.sheet import Progress
from volcast.market import calendars
from volcast.market import symbols as file_symbols
from volcast.market.basis import Basis, checked_basis
from volcast.market.changes import Changes, daily_changes
from volcast.market.history import History, observations
from volcast.market.merging import Merged, merge
from volcast.quant.table import DayTable
from volcast.shapes.common import Units, given_fields, warnings_of
from volcast.shapes.series import BookUpload, Observation, Reading, Stored, Upload
from volcast.store import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.series import Series

SERIES_AT_ONCE = 500
PREVIEW_DAYS = 5


@dataclass(frozen=True, slots=True)
class Intake:
    """What an upload says beside its rows. The first three apply if it creates the series."""

    units: Units | None = None
    variances: list[str] | None = None
    calendar: str | None = None
    force: bool = False
    dry_run: bool = False
    file: Options = Options()  # noqa: RUF009

    def new_basis(self) -> Basis:
        return checked_basis(Basis(), self.units, self.variances, self.calendar)

    def basis_for(self, series: Series | None) -> Basis:
        if series is None:
            return self.new_basis()
        wanted = checked_basis(series.basis, self.units, self.variances, self.calendar)
        for name in ("units", "variances", "calendar"):
            has, asked = getattr(series.basis, name), getattr(wanted, name)
            if has != asked:
                raise Conflict(
                    "settings_conflict",
                    f"{series.symbol} has {name} {has!r}, not {asked!r}. Leave the parameter out, "
                    f"or change the series with PUT /v1/series/{series.symbol}.",
                    [{"field": name, "symbol": series.symbol}],
                )
        return series.basis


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


def upload_days(
    db: Database,
    symbol: str,
    source: Source,
    intake: Intake,
    select: str | None = None,
    progress: Progress = lambda _: None,
) -> Upload:
    basis, _ = current_basis(db, symbol, intake)
    sheet, reading = source.read("daily", intake.file, basis.units, progress)
    rows = file_symbols.rows_of_one_symbol(sheet, select)
    changes = daily_changes(symbol, sheet, rows, calendars.calendar(basis.calendar).timezone)
    (outcome,) = store(db, {symbol: basis}, lambda *_: changes, intake)
    return outcome.answer(reading, sheet.notices)


def upload_book(
    db: Database, source: Source, intake: Intake, progress: Progress = lambda _: None
) -> BookUpload:
    units = intake.units or "decimal"
    sheet, reading = source.read("book", intake.file, units, progress)
    rows, bases = file_symbols.rows_by_symbol(sheet), {}
    with db.read() as connection:
        known = {series.symbol: series for series in series_store.find(connection, list(rows))}
    new = intake.new_basis()
    for symbol in rows:
        bases[symbol] = intake.basis_for(known[symbol]) if symbol in known else new
        if sheet.has_percent_signs and bases[symbol].units != units:
            detail = f"The file has % signs, and {symbol} is in percent. Send units=percent."
            raise InvalidInput("wrong_units", detail)
    zones = {
        name: calendars.calendar(name).timezone for name in {b.calendar for b in bases.values()}
    }

    def changes_for(series: Series, _: DayTable) -> Changes:
        symbol = series.symbol
        return daily_changes(symbol, sheet, rows[symbol], zones[series.basis.calendar])

    items = [outcome.stored for outcome in store(db, bases, changes_for, intake)]
    sheet.notices += file_symbols.symbol_notices(list(rows), source.encoding)
    return BookUpload(
        items=items,
        inserted=sum(item.inserted for item in items),
        updated=sum(item.updated for item in items),
        unchanged=sum(item.unchanged for item in items),
        dry_run=intake.dry_run,
        reading=reading,
        warnings=warnings_of(sheet.notices),
    )


def store(
    db: Database,
    bases: dict[str, Basis],
    changes_for: Callable[[Series, DayTable], Changes],
    intake: Intake,
) -> list[Outcome]:
    """`bases` are those that the rows were read under. `changes_for` also gets the stored days."""
    results, new = [], intake.new_basis()
    with db.read() if intake.dry_run else db.write() as connection:
        for symbols in chunks(sorted(bases), SERIES_AT_ONCE):
            if intake.dry_run:
                found = _real_or_imagined(series_store.find(connection, symbols), symbols, new)
            else:
                found, _ = series_store.lock_or_create(connection, symbols, new)
            stored, versions = series_store.current_days(connection, [s.id for s in found]), []
            for series in found:
                _refuse_if_changed(series, bases[series.symbol])
                changes = changes_for(series, stored[series.id])
                merged = merge(stored[series.id], series.basis, changes, force=intake.force)
                if len(merged.changed):
                    versions.append(
                        versioning.Version(series, merged.changed, merged.stored, merged.history)
                    )
                results.append(_outcome(series, changes.table, merged, dry_run=intake.dry_run))
            if not intake.dry_run:
                versioning.commit(connection, versions)
    return results


def _real_or_imagined(found: list[Series], symbols: Sequence[str], basis: Basis) -> list[Series]:
    known = {series.symbol: series for series in found}
    return [known.get(symbol) or Series.blank(symbol, basis) for symbol in symbols]


def _refuse_if_changed(series: Series, expected: Basis) -> None:
    if replace(series.basis, combinations={}, since=0) != replace(
        expected, combinations={}, since=0
    ):
        detail = f"The settings of {series.symbol} changed during the upload. Send it again."
        raise Conflict("settings_conflict", detail)


def _outcome(series: Series, sent: DayTable, merged: Merged, *, dry_run: bool) -> Outcome:
    n_changed = len(merged.changed)
    stored = Stored(
        symbol=series.symbol,
        units=series.basis.units,
        data_version=series.data_version + (n_changed > 0 and not dry_run),
        inserted=n_changed - merged.n_updated,
        updated=merged.n_updated,
        unchanged=len(sent) - n_changed,
        first_date=sent.date(0) if len(sent) else None,
        last_date=sent.date(-1) if len(sent) else None,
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
