"""Several filtered models as one: h = level · Σ weight · h of each member.

The *level* is a moving mean of r² / Σ weight · h over earlier days. It follows what a window's
moments cannot, such as a drift in the overnight share of the variance.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.equations.recursion import smoothed
from volcast.quant.forecasting.bootstrap import residual_days
from volcast.quant.forecasting.filtered import Filtered, Spread
from volcast.quant.forecasting.filtered_states import FilteredStates

# In the level, a day counts as five standard deviations at most. One crash is not a drift.
LARGEST_SQUARE = 25.0


@dataclass(frozen=True, eq=False)
class FilteredMember:
    name: str
    share: float
    places: Ints  # of its values, among the ensemble's
    filtered: FilteredStates

    @cached_property
    def _dynamics(self) -> tuple[float, bool]:
        return self.filtered.model.persistence(self.filtered.values)

    @property
    def persistence(self) -> float:
        return self._dynamics[0]

    @property
    def is_stationary(self) -> bool:
        return self._dynamics[1]


class FilteredEnsemble(Filtered):
    """`memory` is the level's daily decay, or None for no level. The last value is its error."""

    def __init__(
        self,
        members: list[FilteredMember],
        values: Floats,
        memory: float | None,
        skip_explosive: bool,
    ) -> None:
        self.members, self._size, self._memory = members, len(values), memory
        self.days, self.pool = members[0].filtered.days, members[0].filtered.pool
        self.proxy = next(filter(None, (m.filtered.model.proxy for m in members)), None)
        self._mean = np.sum([m.share * m.filtered.fitted_variance for m in members], axis=0)
        # The members that shape the forecast beyond its first day.
        self.lasting = [m for m in members if skip_explosive and m.is_stationary] or members
        self.level = np.ones(len(self.days) + 1)
        if memory:
            squares = self.days.returns**2 / self._mean[:-1]
            self._counts = (np.arange(len(squares)) >= self.pool.start) & (self._mean[:-1] > 0)
            self.squares = np.where(self._counts, np.minimum(squares, LARGEST_SQUARE), 1.0)
            self.level += smoothed(self.squares[None] - 1, memory)[0]
            self.level *= np.exp(values[-1])

    def _first_day_ratio(self, origin: int) -> float:
        """Of the forecast to the lasting members' weighted variances."""
        own = sum(m.share * m.filtered.fitted_variance[origin + 1] for m in self.lasting)
        return float(self.fitted_variance[origin + 1] / own)

    @cached_property
    def fitted_variance(self) -> Floats:
        return self.level * self._mean

    @cached_property
    def usable(self) -> Ints:
        return residual_days(self.pool, self._mean[self.pool] > 0)

    @cached_property
    def _level_slopes(self) -> Floats:
        """Of log level, by value and day. A higher variance in the past lowers it."""
        slopes = np.zeros((self._size, len(self.level)))
        if self._memory:
            for member in self.members:
                weight = member.share * member.filtered.fitted_variance / self._mean
                slopes[member.places] = member.filtered.fitted_slopes() * weight
            moving = np.where(self._counts & (self.squares < LARGEST_SQUARE), self.squares, 0.0)
            slopes = smoothed(-moving * slopes[:, :-1], self._memory) / self.level
            slopes[-1] = 1.0
        return slopes

    def _weighted(
        self, members: Iterable[FilteredMember], origins: Ints, horizon: int
    ) -> Complexes:
        total = np.zeros((self._size, len(origins), horizon), dtype=np.complex128)
        for member in members:
            own = member.share * member.filtered.variance(origins, horizon)
            total.real += own[0].real
            total.imag[member.places] += own.imag
        return total

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        mean = self._weighted(self.lasting, origins, horizon)
        if len(self.lasting) < len(self.members):
            mean *= self._weighted(self.members, origins, 1) / mean[:, :, :1]
        steps = 1 + 1j * COMPLEX_STEP * self._level_slopes[:, origins + 1]
        return mean * (self.level[origins + 1] * steps)[:, :, None]

    def simulate(self, origin: int, draws: Ints) -> tuple[Floats, int]:
        mean, raised, ratio = np.zeros(draws.shape), 0, self._first_day_ratio(origin)
        for member in self.lasting:
            variances, count = member.filtered.simulate(origin, draws)
            variances *= member.share * ratio
            mean += variances
            raised += count
        return mean, raised

    def variance_quantiles(self, origin: int, level: float, log_error: Floats) -> Floats:
        """The members move together, so their quantiles are averaged as their variances are."""
        each = [
            member.share * member.filtered.variance_quantiles(origin, level, log_error)
            for member in self.lasting
        ]
        return self._first_day_ratio(origin) * np.sum(each, axis=0)

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        """From the members that model the first proxy. The level scales returns, not proxies."""
        of_proxy = [member for member in self.members if member.filtered.model.proxy == self.proxy]
        of_proxy = [member for member in of_proxy if member in self.lasting] or of_proxy
        total = sum(member.share for member in of_proxy)
        median = np.zeros((self._size, len(origins), horizon), dtype=np.complex128)
        below, above = np.zeros((2, len(origins), horizon))
        for member in of_proxy:
            share = member.share / total
            spread = member.filtered.proxy_spread(origins, horizon, level)
            median.real += share * spread.median[0].real
            median.imag[member.places] += share * spread.median.imag
            below, above = below + share * spread.below, above + share * spread.above
        return Spread(median, below, above)
