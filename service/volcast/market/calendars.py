"""Trading days and hours."""

import threading
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, lru_cache

import numpy as np

from volcast.clock import now
from volcast.errors import InvalidInput, Notice
from volcast.files.stamps import DAY, FIRST_YEAR, LAST_YEAR, MINUTE
from volcast.market.hours import Hours, parse_hours
from volcast.market.time_zones import to_local, to_utc, zone
from volcast.quant.arrays import Dates, Flags, Ints
from volcast.quant.proxies.sessions import CLOSE, Sessions
from volcast.quant.schedule import weekday_of

WEEKDAYS, ALWAYS, FX = "weekdays", "24/7", "fx"
_FIRST_DAY = "1970-01-01"  # before it, exchange_calendars knows no holidays
_YEARS_AHEAD = 5
ONE_DAY = np.timedelta64(1, "D")
_ALL_DATES = np.arange(f"{FIRST_YEAR}-01-01", f"{LAST_YEAR + 10}-01-01", dtype="M8[D]")
# Weeks that changed before the years that exchange_calendars covers: until when, and Monday first.
_EARLIER_WEEKS = {"XSAU": ("2013-06-27", "1110011")}
# exchange_calendars lists these exchanges' lunar holidays year by year, and has no bound to say
# where the lists begin and end.
LISTED_YEARS = {
    "XBKK": (1970, 2029),
    "XIDX": (2002, 2026),
    "XKAR": (2002, 2026),
    "XKLS": (1970, 2029),
    "XPHS": (2002, 2027),
}
_FIRST_PLACE = int(_ALL_DATES[0].view(np.int64))
# One for each exchange, since some take many seconds to build.
_building: dict[str, threading.Lock] = {}


def _places(dates: Dates | np.datetime64) -> Ints:
    return np.asarray(dates).view(np.int64) - _FIRST_PLACE


@dataclass(frozen=True, eq=False)
class Calendar:
    """Outside the years that an exchange's calendar covers, every usual weekday trades."""

    name: str
    timezone: str
    trading: Flags  # for each of `_ALL_DATES`
    known: Sessions | None = None
    early_closes: Dates = field(default_factory=lambda: _ALL_DATES[:0])
    # The first and last day between which an exchange's holidays are all known.
    holidays_known: Dates = field(default_factory=lambda: _ALL_DATES[:0])
    own_hours: Hours | None = None
    _counts: Ints = field(init=False)
    _days: Dates = field(init=False)  # those that trade

    def __post_init__(self) -> None:
        object.__setattr__(self, "_counts", self.trading.cumsum(dtype=np.int32))
        object.__setattr__(self, "_days", _ALL_DATES[self.trading])

    @property
    def days_per_year(self) -> int:
        return 365 if self.name == ALWAYS else 252

    @property
    def has_hours(self) -> bool:
        return self.name != WEEKDAYS or self.own_hours is not None

    def knows_holidays(self, day: np.datetime64) -> bool:
        if self.known is None:
            return self.name == ALWAYS
        return bool(self.holidays_known[0] <= day <= self.holidays_known[1])

    def ends_before(self, day: np.datetime64) -> bool:
        return self.known is not None and bool(day > self.holidays_known[1])

    def longest_closure(self) -> int:
        """The longest closure of the last ten known years, in usual trading days."""
        last = self.holidays_known[1]
        dates = self.between(max(last - 3652 * ONE_DAY, self.holidays_known[0]), last)
        week = np.bincount(weekday_of(dates[-100:]), minlength=7) > 7
        return int(np.busday_count(dates[:-1] + ONE_DAY, dates[1:], weekmask=week.tolist()).max())

    def trades_on(self, dates: Dates) -> Flags:
        return self.trading[_places(dates)]

    def days_between(self, dates: Dates) -> Ints:
        """The number of trading days strictly between each date and the next."""
        places = _places(dates)
        return self._counts.take(places[1:] - 1) - self._counts.take(places[:-1])

    def between(self, first: np.datetime64, last: np.datetime64) -> Dates:
        """The trading days from `first` to `last`. It is a view, and must not be changed."""
        return self._days[self._days.searchsorted(first) : self._days.searchsorted(last, "right")]

    def after(self, origin: date, count: int) -> tuple[list[date], list[Notice]]:
        start = np.datetime64(origin) + ONE_DAY
        dates = self.between(start, start + (2 * count + 60) * ONE_DAY)[:count]
        warnings = []
        if self.ends_before(dates[-1]):
            message = (
                f"The holidays of {self.name} are known up to {self.holidays_known[1]}, so a later "
                "step may be dated on one."
            )
            warnings.append(Notice("calendar_ends", message))
        return dates.tolist(), warnings

    def sessions(self, first: np.datetime64, last: np.datetime64) -> Sessions:
        return self.sessions_on(self.between(first, last))

    def sessions_on(self, dates: Dates) -> Sessions:
        """A date on which the market is closed gets an ordinary day's hours."""
        if self.own_hours:
            hours = self._at_times(dates, np.array(self.own_hours.minutes) * MINUTE)
            if self.known and (early := np.isin(dates, self.early_closes)).any():
                closes = self.known.hours[self.known.dates.searchsorted(dates[early]), CLOSE:]
                hours[early] = np.minimum(hours[early], np.maximum(closes, hours[early, :1]))
            return Sessions(dates, hours)
        if self.known is None:
            close = 17 * 60 * MINUTE if self.name == FX else DAY
            return Sessions(dates, self._at_times(dates, np.array([close - DAY, *[close] * 3])))
        rows = self.known.dates.searchsorted(dates).clip(max=len(self.known.dates) - 1)
        hours, unknown = self.known.hours[rows], self.known.dates[rows] != dates
        for outside, near in ((rows == 0, slice(30)), (rows > 0, slice(-30, None))):
            if (outside := outside & unknown).any():
                clock = to_local(self.known.hours[near].ravel(), zone(self.timezone))
                usual = clock.reshape(-1, 4) - self.known.dates[near, None].view(np.int64) * DAY
                hours[outside] = self._at_times(
                    dates[outside], np.median(usual, 0).astype(np.int64)
                )
        return Sessions(dates, hours)

    def _at_times(self, dates: Dates, times_of_day: Ints) -> Ints:
        local = dates[:, None].view(np.int64) * DAY + times_of_day
        return to_utc(local.ravel(), zone(self.timezone)).reshape(-1, 4)


