"""Forecasts from a fit, with their Delta-method bands and intervals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Conflict, Notice
from volcast.quant import plausibility
from volcast.quant.arrays import Complexes, Flags, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.fitting import Fit
from volcast.quant.forecasting.filtered import SHARED_STEPS
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.quant.kernel import kernel
from volcast.schemas.common import Plain
from volcast.schemas.risk import BAND_LEVEL

LARGEST_EXPONENT = 700.0


@dataclass(frozen=True, slots=True)
class Band:
    """Variances by origin and step, and the standard error of each log volatility (or NaN)."""

    variance: Floats
    log_error: Floats

    def up_to(self, horizon: int) -> "Band":
        return Band(self.variance[:, :horizon], self.log_error[:, :horizon])

    def rows(self, level: float) -> list[Plain]:
        """A `Volatility` for each origin and step."""
        z, rows = normal_quantile(level), []
        variances, errors = self.variance.ravel().tolist(), self.log_error.ravel().tolist()
        for variance, error in zip(variances, errors, strict=True):
            volatility = math.sqrt(variance)
            factor = math.exp(z * error) if z * error < LARGEST_EXPONENT else math.inf
            band = _bounds(volatility / factor, volatility * factor)
            std_error = volatility * error if band else None
            rows.append(
                {
                    "variance": variance,
                    "volatility": volatility,
                    "std_error": std_error,
                    "confidence": band,
                }
            )
        return rows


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
        self._outlooks: dict[int, tuple[Band, Band, list[Notice]]] = {}
        if fit.filtered and len(days) == fit.n_obs:
            self.model, self.filtered = fit.filtered
            return
        with np.errstate(all="ignore"):
            self.model = fit.spec.model(days, fit.start_values)
            pool = slice(fit.burn_in, n_fitted or fit.n_obs)
            self.filtered = self.model.filtered(fit.values, pool)
            # Earlier releases stored fits unchecked, and one with Student's t may be absurd.
            for part in self.filtered.parts:
                if part.law.n_shapes:
                    part.refuse_if_absurd()

    @property
    def newest(self) -> Ints:
        return np.array([len(self.days) - 1])

    @property
    def mean_error(self) -> float:
        if not self.filtered.law.has_mean:
            return 0.0
        covariance, at = self.fit.covariance, len(self.fit.parameters) - 1
        return math.nan if covariance is None else math.sqrt(covariance[at, at])

    def runs_through(
        self, days: Days, first: int, rows: Ints
    ) -> Iterator[tuple["Forecaster", int, Ints]]:
        """Split `rows` of `days` into runs: a forecaster, its first row, and its share of `rows`.

        This forecaster's days begin at row `first`. Earlier rows get another forecaster, so that
        the window's variances do not depend on them.
        """
        n_early = int(rows.searchsorted(first + self.fit.burn_in)) if first else 0
        if n_early:
            yield Forecaster(self.fit, days, len(days)), 0, rows[:n_early]
        if n_early < len(rows):
            yield self, first, rows[n_early:]

    def _stepped_variances(self, origins: Ints, horizon: int) -> Complexes:
        daily = self.filtered.ahead(origins, horizon)
        usable = _is_variance(daily[0].real)
        if not usable.all():
            daily = daily.copy()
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

    def outlook(self, horizon: int) -> tuple[Band, Band, list[Notice]]:
        """`bands` from the newest day, and their warnings."""
        if horizon not in self._outlooks:
            if horizon < SHARED_STEPS:
                daily, cumulative = (band.up_to(horizon) for band in self._shared_bands)
            elif horizon == SHARED_STEPS:
                daily, cumulative = self._shared_bands
            else:
                daily, cumulative = self.bands(self.newest, horizon)
            self._outlooks[horizon] = daily, cumulative, self._plausibility_warnings(daily)
        daily, cumulative, warnings = self._outlooks[horizon]
        return daily, cumulative, warnings.copy()

    @cached_property
    def _shared_bands(self) -> tuple[Band, Band]:
        return self.bands(self.newest, SHARED_STEPS)

    def _prediction(self, daily: Band, level: float) -> Interval:
        with np.errstate(all="ignore"):
            ends = self.filtered.variance_quantiles(len(self.days) - 1, level, daily.log_error[0])
            return Interval(*np.sqrt(ends)[:, None])

    def proxy(self, origins: Ints, horizon: int, level: float) -> Interval:
        """Future shocks and the error in the values are independent, so they add in squares."""
        with np.errstate(all="ignore"):
            spread = self.filtered.proxy_spread(origins, horizon, level)
            median = spread.median[0].real
            of_estimates = normal_quantile(level) * self._log_error(
                spread.median.imag / COMPLEX_STEP
            )
            return Interval(
                np.exp(median - np.hypot(spread.below, of_estimates)),
                np.exp(median),
                np.exp(median + np.hypot(spread.above, of_estimates)),
            )

    def steps(
        self,
        horizon: int,
        level: float,
        *,
        prediction: bool = False,
        proxy: bool = False,
        proxy_power: int = 1,
    ) -> tuple[list[Plain], list[Notice]]:
        """Each `Step` from the newest day. `proxy_power` 2 gives the proxy as a variance."""
        daily, cumulative, warnings = self.outlook(horizon)
        refuse_missing(daily.variance[0])
        steps = daily.rows(level)
        for number, (step, total) in enumerate(zip(steps, cumulative.rows(level), strict=True), 1):
            step["step"], step["cumulative"] = number, total
        if prediction:
            interval = self._prediction(daily, level)
            for step, (lower, _, upper) in zip(steps, _triples(interval, 1), strict=True):
                step["prediction"] = _bounds(lower, upper)
            steps[0]["prediction"] = steps[0]["confidence"]
        if proxy and self.model.proxy is None:
            warnings.append(Notice("no_proxy", "This model has no proxy, so `proxy` is null."))
            for step in steps:
                step["proxy"] = None
        elif proxy and (name := self.model.proxy):
            triples = _triples(self.proxy(self.newest, horizon, level), proxy_power)
            for step, (lower, median, upper) in zip(steps, triples, strict=True):
                ends = _bounds(lower, upper)
                step["proxy"] = ends and ends | {"name": name, "median": median}
        return steps, warnings

    def _plausibility_warnings(self, daily: Band) -> list[Notice]:
        variances, returns = daily.variance[0], self.days.returns
        with np.errstate(all="ignore"):
            warnings = plausibility.against_moves(variances, returns) or self._against_fit
        warnings = warnings or plausibility.against_newest(variances[0], returns[-1])
        widths = 2 * normal_quantile(BAND_LEVEL) * daily.log_error[0]
        return warnings + plausibility.of_band(widths) + self.filtered.warnings(variances)

    @cached_property
    def _against_fit(self) -> list[Notice]:
        fitted = self.filtered.fitted_variance
        return plausibility.against_fit(fitted[-1], fitted[self.filtered.usable], self.days.returns)

    def _log_error(self, gradient: Floats) -> Floats:
        """The Delta-method error, for gradients along the first axis."""
        if self.fit.covariance is None:
            return np.full(gradient.shape[1:], np.nan)
        flat = np.ascontiguousarray(gradient.reshape(len(gradient), -1))
        return _delta_errors(self.fit.covariance, flat).reshape(gradient.shape[1:])

    def _band(self, variance: Complexes) -> Band:
        level = variance[0].real
        return Band(level, self._log_error(variance.imag / (2 * COMPLEX_STEP * level)))


@kernel
def _delta_errors(covariance: Floats, gradients: Floats) -> Floats:
    """√(J V Jᵀ) for each column. Rows beyond the covariance's are of independent errors."""
    variances = np.zeros(gradients.shape[1])
    for i in range(len(gradients)):
        for j in range(0 if i < len(covariance) else i, i + 1):
            weight = covariance[i, j] * (1 + (i != j)) if i < len(covariance) else 1.0
            for column in range(len(variances)):
                variances[column] += weight * gradients[i, column] * gradients[j, column]
    for column in range(len(variances)):
        variances[column] = math.sqrt(abs(variances[column]))
    return variances


def _bounds(lower: float, upper: float) -> Plain | None:
    return {"lower": lower, "upper": upper} if upper < math.inf else None


def _is_variance(values: Floats) -> Flags:
    return (values > 0) & (values < 1e200)


def _triples(interval: Interval, power: int) -> list[list[float]]:
    with np.errstate(over="ignore"):
        ends = np.array([interval.lower[0], interval.median[0], interval.upper[0]]) ** power
    return ends.T.tolist()


def refuse_missing(variance: Floats) -> None:
    if math.isnan(variance[-1]):  # as all are that follow a missing one
        step = int(np.isnan(variance).argmax()) + 1
        cure = f"Ask for a horizon under {step}, or use" if step > 1 else "Use"
        raise Conflict(
            "no_forecast",
            f"At step {step} this fit gives no finite, positive variance. {cure} another model.",
        )
