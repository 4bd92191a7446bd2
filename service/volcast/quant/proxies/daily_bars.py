"""Range proxies from daily bars, in decimal units."""

import math

import numpy as np

from volcast.quant.arrays import Floats


def range_proxies(
    open_: Floats, high: Floats, low: Floats, close: Floats, returns: Floats
) -> dict[str, Floats]:
    # Vendors' highs and lows often miss an auction's price.
    known = ~np.isnan(high + low)
    high = np.where(known, np.fmax(high, np.fmax(open_, close)), np.nan)
    low = np.where(known, np.fmin(low, np.fmin(open_, close)), np.nan)
    up, down, body = np.log(high / open_), np.log(low / open_), np.log(close / open_)
    hl = np.log(high / low)
    # Yesterday's close as today's return implies it, so that an adjusted split is no range.
    above, below = np.log(high / close) + returns, np.log(low / close) + returns
    return {
        "hl": hl,
        "garman_klass": np.sqrt(hl**2 / 2 - (2 * math.log(2) - 1) * body**2),
        "rogers_satchell": np.sqrt(np.abs(up * (up - body) + down * (down - body))),
        "true_range": np.maximum(above, 0) - np.minimum(below, 0),
    }
