"""The days that a backtest forecasts from, and is scored on."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from volcast.errors import Conflict
from volcast.market.history import History
from volcast.market.usable import usable_days
from volcast.quant.arrays import Dates, Ints
from volcast.quant.days import Days
from volcast.quant.definition import Definition
from volcast.quant.table import span_of


@dataclass(frozen=True, slots=True)
class BacktestDays:
    """`days` are those with a return. An origin is one that every model can use."""

    dates: Dates
    days: Days
    origins: Ints
    usable: dict[str, Days]


def backtest_days(
    history: History, definitions: dict[str, Definition], start: date | None, end: date | None
) -> BacktestDays:
    known = span_of(history.dates, None, end)
    has_return = ~np.isnan(history.days.returns[known])
    dates, days = history.dates[known][has_return], history.days[known][has_return]
    usable = {name: usable_days(history, d.spec, end) for name, d in definitions.items()}
    is_origin = np.arange(len(dates)) < len(dates) - 1
    if start is not None:
        is_origin[:-1] &= dates[1:] >= np.datetime64(start)
    for name, definition in definitions.items():
        needed = definition.least_days if start else definition.window
        is_origin &= np.isin(dates, usable[name].dates[needed - 1 :])
    if not is_origin.any():
        longest = max(definition.window for definition in definitions.values())
        fewest = max(definition.least_days for definition in definitions.values())
        raise Conflict(
            "too_few_days",
            f"No day can be forecast: of {len(dates)} days with a return, none lies in the range "
            f"with {fewest if start else longest} usable days before it. Upload more, or give "
            "a `start`, from which a shorter history is used whole.",
        )
    return BacktestDays(dates, days, np.flatnonzero(is_origin), usable)
