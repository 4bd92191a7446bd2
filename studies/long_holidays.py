"""`python -m studies.long_holidays`: renew the list of closures that are no holes in a series."""

from collections.abc import Iterator
from pathlib import Path

import exchange_calendars
import numpy as np

from volcast.market import calendars, findings
from volcast.market.calendars import ONE_DAY
from volcast.market.findings.holes import LEAST_HOLE

PATH = Path(findings.__file__).with_name("long_holidays.txt")
HEADER = "# The first and last weekday of exchanges' long closures, by studies/long_holidays.py."


def closures(name: str) -> Iterator[str]:
    known, weekdays = calendars.calendar(name).known, calendars.calendar(calendars.WEEKDAYS)
    if known is None:
        return
    dates = known.dates
    for row in np.flatnonzero(weekdays.days_between(dates) >= LEAST_HOLE):
        missing = weekdays.between(dates[row] + ONE_DAY, dates[row + 1] - ONE_DAY)
        yield f"{missing[0]} {missing[-1]}"


if __name__ == "__main__":
    names = exchange_calendars.get_calendar_names(include_aliases=False)
    lines = sorted({line for name in names for line in closures(name)})
    PATH.write_text("\n".join([HEADER, *lines]) + "\n")
