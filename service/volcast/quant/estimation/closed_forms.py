"""Closed-form estimators of GARCH(1,1): Prono's (2019), and Kristensen and Linton's (2006).

Each is a function of the means of some daily statistics. With X = r² - mean r², X follows an
ARMA(1,1) whose autoregressive coefficient is φ = α + β.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant import tails
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.equations.complex_step import COMPLEX_STEP, with_steps

KL_LAGS = 4
# Deviations of the subsamples' estimates are cut at this quantile: they are ratios, with no mean.
WIDEST_SUBSAMPLE = 0.95


@dataclass(frozen=True, slots=True)
class ClosedForm:
    """`solve` takes means of `statistics` on its first axis, and gives α and β.

    The first statistic is r². The estimates are normal only if moments of `order` exist.
    """

    statistics: Floats
    solve: Callable[[Numbers], tuple[Numbers, Numbers]]
    order: int

    def at(self, means: Numbers) -> Numbers:
        alpha, beta = self.solve(means)
        return np.array([means[0] * (1 - alpha - beta), alpha, beta])

    def estimates(self) -> Floats:
        """ω, α and β, whether or not they lie in the parameter space."""
        return self.at(self.statistics.mean(axis=1))


def _lags(returns: Floats, burn_in: int, longest: int) -> tuple[Floats, Floats]:
    """r and X, by lag and day."""
    first, n = max(burn_in, longest), len(returns)
    y = np.array([returns[first - lag : n - lag] for lag in range(longest + 1)])
    return y, y**2 - (y[0] ** 2).mean()


def _beta(means: Numbers, phi: Numbers) -> Numbers:
    """-Σ R[t] r[t-1] / Σ R[t-1] r[t-1], from means 1 to 3: X[t], X[t-1], X[t-2] times r[t-1]."""
    return -(means[1] - phi * means[2]) / (means[2] - phi * means[3])


def iv(returns: Floats, burn_in: int, instruments: int) -> ClosedForm:
    y, x = _lags(returns, burn_in, instruments + 1)
    z = y[2:]
    weight = np.linalg.pinv(z @ z.T)

    def solve(means: Numbers) -> tuple[Numbers, Numbers]:
        on_today, on_yesterday = means[4 : 4 + instruments], means[4 + instruments :]
        projected = weight @ on_yesterday
        phi = (projected * on_today).sum(axis=0) / (projected * on_yesterday).sum(axis=0)
        return means[1] / means[2], _beta(means, phi)

    return ClosedForm(np.vstack([y[0] ** 2, x[:3] * y[1], z * x[0], z * x[1]]), solve, 6)


def iv_qmle(returns: Floats, burn_in: int, phi: float, phi_influence: Floats) -> ClosedForm:
    y, x = _lags(returns, burn_in, 2)
    # To first order the QMLE of φ is the mean of this.
    influence = phi_influence[-y.shape[1] :]
    as_statistic = phi + len(influence) * (influence - influence.mean())

    def solve(means: Numbers) -> tuple[Numbers, Numbers]:
        beta = _beta(means, means[4])
        return means[4] - beta, beta

    return ClosedForm(np.vstack([y[0] ** 2, x[:3] * y[1], as_statistic]), solve, 6)


def kristensen_linton(returns: Floats, burn_in: int) -> ClosedForm:
    y, x = _lags(returns, burn_in, KL_LAGS)

    def solve(means: Numbers) -> tuple[Numbers, Numbers]:
        rho = means[2:] / means[1]
        phi = (rho[1:] / rho[:-1]).mean(axis=0)
        # The first autocorrelation of an ARMA(1,1) gives β + 1/β.
        b = (phi**2 + 1 - 2 * rho[0] * phi) / (phi - rho[0])
        beta = b / 2 * (1 - np.sqrt(1 - 4 / b**2))
        return phi - beta, beta

    return ClosedForm(np.vstack([y[0] ** 2, x * x[0]]), solve, 8)


def checked(form: ClosedForm, returns: Floats) -> tuple[Floats, Floats, list[Notice]]:
    """The estimates, and daily values whose outer product is their covariance."""
    omega, alpha, beta = theta = form.estimates()
    index = tails.hill_index(returns)
    if not (omega > 0 and alpha >= 0 and 0 <= beta < 1):
        raise FitFailed(
            "outside_parameter_space",
            f"The closed form gives omega = {omega:.4g}, alpha1 = {alpha:.4g}, beta1 = {beta:.4g}, "
            f"which is no GARCH model. The returns' skewness is {tails.skewness(returns):.3g} and "
            f"their Hill tail index {index:.3g}: these estimators need strong skewness, thin tails "
            "and many days. Use the gaussian estimator.",
        )
    warnings = []
    if index > form.order:
        influence = _normal_limit(form)
    else:
        influence = _subsampled(form, index)
        message = (
            f"The Hill tail index is {index:.2f}, and a normal limit needs over {form.order}. The "
            "covariance comes from a subsample bootstrap, and the bands are rough."
        )
        warnings.append(Notice("subsample_covariance", message))
    padding = len(returns) - influence.shape[1]
    return theta, np.pad(influence, ((0, 0), (padding - padding // 2, padding // 2))), warnings


def _block_means(statistics: Floats, length: int) -> Floats:
    sums = np.pad(statistics.cumsum(axis=1), ((0, 0), (1, 0)))
    return (sums[:, length:] - sums[:, :-length]) / length


def _normal_limit(form: ClosedForm) -> Floats:
    """The Delta method. The statistics are autocorrelated, and moving blocks allow for that."""
    means, n = form.statistics.mean(axis=1), form.statistics.shape[1]
    length = round(n**0.5)
    slopes = form.at(with_steps(means).T).imag / COMPLEX_STEP
    deviations = slopes @ (_block_means(form.statistics, length) - means[:, None])
    return deviations * np.sqrt(length / (n - length) / deviations.shape[1])


def _subsampled(form: ClosedForm, index: float) -> Floats:
    """Estimates on every run of n^¾ days, scaled to n by the slower rate that heavy tails allow."""
    n = form.statistics.shape[1]
    length = round(n**0.75)
    deviations = form.at(_block_means(form.statistics, length)) - form.estimates()[:, None]
    deviations = deviations[:, np.isfinite(deviations).all(axis=0)]
    if not deviations.size:
        return np.full((3, n), np.nan)
    size = np.linalg.norm(deviations[1:], axis=0)
    deviations *= np.minimum(1, np.quantile(size, WIDEST_SUBSAMPLE) / size)
    rate = np.clip(1 - form.order / 2 / index, 0.25, 0.5)
    return deviations * (length / n) ** rate / np.sqrt((1 - length / n) * deviations.shape[1])
