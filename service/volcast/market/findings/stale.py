"""Halts and stale feeds: runs of days without a move, too long to be chance in this series."""

import math

import numpy as np

from volcast.market.findings.bars import Bars
from volcast.market.findings.finding import CONFIRM_IT, Findings, period, runs
from volcast.quant.arrays import Flags, Floats, any_of
from volcast.quant.kernel import kernel

PAST_DAYS, FIRST_DAYS = 250, 60
# A run is suspect if it is less likely than this, given how often such days came before.
RARE = 2e-6
# With no past, one day in this many is taken to have no move.
PRIOR_DAYS = 100
# After a run, a move of this many standard deviations of the whole span is a crash, and stays in.
CRASH = 4.0


def is_rare_run(flags: Flags, first: int, stop: int, prior_days: int = PRIOR_DAYS) -> bool:
    # At the start of a series the days after the run stand in for those before.
    after = flags[stop : stop + max(FIRST_DAYS - first, 0)]
    past = np.append(flags[max(first - PAST_DAYS, 0) : first], after)
    chance = (np.count_nonzero(past) + 30 / prior_days) / (len(past) + 30)
    return bool(chance ** (stop - first) < RARE)


def stale_days(
    returns: Floats, usual: Floats, bars: Bars | None, field: str, findings: Findings
) -> list[slice]:
    """The days to keep from the models: the run, and the day that makes up for it."""
    high, low = (bars.high, bars.low) if bars else (np.full(len(returns), np.nan),) * 2
    if not _may_be_stale(returns, high, low):
        return []
    unmoved, left_out = returns == 0, []
    repeated = untraded = np.zeros(len(returns), dtype=bool)
    if bars is not None:
        same = (bars.high[1:] == bars.high[:-1]) & (bars.low[1:] == bars.low[:-1])
        same &= ~(np.abs(bars.open[1:] - bars.open[:-1]) > 0)
        repeated = unmoved & np.append(False, same) & (bars.high > bars.low)
        untraded = repeated | (unmoved & (bars.high == bars.low))
    for first, stop in runs(unmoved):
        if stop - first <= 2 and not untraded[first]:
            continue
        # Where a tick is large against a day's move, a whole bar can repeat by chance.
        is_coarse = unmoved[max(first - PAST_DAYS, 0) : first].sum() >= 0.04 * PAST_DAYS
        is_copy = repeated[first:stop].all() and (
            not is_coarse or is_rare_run(repeated, first, stop, 1000)
        )
        is_idle = bars is None or (untraded[first:stop] | np.isnan(bars.high[first:stop])).all()
        is_new = first >= PAST_DAYS and not untraded[first - PAST_DAYS : first].any()
        is_halt = untraded[first:stop].all() and (
            is_new or is_rare_run(untraded, first, stop, 1000)
        )
        if not (is_copy or is_halt or (stop - first > 2 and is_rare_run(unmoved, first, stop))):
            continue
        span = findings.date(first), findings.date(stop - 1)
        cause = f"{period(*span)} the price stays at that of {findings.date(max(first - 1, 0))}"
        cause += ": a halt, or a stale feed."
        end = stop
        if stop < len(returns) and is_idle:
            is_crash = abs(returns[stop]) > CRASH * usual[first] * math.sqrt(stop - first + 1)
            end += not is_crash
            fate = "stays in" if is_crash else "is left out too"
            cause += f" The move of {findings.date(stop)} spans them all, and {fate}."
        if findings.add(
            "stale_prices",
            field,
            first,
            cause + (" The models leave the days without a move out." if is_idle else ""),
            "Give the true prices. If trading was halted, " + CONFIRM_IT,
            span=span,
            set_aside=bool(is_idle),
            even_if_confirmed=True,
            lasting=stop - first > 2 or end == stop,
        ):
            left_out.append(slice(first, end))
    return left_out


@kernel
def _may_be_stale(returns: Floats, high: Floats, low: Floats) -> bool:
    """Whether any day without a move is the third in a row, or has no range of its own."""
    for t in range(1, len(returns)):
        if returns[t] == 0:
            is_third = t > 1 and returns[t - 1] == 0 and returns[t - 2] == 0
            if is_third or high[t] == low[t] or (high[t] == high[t - 1] and low[t] == low[t - 1]):
                return True
    return False


def flat_bars(bars: Bars, returns: Floats, usual: Floats, findings: Findings) -> list[int]:
    """Days that have a close and no range, in a series that always had one: a feed's filler."""
    if not any_of(is_flat := bars.high == bars.low):
        return []
    rows: list[int] = []
    # A day locked at its price limit is flat too, and real.
    for first, stop in runs(is_flat & (np.abs(returns) > 0) & (np.abs(returns) < CRASH * usual)):
        if first < FIRST_DAYS or is_flat[max(first - PAST_DAYS, 0) : first].any():
            continue
        span = findings.date(first), findings.date(stop - 1)
        if findings.add(
            "flat_bars",
            "high",
            first,
            f"{period(*span)} the close moves, but the high equals the low. The ranges count as "
            "missing.",
            "Give the true highs and lows. If the day had one price only, " + CONFIRM_IT,
            span=span,
            set_aside=True,
            lasting=stop - first > 2,
        ):
            rows += range(first, stop)
    return rows
