"""Storing uploads: all or nothing, merged by date and field."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volcast.desk import batches, calendars, day_checks, unit_checks, versioning
from volcast.desk.batches import Batch
from volcast.desk.series import checked_basis
from volcast.desk.view import MEASURED, View, day_rows, view_of
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.files.limits import refuse_above
from volcast.files.reader import Options, Source
from volcast.files.sheet import Progress
from volcast.quant.table import CLEAR, DayTable, changed_rows, overlay
from volcast.store import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.series import Basis, Series

SERIES_AT_ONCE = 500
MAX_FIELDS = 300
PREVIEW_DAYS = 5


@dataclass(frozen=True, slots=True)
class Intake:
    """What an upload says beside its rows. The first three apply if it creates the series."""

    units: str | None = None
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
) -> dict[str, Any]:
    basis, _ = current_basis(db, symbol, intake)
    sheet, reading = source.read("daily", intake.file, basis.units, progress)
    rows = batches.rows_of_one_symbol(sheet, select)
    batch = batches.daily_batch(symbol, sheet, rows, calendars.calendar(basis.calendar).timezone)
    (stored,) = store(db, {symbol: basis}, lambda *_: batch, intake)
    stored["warnings"] += sheet.notices
    return {**stored, "dry_run": intake.dry_run, "reading": reading}


def upload_book(
    db: Database, source: Source, intake: Intake, progress: Progress = lambda _: None
) -> dict[str, Any]:
    units = intake.units or "decimal"
    sheet, reading = source.read("book", intake.file, units, progress)
    rows, bases = batches.rows_by_symbol(sheet), {}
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

    def batch_for(series: Series, _: DayTable) -> Batch:
        symbol = series.symbol
        return batches.daily_batch(symbol, sheet, rows[symbol], zones[series.basis.calendar])

    items = store(db, bases, batch_for, intake)
    sheet.notices += batches.symbol_notices(list(rows), source.encoding)
    counts = ("inserted", "updated", "unchanged")
    return {
        "items": [{k: v for k, v in item.items() if k != "preview"} for item in items],
        **{name: sum(item[name] for item in items) for name in counts},
        "dry_run": intake.dry_run,
        "reading": reading,
        "warnings": sheet.notices,
    }


def store(
    db: Database,
    bases: dict[str, Basis],
    batch_for: Callable[[Series, DayTable], Batch],
    intake: Intake,
) -> list[dict[str, Any]]:
    """`bases` are those that the rows were read under. `batch_for` also gets the stored days."""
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
                batch = batch_for(series, stored[series.id])
                version, result = _merge(series, stored[series.id], batch, intake)
                versions += [version] if len(version.changed) else []
                results.append(result)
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


def _with_measured_cleared(changes: DayTable, stored: DayTable) -> DayTable:
    """Null clears a field whether it was sent or measured."""
    columns = dict(changes.columns)
    for name, values in changes.columns.items():
        if MEASURED + name in stored.columns and MEASURED + name not in columns:
            columns[MEASURED + name] = np.where(values == CLEAR, CLEAR, np.nan)
    return DayTable(changes.dates, columns)


def _merge(
    series: Series, stored: DayTable, batch: Batch, intake: Intake
) -> tuple[versioning.Version, dict[str, Any]]:
    basis, sent = series.basis, batch.changes
    for name in sent.columns.keys() & basis.combinations.keys():
        detail = f"{name} is a combination that the service computes. Leave that column out."
        raise InvalidInput("computed_proxy", detail, [{"field": name}])
    changed = changed_rows(stored, _with_measured_cleared(sent, stored))
    merged = overlay([stored, changed])
    refuse_above(len(merged.columns), MAX_FIELDS, "fields in one series", "Send fewer proxies.")
    after, notices = view_of(merged, basis), []
    if len(changed):
        if not intake.force:
            if batch.rows is not None:
                day_checks.refuse_sparse(series.symbol, changed.dates, merged.dates)
            is_changed = changed.locate(sent.dates)[1]
            unit_checks.UnitCheck(batch, is_changed, view_of(stored, basis), after, basis).run()
        calendar = calendars.calendar(basis.calendar)
        notices = day_checks.notices(changed, stored, after, calendar, basis.scale)
        if len(changed) >= unit_checks.BLOCK_DAYS:
            notices += unit_checks.unit_notices(after, basis, list(sent.columns))
            notices += _unused_variances(basis, after)
    updated = int(stored.locate(changed.dates)[1].sum())
    result = {
        "symbol": series.symbol,
        "units": basis.units,
        "data_version": series.data_version + (len(changed) > 0 and not intake.dry_run),
        "inserted": len(changed) - updated,
        "updated": updated,
        "unchanged": len(sent) - len(changed),
        "first_date": sent.date(0) if len(sent) else None,
        "last_date": sent.date(-1) if len(sent) else None,
        "warnings": notices,
        "preview": _preview(after, sent) if intake.dry_run else None,
    }
    return versioning.Version(series, changed, merged, after), result


def _unused_variances(basis: Basis, view: View) -> list[Notice]:
    unused = ", ".join(name for name in basis.variances if name not in view.days.proxies)
    message = f"`variances` names what the series does not have: {unused}. Check the spelling."
    return [Notice("unknown_variance", message)] if unused else []


def _preview(view: View, sent: DayTable) -> list[dict[str, object]]:
    if not len(sent):
        return []
    span = view.table.span(sent.date(0), sent.date(-1))
    middle = min(span.start + PREVIEW_DAYS, span.stop)
    last = slice(max(span.stop - PREVIEW_DAYS, middle), span.stop)
    return day_rows(view, slice(span.start, middle)) + day_rows(view, last)
