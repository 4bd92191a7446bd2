"""The pooled model's forecast, mixed with that of fitted members, which it holds near its own."""

import math

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Notice
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.forecasting.bootstrap import AS_THEY_CAME, Draws, Order
from volcast.quant.forecasting.filtered import Filtered, Spread
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble
from volcast.quant.plausibility import plausible_ranges
from volcast.quant.pooled import mixing
from volcast.quant.pooled.mixing import CORRIDOR
from volcast.quant.pooled.pooled_days import PooledDays

# A short history's level is uncertain, which raises the expected variance: by about 9% at 60 days.
UNSEEN, LONG_ENOUGH = 6.0, 500


class FilteredPooled(Filtered):
    """`fitted` ran through the bounded days, and has `1 - share` of the weight."""

    def __init__(
        self, pooled: PooledDays, fitted: FilteredEnsemble | None, share: float, pool: slice
    ) -> None:
        self.pooled, self.fitted, self.share = pooled, fitted, share
        self.days, self.pool = pooled.days, pool
        own = pooled.mean_size**2 * np.exp(pooled.constants.of_features @ pooled.features)
        # For the day after each.
        self._own = own * math.exp(UNSEEN * max(1 / pool.stop - 1 / LONG_ENOUGH, 0))
        theirs = fitted.fitted_variance if fitted else np.append(self._own[0], self._own)
        # The variance of each day and the day after, were it an ordinary one.
        self._ordinary = mixing.ordinary(self._own, theirs, share, pooled.aftershock)
        self._ranges = plausible_ranges(self.days.returns)

    @cached_property
    def usable(self) -> Ints:
        return np.arange(self.pool.start, self.pool.stop)

    @cached_property
    def fitted_variance(self) -> Floats:
        origins = np.arange(len(self.days))
        last = self.pooled.ahead(origins[-1:], 1).factors
        later = self._on_dates(origins, np.concatenate([self.pooled.past.factors[1:], last]))
        return np.concatenate([self._ordinary[:1], later])

    def tomorrow(self, origins: Ints) -> Floats:
        if len(origins) == 1 and origins[0] == len(self.days) - 1:
            return self.fitted_variance[-1:]
        return self._on_dates(origins, self.pooled.ahead(origins, 1).factors)

    def _on_dates(self, origins: Ints, factors: Floats) -> Floats:
        return mixing.tomorrows(
            self._ordinary, self.pooled.mean_square, self._ranges, origins, factors
        )

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        pooled, ahead = self.pooled, self.pooled.ahead(origins, horizon)
        if self.fitted:
            theirs = np.ascontiguousarray(self.fitted.ahead(origins, horizon))
        else:
            theirs = np.empty((0, len(origins), horizon), dtype=np.complex128)
        by_day = self._own, pooled.mean_square, pooled.aftershock, pooled.features, self._ranges
        return mixing.steps(
            by_day, tuple(ahead), theirs, self.share, pooled.constants.scatter, origins
        )

    def earnings_shares(self, origins: Ints, horizon: int) -> Floats:
        return self.pooled.earnings_shares(origins, horizon)

    def doubts(self, daily: Floats) -> list[Notice]:
        newest, notices = len(self.days) - 1, []
        theirs = (
            self.fitted.expected(np.array([newest]), len(daily))[0] if self.fitted else daily[:0]
        )
        year, ranges = self.pooled.mean_square[newest], self._ranges
        limited, held = mixing.first_held(
            daily.copy(), theirs.copy(), self._own[newest], year, ranges
        )
        if limited:
            message = (
                f"On day {limited} the models' forecast is beyond what the series' recent "
                "moves bear out, and is held at that limit."
            )
            notices.append(Notice("forecast_held", message))
        if held:
            message = (
                f"The models behind this forecast disagree. On day {held}, those fitted to this "
                f"series are over {CORRIDOR:g} times in variance from the one with constants that "
                "all series share, and are held at that distance."
            )
            notices.append(Notice("members_held", message))
        return notices

    @cached_property
    def surprises(self) -> tuple[Floats, float]:
        """What each of the pool's days added to the next log variance, and how that fades."""
        return mixing.surprises(np.log(self._ordinary[self.pool.start : self.pool.stop + 1]))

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
