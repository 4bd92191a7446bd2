"""What is odd about an upload's days, apart from their units."""

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.market.calendars import ALWAYS, WEEKDAYS, Calendar
from volcast.market.fields import MEASURED, is_sent_proxy
from volcast.market.history import History
from volcast.market.unit_checks import NEARBY_DAYS, NORMAL_MEDIAN, typical
from volcast.quant.arrays import Dates, Floats, Ints
from volcast.quant.table import DayTable

SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
EXTREME = 25.0  # standard deviations


def listed(dates: Dates, most: int = 5) -> str:
    more = f" and {len(dates) - most:,} more" if len(dates) > most else ""
    return ", ".join(map(str, dates[:most])) + more


def _about(dates: Dates, code: str, what: str, cure: str = "") -> list[Notice]:
    return [Notice(code, f"{what}: {listed(dates)}. {cure}".strip())] if len(dates) else []


def refuse_sparse(symbol: str, sent: Dates, merged: Dates) -> None:
    """Scattered corrections to a daily series are fine: the gaps that count are the merged ones."""
    if len(sent) < 5:
        return
    rows = merged.searchsorted(sent[1:]).clip(1, len(merged) - 1)
    gaps = (merged[rows] - merged[rows - 1]).astype(np.int64) if len(merged) > 1 else np.ones(1)
    if np.quantile(gaps, 0.25) >= 5:
        period = "weekly" if np.median(gaps) < 20 else "monthly or rarer"
        raise InvalidInput(
            "not_daily",
            f"{symbol}: the rows are {period}, about {np.median(gaps):.0f} days apart, and the "
            "models are daily. Download daily data. If day and month were swapped, give "
            "date_format; to store the rows as they are, send force=true.",
            [{"field": "date"}],
        )


def notices(
    changed: DayTable, before: DayTable, after: History, calendar: Calendar, scale: float
) -> list[Notice]:
    """`changed` are the new rows, as stored."""
    dates = changed.dates[changed.filled()]
    if not len(dates):
        return []
    rows = after.dates.searchsorted(dates)
    found = _calendar_notices(dates, rows, after.dates, calendar)
    found += _jump_notices(rows, after, scale)
    found += _bar_notices(changed, before, after, rows)
    for name, values in changed.columns.items():
        if is_sent_proxy(name) or name == MEASURED + "rv5":
            what, cure = f"{name.removeprefix(MEASURED)} is zero on", "Models leave such days out."
            found += _about(changed.dates[values == 0], "zero_proxy", what, cure)
    return found


def _calendar_notices(dates: Dates, rows: Ints, stored: Dates, calendar: Calendar) -> list[Notice]:
    off = dates[~calendar.trades_on(dates)]
    found = _about(off, "off_calendar", f"Days off the calendar {calendar.name}", "They were kept.")
    span = stored[max(rows[0] - 1, 0) : rows[-1] + 2]
    expected = calendar.between(span[0], span[-1])
    missing = expected[span[span.searchsorted(expected)] != expected]
    cure = "If they are holidays, set the series' calendar." if calendar.name == WEEKDAYS else ""
    found += _about(
        missing, "missing_days", f"Days of the calendar {calendar.name} with no data", cure
    )
    if len(off) >= 3 and calendar.name != ALWAYS:
        # 1970-01-01 was a Thursday.
        weekday, gaps = (off.astype(np.int64) + 3) % 7, missing.astype(np.int64)
        for day, to_gap, way in ((6, 5, "early"), (5, -5, "late")):
            shifted = off[(weekday == day) & np.isin(off.astype(np.int64) + to_gap, gaps)]
            if len(shifted) >= max(3, len(off) / 2):
                message = (
                    f"From {shifted[0]}, weeks have a weekend day and lack a weekday: the dates "
                    f"seem to be one day {way}, as a change of time zone makes them. Correct them."
                )
                found.append(Notice("dates_shifted", message))
    return found


def _jump_notices(rows: Ints, after: History, scale: float) -> list[Notice]:
    returns = after.days.returns / scale
    touched = np.zeros(len(returns) + 1, dtype=bool)
    touched[rows] = touched[rows + 1] = True  # a corrected close changes the next return too
    ranges = after.days.proxies.get("hl", np.zeros(len(returns))) / scale
    splits, extremes = [], []
    for row in np.flatnonzero(touched[:-1] & (np.abs(returns) > 0.2))[:200]:
        usual = typical(returns[max(row - NEARBY_DAYS, 0) : row + NEARBY_DAYS]) / NORMAL_MEDIAN
        size = abs(returns[row])
        # A split happens overnight. A fall within the day's own range was traded.
        is_gap = size > 8 * usual and not ranges[row] > size / 2
        if is_gap and np.abs(np.log(SPLITS) - size).min() < max(3 * usual, 0.03):
            splits.append(row)
        elif size > EXTREME * usual:
            extremes.append(row)
    cure = (
        "It will be taken for a crash. If it is a split, send that day's true `return`, or "
        "adjusted prices."
    )
    found = _about(after.dates[splits], "possible_split", "A jump like a share split on", cure)
    cure = "Check its units. It was kept."
    return found + _about(after.dates[extremes], "extreme_return", "An extreme return on", cure)


def _bar_notices(changed: DayTable, before: DayTable, after: History, rows: Ints) -> list[Notice]:
    if "close" not in changed.columns and "adj_close" not in changed.columns:
        return []
    open_, high, low, close = (changed.column(name) for name in ("open", "high", "low", "close"))
    cure = "Their range proxies are zero, so models on those leave them out."
    found = _about(changed.dates[high == low], "flat_bars", "The high equals the low on", cure)
    outside = (np.fmax(open_, close) > high * 1.001) | (np.fmin(open_, close) < low * 0.999)
    what, cure = "The open or close lies outside the high and low on", "The range was widened."
    found += _about(changed.dates[outside], "inconsistent_bars", what, cure)
    later = rows[rows > 0]
    repeats = after.table.column("open")[later] == after.table.column("close")[later - 1]
    # By chance it happens on a few days in a hundred.
    if len(repeats) >= 10 and _densest(repeats.astype(float), 50) > 0.6:
        message = (
            f"On {repeats.sum():,} days the open only repeats the last close, so it is no real "
            "open, and garman_klass and rogers_satchell mislead. The default models use neither."
        )
        found.append(Notice("stale_opens", message))
    return found + _adjustment_notices(changed, before)


def _densest(flags: Floats, days: int) -> float:
    days = min(days, len(flags))
    return float(np.convolve(flags, np.ones(days), mode="valid").max()) / days


def _adjustment_notices(changed: DayTable, before: DayTable) -> list[Notice]:
    """Vendors rescale all earlier prices after a dividend or split."""
    if not len(before) or changed.dates[0] <= before.dates[0]:
        return []
    name = "adj_close" if "adj_close" in changed.columns else "close"
    ratios = (changed.column(name) / before.at(changed.dates).column(name))[:3]
    if len(ratios) < 2 or not (abs(ratios[0] - 1) > 1e-4 and np.ptp(ratios) < 1e-4):
        return []
    message = (
        f"From {changed.dates[0]}, {name} is {ratios[0]:.5g} times what was stored, but earlier "
        "days keep the old adjustment, so that day's return is wrong. Send the whole history."
    )
    return [Notice("adjustment_changed", message)]
