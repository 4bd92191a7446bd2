"""The days that a model can use."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from volcast.errors import Conflict, InvalidInput
from volcast.market.history import History
from volcast.quant.arrays import Dates, Flags, is_known
from volcast.quant.days import Days
from volcast.quant.families.base import Family
from volcast.quant.schedule import AHEAD, Schedule
from volcast.quant.table import span_of


@dataclass(frozen=True, slots=True)
class Usable:
    """The days up to an origin that have all of a model's inputs, and the dates of the rest."""

    dates: Dates
    days: Days
    left_out: Dates

    def left_out_since(self, start: date) -> int:
        if not len(self.left_out) or self.left_out[-1].item() < start:
            return 0
        return len(self.left_out) - span_of(self.left_out, start, None).start


def usable_days(history: History, spec: Family, as_of: date | None) -> Usable:
    known = span_of(history.dates, None, as_of)
    key = proxies, is_pooled, _ = spec.proxies(), spec.is_pooled, known.stop
    if key not in history.picked:
        history.picked[key] = (_with_a_return if is_pooled else _complete)(history, proxies, known)
    return history.picked[key]


def _complete(history: History, proxies: tuple[str, ...], known: slice) -> Usable:
    try:
        dates, days = history.dates[known], history.days.only(proxies)[known]
    except InvalidInput as error:
        # The spec was right when it was given. It is the data that lack something.
        raise Conflict(error.code, error.detail) from None
    return _kept(dates, days, days.complete())


def _kept(dates: Dates, days: Days, keep: Flags) -> Usable:
    # Mostly only the first day lacks something, and then nothing need be copied.
    first = int(keep.argmax()) if len(keep) else 0
    if np.count_nonzero(keep) == len(keep) - first:
        return Usable(dates[first:], days[first:], dates[:first])
    return Usable(dates[keep], days[keep], dates[~keep])


def _with_a_return(history: History, proxies: tuple[str, ...], known: slice) -> Usable:
    dates, days = history.dates[known], history.days.padded(proxies)[known]
    usable = _kept(dates, days, is_known(days.returns))
    if not len(usable.dates):
        return usable
    trading = history.basis.trading_calendar.between(dates[0], dates[-1] + AHEAD)
    schedule = Schedule(usable.dates, dates, trading, history.basis.event_dates, usable.dates[-1])
    return Usable(
        usable.dates, Days(usable.days.returns, usable.days.proxies, schedule), usable.left_out
    )
