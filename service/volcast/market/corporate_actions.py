"""Close-to-close returns from prices, across splits, dividends and vendors' new adjustments."""

import math

import numpy as np

from volcast.market.fields import MEASURED, PRESUMED_ADJUSTED, PREVIOUS_SESSION, relinked
from volcast.market.sizes import deviations
from volcast.quant.arrays import Flags, Floats, first_known, is_known
from volcast.quant.table import DIVIDEND, PREVIOUS_CLOSE, SPLIT, DayTable

# Whether prices allow for an action shows only if it is this many standard deviations large.
VISIBLE = 3.0
# Prices that differ by less are one price, rounded in two ways.
SAME_PRICE = 2e-4


def _changes(days: DayTable, name: str) -> Floats:
    changes = np.full(len(days), np.nan)
    if (prices := days.columns.get(name)) is not None:
        changes[1:] = np.log(prices[1:] / prices[:-1])
        if (links := days.columns.get(relinked(name))) is not None:
            changes -= np.nan_to_num(links)
    return changes


def _measured_changes(days: DayTable) -> Floats:
    close, follows = days.column(MEASURED + "close"), days.column(PREVIOUS_SESSION)
    rows, is_stored = days.locate(np.nan_to_num(follows).astype(np.int64).astype("M8[D]"))
    before = np.where(is_stored & is_known(follows), close[rows.clip(max=len(days) - 1)], np.nan)
    return np.log(close / before) - np.nan_to_num(days.column(relinked(MEASURED + "close")))


def price_returns(days: DayTable) -> tuple[Floats, Flags]:
    """Decimal log returns, and which are from a stated previous close and so span one day."""
    of_close = _changes(days, "close")
    if PREVIOUS_SESSION in days.columns:
        of_close = first_known(of_close, _measured_changes(days))
    returns, is_stated = of_close, np.zeros(len(days), dtype=bool)
    if PREVIOUS_CLOSE in days.columns:
        stated, is_stated = _from_previous_close(days, of_close)
        returns = np.where(is_stated & ~(np.abs(stated - of_close) < 1e-12), stated, of_close)
    if "adj_close" in days.columns:
        of_adjusted = _changes(days, "adj_close")
        returns, is_stated = first_known(of_adjusted, returns), is_stated & np.isnan(of_adjusted)
    if SPLIT in days.columns or DIVIDEND in days.columns:
        returns = _with_actions(days, returns, of_close)
    return returns, is_stated


def _from_previous_close(days: DayTable, of_close: Floats) -> tuple[Floats, Flags]:
    """Returns from the stated previous close, and the days on which to prefer them.

    It differs from the last close on an ex-date. If it does so day after day, it is not used.
    """
    previous = days.columns[PREVIOUS_CLOSE]
    stated = np.log(days.column("close") / np.where(previous > 0, previous, np.nan))
    differs = np.abs(stated - of_close) > SAME_PRICE
    agrees = np.abs(stated - of_close) <= SAME_PRICE
    # Of the three days before, since two ex-dates or gaps may come together.
    support = np.convolve(agrees * 1 - differs, [0, 1, 1, 1])[: len(days)]
    is_calmer = np.abs(stated) < np.abs(of_close) / 2
    is_plausible = np.abs(stated) < np.nan_to_num(np.abs(of_close), nan=0.3) + 0.1
    trusted = agrees | ((support > 0) & is_plausible) | ((support == 0) & is_calmer)
    # A vendor that only copies the row before says nothing of a gap in between.
    return stated, trusted & ~agrees


def _with_actions(days: DayTable, returns: Floats, of_close: Floats) -> Floats:
    """Each split or dividend is applied unless the return allows for it already."""
    splits, dividends = days.column(SPLIT), days.column(DIVIDEND)
    close = first_known(days.column("close"), days.column(MEASURED + "close"))
    close = first_known(close, days.column("adj_close"))
    usual, presumed = deviations(returns), days.column(PRESUMED_ADJUSTED) == 1
    # The night's gap shows an action more clearly than the whole day's move.
    bodies = np.nan_to_num(np.log(close / days.column("open")))
    has_raw_close, returns = is_known(of_close), returns.copy()
    for row in np.flatnonzero(((splits > 0) | (dividends > 0)) & is_known(returns)).tolist():
        # An adjusted or previous close that differs from the plain one has the action in it.
        is_adjusted = not has_raw_close[row] or abs(returns[row] - of_close[row]) > 1e-5
        split = math.log(splits[row]) if splits[row] > 0 else 0.0
        dividend = math.log1p(dividends[row] / close[row]) if dividends[row] > 0 else 0.0
        for size in (split, dividend):
            if abs(size) > VISIBLE * usual[row]:
                moves = returns[row], returns[row] - bodies[row]
                applies = sum(abs(move + size) - abs(move) for move in moves) < 0
                applies &= not (is_adjusted and size == dividend)
            else:
                applies = not (is_adjusted or presumed[row])
            returns[row] += size * applies
    return returns


def across_splits(stated: Floats, days: DayTable) -> Floats:
    """Returns that were sent, less each declared split that they plainly hold."""
    if SPLIT not in days.columns:
        return stated
    sizes = np.log(days.columns[SPLIT])
    is_visible = np.abs(sizes) > VISIBLE * deviations(stated)
    holds = is_visible & (np.abs(stated + sizes) < np.abs(stated))
    return np.where(holds, stated + sizes, stated)
