"""Forecasts from a fit, with their Delta-method bands and intervals."""

from dataclasses import dataclass

import numpy as np

from volcast.errors import Conflict, Notice
from volcast.quant import plausibility
from volcast.quant.arrays import Complexes, Flags, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.fitting import Fit
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.shapes.common import given_fields
from volcast.shapes.forecasts import Bounds, ProxyBounds, Step, Volatility
from volcast.shapes.risk import BAND_LEVEL

MAX_HORIZON = 504


@dataclass(frozen=True, slots=True)
class Band:
    """Variances by origin and step, and the standard error of each log volatility (or NaN)."""

    variance: Floats
    log_error: Floats

    def rows(self, level: float) -> list[Volatility]:
        variance, error = self.variance.ravel(), self.log_error.ravel()
        volatility, reach = np.sqrt(variance), np.exp(normal_quantile(level) * error)
        columns = variance, volatility, volatility * error, volatility / reach, volatility * reach
        return [
            Volatility(
                variance=square,
                volatility=root,
                std_error=spread if upper < np.inf else None,
                confidence=_bounds(lower, upper),
            )
            for square, root, spread, lower, upper in np.array(columns).T.tolist()
        ]


@dataclass(frozen=True, slots=True)
class Interval:
    """Volatilities by origin and step. The ends are NaN if the fit has no covariance."""

    lower: Floats
    median: Floats
    upper: Floats


class Forecaster:
    """A fit filtered through complete days, from its window's first day on.

    An origin is the index of the last day that a forecast may use. `n_fitted` is how many of the
    days lie in the fit's window, if corrections have made that differ from its `n_obs`.
    """

    def __init__(self, fit: Fit, days: Days, n_fitted: int | None = None) -> None:
        self.fit, self.days = fit, days
        with np.errstate(all="ignore"):
            self.model = fit.spec.model(days, fit.start_values)
            self.filtered = self.model.filtered(
                fit.values, slice(fit.burn_in, n_fitted or fit.n_obs)
            )

    @property
    def newest(self) -> Ints:
        return np.array([len(self.days) - 1])

    def _stepped_variances(self, origins: Ints, horizon: int) -> Complexes:
        daily = self.filtered.variance(origins, horizon)
        usable = _is_variance(daily[0].real)
        if not usable.all():
            daily[:, ~np.logical_and.accumulate(usable, axis=1)] = np.nan
        return daily

    def variances(self, origins: Ints, horizon: int) -> Floats:
        """By origin and step. NaN from the first step that has no finite, positive variance."""
        with np.errstate(all="ignore"):
            if horizon > 1:
                return self._stepped_variances(origins, horizon)[0].real
            tomorrow = self.filtered.tomorrow(origins)[:, None]
        return np.where(_is_variance(tomorrow), tomorrow, np.nan)

    def bands(self, origins: Ints, horizon: int) -> tuple[Band, Band]:
        """Each step's forecast, and the sum up to it."""
        with np.errstate(all="ignore"):
            daily = self._stepped_variances(origins, horizon)
            first = self._band(daily)
            return first, first if horizon == 1 else self._band(daily.cumsum(axis=2))

    def _prediction(self, daily: Band, level: float) -> Interval:
        with np.errstate(all="ignore"):
            ends = self.filtered.variance_quantiles(len(self.days) - 1, level, daily.log_error[0])
            return Interval(*np.sqrt(ends)[:, None])

    def proxy(self, origins: Ints, horizon: int, level: float) -> Interval:
        """Future shocks and the error in the values are independent, so they add in squares."""
        with np.errstate(all="ignore"):
            spread = self.filtered.proxy_spread(origins, horizon, level)
            median = spread.median[0].real
            doubt = normal_quantile(level) * self._log_error(spread.median.imag / COMPLEX_STEP)
            return Interval(
                np.exp(median - np.hypot(spread.below, doubt)),
                np.exp(median),
                np.exp(median + np.hypot(spread.above, doubt)),
            )

    def steps(
        self,
        horizon: int,
        level: float,
        *,
        prediction: bool = False,
        proxy: bool = False,
        proxy_power: int = 1,
    ) -> tuple[list[Step], list[Notice]]:
        """The forecast from the newest day. `proxy_power` 2 gives the proxy as a variance."""
        daily, cumulative = self.bands(self.newest, horizon)
        refuse_missing(daily.variance[0])
        with np.errstate(over="ignore"):
            rows = zip(daily.rows(level), cumulative.rows(level), strict=True)
        steps = [
            Step(step=step, cumulative=total, **given_fields(row))
            for step, (row, total) in enumerate(rows, 1)
        ]
        notices = self.doubts(daily)
        if prediction:
            interval = self._prediction(daily, level)
            for step, (lower, _, upper) in zip(steps, _triples(interval, 1), strict=True):
                step.prediction = _bounds(lower, upper)
            steps[0].prediction = steps[0].confidence
        if proxy and self.model.proxy is None:
            notices.append(Notice("no_proxy", "This model has no proxy, so `proxy` is null."))
            for step in steps:
                step.proxy = None
        elif proxy and (name := self.model.proxy):
            triples = _triples(self.proxy(self.newest, horizon, level), proxy_power)
            for step, (lower, median, upper) in zip(steps, triples, strict=True):
                ends = ProxyBounds(name=name, median=median, lower=lower, upper=upper)
                step.proxy = ends if upper < np.inf else None
        return steps, notices

    def doubts(self, daily: Band) -> list[Notice]:
        """Of the forecast from the newest day."""
        fitted, returns = self.filtered.fitted_variance, self.days.returns
        with np.errstate(all="ignore"):
            notices = plausibility.against_moves(daily.variance[0], returns) or (
                plausibility.against_fit(fitted[-1], fitted[self.filtered.usable], returns)
            )
            widths = 2 * normal_quantile(BAND_LEVEL) * daily.log_error[0]
            return notices + plausibility.of_band(widths) + self.filtered.doubts(daily.variance[0])

    def _log_error(self, gradient: Floats) -> Floats:
        """√(J V Jᵀ), for gradients along the first axis."""
        if self.fit.covariance is None:
            return np.full(gradient.shape[1:], np.nan)
        flat = gradient.reshape(len(gradient), -1)
        of_values, others = np.split(flat, [len(self.fit.values)])
        variance = ((self.fit.covariance @ of_values) * of_values).sum(axis=0) + (others**2).sum(0)
        return np.sqrt(np.abs(variance)).reshape(gradient.shape[1:])

    def _band(self, variance: Complexes) -> Band:
        level = variance[0].real
        return Band(level, self._log_error(variance.imag / (2 * COMPLEX_STEP * level)))


def _bounds(lower: float, upper: float) -> Bounds | None:
    return Bounds(lower=lower, upper=upper) if upper < np.inf else None


def _is_variance(values: Floats) -> Flags:
    return (values > 0) & (values < 1e200)


def _triples(interval: Interval, power: int) -> list[list[float]]:
    with np.errstate(over="ignore"):
        ends = np.array([interval.lower[0], interval.median[0], interval.upper[0]]) ** power
    return ends.T.tolist()


def refuse_missing(variance: Floats) -> None:
    missing = np.flatnonzero(np.isnan(variance))
    if len(missing):
        step = int(missing[0]) + 1
        cure = f"Ask for a horizon under {step}, or use" if step > 1 else "Use"
        raise Conflict(
            "no_forecast",
            f"At step {step} this fit gives no finite, positive variance. {cure} another model.",
        )
