"""Which stored rows are days: not one that was sent before it had closed."""

import datetime as dt

import numpy as np

from volcast.market.fields import MEASURED, MINUTES_SEEN, NOTE, UNFINISHED
from volcast.quant.arrays import Flags
from volcast.quant.proxies.intraday import LEAST_SPAN
from volcast.quant.table import ACTIONS, DayTable


def _annotations(rows: DayTable) -> list[str]:
    """The columns that alone make no day. An action may be declared before its prices come."""
    return [name for name in rows.columns if name.startswith(NOTE) or name in ACTIONS]


def are_days(rows: DayTable) -> Flags:
    return rows.without(_annotations(rows)).filled()


def whole_days(stored: DayTable) -> tuple[DayTable, list[dt.date]]:
    """The days, and the dates of which only a part has come."""
    if MINUTES_SEEN not in stored.columns and not _annotations(stored):
        return stored, []
    is_day = are_days(stored)
    is_part = ~is_day & (stored.column(UNFINISHED) == 1)
    if MINUTES_SEEN in stored.columns and is_day.any():
        newest = int(np.flatnonzero(is_day)[-1])
        if _stops_early(stored, newest):
            is_day[newest], is_part[newest] = False, True
    return stored if is_day.all() else stored[is_day], stored.dates[is_part].tolist()


def _stops_early(stored: DayTable, row: int) -> bool:
    """Until a later day comes, intraday prices that stop early may be a feed that is behind."""
    known = {name for name, column in stored.columns.items() if not np.isnan(column[row])}
    if MEASURED + "high" in known or any(name[0] not in "~#+" for name in known):
        return False
    minutes = stored.columns[MINUTES_SEEN]
    earlier = minutes[:row][minutes[:row] > 0][-20:]
    return len(earlier) > 0 and bool(minutes[row] < LEAST_SPAN * np.median(earlier))
