"""Trading days that are missing, and the returns that span them."""

import math
from functools import cache
from importlib.resources import files

import numpy as np

from volcast.market.calendars import ALWAYS, ONE_DAY, Calendar
from volcast.market.findings.finding import Findings, period
from volcast.market.findings.stale import CRASH
from volcast.market.sizes import deviations
from volcast.quant.arrays import Dates, Flags, Floats, Ints

# Where the holidays are not known, fewer missing days than this are taken for one.
LEAST_HOLE = 3
# A return that was sent is that day's own, so there a hole loses days but spoils none.
LEAST_HOLE_IN_RETURNS = 5
# Across more days than this, a change in price is no daily return even if they were holidays.
LONGEST_GAP = 15


@cache
def long_holidays() -> frozenset[str]:
    """The first and last day of each closure of three days or more, at any exchange."""
    lines = files(__package__).joinpath("long_holidays.txt").read_text().splitlines()
    return frozenset(line for line in lines if not line.startswith("#"))


def _is_hole(missing: Dates, calendar: Calendar) -> bool:
    if calendar.ends_before(missing[-1]):
        return len(missing) > max(calendar.longest_closure(), LEAST_HOLE - 1)
    if calendar.knows_holidays(missing[0]):
        return True
    is_holiday = f"{missing[0]} {missing[-1]}" in long_holidays()
    return len(missing) >= LEAST_HOLE and not is_holiday


def screen_holes(
    returns: Floats, is_one_day: Flags, calendar: Calendar, field: str, findings: Findings
) -> dict[int, float]:
    """Clear, in place, each return that spans a hole. `is_one_day` marks those that cannot.

    A crash must not vanish in a hole. By row, this gives one day's share of each such move.
    """
    dates = findings.days.dates
    crashes: dict[int, float] = {}
    counts = calendar.days_between(dates)
    knows_any = calendar.known is not None or calendar.name == ALWAYS
    for row in ((counts >= (1 if knows_any else LEAST_HOLE)).nonzero()[0] + 1).tolist():
        if is_one_day[row] and counts[row - 1] < LEAST_HOLE_IN_RETURNS:
            continue
        missing = calendar.between(dates[row - 1] + ONE_DAY, dates[row] - ONE_DAY)
        if not _is_hole(missing, calendar):
            continue
        span, move = (missing[0].item(), missing[-1].item()), returns[row]
        days = "a trading day is" if len(missing) == 1 else f"{len(missing):,} trading days are"
        cause = f"{period(*span)} {days} missing, between {dates[row - 1]} and {dates[row]}."
        share = move / math.sqrt(len(missing) + 1)
        usual = deviations(returns[max(row - 60, 0) : row + 1])[-1]
        spans_it, is_crash = not (is_one_day[row] or math.isnan(move)), abs(share) > CRASH * usual
        if spans_it:
            percent, of_one_day = (f"{math.expm1(min(size, 20)):+.1%}" for size in (move, share))
            cause += f" The move of {percent} across the gap is no day's return."
            if is_crash:
                cause += f" The models take {of_one_day} for one day of it."
        if findings.add(
            "missing_days",
            field,
            row,
            cause,
            "Send the missing days. If the market was closed, confirm it, or set the calendar.",
            size=len(missing),
            span=span,
            set_aside=spans_it,
            lasting=len(missing) >= LEAST_HOLE or abs(move) > CRASH * usual,
        ):
            returns[row] = np.nan
            crashes |= {row: share} if is_crash else {}
    return crashes


def after_long_gaps(dates: Dates) -> Ints:
    days = dates.view(np.int64)
    return (days[1:] - days[:-1] > LONGEST_GAP).nonzero()[0] + 1
