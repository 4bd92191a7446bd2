"""Storing the days that are measured from bars and ticks."""

from volcast.desk.uploads import daily, storing
from volcast.desk.uploads.intake import Intake
from volcast.files.reader import Source
from volcast.files.sheet import Progress
from volcast.market.intraday.checks import no_full_day
from volcast.market.intraday.days import Clock, measure_days
from volcast.shapes.common import given_fields
from volcast.shapes.series import IntradayUpload
from volcast.store.database import Database


def upload_intraday(
    db: Database,
    symbol: str,
    source: Source,
    intake: Intake,
    clock: Clock,
    select: str | None = None,
    progress: Progress = lambda _: None,
) -> IntradayUpload:
    basis, exists = daily.current_basis(db, symbol, intake)
    clock.zone_for(basis)  # a wrong name is refused before a large file is read
    sheet, reading = source.read("intraday", intake.file, basis.units, progress, select)
    timezone = clock.zone_for(basis, sheet.timezone)
    days = measure_days(sheet, basis, clock, select)
    # A few hours are part of a day on any calendar, so naming one would not help.
    needs_calendar = not (exists or intake.calendar or intake.hours) and days.hours_spanned > 4
    if needs_calendar and not days.proxies:
        raise no_full_day(days.skipped)
    (outcome,) = storing.store(
        db,
        {symbol: basis},
        lambda _, stored: days.changes(symbol, stored, force=intake.force),
        intake,
    )
    return IntradayUpload(
        **given_fields(outcome.answer(reading, days.notices)),
        kind=days.kind,
        timezone=timezone.key,
        proxies=days.proxies,
        skipped=days.skipped,
        n_bad_prints=days.n_bad_prints,
        bad_prints=days.bad_prints,
        signature=days.signature,
    )
