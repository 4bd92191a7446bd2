"""The days that a model can use."""

from datetime import date

import numpy as np

from volcast.errors import Conflict, InvalidInput
from volcast.market.history import History
from volcast.quant.arrays import Dates, Flags, is_known
from volcast.quant.days import Days
from volcast.quant.families.base import Family
from volcast.quant.schedule import AHEAD, Schedule


def usable_days(history: History, spec: Family, as_of: date | None) -> Days:
    """The days up to `as_of` that have all of the model's inputs, with their dates."""
    key = proxies, is_pooled, _ = spec.proxies(), spec.is_pooled, as_of
    if key not in history.picked:
        known = history.table.span(None, as_of)
        history.picked[key] = (_with_a_return if is_pooled else _complete)(history, proxies, known)
    return history.picked[key]


def count_left_out(history: History, start: date, n_used: int) -> int:
    """How many of the history's days from `start` on are not among the `n_used`."""
    return len(history.dates) - history.table.span(start, None).start - n_used


def _complete(history: History, proxies: tuple[str, ...], known: slice) -> Days:
    try:
        days = history.days.only(proxies)
    except InvalidInput as error:
        # The spec was right when it was given. It is the data that lack something.
        raise Conflict(error.code, error.detail) from None
    return _kept(history.dates, days, days.complete()[known])


def _kept(dates: Dates, days: Days, keep: Flags) -> Days:
    """`keep` may end before the days do."""
    # Mostly only the first day lacks something, and then nothing need be copied.
    first = int(keep.argmax()) if len(keep) else 0
    is_unbroken = np.count_nonzero(keep) == len(keep) - first
    rows = slice(first, len(keep)) if is_unbroken else keep.nonzero()[0]
    return Days(days.returns, days.proxies, None, dates)[rows]


def _with_a_return(history: History, proxies: tuple[str, ...], known: slice) -> Days:
    dates, has_return = history.dates[known], is_known(history.days.returns[known])
    days = _kept(dates, history.days.padded(proxies), has_return)
    if not len(days):
        return days
    trading = history.settings.trading_calendar.between(dates[0], dates[-1] + AHEAD)
    schedule = Schedule(days.dates, dates, trading, history.settings.event_dates, days.dates[-1])
    return Days(days.returns, days.proxies, schedule, days.dates)
