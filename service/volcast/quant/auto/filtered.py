"""The pooled model's forecast, mixed with that of fitted members, which it holds near its own."""

import math

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Notice
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.auto import mixing
from volcast.quant.auto.prepared_days import PreparedDays
from volcast.quant.forecasting.bootstrap import AS_THEY_CAME, Draws, Order
from volcast.quant.forecasting.filtered import Filtered, Spread
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble
from volcast.quant.plausibility import plausible_ranges


class FilteredPooled(Filtered):
    """`fitted` ran through the bounded days, and has `1 - share` of the weight."""

    def __init__(
        self, pooled: PreparedDays, fitted: FilteredEnsemble | None, share: float, pool: slice
    ) -> None:
        self.pooled, self.fitted, self.share = pooled, fitted, share
        self.days, self.pool = pooled.days, pool
        members, self._mixing = pooled.constants.members, pooled.constants.mixing
        variances = pooled.mean_size**2 * np.exp(pooled.constants.of_features @ pooled.features)
        # The pooled member's variance for the day after each day.
        log_markup = members.unseen * max(1 / pool.stop - 1 / members.long_enough, 0)
        self._of_pooled = variances * math.exp(log_markup)
        of_fitted = (
            fitted.fitted_variance if fitted else np.append(self._of_pooled[0], self._of_pooled)
        )
        # The variance of each day and the day after, were it an ordinary one.
        self._ordinary = mixing.ordinary(
            self._of_pooled, of_fitted, share, pooled.aftershock, self._mixing
        )
        self._ranges = plausible_ranges(self.days.returns, *members.plausible)

    @cached_property
    def usable(self) -> Ints:
        return np.arange(self.pool.start, self.pool.stop)

    @cached_property
    def fitted_variance(self) -> Floats:
        origins = np.arange(len(self.days))
        last = self.pooled.after_newest.factors[:1]
        later = self._on_dates(origins, np.concatenate([self.pooled.past.factors[1:], last]))
        return np.concatenate([self._ordinary[:1], later])

    def tomorrow(self, origins: Ints) -> Floats:
        if len(origins) == 1 and origins[0] == len(self.days) - 1:
            return self.fitted_variance[-1:]
        return self._on_dates(origins, self.pooled.ahead(origins, 1).factors)

    def _on_dates(self, origins: Ints, factors: Floats) -> Floats:
        return mixing.tomorrows(
            self._ordinary, self.pooled.mean_square, self._ranges, origins, factors, self._mixing
        )

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        pooled, ahead = self.pooled, self.pooled.ahead(origins, horizon)
        if self.fitted:
            of_fitted = np.ascontiguousarray(self.fitted.ahead(origins, horizon))
        else:
            of_fitted = np.empty((0, len(origins), horizon), dtype=np.complex128)
        years, scatter = pooled.mean_square, pooled.constants.scatter
        by_day = self._of_pooled, years, pooled.aftershock, pooled.features, self._ranges
        return mixing.steps(
            by_day, tuple(ahead), of_fitted, self.share, scatter, origins, self._mixing
        )

    def earnings_shares(self, origins: Ints, horizon: int) -> Floats:
        return self.pooled.earnings_shares(origins, horizon)

    def warnings(self, daily: Floats) -> list[Notice]:
        newest, warnings = len(self.days) - 1, []
        of_fitted = (
            self.fitted.expected(np.array([newest]), len(daily))[0] if self.fitted else daily[:0]
        )
        year, ranges = self.pooled.mean_square[newest], self._ranges
        limited, clamped = mixing.first_clamped(
            daily.copy(), of_fitted.copy(), self._of_pooled[newest], year, ranges, self._mixing
        )
        if limited:
            message = (
                f"On day {limited} the models' forecast is beyond what the series' recent "
                "moves bear out, and is held at that limit."
            )
            warnings.append(Notice("forecast_held", message))
        if clamped:
            message = (
                f"The models behind this forecast disagree. On day {clamped}, those fitted to this "
                f"series are over {self._mixing.corridor:g} times in variance from the one with "
                "constants that all series share, and are held at that distance."
            )
            warnings.append(Notice("members_held", message))
        return warnings

    @cached_property
    def surprises(self) -> tuple[Floats, float]:
        """What each of the pool's days added to the next log variance, and how that fades."""
        logs = np.log(self._ordinary[self.pool.start : self.pool.stop + 1])
        return mixing.surprises(logs, self._mixing)

    def simulate(
        self, origin: int, draws: Draws, order: Order = AS_THEY_CAME
    ) -> tuple[Floats, int]:
        """Paths scatter around the forecast as the forecast itself did after the drawn days."""
        expected = self.expected(np.array([origin]), len(draws))[0].copy()
        added, memory = self.surprises
        return mixing.paths(added[order], memory, expected, draws), 0

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        assert self.fitted
        assert self.fitted.proxy
        spread = self.fitted.proxy_spread(origins, horizon, level)
        factors = self.pooled.ahead(origins, horizon).factors.reshape(len(origins), horizon)
        shift = np.log(np.sqrt(factors) / self.pooled.unit_of(self.fitted.proxy)[origins, None])
        return Spread(spread.median + shift, spread.below, spread.above)