_MONDAY_TO_FRIDAY = weekday_of(_ALL_DATES) < 5
_PLAIN = {
    WEEKDAYS: Calendar(WEEKDAYS, "UTC", _MONDAY_TO_FRIDAY),
    ALWAYS: Calendar(ALWAYS, "UTC", np.ones(len(_ALL_DATES), dtype=bool)),
    FX: Calendar(FX, "America/New_York", _MONDAY_TO_FRIDAY),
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


def calendar(name: str, hours: str | None = None) -> Calendar:
    if name in _PLAIN:
        usual = _PLAIN[name]
    else:
        with _building.setdefault(name, threading.Lock()):
            usual = _exchange(name, now().year + _YEARS_AHEAD)
    return _with_hours(usual, hours) if hours else usual


@lru_cache(maxsize=64)
def _with_hours(usual: Calendar, text: str) -> Calendar:
    hours = parse_hours(text)
    return replace(usual, own_hours=hours, timezone=hours.timezone or usual.timezone)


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
    sessions = Sessions(dates, np.column_stack(hours).astype(np.int64))
    # On a half day the close may come before the usual lunch.
    sessions.hours[:] = np.minimum(sessions.hours, sessions.hours[:, 3:])
    early_closes = built.early_closes.to_numpy().astype("M8[D]")
    first, last = LISTED_YEARS.get(built.name, (FIRST_YEAR, LAST_YEAR))
    listed = np.array([f"{first}-01-01", f"{last}-12-31"], dtype="M8[D]").clip(dates[0], dates[-1])
    trading = _trading_days(built.name, dates)
    return Calendar(name, str(built.tz), trading, sessions, early_closes, listed)


def _trading_days(exchange: str, known: Dates) -> Flags:
    trading, weekdays = np.zeros(len(_ALL_DATES), dtype=bool), weekday_of(_ALL_DATES)
    trading[_places(known)] = True
    before, after = slice(_places(known[0]).item()), slice(_places(known[-1]).item() + 1, None)
    for outside, near in ((before, known[:100]), (after, known[-100:])):
        trading[outside] = (np.bincount(weekday_of(near), minlength=7) > 7)[weekdays[outside]]
    if exchange in _EARLIER_WEEKS:
        until, week = _EARLIER_WEEKS[exchange]
        earlier = slice(_places(np.datetime64(until)).item() + 1)
        trading[earlier] = np.is_busday(_ALL_DATES[earlier], weekmask=week)
    return trading
