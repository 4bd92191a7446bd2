"""Closed days that were filled in, as pandas' `ffill`, `bfill` and `interpolate` do.

Each would count as a day with little or no move, and so lower every forecast.
"""

import numpy as np

from volcast.market.calendars import ALWAYS, Calendar
from volcast.market.fields import MEASURED, relinked
from volcast.market.findings.finding import Findings, period
from volcast.quant.arrays import Dates, Flags, Floats, Ints, any_of, first_known, is_known
from volcast.quant.schedule import weekday_of
from volcast.quant.table import ACTIONS, RETURN, DayTable

# A rounded price is on a line if it is this share of the move from it.
ON_THE_LINE = 0.02
# A few prices may lie on a line by chance, and a few weekends may be quiet.
LEAST_DAYS = 8
_SATURDAY = 5


def filled_days(days: DayTable, calendar: Calendar) -> Flags:
    """Those off the calendar that say nothing of their own, if most such days are so."""
    closed = ~calendar.trades_on(days.dates)
    if not any_of(closed) or closed.all():
        return np.zeros(len(days), dtype=bool)
    is_filled = _fillers(days, closed)
    for name in days.columns:
        if name in ACTIONS or name.startswith((MEASURED, relinked(""))):
            is_filled &= ~is_known(days.columns[name])
    return is_filled


def _closes(days: DayTable) -> Floats:
    return first_known(days.column("close"), days.column("adj_close"))


def _fillers(days: DayTable, closed: Flags) -> Flags:
    prices = _closes(days)
    values, rows = first_known(prices, days.column(RETURN)), np.arange(len(days))
    before = np.maximum.accumulate(np.where(closed, 0, rows))
    after = np.minimum.accumulate(np.where(closed, rows[-1], rows)[::-1])[::-1]
    high, low = days.column("high"), days.column("low")

    def copies(other: Ints) -> Flags:
        has_traded = (high > low) & ((high != high[other]) | (low != low[other]))
        return (values == values[other]) & ~has_traded & ~closed[other]

    move = prices[after] - prices[before]
    line = prices[before] + move * (rows - before) / np.maximum(after - before, 1)
    is_on_line = np.abs(prices - line) <= ON_THE_LINE * np.abs(move)
    counted = closed & is_known(values)
    half = np.count_nonzero(counted) / 2
    for flags in (copies(before) | (values == 0), copies(after)):
        if np.count_nonzero(counted & flags) > half:
            return counted & flags
    return counted & (np.count_nonzero(counted & is_on_line) > max(half, LEAST_DAYS / 2))


def note_filled(filled: Dates, calendar: Calendar, findings: Findings) -> None:
    """`findings` are of the days that are left."""
    count = "a day" if len(filled) == 1 else f"{len(filled):,} days"
    _add(
        filled,
        f"{count} on which {calendar.name} does not trade were filled in from the days beside "
        "them. They count as no days.",
        "If the market does trade on them, set its calendar. If not, confirm it.",
        findings,
        set_aside=True,
    )


def screen_weekends(calendar: Calendar, findings: Findings) -> None:
    """On a calendar with no closed day they stay in, since the user has said that they trade."""
    days = findings.days
    if calendar.name != ALWAYS or not (closed := weekday_of(days.dates) >= _SATURDAY).sum() > 0:
        return
    is_filled = _fillers(days, closed)
    # A peg hardly moves on weekdays either.
    if is_filled.sum() >= max(0.9 * closed.sum(), LEAST_DAYS) and _moves(days[~closed]):
        _add(
            days.dates[is_filled],
            "the weekends were filled in from the days beside them, which lowers a weekday's risk.",
            "If the market closes at weekends, set its calendar. If not, confirm it.",
            findings,
            set_aside=False,
        )


def _moves(days: DayTable) -> bool:
    changes = np.diff(_closes(days), prepend=np.nan)
    return bool(np.mean(first_known(changes, days.column(RETURN)) == 0) < 0.5)


def _add(filled: Dates, cause: str, cure: str, findings: Findings, *, set_aside: bool) -> None:
    span, days = (filled[0].item(), filled[-1].item()), findings.days
    findings.add(
        "filled_days",
        RETURN if RETURN in days.columns else "close",
        max(int(days.dates.searchsorted(filled[0])) - 1, 0),
        f"{period(*span)} {cause}",
        cure,
        span=span,
        set_aside=set_aside,
        even_if_confirmed=True,
        of_whole_series=True,
    )
