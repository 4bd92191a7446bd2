"""A model's fit to its window: the last days that it can use."""

import math
from datetime import date
from typing import NamedTuple, Protocol

from volcast.market.usable import Usable
from volcast.quant.definition import Definition
from volcast.quant.fitting import Fit, fit_window
from volcast.quant.table import span_of

# A change in one return of a thousandth of a standard deviation moves a fingerprint by more.
SAME_DAYS = 1e-4


class Dated(Protocol):
    """A fit, and the first and last of its days."""

    @property
    def fit(self) -> Fit: ...
    @property
    def start(self) -> date: ...
    @property
    def as_of(self) -> date: ...


class WindowFit(NamedTuple):
    fit: Fit
    start: date
    as_of: date
    fingerprint: float


def fit_to_window(definition: Definition, usable: Usable, *, keep_model: bool = False) -> WindowFit:
    """It never starts warm: that saves little, and a fit should depend on its days alone."""
    first = max(len(usable.dates) - definition.window, 0)
    days = usable.days[first:]
    fit = fit_window(definition.spec, days, definition.burn_in, keep_model=keep_model)
    return WindowFit(fit, usable.dates[first].item(), usable.dates[-1].item(), days.fingerprint())


def fingerprint_of(dated: Dated, usable: Usable) -> float:
    """Of the days that now lie in a fit's window."""
    days = usable.days[span_of(usable.dates, dated.start, dated.as_of)]
    return days.fingerprint() if len(days) else math.nan


def are_other_days(fingerprint: float, other: float) -> bool:
    return not abs(fingerprint - other) < SAME_DAYS
