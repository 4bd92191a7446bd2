"""The days that a model can use."""

from dataclasses import dataclass, replace
from datetime import date

from volcast.errors import Conflict, InvalidInput
from volcast.market.history import History
from volcast.quant.arrays import Dates, is_known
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
        return len(self.left_out) - span_of(self.left_out, start, None).start


def usable_days(history: History, spec: Family, as_of: date | None) -> Usable:
    known = span_of(history.dates, None, as_of)
    if spec.is_pooled:
        return _with_a_return(history, spec, known)
    try:
        dates, days = history.dates[known], history.days.only(spec.proxies())[known]
    except InvalidInput as error:
        # The spec was right when it was given. It is the data that lack something.
        raise Conflict(error.code, error.detail) from None
    keep = days.complete()
    if keep.all():
        return Usable(dates, days, dates[:0])
    return Usable(dates[keep], days[keep], dates[~keep])


def _with_a_return(history: History, spec: Family, known: slice) -> Usable:
    dates, days = history.dates[known], history.days.padded(spec.proxies())[known]
    keep = is_known(days.returns)
    if not keep.any():
        return Usable(dates[keep], days[keep], dates)
    trading = history.basis.trading_calendar.between(dates[0], dates[-1] + AHEAD)
    schedule = Schedule(dates, dates, trading, history.basis.event_dates, dates[keep][-1])
    days = replace(days, schedule=schedule)
    return Usable(dates[keep], days[keep], dates[~keep])
