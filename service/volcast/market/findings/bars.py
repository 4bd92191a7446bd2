"""Prices that cannot be, or hardly can: not positive, outside their bar, or far from the rest."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from volcast.market.findings.finding import (
    CONFIRM,
    CONFIRM_IT,
    Findings,
    correct_or_clear,
    period,
    runs,
)
from volcast.market.sizes import SOME_DEVIATION, usual_sizes
from volcast.quant.arrays import Flags, Floats, any_of
from volcast.quant.kernel import kernel
from volcast.quant.table import BAR, PRICES, DayTable

# A high or low is suspect if it is this many usual daily ranges from the day's other prices.
FAR_WICK = 3.75
# So is one this far in logs, however wild the series.
LONG_WICK = 0.5
# Settlement prices and auctions often lie a little outside the traded range: less than this many
# ranges, and less than this in logs.
FAR_OUTSIDE, WELL_OUTSIDE = 1.5, 0.08
# A price is certainly wrong if it is this many times off, this many ranges away, and this many
# times further than the day moved. The flash crashes of 2010 and 2015 reached about 1.7.
WRONG_FACTOR, WRONG_RANGES, WRONG_MOVES = 1.9, 8.0, 4.0
LAG_DAYS = 40


class Bars(NamedTuple):
    open: Floats
    high: Floats
    low: Floats
    close: Floats


def positive_prices(days: DayTable, findings: Findings) -> DayTable:
    """A price of zero or less has no log return, and vendors write 0 for a missing one."""
    wrong = {
        name: flags
        for name, column in days.columns.items()
        if name in PRICES and any_of(flags := column <= 0)
    }
    if not wrong:
        return days
    for first, stop in runs(np.logical_or.reduce(list(wrong.values()))):
        names = [name for name in PRICES if name in wrong and wrong[name][first:stop].any()]
        field = "close" if "close" in names else names[-1]
        lowest = float(np.nanmin(days.columns[field][first:stop]))
        span = findings.date(first), findings.date(stop - 1)
        findings.add(
            "invalid_price",
            field,
            first,
            f"{period(*span)} a price is {lowest:g} ({', '.join(names)}), and counts as missing.",
            "Give the right prices, or the day's `return`. If there are none, " + CONFIRM_IT,
            span=span,
            set_aside=True,
            even_if_confirmed=True,
            lasting=lowest < 0 or stop - first > 2,
        )
    return days.with_columns(
        {name: np.where(flags, np.nan, days.columns[name]) for name, flags in wrong.items()}
    )


def screened(bars: Bars, findings: Findings) -> Bars:
    """The bars with each certainly wrong price replaced by the nearest one that can be trusted."""
    usual = usual_sizes(np.log(bars.high / bars.low), SOME_DEVIATION)
    suspects = _are_odd(*bars, usual).nonzero()[0].tolist()
    if suspects:
        bars = Bars(*(prices.copy() for prices in bars))
    for row in suspects:
        _Bar(bars, row, float(usual[row]), findings).screen()
    return bars


@kernel
def _are_odd(open_: Floats, high: Floats, low: Floats, close: Floats, usual: Floats) -> Flags:
    """The few bars that are worth a closer look."""
    odd = np.empty(len(close), dtype=np.bool_)
    for t in range(len(close)):
        outside = 1 + min(FAR_OUTSIDE * usual[t], WELL_OUTSIDE)
        far = 1 + min(FAR_WICK * usual[t], LONG_WICK)
        is_odd = high[t] < low[t]
        is_odd |= (open_[t] > high[t] * outside) | (open_[t] * outside < low[t])
        is_odd |= (close[t] > high[t] * outside) | (close[t] * outside < low[t])
        if high[t] > close[t] * far or low[t] * far < close[t]:
            # A price near the close before is not odd, unless that close may yet be mended.
            before = close[t - 1] if t > 0 and close[t - 1] > 0 and not odd[t - 1] else close[t]
            top, bottom = max(close[t], before), min(close[t], before)
            for price in (open_[t], high[t], low[t]):
                is_odd |= (price > top * far) | (price * far < bottom)
        odd[t] = is_odd
    return odd


def _beyond(price: float, others: list[float]) -> float:
    """How far a price lies outside the others, in logs."""
    known = [other for other in others if not math.isnan(other)]
    if not known or math.isnan(price):
        return 0.0
    return max(math.log(price / max(known)), math.log(min(known) / price), 0.0)


class _Bar:
    def __init__(self, bars: Bars, row: int, usual: float, findings: Findings) -> None:
        self.bars, self.row, self.usual, self.findings = bars, row, usual, findings
        self.open, self.high, self.low, self.close = (float(prices[row]) for prices in bars)
        self.before = float(bars.close[row - 1]) if row else math.nan
        self.after = math.nan
        if row + 1 < len(bars.close):
            after = bars.close if math.isnan(bars.open[row + 1]) else bars.open
            self.after = float(after[row + 1])

    def screen(self) -> None:
        if self.high < self.low:
            self._inverted()
        else:
            self._close()
        self._open()
        self._wick("high", self.high, max)
        self._wick("low", self.low, min)

    def _report(self, field: str, why: str, distance: float, instead: float | None) -> None:
        """`instead` replaces a price that is certainly wrong."""
        is_wrong = instead is not None
        day, price = self.findings.date(self.row), getattr(self, field)
        cause = f"On {day} the {field} is {price:.7g}, {why}."
        if self.findings.add(
            "impossible_bar" if is_wrong or field == "close" else "suspect_range",
            field,
            self.row,
            cause + (f" The models take {instead:.7g} for it." if is_wrong else ""),
            correct_or_clear(field),
            size=distance,
            set_aside=is_wrong,
            lasting=not is_wrong or field == "close",
        ):
            setattr(self, field, instead)
            self.bars[BAR.index(field)][self.row] = instead

    def _is_wrong(self, distance: float, moved: float) -> bool:
        least = math.log(WRONG_FACTOR), WRONG_RANGES * self.usual, WRONG_MOVES * moved
        # Nothing trades at a fifth of its price and back within a day.
        return distance > min(max(least), max(math.log(5), 2 * moved))

    def _inverted(self) -> None:
        body = [price for price in (self.open, self.close) if not math.isnan(price)]
        top, bottom = max([*body, self.low]), min([*body, self.high])
        distance = math.log(self.low / self.high)
        if _beyond(self.high, body) > _beyond(self.low, body):
            self._report("high", f"below the low of {self.low:.7g}", distance, top)
        else:
            self._report("low", f"above the high of {self.high:.7g}", distance, bottom)

    def _close(self) -> None:
        distance = _beyond(self.close, [self.low, self.high])
        allowed = min(FAR_OUTSIDE * self.usual, WELL_OUTSIDE)
        if distance <= allowed or math.isnan(self.high + self.low):
            return
        # After a real move the next day starts from the close, not from the high and low.
        range_ = [self.low, self.high]
        if math.isnan(self.after):
            is_wrong = distance > math.log(9) and _beyond(self.before, range_) < distance / 4
        else:
            is_far = distance > FAR_WICK * self.usual
            is_wrong = is_far and _beyond(self.after, range_) < distance / 4
        known = (p for p in (self.after, self.open, self.before) if not math.isnan(p))
        instead = min(max(next(known, self.low), self.low), self.high) if is_wrong else None
        why = f"outside the day's range of {self.low:.7g} to {self.high:.7g}"
        self._report("close", why, distance, instead)

    def _open(self) -> None:
        """Some vendors write the last close for the open, so an open near that is never odd."""
        outside = _beyond(self.open, [self.low, self.high, self.close, self.before])
        if outside > FAR_OUTSIDE * self.usual and not math.isnan(self.high + self.low):
            why = f"outside the day's range of {self.low:.7g} to {self.high:.7g}"
            self._report("open", why, outside, min(max(self.open, self.low), self.high))
            return
        distance = _beyond(self.open, [self.close, self.before])
        moved = _beyond(self.close, [self.before])
        if not math.isnan(self.before) and distance > max(FAR_WICK * self.usual, 2 * moved):
            instead = self.close if self._is_wrong(distance, moved) else None
            why = f"far from the closes before and after it ({self.before:.7g}, {self.close:.7g})"
            self._report("open", why, distance, instead)

    def _wick(self, field: str, price: float, outermost: Callable[[list[float]], float]) -> None:
        body = [price for price in (self.open, self.close) if not math.isnan(price)]
        distance = _beyond(price, [*body, self.before])
        # Not the gap from the day before, which may be a split.
        moved = _beyond(self.close, [self.before if math.isnan(self.open) else self.open])
        if distance > min(max(FAR_WICK * self.usual, moved), LONG_WICK):
            instead = outermost(body or [self.before]) if self._is_wrong(distance, moved) else None
            beyond = abs(math.expm1(distance if field == "high" else -distance))
            why = (
                f"{beyond:.1%} beyond the day's other prices, "
                f"where the usual range is {self.usual:.1%}"
            )
            self._report(field, why, distance, instead)


@kernel
def _stuck_at_the_open(open_: Floats, high: Floats, low: Floats, close: Floats) -> Flags:
    """For each day, whether most of the `LAG_DAYS` after it close there. By chance a tenth do."""
    counts, total = np.empty(len(close), dtype=np.int64), 0
    for t in range(len(close)):
        counts[t] = total = total + (abs(close[t] - open_[t]) < 0.1 * (high[t] - low[t]))
    dense = np.empty(max(len(close) - LAG_DAYS, 0), dtype=np.bool_)
    for t in range(len(dense)):
        dense[t] = counts[t + LAG_DAYS] - counts[t] > 0.6 * LAG_DAYS
    return dense


def lagging_close(bars: Bars, findings: Findings) -> None:
    """Some currency feeds take the close at the day's start, so it is the day before's."""
    dense = _stuck_at_the_open(*bars).nonzero()[0]
    if not len(dense):
        return
    rows = np.arange(dense[0] + 1, dense[-1] + LAG_DAYS)
    low, high = bars.low[rows], bars.high[rows]
    earlier, later = (
        np.nansum(np.abs(close - close.clip(low, high)) / close)
        for close in (bars.close[rows - 1], bars.close[rows + 1])
    )
    # If it is the open that is false, then it is the close before that lies in the day's range.
    if later < earlier:
        span = findings.date(rows[0]), findings.date(rows[-1] + 1)
        findings.add(
            "lagging_close",
            "close",
            rows[0],
            f"{period(*span)} the close is nearly the same day's open, so returns come a day "
            "after their ranges. Forecasts are a day late, and backtests flatter range models.",
            "Use another source, or send each day's next open as its close. " + CONFIRM,
            span=span,
            of_whole_series=True,
        )
