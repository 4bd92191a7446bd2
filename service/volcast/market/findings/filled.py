"""Closed days that were filled in, as pandas' `ffill`, `bfill` and `interpolate` do.

Each would count as a day with little or no move, and so lower every forecast.
"""

from collections.abc import Callable

import numpy as np

from volcast.market.calendars import ALWAYS, FX, Calendar
from volcast.market.fields import MEASURED, relinked
from volcast.market.findings.finding import Findings, period
from volcast.market.sizes import typical
from volcast.quant.arrays import Dates, Flags, Floats, Ints, any_of, first_known, is_known
from volcast.quant.schedule import weekday_of
from volcast.quant.table import ACTIONS, RETURN, DayTable

# A value is on a line, or is no move, if it is within this share of the move.
NEAR = 0.02
# A few prices may lie on a line by chance, and a few weekends may be quiet.
LEAST_DAYS = 8
# If this share of the closed days are filled, so are the rest, from a close since corrected.
NEARLY_ALL = 0.9
# If a larger share of all days are off the calendar, it is not the market's calendar.
MOST_OFF = 0.1
_SATURDAY = 5


def split_off_filled(days: DayTable, calendar: Calendar) -> tuple[DayTable, DayTable | None]:
    """The real days, and the closed days that were filled in, if most closed days were."""
    closed = ~calendar.trades_on(days.dates)
    if not any_of(closed) or closed.all():
        return days, None
    is_filled = _fillers(days, closed)
    for name in days.columns:
        if name in ACTIONS or name.startswith((MEASURED, relinked(""))):
            is_filled &= ~is_known(days.columns[name])
    if not any_of(is_filled):
        return days, None
    return _with_whole_moves(days, is_filled)[~is_filled], days[is_filled]


def _with_whole_moves(days: DayTable, is_filled: Flags) -> DayTable:
    """A return that was sent for the day after lacks what the filled prices took of its move."""
    closes, before = _closes(days), _last_of(~is_filled)
    has_moved = is_filled & (np.abs(closes - closes[before]) > 0)
    is_short = np.append(False, has_moved[:-1]) & is_known(closes)
    if not (RETURN in days.columns and any_of(is_short)):
        return days
    return days.with_columns({RETURN: np.where(is_short, np.nan, days.columns[RETURN])})


def _closes(days: DayTable) -> Floats:
    return first_known(days.column("close"), days.column("adj_close"))


def _last_of(flags: Flags) -> Ints:
    """For each row, the last one up to it that is flagged, or 0."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), 0))


def _fillers(days: DayTable, closed: Flags) -> Flags:
    prices, returns = _closes(days), days.column(RETURN)
    values, rows = first_known(prices, returns), np.arange(len(days))
    before, after = _last_of(~closed), rows[-1] - _last_of(~closed[::-1])[::-1]
    high, low = days.column("high"), days.column("low")

    def copies(other: Ints) -> Flags:
        has_traded = (high > low) & ((high != high[other]) | (low != low[other]))
        return (values == values[other]) & ~has_traded & ~closed[other]

    def on_a_line() -> Flags:
        move = values[after] - values[before]
        line = values[before] + move * (rows - before) / np.maximum(after - before, 1)
        gaps = np.diff(np.unique(values[is_known(values)]))
        tick = gaps.min() if len(gaps) else 0.0
        is_near = np.abs(values - line) <= NEAR * np.abs(move) + tick / 2
        return is_near & (np.count_nonzero(counted) >= LEAST_DAYS)

    if not any_of(counted := closed & is_known(values)):
        return counted
    # Less a day's interest, a return of zero is not quite zero.
    is_still = ~is_known(prices) & (np.abs(returns) <= NEAR * typical(returns[~closed]))
    ways: list[Callable[[], Flags]] = [lambda: copies(before) | is_still, lambda: copies(after)]
    for way in (*ways, on_a_line):
        share = float(np.mean((flags := counted & way())[counted]))
        if share > 0.5:
            return flags | (closed & is_known(prices) & (share > NEARLY_ALL))
    return np.zeros(len(days), dtype=bool)


def note_filled(filled: Dates, calendar: Calendar, findings: Findings) -> None:
    """Report the rows that were split off. `findings` are of the days that are left."""
    _add(
        "filled_days",
        filled,
        f"the days off the calendar {calendar.name}, {len(filled):,} in all, were filled in from "
        "those beside them. They count as no days.",
        "If the market does trade on them, set its calendar. If not, confirm it.",
        findings,
        set_aside=True,
    )


def screen_calendar(calendar: Calendar, findings: Findings) -> None:
    """Days that do not suit the calendar, and yet stay in."""
    days = findings.days
    if calendar.name == ALWAYS:
        _screen_weekends(findings)
        return
    if not any_of(closed := ~calendar.trades_on(days.dates)):
        return
    off = days.dates[closed]
    if calendar.name == FX:  # that market opens on Sunday evening, and vendors give it a bar
        off = off[weekday_of(off) != _SATURDAY + 1]
    if len(off) > max(MOST_OFF * len(days), LEAST_DAYS):
        _add(
            "off_calendar",
            off,
            f"{len(off):,} days are off the calendar {calendar.name}. Each counts as a trading "
            "day, so if they were filled in, the forecasts are too low.",
            "Set the calendar on which the market trades, such as 24/7. If it is closed on them, "
            "delete the series, and send it without them.",
            findings,
            set_aside=False,
        )


def _screen_weekends(findings: Findings) -> None:
    days = findings.days
    if not any_of(closed := weekday_of(days.dates) >= _SATURDAY):
        return
    is_filled = _fillers(days, closed)
    # A peg hardly moves on weekdays either.
    if is_filled.sum() >= max(NEARLY_ALL * closed.sum(), LEAST_DAYS) and _moves(days[~closed]):
        _add(
            "filled_days",
            days.dates[is_filled],
            "the weekends were filled in from the days beside them, which lowers a weekday's risk.",
            "If the market closes at weekends, set its calendar. If not, confirm it.",
            findings,
            set_aside=False,
        )


def _moves(days: DayTable) -> bool:
    changes = np.diff(_closes(days), prepend=np.nan)
    return bool(np.mean(first_known(changes, days.column(RETURN)) == 0) < 0.5)


def _add(
    code: str, dates: Dates, cause: str, cure: str, findings: Findings, *, set_aside: bool
) -> None:
    span, days = (dates[0].item(), dates[-1].item()), findings.days
    findings.add(
        code,
        RETURN if RETURN in days.columns else "close",
        max(int(days.dates.searchsorted(dates[0])) - 1, 0),
        f"{period(*span)} {cause}",
        cure,
        span=span,
        set_aside=set_aside,
        even_if_confirmed=True,
        of_whole_series=True,
    )
