"""Forecasts from a fit, with their Delta-method bands and intervals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Conflict, Notice
from volcast.quant import plausibility
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.fitting import Fit
from volcast.quant.forecasting.filtered import SHARED_STEPS
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.quant.kernel import kernel
from volcast.schemas.common import Plain
from volcast.schemas.risk import BAND_LEVEL

LARGEST_EXPONENT, LARGEST_VARIANCE = 700.0, 1e200
# Stands in for a covariance that a fit lacks, and makes every error NaN.
_UNKNOWN = np.full((1, 1), np.nan)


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
        self._covariance = _UNKNOWN if fit.covariance is None else fit.covariance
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

    def variances(self, origins: Ints, horizon: int) -> Floats:
        """By origin and step. NaN from the first step that has no finite, positive variance."""
        with np.errstate(all="ignore"):
            if horizon > 1:
                return _while_usable(self.filtered.ahead(origins, horizon)[0].real.copy())
            return _while_usable(self.filtered.tomorrow(origins)[:, None].copy())

    def bands(self, origins: Ints, horizon: int) -> tuple[Band, Band]:
        """Each step's forecast, and the sum up to it."""
        with np.errstate(all="ignore"):
            stepped = np.ascontiguousarray(self.filtered.ahead(origins, horizon))
            variances, errors = _bands(stepped, self._covariance)
        return Band(variances[0], errors[0]), Band(variances[-1], errors[-1])

    def outlook(self, horizon: int) -> tuple[Band, Band, list[Notice]]:
        """`bands` from the newest day, and their warnings."""
        if horizon not in self._outlooks:
            if horizon < SHARED_STEPS:
                daily, cumulative = [band.up_to(horizon) for band in self._shared_bands]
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
        warnings = (
            plausibility.against_moves(variances, self._plausible_range, len(returns))
            or self._against_fit
            or plausibility.against_newest(variances[0], returns[-1])
        )
        warnings = warnings + plausibility.of_band(daily.log_error[0], normal_quantile(BAND_LEVEL))
        return warnings + self.filtered.warnings(variances)

    @cached_property
    def _plausible_range(self) -> list[float]:
        return plausibility.newest_range(self.days.returns)

    @cached_property
    def _against_fit(self) -> list[Notice]:
        filtered = self.filtered
        with np.errstate(all="ignore"):
            fitted = filtered.fitted_variance
            return plausibility.against_fit(fitted[-1], fitted[filtered.usable], self.days.returns)

    def _log_error(self, gradient: Floats) -> Floats:
        """The Delta-method error, for gradients along the first axis."""
        flat = np.ascontiguousarray(gradient.reshape(len(gradient), -1))
        return _delta_errors(self._covariance, flat).reshape(gradient.shape[1:])


@kernel
def _while_usable(variances: Floats) -> Floats:
    """Set each origin's steps to NaN from its first that has no finite, positive variance."""
    for origin in range(len(variances)):
        is_usable = True
        for step in range(variances.shape[1]):
            is_usable = is_usable and 0 < variances[origin, step] < LARGEST_VARIANCE
            if not is_usable:
                variances[origin, step] = np.nan
    return variances


@kernel
def _bands(stepped: Complexes, covariance: Floats) -> tuple[Floats, Floats]:
    """A `Band`'s two arrays: first of the days, and last of their sums, which one step equals."""
    n_slopes, n_origins, horizon = stepped.shape
    variances = np.empty((min(horizon, 2), n_origins, horizon))
    gradients = np.empty((n_slopes, len(variances), n_origins, horizon))
    for origin in range(n_origins):
        for step in range(horizon):
            variances[0, origin, step] = stepped[0, origin, step].real
    daily, sums = _while_usable(variances[0]), variances[-1]
    for i in range(n_slopes):
        for origin in range(n_origins):
            total = total_slope = 0.0
            for step in range(horizon):
                variance, slope = daily[origin, step], stepped[i, origin, step].imag
                total, total_slope = total + variance, total_slope + slope
                sums[origin, step] = total
                gradients[i, 0, origin, step] = slope / (2 * COMPLEX_STEP * variance)
                gradients[i, -1, origin, step] = total_slope / (2 * COMPLEX_STEP * total)
    errors = _delta_errors(covariance, gradients.reshape(n_slopes, variances.size))
    return variances, errors.reshape(variances.shape)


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
