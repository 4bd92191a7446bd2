"""Returns that may be no market's doing: changes of unit, spikes that reverse, and splits."""

import math
from dataclasses import dataclass, field

import numpy as np

from volcast import advice
from volcast.market.findings.finding import CONFIRM, Findings
from volcast.market.sizes import nearest_split
from volcast.quant.arrays import Flags, Floats
from volcast.quant.kernel import kernel
from volcast.quant.table import RETURN, SPLIT

# Sizes are in the standard deviations of the days before.
EXTREME = 11.0
# A move of this size in logs is extreme from fewer of them.
LARGE_MOVE, LARGE_EXTREME = 0.22, 7.0
# Against the series' usual gap overnight, which is almost none where trading never stops.
EXTREME_GAP = 40.0
# The newest day weighs most in a forecast, and no later day can yet show that it is a spike.
NEWEST_EXTREME = 6.0
LARGE_SPLIT, SMALL_SPLIT = 4.0, 7.0
SPIKE = 5.0
# A whole bar that stands this far apart, in logs, is a spike from fewer deviations.
ISLAND, ISLAND_SPIKE = 0.15, 3.0
# No series is so wild that a halving or a doubling needs no look.
ALWAYS_EXTREME = 0.6
SMALLEST_SPLIT = 0.15
# A move was traded if the day's range is over this share of it.
TRADED = 0.6
SPIKE_DAYS, UNIT_DAYS, GAP_DAYS = 5, 60, 60
# A spike is certainly wrong from this size, both in deviations and in logs.
WRONG_SPIKE, WRONG_LOG_SPIKE = 15.0, 0.35
LOG_TEN = math.log(10)


@dataclass(slots=True)
class Jumps:
    """`returns` are mended in place. All arrays are in decimal units.

    `ranges` are the days' log highs over lows, and `gaps` their moves overnight, where known.
    `is_stated` marks the returns that were sent.
    """

    returns: Floats
    usual: Floats
    ranges: Floats
    gaps: Floats
    is_stated: Flags
    findings: Findings
    # Days whose high or low shares in a wrong price.
    spoiled_ranges: list[int] = field(default_factory=list)
    _explained: set[int] = field(default_factory=set)

    def screen(self) -> None:
        row = -1
        while True:
            row, is_extreme = _next_suspect(
                self.returns, self.usual, self.ranges, self.gaps, row + 1
            )
            if row == len(self.returns):
                return
            if row not in self._explained and not (self._unit(row) or self._spike(row)):
                self._lone_jump(row, is_extreme)

    def _field(self, row: int) -> str:
        return RETURN if self.is_stated[row] else "close"

    def _was_traded(self, row: int) -> bool:
        """A split or a wrong bar is a gap. A move within the day's own range was traded."""
        return bool(self.ranges[row] > TRADED * abs(self.returns[row]))

    def _reversal(self, row: int, days: int, slack: float) -> int | None:
        """The first later day that undoes this one's move, to within `slack`."""
        move, *later = self.returns[row : row + 1 + days].tolist()
        return next(
            (at for at, back in enumerate(later, row + 1) if abs(move + back) < slack), None
        )

    def _unit(self, row: int) -> bool:
        """No market moves a hundredfold in a day, nor tenfold and back again."""
        move, noise = float(self.returns[row]), 4 * float(self.usual[row])
        power = round(move / LOG_TEN)
        if self.is_stated[row] or not 1 <= abs(power) <= 6:
            return False
        if abs(move - power * LOG_TEN) > (min(noise, 0.25) if abs(power) == 1 else 0.5):
            return False
        back = self._reversal(row, UNIT_DAYS, min(2 * noise, 0.5)) if abs(power) == 1 else None
        if abs(power) == 1 and back is None:
            return False
        self._mend_unit(row, power)
        if back is not None:
            self._mend_unit(back, -power)
        return True

    def _mend_unit(self, row: int, power: int) -> None:
        self._explained.add(row)
        factor = 10 ** abs(power)
        if self.findings.add(
            "change_of_unit",
            "close",
            row,
            f"On {self.findings.date(row)} prices become about {factor:,} times "
            f"{'larger' if power > 0 else 'smaller'}: a change of unit, as between pounds and "
            "pence, or a lost digit. That factor is taken out of the return.",
            "Give all prices in one unit, or " + _declare_split(10.0**-power) + ".",
            size=power,
            split=10.0**-power,
            set_aside=True,
        ):
            self.spoiled_ranges += [row] if self._was_traded(row) else []
            self.returns[row] -= power * LOG_TEN

    def _spike(self, row: int) -> bool:
        move, usual = float(self.returns[row]), float(self.usual[row])
        # Without a range to show that it is a gap, the reversal must be a closer one.
        size, share = abs(move), 0.4 if self.ranges[row] >= 0 else 0.2
        back = self._reversal(row, SPIKE_DAYS, min(3.5 * usual, share * size) + 0.05 * size)
        if back is None or back in self._explained:
            return False
        is_island = back == row + 1 and min(abs(self.gaps[row]), abs(self.gaps[back])) > ISLAND
        if size < min(SPIKE * usual, ALWAYS_EXTREME) and not is_island:
            return False
        # A false close in a bar that was widened to hold it still reverses by a gap.
        if self._was_traded(back) or (back > row + 1 and size < 1.5 * SPIKE * usual):
            return False
        # A real crash can be undone within days. It is not undone overnight, or by gaps alone.
        are_gaps = self.ranges[row] >= 0 and not self._was_traded(row)
        is_wrong = size > max(WRONG_SPIKE * usual, WRONG_LOG_SPIKE)
        is_wrong &= back == row + 1 or are_gaps or size > math.log(3)
        first, last = self.findings.date(row), self.findings.date(back)
        self._explained.add(back)
        if self.findings.add(
            "reversed_spike",
            self._field(row),
            row,
            f"On {first} the price {_moves(move)}, and on {last} it {_moves(self.returns[back])}, "
            f"where {usual:.1%} is usual." + (" Both returns are set aside." if is_wrong else ""),
            "Give the right prices of the days in between, from the first. " + CONFIRM,
            size=move,
            span=(first, last),
            set_aside=is_wrong,
        ):
            self.returns[[row, back]] = np.nan
            self.spoiled_ranges.append(row)
        return True

    def _declared_split(self, row: int) -> float:
        """The split that was sent for the day and applied to its return, or else 1."""
        days = self.findings.days
        split, close = days.column(SPLIT)[row], days.column("close")
        is_applied = abs(np.log(close[row] / close[row - 1] * split) - self.returns[row]) < 1e-6
        return float(split) if is_applied else 1.0

    def _lone_jump(self, row: int, is_extreme: bool) -> None:
        """Report a jump that is not reversed. It may be a crash, so it stays in."""
        move, usual = float(self.returns[row]), float(self.usual[row])
        is_unproven = row == len(self.returns) - 1 and abs(move) > NEWEST_EXTREME * usual
        ratio, split = None if self._was_traded(row) else _likely_split(move, usual), None
        if not (ratio or is_extreme or is_unproven):
            return
        day = self.findings.date(row)
        what = f"On {day} the price {_moves(move)}, where {usual:.1%} is usual"
        if ratio:
            split = (ratio if move < 0 else 1 / ratio) * self._declared_split(row)
            code, cause = "possible_split", f"{what}: the size of a share split."
            if round(ratio) == 10:
                cause = f"{what}: the size of a share split, or of a lost digit."
            cure = "If it is a split, " + _declare_split(split) + ", or give its true `return`. "
        else:
            code = "extreme_return"
            cause = f"{what}." if is_extreme else f"{what}, and no later day bears that out yet."
            cure = (
                "If it is wrong, give the right price or `return`, or the `split` or `dividend`. "
            )
        if day not in self.findings.dates_of("close"):
            cause += " The models take it as real."
            self.findings.add(
                code, self._field(row), row, cause, cure + CONFIRM, size=move, split=split
            )


