"""Checks that a fit or a forecast is plausible, whichever model made it."""

import math

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel
from volcast.schemas.risk import BAND_LEVEL

# A daily volatility is plausible up to this many times the largest move of these days,
MOST, LARGEST_MOVE_DAYS = 1.5, 250
# and down to this share of the mean absolute return of these.
LEAST, MEAN_MOVE_DAYS = 1 / 3, 60
# The factors beyond which `against_fit` and `against_newest` warn.
FAR, CALM_AFTER = 5.0, 10.0
WIDEST_BAND = 3.0
LARGEST_REFIT_MOVE = 2.0
# A fit is absurd if its mean volatility is this many times off the mean move,
ABSURD_MEAN = 20.0
# or if one day's volatility is this many times off.
ABSURD_DAY = 1e4
# The root mean square of residuals, which should be 1.
LEAST_RESIDUAL_SIZE = 0.8


def refuse_absurd_fit(variances: Floats, returns: Floats) -> None:
    """Whatever its likelihood says, a fit's variances must be of the size of its own days."""
    least, mean, most = _against_mean_move(variances, returns)
    if not (1 / ABSURD_MEAN < mean < ABSURD_MEAN and 1 / ABSURD_DAY < least <= most < ABSURD_DAY):
        raise FitFailed(
            "absurd_fit",
            f"The fitted volatilities are from {least:.2g} to {most:.2g} times the window's mean "
            "move, so the fit does not describe these days. Look for runs of zero returns and for "
            "outliers, or use `auto`.",
        )


@kernel
def _against_mean_move(variances: Floats, returns: Floats) -> tuple[float, float, float]:
    """The least, mean and largest volatility. Least squares may fit variances below 0."""
    moves, total, least, most = 0.0, 0.0, np.inf, 0.0
    for t in range(len(returns)):
        moves += abs(returns[t])
    for t in range(len(variances)):
        volatility = np.sqrt(abs(variances[t]))
        total, least, most = total + volatility, min(least, volatility), max(most, volatility)
    move = moves / len(returns)
    return least / move, total / len(variances) / move, most / move


@kernel
def plausible_ranges(
    returns: Floats, least: float, mean_days: float, most: float, largest_days: float
) -> Floats:
    """By end and day: the volatilities that the moves up to that day bear out.

    The other arguments are as `LEAST`, `MEAN_MOVE_DAYS`, `MOST` and `LARGEST_MOVE_DAYS`.
    """
    n_mean, n_largest = int(mean_days), int(largest_days)
    sizes, ranges = np.abs(returns), np.empty((2, len(returns)))
    total = largest = 0.0
    for t in range(len(sizes)):
        total += sizes[t] - (sizes[t - n_mean] if t >= n_mean else 0.0)
        if t >= n_largest and sizes[t - n_largest] == largest:
            largest = sizes[t - n_largest + 1 : t + 1].max()
        largest = max(largest, sizes[t])
        ranges[0, t] = least * max(total, 0.0) / min(t + 1, n_mean)
        ranges[1, t] = most * largest if largest > 0.0 else np.inf
    return ranges


def of_heavy_tails(residuals: Floats) -> list[Notice]:
    """As ν nears 2, a t's variance comes to lie in moves that are too rare to have been seen."""
    if not (size := math.sqrt(residuals @ residuals / len(residuals))) < LEAST_RESIDUAL_SIZE:
        return []
    message = (
        f"The fitted tails are so heavy that the volatility is {1 / size:.2g} times what the "
        "window's own moves show. VaR does not rest on that. For a volatility, prefer the normal "
        "distribution."
    )
    return [Notice("tails_decide", message)]


def newest_range(returns: Floats) -> list[float]:
    """The least and most volatility that the recent moves bear out."""
    limits = LEAST, float(MEAN_MOVE_DAYS), MOST, float(LARGEST_MOVE_DAYS)
    return plausible_ranges(returns[-LARGEST_MOVE_DAYS:].copy(), *limits)[:, -1].tolist()


def against_moves(variances: Floats, plausible: list[float], n_days: int) -> list[Notice]:
    """Warn of the first step whose volatility is outside the `newest_range` of so many days."""
    least, most = plausible
    volatilities = enumerate(map(math.sqrt, variances.tolist()), 1)
    step, volatility = next(((k, v) for k, v in volatilities if v < least or v > most), (0, 0.0))
    if not step:
        return []
    how = (
        f"over {MOST:g} times the largest move of the last {min(n_days, LARGEST_MOVE_DAYS)}"
        if volatility > most
        else f"under a third of the mean move of the last {min(n_days, MEAN_MOVE_DAYS)}"
    )
    message = (
        f"At step {step} the volatility is {volatility:.4g}, {how} days. Check the newest "
        "days, and compare with another model."
    )
    return [Notice("implausible_forecast", message)]


def against_newest(tomorrow: float, newest: float) -> list[Notice]:
    """A fit may put all its weight on the second lag, and so sleep through a crash for a day."""
    if not abs(newest) > CALM_AFTER * math.sqrt(abs(tomorrow)):
        return []
    message = (
        f"The newest move is over {CALM_AFTER:g} times tomorrow's volatility, so this fit has "
        "hardly answered it. Check that day, and compare with another model."
    )
    return [Notice("implausible_forecast", message)]


def against_fit(tomorrow: float, fitted: Floats, returns: Floats) -> list[Notice]:
    """An exponential or signed term can answer one wild day with an absurd variance."""
    if fitted.min() / FAR <= tomorrow and (
        tomorrow <= FAR * fitted.max() or tomorrow <= FAR * (returns**2).max()
    ):
        return []
    message = (
        "Tomorrow's variance is far outside all that the fit has seen. Check the newest days, "
        "and compare with another model."
    )
    return [Notice("implausible_forecast", message)]


def of_band(log_errors: Floats, z: float) -> list[Notice]:
    """The band reaches `z` of these errors to each side."""
    widest, errors = math.log(WIDEST_BAND), enumerate(log_errors.tolist(), 1)
    if not (step := next((k for k, error in errors if 2 * z * error > widest), 0)):
        return []
    message = (
        f"At step {step} the ends of the {BAND_LEVEL:.0%} confidence band are over "
        f"{WIDEST_BAND:g} times apart, so the forecast is hardly known."
    )
    return [Notice("wide_band", message)]


def against_earlier_fit(variances: Floats, earlier: Floats, fit_id: int | None) -> list[Notice]:
    """Warn if two fits' variances, by step and from the same days, are far apart."""
    ratios = np.sqrt(variances / earlier)
    if not len(steps := np.flatnonzero(np.abs(np.log(ratios)) > np.log(LARGEST_REFIT_MOVE))):
        return []
    message = (
        f"At step {steps[0] + 1} the volatility is {ratios[steps[0]]:.3g} times what the fit "
        f"before (id {fit_id}) gives on the same days. The estimates are not stable."
    )
    return [Notice("unstable_refit", message)]
