"""A series' own trading hours, for a contract that does not keep its exchange's."""

import re
from dataclasses import dataclass

from volcast.errors import InvalidInput
from volcast.market.time_zones import zone

MINUTES_A_DAY = 1440
_TIME = r"([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])"
_HOURS = re.compile(rf"{_TIME}-{_TIME}(?:, ?{_TIME}-{_TIME})?(?: +(\S+))?")


@dataclass(frozen=True, slots=True)
class Hours:
    """A session has the date of its close, so one that opens the evening before starts below 0."""

    minutes: tuple[int, int, int, int]  # open, start and end of the break, close
    timezone: str | None

    def __str__(self) -> str:
        opening, pause, resume, close = map(clock_time, self.minutes)
        has_break = self.minutes[1] < self.minutes[3]
        spans = f"{opening}-{pause},{resume}-{close}" if has_break else f"{opening}-{close}"
        return f"{spans} {self.timezone}" if self.timezone else spans


def clock_time(minutes: int) -> str:
    return "{:02}:{:02}".format(*divmod(minutes % MINUTES_A_DAY, 60))


def parse_hours(text: str) -> Hours:
    match = _HOURS.fullmatch(text.strip())
    if match is None:
        raise _invalid(f"{text[:80]!r} are not trading hours.")
    parts = [int(part) for part in match.groups()[:8] if part]
    times = [60 * hour + minute for hour, minute in zip(parts[::2], parts[1::2], strict=True)]
    edges = [times.pop() or MINUTES_A_DAY]
    for time in reversed(times):
        edges.insert(0, edges[0] - ((edges[0] - time) % MINUTES_A_DAY or MINUTES_A_DAY))
    if edges[-1] - edges[0] > MINUTES_A_DAY:
        raise _invalid(f"{text!r} would last more than a day: give the earlier span first.")
    opening, pause, resume, close = edges if len(edges) == 4 else (edges[0], *[edges[1]] * 3)
    return Hours((opening, pause, resume, close), zone(match[9]).key if match[9] else None)


def _invalid(cause: str) -> InvalidInput:
    return InvalidInput(
        "invalid_hours",
        f"{cause} Write one span or two, and a time zone if it is not the calendar's, as in "
        "'03:30-13:00' or '19:00-07:45,08:30-13:20 America/Chicago'.",
        [{"field": "hours"}],
    )
