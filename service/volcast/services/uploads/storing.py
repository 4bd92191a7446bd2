"""Merging an upload into its series, all or nothing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sqlalchemy as sa

from volcast.core.stored import Series
from volcast.errors import Conflict
from volcast.market import calendars
from volcast.market.history import History, observations
from volcast.market.series_settings import DataSettings
from volcast.market.uploads.changes import Changes
from volcast.market.uploads.merging import Merged, merge
from volcast.market.uploads.refusals import Refusals
from volcast.market.uploads.unit_checks import assumed_units_warnings
from volcast.quant.table import DayTable
from volcast.schemas.common import warnings_of
from volcast.schemas.series import Observation, Stored
from volcast.services.data import versioning
from volcast.services.data.versioning import Version
from volcast.services.uploads.intake import Intake, Outcome
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.fitting import prepared as prepared_store
from volcast.store.fitting.prepared import Prepared

SERIES_AT_ONCE = 500
PREVIEW_DAYS = 5

# Gives an upload's changes to a series, from that series and its stored days.
ChangesFor = Callable[[Series, DayTable], Changes]


class Draft(NamedTuple):
    """What an upload does to one series. It holds while the series' state is `based_on`."""

    based_on: tuple[int, int, DataSettings]
    outcome: Outcome
    version: Version | None
    answers: list[Prepared]


def _state_of(series: Series) -> tuple[int, int, DataSettings]:
    """At version 0 the id is left out, so that a blank series matches the one created for it."""
    return series.id if series.data_version else 0, series.data_version, series.settings


def draft(
    series: Series,
    stored: DayTable,
    settings: DataSettings,
    changes_for: ChangesFor,
    intake: Intake,
    prepare: Callable[[Series, Merged], list[Prepared]] = lambda *_: [],
) -> Draft:
    based_on, has_new_hours = _state_of(series), _adopt_hours(series, settings)
    changes = changes_for(series, stored)
    merged = merge(stored, series.settings, changes, force=intake.force)
    if intake.units is None and not series.data_version:
        merged.warnings.extend(assumed_units_warnings(merged.history))
    is_new = has_new_hours or len(merged.changed) > 0
    outcome = _outcome(series, changes.table, merged, is_new, dry_run=intake.dry_run)
    if not is_new or intake.dry_run:
        return Draft(based_on, outcome, None, [])
    version = Version.of(merged.changed, merged.stored, merged.history)
    return Draft(based_on, outcome, version, prepare(series, merged))


def store(
    db: Database,
    settings_by_symbol: dict[str, DataSettings],
    changes_for: ChangesFor,
    intake: Intake,
    refusals: Refusals | None = None,
    drafts: Mapping[str, Draft] | None = None,
) -> list[Outcome]:
    """Store an upload whose rows were read under `settings_by_symbol`.

    `drafts` were made with no lock held. One is made again if its series has changed since.
    """
    results, new, refusals = [], intake.new_settings(), refusals or Refusals(skips=False)
    # Building a calendar takes seconds, which no lock should wait for.
    for name in {settings.calendar for settings in settings_by_symbol.values()}:
        calendars.calendar(name)
    symbols = sorted(settings_by_symbol)
    with db.read() if intake.dry_run else db.write(*symbols) as connection:
        if intake.dry_run:
            book, created = stored_or_blank(connection, symbols, new), set[str]()
        else:
            book, created = series_store.lock_or_create(connection, symbols, new)
        for batch in chunks(book, SERIES_AT_ONCE):
            ready = {
                series.id: early
                for series in batch
                if drafts and (early := drafts.get(series.symbol))
                if series.id and early.based_on == _state_of(series)
            }
            stored = days_of(connection, [series for series in batch if series.id not in ready])
            versions, answers = [], []
            for series in batch:
                with refusals.of(series.symbol):
                    settings = settings_by_symbol[series.symbol]
                    if done := ready.get(series.id):
                        _adopt_hours(series, settings)
                    else:
                        done = draft(series, stored[series.id], settings, changes_for, intake)
                    results.append(done.outcome)
                    versions += [(series, done.version)] if done.version else []
                    answers += [(series, a) for a in done.answers if a.revision == series.revision]
                if series.symbol in refusals.errors and series.symbol in created:
                    series_store.delete(connection, series)
            versioning.commit(connection, versions)
            prepared_store.save(connection, [a._replace(revision=s.revision) for s, a in answers])
        refusals.raise_unless_skipped(len(results))
    return results


def stored_or_blank(
    connection: sa.Connection, symbols: Sequence[str], settings: DataSettings
) -> list[Series]:
    known = series_store.by_symbol(connection, symbols)
    return [known.get(symbol) or Series.blank(symbol, settings) for symbol in symbols]


def days_of(connection: sa.Connection, book: list[Series]) -> dict[int, DayTable]:
    """The days by series id. A blank series has the id 0, and no days."""
    return {0: DayTable.empty()} | day_store.current_days(connection, [s.id for s in book])


def _adopt_hours(series: Series, expected: DataSettings) -> bool:
    """Give a locked series the upload's hours, if it had none. Returns whether it changed."""
    if (before := series.settings) == expected:
        return False
    series.settings = replace(before, hours=before.hours or expected.hours)
    if replace(series.settings, combinations={}, events={}, since=0) != replace(
        expected, combinations={}, events={}, since=0
    ):
        detail = f"The settings of {series.symbol} changed during the upload. Send it again."
        raise Conflict("settings_conflict", detail)
    return series.settings.hours != before.hours


def _outcome(
    series: Series, sent: DayTable, merged: Merged, is_new: bool, *, dry_run: bool
) -> Outcome:
    days = sent.dates[merged.is_whole]
    stored = Stored(
        symbol=series.symbol,
        units=series.settings.units,
        data_version=series.data_version + (is_new and not dry_run),
        inserted=merged.n_inserted,
        updated=merged.n_updated,
        unchanged=merged.n_unchanged,
        first_date=days[0].item() if len(days) else None,
        last_date=days[-1].item() if len(days) else None,
        warnings=warnings_of(merged.warnings),
    )
    return Outcome(stored, _preview(merged.history, sent) if dry_run else None)


def _preview(history: History, sent: DayTable) -> list[Observation]:
    if not len(sent):
        return []
    span = history.record.span(sent.date(0), sent.date(-1))
    middle = min(span.start + PREVIEW_DAYS, span.stop)
    last = slice(max(span.stop - PREVIEW_DAYS, middle), span.stop)
    return observations(history, slice(span.start, middle)) + observations(history, last)
