"""What a column's numbers say of it: whether it is a proxy at all, a variance, or a level."""

import math

import numpy as np

from volcast.files.names import has_a_proxys_name
from volcast.market.series_settings import DataSettings
from volcast.market.sizes import NORMAL_MEDIAN, typical
from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

LEAST_DAYS = 20
TRUSTED_DAYS = 250
FORTNIGHT = 10
# The rank correlation of a proxy with |return|. Realized measures have 0.3 to 0.6.
LEAST_CORRELATION = 0.1
# Likewise with the log range. Realized measures have over 0.8, and volume 0.5.
LIKE_THE_RANGE = 0.7
LARGEST_INTEREST = 0.002  # of one day
NO_RETURNS = (
    "each is nearly the same as the one before, as prices, ratios of prices and cumulative returns "
    "are. Send each day's own return, or send prices as `close`."
)


def correlation(values: Floats, sizes: Floats) -> tuple[float, int]:
    """The rank correlation on the days on which both are positive, and the number of days."""
    both = (values > 0) & (sizes > 0)
    values, sizes = values[both], sizes[both]
    if len(values) < LEAST_DAYS or np.ptp(values) == 0:
        return 0.0, len(values)
    # Equal values share their rank, or a slow column would seem to follow the order of the days.
    ranks = [np.sort(x).searchsorted(x) for x in (values, sizes)]
    return float(np.corrcoef(ranks[0], ranks[1])[0, 1]) if np.ptp(sizes) else 0.0, len(values)


def _in_fortnights(values: Floats, sizes: Floats) -> tuple[float, int]:
    """One day's return says little of its volatility, so a noisy proxy shows better in means."""
    both = (values > 0) & (sizes > 0)
    whole = np.count_nonzero(both) // FORTNIGHT * FORTNIGHT
    means = (x[both][:whole].reshape(-1, FORTNIGHT).mean(axis=1) for x in (values, sizes))
    return correlation(*means)


def moves_with(values: Floats, sizes: Floats, errors: float = 2.3) -> bool:
    """Whether their correlation is this many standard errors above zero."""
    rho, n = correlation(values, sizes)
    if rho > max(LEAST_CORRELATION, errors / math.sqrt(max(n, 1))):
        return True
    rho, n = _in_fortnights(values, sizes)
    # Any slow level agrees with a slow volatility half of the time.
    return rho > max(LEAST_CORRELATION, errors / math.sqrt(max(n, 1))) and not is_level(values)


def behaves_like_a_proxy(name: str, values: Floats, returns: Floats, ranges: Floats | None) -> bool:
    """A measure's usual name is taken on trust, until enough days speak against it."""
    if has_a_proxys_name(name):
        sizes = np.abs(returns)
        both = (values > 0) & (sizes > 0)
        x, y = values[both], sizes[both]
        # Most are decided by one product, which spares ranking them on every upload.
        is_plain = len(x) < TRUSTED_DAYS or x @ y > 1.04 * x.sum() * y.sum() / len(x)
        return is_plain or moves_with(values, sizes, errors=0)
    if ranges is not None and (against_range := correlation(values, ranges))[1] >= LEAST_DAYS:
        return against_range[0] > LIKE_THE_RANGE
    return moves_with(values, np.abs(returns))


def is_level(values: Floats) -> bool:
    """A price or a yield changes by some percent a day, and a day's volatility by a third."""
    logs = np.log(values[values > 0])
    if len(logs) < 3 or len(logs) < 0.9 * np.count_nonzero(values[~np.isnan(values)]):
        return False
    return bool(np.median(np.abs(np.diff(logs))) < (0.07 if len(logs) >= LEAST_DAYS else 0.02))


def is_no_return(values: Floats, scale: float) -> bool:
    """Prices, their ratios and sums of returns are much as they were the day before.

    So is a money fund's interest, but that is small.
    """
    squares = values.dot(values)
    is_large = len(values) >= LEAST_DAYS and squares > len(values) * (LARGEST_INTEREST * scale) ** 2
    return bool(is_large and values[1:].dot(values[:-1]) > 0.9 * squares)


def is_signed(values: Floats) -> bool:
    return bool(np.count_nonzero(values < 0) > 0.15 * np.count_nonzero(np.abs(values) > 0))


def elasticity(returns: Floats, proxy: Floats) -> tuple[float, float]:
    """The elasticity of |r| in the proxy, and its error. In percent, sizes cannot tell the kind.

    It is 1 for a volatility and 1/2 for a variance. The last five days' mean is the instrument,
    since noise in the proxy would bias least squares down.
    """
    sizes = np.abs(returns)
    both = (proxy > 0) & (sizes > 0)
    if np.count_nonzero(both) < 200:
        return np.nan, np.nan
    return _instrumented(np.log(proxy[both]), np.log(sizes[both]))


@kernel
def _instrumented(x: Floats, y: Floats) -> tuple[float, float]:
    past = x[:-5] + x[1:-4] + x[2:-3] + x[3:-2] + x[4:-1]
    x, y, past = x[5:] - x[5:].mean(), y[5:] - y[5:].mean(), past - past.mean()
    strength = (past * x).sum()
    if not strength > 1e-9:
        return np.nan, np.nan
    slope = (past * y).sum() / strength
    return slope, math.sqrt(((past * (y - slope * x)) ** 2).sum()) / strength


def moves_like_a_variance(returns: Floats, proxy: Floats) -> bool:
    slope, error = elasticity(returns, proxy)
    return slope + 2.5 * error < 0.8 and 0.3 < slope < 0.65


def looks_like_variance(returns: Floats, proxy: Floats, settings: DataSettings) -> bool:
    """By how it moves, or in decimal units by its size."""
    if settings.units == "decimal" and np.count_nonzero(proxy > 0) >= LEAST_DAYS:
        # A hundred days are enough to tell sizes that are a hundred times apart.
        step = max(len(proxy) // 100, 1)
        size, volatility = typical(proxy[::step]), typical(returns[::step]) / NORMAL_MEDIAN
        if size < 0.1 * volatility and 0.1 < size**0.5 / volatility < 10:
            return True
    return moves_like_a_variance(returns, proxy)


def variance_advice(name: str, values: Floats, returns: Floats) -> str:
    """For a column that is a variance, perhaps on another scale than the squared returns."""
    times = typical(values) / (typical(returns) / NORMAL_MEDIAN) ** 2
    if not (times > 20 or times < 0.02):
        return f"If it is one, add {name} to the series' `variances`."
    factor = 100.0 ** round(math.log(times, 100))
    return (
        f"It is then a variance on another scale, about {times:.3g} times the squared returns: "
        f"divide it by {factor:g} (or by 252 if it is annualised), send it again, and name it in "
        "the series' `variances`."
    )
