"""The days that a model can use."""

from datetime import date

from volcast.errors import Conflict, InvalidInput
from volcast.market.history import History
from volcast.quant.arrays import Flags, Ints, any_of, is_known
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
    rows = _rows(days.complete()[known])
    kept = {name: values[rows] for name, values in days.proxies.items()}
    return Days(days.returns[rows], kept, None, history.dates[rows])


def _rows(keep: Flags) -> slice | Ints:
    """Mostly only the first day lacks something, and then nothing need be copied."""
    first = int(keep.argmax()) if len(keep) else 0
    return keep.nonzero()[0] if any_of(~keep[first:]) else slice(first, len(keep))


def _with_a_return(history: History, proxies: tuple[str, ...], known: slice) -> Days:
    days, recorded, settings = history.days.padded(proxies), history.dates[known], history.settings
    rows, schedule = _rows(is_known(days.returns[known])), None
    if len(dates := recorded[rows]):
        trading = settings.trading_calendar.between(recorded[0], recorded[-1] + AHEAD)
        schedule = Schedule(dates, recorded, trading, settings.event_dates, dates[-1])
    kept = {name: values[rows] for name, values in days.proxies.items()}
    return Days(days.returns[rows], kept, schedule, dates)
