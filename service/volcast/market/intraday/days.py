"""Measuring each day of a file of bars or ticks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from volcast.errors import Notice
from volcast.files.limits import refuse_above
from volcast.files.sheet import Sheet, listed
from volcast.files.stamps import DAY, HOUR
from volcast.market.calendars import ONE_DAY
from volcast.market.fields import (
    MEASURED,
    MINUTES_SEEN,
    PREVIOUS_SESSION,
    SHARE_SEEN,
    UNFINISHED,
    is_sent_proxy,
)
from volcast.market.intraday import checks
from volcast.market.intraday.prices import prices_of
from volcast.market.series_settings import DataSettings
from volcast.market.time_zones import zone
from volcast.market.uploads.changes import Changes
from volcast.market.uploads.dating import not_yet_closed
from volcast.quant.arrays import Dates, Floats, is_known
from volcast.quant.proxies import intraday, ranking
from volcast.quant.proxies.intraday import SHARE, UNTIL, Measured
from volcast.quant.proxies.sessions import Prices, Sessions
from volcast.quant.table import BAR, CLEAR, DayTable
from volcast.schemas.series import BadPrint, PriceKind, SignatureRow, SkippedDay

LISTED_BAD_PRINTS = 1000
# A day's first or last tick may be withdrawn, which shortens it by a little.
SAME_SHARE = 0.005
MOST_YEARS = 60
# Enough to find the trading day before the first, across any holiday.
_LOOK_BACK = np.timedelta64(40, "D")


@dataclass(frozen=True, slots=True)
class Clock:
    """How to read the stamps, and which power variations to add."""

    timezone: str | None = None
    stamp: Literal["start", "end"] | None = None
    powers: Sequence[float] = ()

    def zone_for(self, settings: DataSettings, stated: str | None = None) -> ZoneInfo:
        """`stated` is the zone that the file names."""
        return zone(self.timezone or stated or settings.trading_calendar.timezone)


@dataclass(frozen=True, slots=True)
class MeasuredDays:
    kind: PriceKind
    hours_spanned: float
    table: DayTable
    unfinished: Dates  # their sessions had not closed
    sessions: Sessions
    skipped: list[SkippedDay]
    n_bad_prints: int
    bad_prints: list[BadPrint]
    signature: list[SignatureRow]
    warnings: list[Notice]

    @property
    def proxies(self) -> list[str]:
        names = sorted(name for name in self.table.columns if name not in (UNTIL, SHARE, *BAR))
        return [*names, "hl"] if names else []

    def changes(self, symbol: str, stored: DayTable, *, force: bool) -> Changes:
        """A full day replaces all that was measured of it. Part of one only updates its close."""
        days, sessions = self.table, self.sessions
        before = stored.at(days.dates)
        full, was_full = is_known(days.column("high")), is_known(before.column(MEASURED + "high"))
        share = np.nan_to_num(days.column(SHARE), nan=1)
        stored_share = np.nan_to_num(before.column(SHARE_SEEN), nan=1)
        is_part = was_full & (~full | ((share < stored_share - SAME_SHARE) & (not force)))
        is_behind = ~full & (before.column(MINUTES_SEEN) > days.column(UNTIL))
        previous = sessions.dates[sessions.dates.searchsorted(days.dates) - 1]
        columns: dict[str, Floats] = {MEASURED + name: c for name, c in days.columns.items()}
        columns[PREVIOUS_SESSION] = previous.astype(np.int64).astype(np.float64)
        for name in stored.columns:
            if name.startswith(MEASURED):
                values = columns.get(name, np.full(len(days), np.nan))
                columns[name] = np.where(full & np.isnan(values), CLEAR, values)
            elif is_sent_proxy(name) and name in days.columns:
                # The later upload wins, though a value that was sent would otherwise come first.
                columns[name] = np.where(np.isnan(days.columns[name]), np.nan, CLEAR)
        table = DayTable(days.dates, columns)[~(is_part | is_behind)]
        if len(self.unfinished):
            table = table.at(np.union1d(table.dates, self.unfinished))
            table.columns[UNFINISHED] = np.where(np.isin(table.dates, self.unfinished), 1.0, np.nan)
        message = (
            "More of these days is stored than was sent, so they stay as they were: "
            f"{listed(days.dates[is_part])}. Send whole days, or withdraw them first."
        )
        warnings = [Notice("part_of_day", message)] if is_part.any() else []
        return Changes(symbol, table, warnings=warnings)


def measure_days(
    sheet: Sheet, settings: DataSettings, clock: Clock, select: str | None
) -> MeasuredDays:
    calendar, timezone = settings.trading_calendar, clock.zone_for(settings, sheet.timezone)
    kind, prices, warnings = prices_of(sheet, select, timezone, clock.stamp)
    first, last = (prices.times[[0, -1]] // DAY).astype("M8[D]")
    # Every day between them takes memory, whether it has prices or not.
    cure = f"They run from {first} to {last}. If that is right, send them in parts."
    refuse_above(int((last - first) / ONE_DAY) // 365, MOST_YEARS, "years of prices", cure)
    sessions = calendar.sessions(first - _LOOK_BACK, last + ONE_DAY)
    measured = intraday.measure(prices, sessions, clock.powers)
    is_open = not_yet_closed(measured.days.dates, calendar)
    unfinished = measured.days.dates[is_open]
    skipped = checks.skipped_days(prices, sessions, measured, calendar, unfinished)
    warnings += checks.warnings(prices, sessions, measured, calendar, timezone, skipped)
    return MeasuredDays(
        kind,
        float(np.ptp(prices.times)) / HOUR,
        measured.days[~is_open],
        unfinished,
        sessions,
        skipped,
        len(measured.bad_prints),
        _bad_prints(prices, measured, timezone),
        _signature(measured, settings.scale),
        warnings,
    )


def _bad_prints(prices: Prices, measured: Measured, timezone: ZoneInfo) -> list[BadPrint]:
    epoch = datetime(1970, 1, 1, tzinfo=UTC)
    return [
        BadPrint(
            time=(epoch + timedelta(microseconds=int(prices.times[row]))).astimezone(timezone),
            field=name,
            price=float(getattr(prices, "close" if name == "price" else name)[row]),
        )
        for row, name in measured.bad_prints[:LISTED_BAD_PRINTS]
    ]


def _signature(measured: Measured, scale: float) -> list[SignatureRow]:
    by_name = {f"rv{minutes}": values for minutes, values in sorted(measured.signature.items())}
    variances = {ranked.name: ranked.prescaled_variance for ranked in ranking.rank(by_name)}
    return [
        SignatureRow(
            minutes=int(name[2:]),
            prescaled_variance=variances[name],
            mean_volatility=scale * float(np.nanmean(values)),
            n=int(is_known(values).sum()),
        )
        for name, values in by_name.items()
    ]
