"""Each day's return, from what was sent and from prices, screened for what it should not hold."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from volcast.market import stated_returns
from volcast.market.corporate_actions import across_splits, price_returns
from volcast.market.fields import MEASURED
from volcast.market.findings.actions import screen_actions
from volcast.market.findings.bars import Bars, positive_prices, screened
from volcast.market.findings.finding import Findings
from volcast.market.findings.holes import after_long_gaps, screen_holes
from volcast.market.findings.jumps import Jumps
from volcast.market.findings.stale import flat_bars, stale_days
from volcast.market.series_settings import DataSettings
from volcast.market.sizes import deviations
from volcast.quant.arrays import Floats, any_of, first_known, is_known
from volcast.quant.kernel import kernel
from volcast.quant.table import BAR, PRICES, RETURN, DayTable

# A return that was sent is the prices' own if it is this near to theirs.
SAME_RETURN = 1e-4


@dataclass(frozen=True, slots=True)
class DayReturns:
    shown: Floats  # in the series' units
    for_models: Floats  # likewise, less what is set aside
    # In decimal units: the returns, and their standard deviations by the days before.
    mended: Floats
    usual: Floats
    has_prices: bool
    # By their columns' prefix, with wrong prices mended.
    bars: dict[str, Bars]
    # In decimal units. It places the close of the day before, for the true range.
    close_to_close: Floats
    spoiled_ranges: list[int]


def returns_of(stored: DayTable, settings: DataSettings, findings: Findings) -> DayReturns:
    has_prices = any(name in PRICES or name.startswith(MEASURED) for name in stored.columns)
    days, bars = _screened_prices(stored, findings)
    if has_prices:
        of_prices, is_one_day = price_returns(days)
    else:
        of_prices, is_one_day = np.full(len(days), np.nan), np.zeros(len(days), dtype=bool)
    returns, is_stated, leave_out_night = of_prices.copy(), np.zeros(len(days), dtype=bool), False
    if (sent := days.columns.get(RETURN)) is not None:
        stated, is_stated = sent / settings.scale, is_known(sent)
        if not has_prices:
            returns = across_splits(stated, days).copy()
        elif any_of(is_stated):
            returns, leave_out_night = _checked(stated, of_prices, days, findings)
            is_stated = is_known(returns) & ~(np.abs(returns - of_prices) < SAME_RETURN)
            returns = first_known(returns, of_prices)
        is_one_day = is_one_day | is_stated
    field = "close" if has_prices and sent is None else RETURN
    crashes = screen_holes(returns, is_one_day, settings.trading_calendar, field, findings)
    if has_prices and len(rows := after_long_gaps(days.dates)):
        stays = is_one_day[rows] | is_known(days.column(RETURN)[rows])
        returns[rows] = np.where(stays, returns[rows], np.nan)
        of_prices[rows] = np.nan
    usual = deviations(returns)
    ranges = _first_of([np.log(bar.high / bar.low) for bar in bars.values()], len(days))
    gaps = returns - _first_of([np.log(bar.close / bar.open) for bar in bars.values()], len(days))
    left_out = stale_days(returns, usual, bars.get(""), field, findings)
    jumps = Jumps(returns, usual, ranges, gaps, is_stated, findings)
    jumps.screen()
    screen_actions(days, findings)
    spoiled = jumps.spoiled_ranges
    if "" in bars:
        spoiled += flat_bars(bars[""], returns, usual, findings)
    shown = settings.scale * returns
    if sent is not None:
        # What was sent is shown to the last digit, unless it was read otherwise.
        shown = np.where(returns == stated, sent, shown)
    for_models = shown.copy()
    for span in left_out:
        for_models[span] = np.nan
    for row, share in crashes.items():
        returns[row], for_models[row] = share, settings.scale * share
    close_to_close = of_prices if leave_out_night else _across_the_night(returns, of_prices)
    return DayReturns(shown, for_models, returns, usual, has_prices, bars, close_to_close, spoiled)


def _first_of(columns: list[Floats], n_days: int) -> Floats:
    return reduce(first_known, columns) if columns else np.full(n_days, np.nan)


def _screened_prices(stored: DayTable, findings: Findings) -> tuple[DayTable, dict[str, Bars]]:
    days, bars = positive_prices(stored, findings), {}
    for prefix in (MEASURED, ""):
        if prefix + "high" in days.columns and prefix + "low" in days.columns:
            bars[prefix] = Bars(*(days.column(prefix + name) for name in BAR))
    if "" in bars:
        bars[""] = screened(bars[""], findings)
        days = days.with_columns({"open": bars[""].open, "close": bars[""].close})
    return days, bars


def _checked(
    stated: Floats, of_prices: Floats, days: DayTable, findings: Findings
) -> tuple[Floats, bool]:
    """The stated returns as logs, less the wrong ones; and whether they are open to close."""
    close, open_ = (
        first_known(days.column(name), days.column(MEASURED + name)) for name in ("close", "open")
    )
    if stated_returns.are_open_to_close(stated, of_prices, np.log(close / open_)):
        return stated.copy(), True
    logs = stated.copy()
    is_simple = stated_returns.are_simple(stated, of_prices) & is_known(close)
    logs[is_simple] = np.log1p(stated[is_simple])
    logs = across_splits(logs, days)
    logs[stated_returns.clashing(logs, of_prices, findings)] = np.nan
    return logs, False


@kernel
def _across_the_night(returns: Floats, of_prices: Floats) -> Floats:
    """The prices' own return where the two agree, since the one that was sent may be rounded."""
    close_to_close = np.full(len(returns), np.nan)
    for t in range(1, len(returns)):  # the first day has no close before it
        is_same = abs(returns[t] - of_prices[t]) < SAME_RETURN
        close_to_close[t] = of_prices[t] if is_same else returns[t]
    return close_to_close
