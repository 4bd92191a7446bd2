"""What an intraday upload's answer says about the days that it could not use, or suspects."""

from collections import Counter
from zoneinfo import ZoneInfo

import numpy as np

from volcast import advice
from volcast.errors import MAX_FAULTS, Fault, InvalidInput, Notice
from volcast.files.sheet import error_at_rows, listed
from volcast.files.stamps import DAY, HOUR, MINUTE
from volcast.market.calendars import FX, Calendar
from volcast.market.intraday.observed_hours import hours_warnings
from volcast.market.time_zones import to_local, zone
from volcast.quant.arrays import Dates, Flags, Ints
from volcast.quant.proxies import clock_check
from volcast.quant.proxies.intraday import Measured
from volcast.quant.proxies.sessions import CLOSE, OPEN, Prices, Sessions
from volcast.schemas.series import SkippedDay

_CALENDARS = advice.option("calendar", "XNYS") + " (or another exchange's MIC), fx or 24/7"


def dropped_rows(rows: Ints) -> list[Notice]:
    message = (
        f"{len(rows):,} rows were dropped for a price that is missing or not positive, or a "
        f"cancelled trade. The first are rows {', '.join(map(str, rows[:5]))}."
    )
    return [Notice("rows_dropped", message)] if len(rows) else []


def refuse_inverted(rows: Ints, inverted: Flags, n_rows: int) -> None:
    """A few are a feed's slips, and their prices are put in order. Many are swapped columns."""
    if inverted.sum() > 0.01 * n_rows:
        fault = Fault(row=int(rows[inverted.argmax()]), field="high", message="it is below the low")
        cure = "To name the columns, " + advice.option("columns") + "."
        raise error_at_rows("invalid_price", [fault], int(inverted.sum()), cure)


def _dates_with_prices(prices: Prices, sessions: Sessions, calendar: Calendar) -> Dates:
    """A price in a session has that session's date, and any other the market's local date."""
    step = 15 * MINUTE
    edges = np.arange(prices.times[0] // step - 1, prices.times[-1] // step + 2) * step
    counts = np.diff(prices.times.searchsorted(edges + (prices.stamp < 0)))
    starts = edges[:-1][counts > 0]
    local = to_local(starts, zone(calendar.timezone))
    dates = ((local + (7 * HOUR if calendar.name == FX else 0)) // DAY).astype("M8[D]")
    opens, closes = sessions.hours[:, OPEN], sessions.hours[:, CLOSE]
    rows = closes.searchsorted(starts, side="right").clip(max=len(sessions.dates) - 1)
    # An hour's grace, for the quotes before an evening's open.
    inside = (opens[rows] - HOUR <= starts) & (starts < closes[rows])
    return np.unique(np.where(inside, sessions.dates[rows], dates))


def skipped_days(
    prices: Prices, sessions: Sessions, measured: Measured, calendar: Calendar, unfinished: Dates
) -> list[SkippedDay]:
    days = [(sessions.dates[row], code, reason) for row, code, reason in measured.skipped]
    days = [day for day in days if day[0] not in unfinished]
    days += [
        (day, "unfinished_day", "It has not closed yet, so it is not stored.") for day in unfinished
    ]
    seen = _dates_with_prices(prices, sessions, calendar)
    expected = calendar.between(seen[0], seen[-1])
    for day in np.setdiff1d(np.union1d(seen, expected), measured.days.dates):
        if day not in expected:
            days.append((day, "not_a_trading_day", f"It is not a trading day of {calendar.name}."))
        else:
            days.append((day, "no_prices", "It has no prices within its trading hours."))
    return [SkippedDay(date=day.item(), code=code, reason=why) for day, code, why in sorted(days)]


def no_full_day(skipped: list[SkippedDay]) -> InvalidInput:
    return InvalidInput(
        "no_full_day",
        "No day has prices over 90% of its hours, which under the default calendar, weekdays, "
        "are all 24. To name the market, "
        + _CALENDARS
        + ", and for the stamps' zone "
        + advice.option("timezone")
        + ".",
        [{"date": str(day.date), "message": day.reason} for day in skipped[:MAX_FAULTS]],
    )


def warnings(
    prices: Prices,
    sessions: Sessions,
    measured: Measured,
    calendar: Calendar,
    timezone: ZoneInfo,
    skipped: list[SkippedDay],
) -> list[Notice]:
    notices = _clock_warnings(prices, sessions, timezone) if calendar.has_hours else []
    notices += hours_warnings(prices, sessions, measured, calendar)
    codes = Counter(day.code for day in skipped)
    if skipped:
        counts = ", ".join(f"{count:,} {code.replace('_', ' ')}" for code, count in codes.items())
        cure = " If the hours are wrong, " + _CALENDARS + "." if not calendar.has_hours else ""
        if codes["not_a_trading_day"] and not calendar.has_hours:
            every_day = advice.option("calendar", "24/7")
            cure = " Weekends are left out. If the market trades on them, " + every_day + "."
        notices.append(Notice("days_skipped", f"Days without proxies: {counts}." + cure))
    if measured.bad_prints:
        message = f"Isolated prices filtered out: {len(measured.bad_prints):,}."
        notices.append(Notice("bad_prints", message))
    if prices.stamp != 0 and prices.high is prices.close:
        message = "The bars have no highs and lows, so proxies of ranges see only their closes."
        notices.append(Notice("closes_only", message))
    return notices


def _clock_warnings(prices: Prices, sessions: Sessions, timezone: ZoneInfo) -> list[Notice]:
    late = clock_check.late_by(prices, sessions)
    if not late.any():
        return []
    ((minutes, _),) = Counter(late[late != 0].tolist()).most_common(1)
    dates = sessions.dates[late != 0]
    first = sessions.hours[late != 0, OPEN][:1]
    is_utc = to_local(first, timezone)[0] + minutes * MINUTE == first[0]
    message = (
        f"On {len(dates):,} days the pattern of activity says that the stamps, read in the time "
        f"zone {timezone.key}, are {abs(minutes) / 60:g} h {'late' if minutes > 0 else 'early'}: "
        f"{listed(dates, 30)}. Upload those days again, and "
        + advice.option("timezone", "UTC" if is_utc else None)
        + "."
    )
    return [Notice("timezone_suspect", message)]
