"""From intraday prices to each day's proxies, in decimal units.

A day's results depend on that day's prices alone, so uploads may be cut between any two days.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.kernel import kernel
from volcast.quant.proxies import bad_prints, ranking, variation
from volcast.quant.proxies.sessions import CLOSE, MINUTE, OPEN, Prices, Sessions
from volcast.quant.table import BAR, DayTable

LEAST_SPAN = 0.9
LEAST_INTERVALS = 4
STANDARD_STEPS = {
    "rv": (5, 10, 15, 20, 30),
    "rav": (5, 10),
    "range": (10,),
    "bv": (5,),
    "maxar": (2,),
}
SIGNATURE_STEPS = (1, 2, 3, 5, 10, 15, 20, 30, 60)
COMBINED = {"rav10_high": 1.04, "rav10_low": 0.72, "rav10": -0.76}
# Beside the proxies and the day's bar: how far into the day its prices reach, in minutes.
UNTIL = "#until"
# And for a day with proxies, the share of its hours that they span, if they do not span all.
SHARE = "#share"


@dataclass(slots=True)
class Measured:
    days: DayTable
    # For each day with prices but no proxies: its row in `Sessions`, a code and the reason.
    skipped: list[tuple[int, str, str]] = field(default_factory=list)
    # Each is the row in `Prices` and the field.
    bad_prints: list[tuple[int, str]] = field(default_factory=list)
    signature: dict[int, Floats] = field(default_factory=dict)


@lru_cache(maxsize=256)
def _wanted(width: int) -> tuple[Ints, list[str], list[int]]:
    """For bars this wide: the grids' steps, and the proxies with their places among the results."""
    bar_step = -(-width // MINUTE)
    steps = {
        step for step in (*SIGNATURE_STEPS, bar_step) if step and step * MINUTE % max(width, 1) == 0
    }
    ordered, names, places = sorted(steps), [], []
    for m, (stem, ending) in enumerate(variation.MEASURES):
        is_range = ending in ("_high", "_low") or stem.endswith("hl")
        standard = STANDARD_STEPS["range" if is_range else stem]
        # Bars too coarse for a measure's usual step get it at their own.
        stand_in = [bar_step] if standard[0] not in steps and stem != "maxar" else []
        for step in sorted(steps & {*standard, *stand_in}):
            names.append(f"{stem}{step}{ending}")
            places.append(ordered.index(step) * variation.N_MEASURES + m)
    return np.array(ordered, dtype=np.int64), names, places


@kernel
def _spacing(times: Ints) -> int:
    """The greatest time that divides every gap."""
    common = 0
    for i in range(1, len(times)):
        common = math.gcd(common, times[i] - times[i - 1])
    return common


@kernel
def _in_hours(times: Ints, hours: Ints, stamp: int, width: int) -> tuple[Ints, Ints]:
    """The rows within the hours, and when each one's last price was known, lunch cut out."""
    opening, break_start, break_end, close = hours
    rows, ends, n = np.empty(len(times), dtype=np.int64), np.empty(len(times), dtype=np.int64), 0
    for i in range(len(times)):
        start = times[i] - width if stamp < 0 else times[i]
        end = start + width
        if stamp != 0 and i + 1 < len(times) and times[i + 1] == times[i]:
            continue  # a bar sent twice: the later one stands
        if opening <= start and start + min(width, 1) <= break_start:
            ends[n] = min(end, break_start) - opening
        elif break_end <= start and start + min(width, 1) <= close:
            ends[n] = max(min(end, close) - break_end, 1) + break_start - opening
        else:
            continue
        rows[n] = i
        n += 1
    return rows[:n], ends[:n]


def measure(prices: Prices, sessions: Sessions, powers: Sequence[float] = ()) -> Measured:
    n = len(sessions.dates)
    columns: dict[str, Floats] = defaultdict(lambda: np.full(n, np.nan))
    signature: dict[int, Floats] = defaultdict(lambda: np.full(n, np.nan))
    result = Measured(DayTable.empty())
    # A price at midnight belongs to the day that its bar lies in; a tick, to the day it opens.
    touching = np.append(sessions.hours[1:, OPEN] == sessions.hours[:-1, CLOSE], False)
    stops = sessions.hours[:, CLOSE] + ((prices.stamp < 0) | ((prices.stamp == 0) & ~touching))
    firsts = prices.times.searchsorted(sessions.hours[:, OPEN] + (prices.stamp < 0))
    for day, (first, stop) in enumerate(zip(firsts, prices.times.searchsorted(stops), strict=True)):
        if stop > first:
            session = _Day(prices, slice(first, stop), sessions.hours[day])
            if not len(session.rows):
                continue
            result.bad_prints += session.bad_prints()
            values = {"close": session.price(3, -1), UNTIL: session.ends[-1] / MINUTE}
            if why := session.why_skipped():
                result.skipped.append((day, *why))
            else:
                proxies, by_step = session.proxies(powers)
                values |= proxies | ({SHARE: session.share} if session.share < 1 else {})
                for step, value in by_step.items():
                    signature[step][day] = value
            for name, value in values.items():
                columns[name][day] = value
    if COMBINED.keys() <= columns.keys():
        parts = [columns[name] for name in COMBINED]
        columns["combined"] = ranking.combine(parts, list(COMBINED.values()))
    table = DayTable(sessions.dates, dict(columns))
    result.days, result.signature = table[table.filled()], dict(signature)
    return result


class _Day:
    def __init__(self, prices: Prices, span: slice, hours: Ints) -> None:
        times = prices.times[span]
        self.are_ticks = prices.stamp == 0
        self.length = int(hours[1] - hours[0] + hours[3] - hours[2])
        spacing = _spacing(times)
        # Ticks on whole minutes are snapshots, and no finer than bars of that width.
        self.width = 0 if self.are_ticks and spacing % MINUTE else spacing
        bar = 0 if self.are_ticks else spacing
        rows, self.ends = _in_hours(times, hours, prices.stamp, bar)
        self.rows, self.bar = rows + span.start, bar
        self.raw = np.array([getattr(prices, name)[self.rows] for name in BAR])
        if len(rows):
            self.bars = np.log(self.raw)
            self.bad = np.zeros(self.bars.shape, dtype=bool)
            self.bars[1], self.bars[2] = self.bars.max(axis=0), self.bars.min(axis=0)
            bad_prints.mend(self.bars, self.bad)
            bad_prints.mend_stale_extremes(self.bars, self.bad)
            self.has_bars = prices.high is not prices.close

    def bad_prints(self) -> list[tuple[int, str]]:
        if not self.bad.any():
            return []
        if not self.has_bars:
            return [(int(row), "price") for row in self.rows[self.bad.any(axis=0)]]
        return [(int(self.rows[i]), BAR[field]) for i, field in np.argwhere(self.bad.T)]

    def price(self, field: int, at: int) -> float:
        """As it was sent, unless it was mended: exp(log(x)) is not quite x."""
        mended, sent = math.exp(self.bars[field, at]), float(self.raw[field, at])
        return sent if math.isclose(mended, sent, rel_tol=1e-13) else mended

    @property
    def share(self) -> float:
        return (self.ends[-1] - max(self.ends[0] - self.bar, 0)) / self.length

    def why_skipped(self) -> tuple[str, str] | None:
        if (span := self.share) < LEAST_SPAN:
            return "short_day", f"Its prices span {span:.0%} of its hours, under {LEAST_SPAN:.0%}."
        # A hole is as bad as a late start. Illiquid names leave short ones, which are allowed.
        hole = (np.diff(self.ends).max(initial=0) - self.width) / self.length
        if len(self.ends) < LEAST_INTERVALS or hole > 0.5:
            return "too_few_prices", f"Its {len(self.ends)} prices leave most of the day unseen."
        return None

    def proxies(self, powers: Sequence[float]) -> tuple[dict[str, float], dict[int, float]]:
        """The day's proxies, open, high and low; and rv at each step, for the signature plot."""
        ends, bars, length = self.ends, self.bars, self.length
        steps, names, places = _wanted(self.width)
        measures = variation.on_grids(ends, bars, length, steps)
        values = dict(zip(names, measures.ravel()[places].tolist(), strict=True))
        highest, lowest = int(bars[1].argmax()), int(bars[2].argmin())
        values |= {"open": self.price(0, 0), "high": self.price(1, highest)}
        values["low"] = self.price(2, lowest)
        if self.width <= 5 * MINUTE:
            values["rk"] = variation.realized_kernel(ends, bars, length, self.are_ticks)
        if powers and len(steps):
            step = 5 if 5 in steps else int(steps[0])
            returns = variation.grid(ends, bars, length, step * MINUTE)[0]
            sides = {"": returns, "_up": returns[returns > 0], "_down": returns[returns < 0]}
            for power in powers:
                for ending, side in sides.items():
                    name = f"rpv{step}_p{power:g}{ending}".replace(".", "_")
                    values[name] = float((np.abs(side) ** power).sum() ** (1 / power))
        return values, dict(zip(steps.tolist(), measures[:, 0].tolist(), strict=True))
