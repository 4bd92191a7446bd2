"""The trading day of each row, and whether that day had closed when the row was written."""

from typing import Literal

import numpy as np

from volcast import advice
from volcast.clock import now
from volcast.errors import Notice
from volcast.files.stamps import DAY, HOUR, MINUTE, NO_OFFSET, Stamps
from volcast.market.calendars import ALWAYS, ONE_DAY, Calendar
from volcast.market.time_zones import to_local, to_utc, zone
from volcast.quant.arrays import Dates, Flags, Ints, any_of
from volcast.quant.proxies.sessions import CLOSE, OPEN
from volcast.quant.schedule import weekday_of

FRIDAY, SUNDAY = 4, 6
Stamp = Literal["start", "end"]


def latest_date(calendar: Calendar) -> np.datetime64:
    """The last day that has begun: tomorrow in the east, or after an evening open."""
    today = np.datetime64(now().date())
    (hours,) = calendar.sessions_on(np.array([today + ONE_DAY])).hours
    return today + ONE_DAY if hours[OPEN] <= _now() else today


def _now() -> int:
    return int(now().timestamp() * 1e6)


def not_yet_closed(dates: Dates, calendar: Calendar) -> Flags:
    is_open = dates >= np.datetime64(now().date()) - ONE_DAY
    if any_of(is_open) and calendar.has_hours:
        is_open[is_open] = calendar.sessions_on(dates[is_open]).hours[:, CLOSE] > _now()
        return is_open
    return np.zeros(len(dates), dtype=bool)


def dated(
    stamps: Stamps, calendar: Calendar, stamp: Stamp | None
) -> tuple[Dates, Flags, list[Notice]]:
    """Each row's date, whether it is unfinished, and warnings. UTC is dated at the market."""
    local = stamps.local
    warnings: list[Notice] = []
    is_timed = local % DAY != 0
    if any_of(instants := is_timed & (stamps.offset == 0)):
        local = np.where(instants, to_local(local, zone(calendar.timezone)), local)
        is_timed = local % DAY != 0
    dates = (local // DAY).astype("M8[D]")
    if any_of(is_timed):
        at_open, warnings = _opens_next_day(dates, local % DAY, calendar, stamp)
        dates = dates + at_open * ONE_DAY
        is_timed &= ~at_open
    unfinished = not_yet_closed(dates, calendar)
    newest = int(np.lexsort((local % DAY, dates))[-1]) if any_of(is_timed) else None
    if newest is not None and is_timed[newest] and stamp is None:
        unfinished[newest] |= _is_live(stamps, local % DAY, newest, dates[newest], calendar)
    if not calendar.has_hours and len(dates) and dates.max() == np.datetime64(now().date()):
        message = (
            f"{dates.max()} is today, and the calendar {calendar.name} has no hours to tell "
            "whether it has closed. Send it again if it had not, or set the series' `calendar` or "
            "`hours`."
        )
        warnings += [] if any_of(unfinished) else [Notice("day_may_be_open", message)]
    return dates, unfinished, warnings


def _opens_next_day(
    dates: Dates, clocks: Ints, calendar: Calendar, stamp: Stamp | None
) -> tuple[Flags, list[Notice]]:
    """A bar that opens in the evening may be stamped then, and so with the day before its own."""
    opens_before = False
    if calendar.has_hours:
        (hours,) = calendar.sessions_on(dates[-1:]).hours
        opening = to_local(hours[:1], zone(calendar.timezone))[0]
        opens_before = opening // DAY < dates[-1].astype(int)
    in_evening = clocks >= (15 if opens_before or stamp else 20) * HOUR
    nothing = np.zeros(len(dates), dtype=bool)
    if calendar.name == ALWAYS or stamp == "end" or not in_evening.any():
        return nothing, []
    weekdays = weekday_of(dates[in_evening])
    sundays, fridays = (np.count_nonzero(weekdays == day) for day in (SUNDAY, FRIDAY))
    trades_sundays = calendar.trades_on(dates[in_evening][weekdays == SUNDAY]).any()
    if stamp == "start" or (sundays > 4 * fridays and not trades_sundays):
        return in_evening, []
    if opens_before and not fridays:
        message = (
            "The rows are stamped in the evening, and were taken to close then. If they open then, "
            "they belong to the next day: withdraw them, upload them again, and "
            + advice.option("stamp", "start")
            + "."
        )
        return nothing, [Notice("stamp_assumed", message)]
    return nothing, []


def _is_live(
    stamps: Stamps, clocks: Ints, row: int, day: np.datetime64, calendar: Calendar
) -> bool:
    """Whether the newest row has the time of its last trade, in the middle of its session."""
    clock, others = int(clocks[row]), np.delete(clocks, row)
    if len(others):
        # A change to summer time moves the usual stamp by an hour.
        is_usual = np.isin(others, [clock - HOUR, clock, clock + HOUR]).any()
        is_last_trade = (
            len(np.unique(others)) > 5 and clock >= np.quantile(others, 0.1) - 10 * MINUTE
        )
        if is_usual or is_last_trade:
            return False
    is_round = clock % (30 * MINUTE) < MINUTE
    if not calendar.has_hours:
        # No exchange closes before noon, and those that close before four do so on a half hour.
        is_local = stamps.offset[row] != 0
        if is_round:
            return bool(len(others) and is_local and clock < 13 * HOUR)
        return bool(clock < (16 * HOUR if is_local else DAY - MINUTE))
    (hours,) = calendar.sessions_on(np.array([day])).hours
    if hours[CLOSE] - hours[OPEN] > 20 * HOUR and is_round and not len(others):
        return False  # vendors roll such a market's day at any hour
    local, offset = stamps.local[row : row + 1], int(stamps.offset[row])
    instant = (
        to_utc(local, zone(calendar.timezone)) if offset == NO_OFFSET else local - offset * MINUTE
    )
    return bool(hours[OPEN] < instant[0] < hours[CLOSE] - MINUTE)
