"""Finding a bar's four prices by their numbers, whatever their columns are called."""

from collections.abc import Mapping
from itertools import permutations
from typing import NamedTuple

import numpy as np

from volcast.quant.arrays import Floats

# The share of rows on which the high and low must enclose a price. Vendors' bars are not perfect.
ENCLOSED = 0.9
WIDEST_RANGE = 0.25
# An open is nearer to the close before than a close is to the open before, by at least this.
CLEARLY_NEARER = 0.6
LEAST_ROWS = 5
# A larger factor is the number of shares, and the column the firm's market value.
LARGEST_ADJUSTMENT = 1e4


class BarColumns(NamedTuple):
    open: int
    high: int
    low: int
    close: int
    # False if the open and the close could be the other way round.
    is_certain: bool


def _median_gap(a: Floats, b: Floats) -> float:
    gaps = np.abs(np.log(a / b))
    gaps = gaps[~np.isnan(gaps)]
    return float(np.median(gaps) + 0.1 * np.mean(gaps)) if len(gaps) else np.inf


def find_bar(columns: Mapping[int, Floats], named: Mapping[str, int]) -> BarColumns | None:
    """The columns that form a bar, if any. Rows are oldest first; `named` fields are fixed."""
    prices = {c: np.where(v > 0, v, np.nan) for c, v in columns.items() if (v > 0).mean() > 0.8}
    candidates = []
    for high, low in permutations(prices, 2):
        top, bottom = prices[high], prices[low]
        width = _median_gap(top, bottom)
        if (
            named.get("high", high) != high
            or named.get("low", low) != low
            or not 0 < width < WIDEST_RANGE
        ):
            continue
        rows = int(np.count_nonzero(top >= bottom))
        inside = [
            column
            for column, values in prices.items()
            if column not in (high, low)
            and np.count_nonzero((bottom <= values) & (values <= top)) >= ENCLOSED * max(rows, 1)
        ]
        pairs = [
            (_median_gap(prices[open_][1:], prices[close][:-1]), open_, close)
            for open_, close in permutations(inside, 2)
            if named.get("open", open_) == open_ and named.get("close", close) == close
        ]
        if pairs and rows >= ENCLOSED * np.count_nonzero(top + bottom > 0):
            candidates.append((width, high, low, pairs))
    if not candidates:
        return None
    # Price limits and yearly highs enclose the day too. The day's own range is the narrowest.
    width, high, low, pairs = min(candidates)
    if len(pairs) > 2:
        # The close of the day before is at no distance from the close, but is often outside.
        pairs = [p for p in pairs if _is_always_inside(prices, p[1], high, low)] or pairs
    gap, open_, close = min(pairs)
    if len(prices[close]) >= LEAST_ROWS and not _is_one_market(prices, open_, close, width):
        return None
    is_named = "open" in named or "close" in named
    is_clear = gap < CLEARLY_NEARER * _median_gap(prices[close][1:], prices[open_][:-1])
    return BarColumns(
        open_, high, low, close, is_named or (is_clear and len(prices[close]) >= LEAST_ROWS)
    )


def _is_always_inside(prices: Mapping[int, Floats], column: int, high: int, low: int) -> bool:
    return not ((prices[column] > prices[high]) | (prices[column] < prices[low])).any()


def _is_one_market(prices: Mapping[int, Floats], open_: int, close: int, width: float) -> bool:
    """The closes of four symbols may enclose each other too, but keep their order and distance."""
    rises = prices[close] > prices[open_]
    falls = prices[close] < prices[open_]
    turns = int(np.count_nonzero((rises[1:] & falls[:-1]) | (falls[1:] & rises[:-1])))
    return turns >= 0.15 * (len(rises) - LEAST_ROWS) and width < 8 * _median_gap(
        prices[close][1:], prices[close][:-1]
    )


def rescaled_close(columns: Mapping[int, Floats], close: Floats) -> int | None:
    """A column that is the close times a factor which seldom changes, as an adjusted one is."""
    for column, values in columns.items() if len(close) >= 20 else ():
        with np.errstate(all="ignore"):
            steps, moves = (np.abs(np.diff(np.log(x))) for x in (values / close, close))
            if np.count_nonzero(values > LARGEST_ADJUSTMENT * close) > len(close) / 2:
                continue
        if (moves > 0).any() and np.mean(steps < 0.05 * np.median(moves[moves > 0])) > 0.85:
            return column
    return None


def previous_close(columns: Mapping[int, Floats], close: Floats) -> int | None:
    for column, values in columns.items():
        if len(close) >= 20 and np.mean(values[1:] == close[:-1]) > 0.9:
            return column
    return None
