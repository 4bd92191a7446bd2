"""Range proxies from daily bars, in decimal units."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel


def range_proxies(
    open_: Floats, high: Floats, low: Floats, close: Floats, returns: Floats
) -> dict[str, Floats]:
    rows = _ratios(open_, high, low, close)
    _ranges(np.log(rows, out=rows), returns)
    return dict(zip(("hl", "garman_klass", "rogers_satchell", "true_range"), rows, strict=False))


@kernel
def _ratios(open_: Floats, high: Floats, low: Floats, close: Floats) -> Floats:
    """The high over the low; the high, low and close over the open; high and low over the close."""
    rows = np.empty((6, len(close)))
    for t in range(len(close)):
        top, bottom = (np.nan, np.nan) if np.isnan(high[t] + low[t]) else (high[t], low[t])
        # Vendors' highs and lows often miss an auction's price.
        for price in (open_[t], close[t]):
            top, bottom = price if price > top else top, price if price < bottom else bottom
        rows[0, t], rows[4, t], rows[5, t] = top / bottom, top / close[t], bottom / close[t]
        rows[1, t], rows[2, t], rows[3, t] = top / open_[t], bottom / open_[t], close[t] / open_[t]
    return rows


@kernel
def _ranges(rows: Floats, returns: Floats) -> None:
    """Turn the logs of `_ratios` into the four range proxies, in the first four rows."""
    for t in range(len(returns)):
        hl, up, down, body = rows[0, t], rows[1, t], rows[2, t], rows[3, t]
        # Yesterday's close as today's return implies it, so that an adjusted split is no range.
        above, below = rows[4, t] + returns[t], rows[5, t] + returns[t]
        rows[1, t] = np.sqrt(hl**2 / 2 - (2 * math.log(2) - 1) * body**2)
        rows[2, t] = np.sqrt(abs(up * (up - body) + down * (down - body)))
        rows[3, t] = (0.0 if above < 0 else above) - (0.0 if below > 0 else below)