@kernel
def _next_suspect(
    returns: Floats, usual: Floats, ranges: Floats, gaps: Floats, start: int
) -> tuple[int, bool]:
    """The first row from `start` that is worth a closer look, or the end; and if it is extreme."""
    for t in range(start, len(returns)):
        size = abs(returns[t])
        if size > min(SPIKE * usual[t], max(ISLAND_SPIKE * usual[t], ISLAND), ALWAYS_EXTREME):
            is_extreme = _is_extreme(size, usual[t], gaps, t)
            may_be_split = size > SMALLEST_SPLIT and not ranges[t] > TRADED * size
            may_be_spike = False
            for back in range(t + 1, min(t + 1 + SPIKE_DAYS, len(returns))):
                is_gap = not ranges[back] > TRADED * abs(returns[back])
                may_be_spike |= is_gap and abs(returns[t] + returns[back]) < size / 2
            if is_extreme or may_be_split or may_be_spike or t == len(returns) - 1:
                return t, is_extreme
    return len(returns), False


@kernel
def _is_extreme(size: float, usual: float, gaps: Floats, row: int) -> bool:
    if size > min(EXTREME * usual, max(LARGE_EXTREME * usual, LARGE_MOVE), ALWAYS_EXTREME):
        return True
    if not abs(gaps[row]) > max(size / 2, LARGE_SPLIT * usual) or row < GAP_DAYS:
        return False
    total, count = usual, 1
    for gap in gaps[row - GAP_DAYS : row]:
        if not np.isnan(gap):
            total, count = total + min(abs(gap), usual), count + 1
    return bool(abs(gaps[row]) > EXTREME_GAP * total / count)


def _likely_split(move: float, usual: float) -> float | None:
    """The ratio of the share split that a gap has the size of, if any."""
    if abs(move) <= SMALLEST_SPLIT:
        return None
    ratio, distance = nearest_split(move)
    # Reverse splits are 1 for 2 or more. Earnings often make gaps as large as a small split.
    least = LARGE_SPLIT if ratio > 1.4 else SMALL_SPLIT
    is_likely = (move < 0 or ratio > 1.9) and abs(move) > least * usual
    return ratio if is_likely and distance < max(2.5 * usual, 0.02) else None


def _moves(log_return: float) -> str:
    if log_return > math.log(3):
        return f"rises {math.exp(min(log_return, 700)):.3g}-fold"
    return f"{'rises' if log_return > 0 else 'falls'} {abs(math.expm1(log_return)):.1%}"


def _declare_split(ratio: float) -> str:
    return advice.field("split", ratio, f"send `split` {ratio:.6g} for that day")
