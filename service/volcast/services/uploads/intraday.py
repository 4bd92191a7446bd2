"""Storing the days that are measured from bars and ticks."""

from volcast.files.reader import Source
from volcast.files.sheet import Progress
from volcast.market.intraday.checks import no_full_day
from volcast.market.intraday.days import Clock, measure_days
from volcast.schemas.common import given_fields
from volcast.schemas.series import IntradayUpload
from volcast.services.uploads import daily, storing
from volcast.services.uploads.intake import Intake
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
    settings, exists = daily.current_settings(db, symbol, intake)
    clock.zone_for(settings)  # a wrong name is refused before a large file is read
    sheet, reading = source.read("intraday", intake.file, settings.units, progress, select)
    timezone = clock.zone_for(settings, sheet.timezone)
    days = measure_days(sheet, settings, clock, select)
    # A few hours are part of a day on any calendar, so naming one would not help.
    needs_calendar = not (exists or intake.calendar or intake.hours) and days.hours_spanned > 4
    if needs_calendar and not days.proxies:
        raise no_full_day(days.skipped)
    (outcome,) = storing.store(
        db,
        {symbol: settings},
        lambda _, stored: days.changes(symbol, stored, force=intake.force),
        intake,
    )
    return IntradayUpload(
        **given_fields(outcome.answer(reading, days.warnings)),
        kind=days.kind,
        timezone=timezone.key,
        proxies=days.proxies,
        skipped=days.skipped,
        n_bad_prints=days.n_bad_prints,
        bad_prints=days.bad_prints,
        signature=days.signature,
    )
