"""Trading days and hours."""

import threading
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from volcast.clock import now
from volcast.errors import InvalidInput, Notice
from volcast.files.stamps import DAY, MINUTE
from volcast.market.time_zones import to_local, to_utc, zone
from volcast.quant.arrays import Dates, Flags
from volcast.quant.proxies.sessions import Sessions

WEEKDAYS, ALWAYS, FX = "weekdays", "24/7", "fx"
_FIRST_DAY = "1970-01-01"  # before it, exchange_calendars knows no holidays
_YEARS_AHEAD = 5
_building = threading.Lock()


@dataclass(frozen=True, slots=True)
class Calendar:
    """Outside the years that an exchange's calendar covers, every weekday trades."""

    name: str
    timezone: str
    business_days: np.busdaycalendar
    known: Sessions | None = None

    @property
    def days_per_year(self) -> int:
        return 365 if self.name == ALWAYS else 252

    def _extra_days(self) -> Dates:
        # Some exchanges have traded on Saturdays or Sundays.
        dates = self.known.dates if self.known else np.empty(0, dtype="M8[D]")
        return dates[~np.is_busday(dates)]

    def trades_on(self, dates: Dates) -> Flags:
        trading = np.is_busday(dates, busdaycal=self.business_days)
        return trading if trading.all() else trading | np.isin(dates, self._extra_days())

    def between(self, first: np.datetime64, last: np.datetime64) -> Dates:
        if self.known and self.known.dates[0] <= first and last <= self.known.dates[-1]:
            known = self.known.dates
            return known[known.searchsorted(first) : known.searchsorted(last, side="right")]
        dates = np.arange(first, last + 1)
        return dates[self.trades_on(dates)]

    def after(self, origin: date, count: int) -> tuple[list[date], list[Notice]]:
        start = np.datetime64(origin) + 1
        dates = self.between(start, start + 2 * count + 60)[:count]
        notices = []
        if self.known and dates[-1] > self.known.dates[-1]:
            message = (
                f"The holidays of {self.name} are known up to {self.known.dates[-1]}. Later "
                "steps are dated by weekdays."
            )
            notices.append(Notice("calendar_ends", message))
        return dates.tolist(), notices

    def sessions(self, first: np.datetime64, last: np.datetime64) -> Sessions:
        dates = self.between(first, last)
        midnights = dates.astype(np.int64) * DAY
        if self.known:
            # Beyond the known years, the hours of an ordinary day near that end.
            rows = self.known.dates.searchsorted(dates).clip(max=len(self.known.dates) - 1)
            hours, outside = self.known.hours[rows], self.known.dates[rows] != dates
            if outside.any():
                here = zone(self.timezone)
                clock = to_local(self.known.hours[-30:].ravel(), here).reshape(-1, 4)
                usual = np.median(clock - self.known.dates[-30:, None].astype(np.int64) * DAY, 0)
                local = midnights[outside, None] + usual.astype(np.int64)
                hours[outside] = to_utc(local.ravel(), here).reshape(-1, 4)
            return Sessions(dates, hours)
        ends = midnights + (17 * 60 * MINUTE if self.name == FX else DAY)
        opens, closes = (to_utc(edge, zone(self.timezone)) for edge in (ends - DAY, ends))
        return Sessions(dates, np.column_stack([opens, closes, closes, closes]))


_PLAIN = {
    WEEKDAYS: Calendar(WEEKDAYS, "UTC", np.busdaycalendar()),
    ALWAYS: Calendar(ALWAYS, "UTC", np.busdaycalendar("1111111")),
    FX: Calendar(FX, "America/New_York", np.busdaycalendar()),
}


def canonical(name: str) -> str:
    if name.lower() in _PLAIN:
        return name.lower()
    import exchange_calendars

    spelled = {known.lower(): known for known in exchange_calendars.get_calendar_names()}
    if name.lower() not in spelled:
        raise InvalidInput(
            "unknown_calendar",
            f"{name!r} is not a calendar. Use an exchange's MIC, such as XNYS, XLON or XTKS, or "
            "weekdays, 24/7 or fx.",
            [{"field": "calendar"}],
        )
    # The library would answer XNYS for XNAS. A user's own name for it is kept.
    return spelled[name.lower()]


def calendar(name: str) -> Calendar:
    if name in _PLAIN:
        return _PLAIN[name]
    with _building:
        return _exchange(name, now().year + _YEARS_AHEAD)


@cache
def _exchange(name: str, last_year: int) -> Calendar:
    import exchange_calendars
    import pandas as pd

    kind = type(exchange_calendars.get_calendar(name, start="2025-06-01", end="2025-06-30"))
    start, end = pd.Timestamp(_FIRST_DAY), pd.Timestamp(f"{last_year}-12-31")
    built = kind(start=max(start, kind.bound_min() or start), end=min(end, kind.bound_max() or end))
    schedule = built.schedule
    dates = schedule.index.to_numpy().astype("M8[D]")
    hours = [
        schedule[edge].fillna(schedule["close"]).dt.tz_localize(None).to_numpy().astype("M8[us]")
        for edge in ("open", "break_start", "break_end", "close")
    ]
    holidays = np.setdiff1d(np.arange(dates[0], dates[-1]), dates)
    sessions = Sessions(dates, np.column_stack(hours).astype(np.int64))
    # On a half day the close may come before the usual lunch.
    sessions.hours[:] = np.minimum(sessions.hours, sessions.hours[:, 3:])
    return Calendar(name, str(built.tz), np.busdaycalendar(holidays=holidays), sessions)
