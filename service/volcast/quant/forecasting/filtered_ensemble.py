"""Several filtered models as one: h = level · Σ weight · h of each member.

The *level* is a moving mean of r² / Σ weight · h over earlier days. It follows what a window's
moments cannot, such as a drift in the overnight share of the variance.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.forecasting.bootstrap import AS_THEY_CAME, Draws, Order, residual_days
from volcast.quant.forecasting.filtered import Filtered, Spread
from volcast.quant.forecasting.filtered_states import FilteredStates
from volcast.quant.kernel import kernel


@dataclass(frozen=True, eq=False)
class FilteredMember:
    name: str
    share: float
    places: Ints  # of its values, among the ensemble's
    filtered: FilteredStates

    @property
    def persistence(self) -> float:
        return self.filtered.stability[0]

    @property
    def is_stationary(self) -> bool:
        return self.filtered.stability[1]


class FilteredEnsemble(Filtered):
    """`memory` is the level's daily decay, or None for no level. The last value is its error.

    In the level, a day counts as `largest_square` variances at most.
    """

    def __init__(
        self,
        members: list[FilteredMember],
        values: Floats,
        memory: float | None,
        skip_explosive: bool,
        largest_square: float,
    ) -> None:
        self.members, self._size, self._memory = members, len(values), memory
        self.days, self.pool = members[0].filtered.days, members[0].filtered.pool
        self.proxy = next(filter(None, (m.filtered.model.proxy for m in members)), None)
        self._parts = np.array([m.share * m.filtered.fitted_variance for m in members])
        self._mean = np.add.reduce(self._parts)
        # The members that shape the forecast beyond its first day.
        self.lasting = [m for m in members if skip_explosive and m.is_stationary] or members
        self.level, self.squares, self._sensitivity = _level(
            self.days.returns,
            self._mean,
            self.pool.start,
            memory or 1.0,
            values[-1] if memory else 0.0,
            largest_square,
        )

    def _first_day_ratio(self, origin: int) -> float:
        """The one-day forecast, divided by the lasting members' weighted variances."""
        lasting = sum(m.share * m.filtered.fitted_variance[origin + 1] for m in self.lasting)
        return float(self.fitted_variance[origin + 1] / lasting)

    @cached_property
    def fitted_variance(self) -> Floats:
        return self.level * self._mean

    @property
    def parts(self) -> list[FilteredStates]:
        return [member.filtered for member in self.members]

    @cached_property
    def usable(self) -> Ints:
        return residual_days(self.pool, self._mean[self.pool] > 0)

    def _level_slopes(self, origins: Ints) -> Floats:
        """The log level's derivatives, by value and origin. A higher past variance lowers it."""
        slopes = np.zeros((self._size, len(origins)))
        if self._memory:
            for member, part in zip(self.members, self._parts, strict=True):
                filtered, weights = member.filtered, self._sensitivity * part
                by_state = weights * filtered.log_variance_by_state()
                slopes[member.places] = _moving_slopes(
                    weights,
                    filtered.direct_slopes(),
                    by_state,
                    filtered.path.slopes[0],
                    self._memory,
                    origins,
                )
            slopes /= -self.level[origins + 1]
            slopes[-1] = 1.0
        return slopes

    def _weighted(
        self, members: Iterable[FilteredMember], origins: Ints, horizon: int
    ) -> Complexes:
        total = np.zeros((self._size, len(origins), horizon), dtype=np.complex128)
        for member in members:
            variance = member.share * member.filtered.ahead(origins, horizon)
            _add_member(total, variance, member.places)
        return total

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        mean = self._weighted(self.lasting, origins, horizon)
        if len(self.lasting) < len(self.members):
            mean *= self._weighted(self.members, origins, 1) / mean[:, :, :1]
        steps = 1 + 1j * COMPLEX_STEP * self._level_slopes(origins)
        return mean * (self.level[origins + 1] * steps)[:, :, None]

    def simulate(
        self, origin: int, draws: Draws, order: Order = AS_THEY_CAME
    ) -> tuple[Floats, int]:
        mean, raised, ratio = np.zeros(draws.shape), 0, self._first_day_ratio(origin)
        for member in self.lasting:
            variances, count = member.filtered.simulate(origin, draws, order)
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


@kernel
def _add_member(total: Complexes, variance: Complexes, places: Ints) -> None:
    """Row i of `variance` has the step on the value at `places[i]`."""
    for o in range(total.shape[1]):
        for k in range(total.shape[2]):
            for row in range(len(total)):
                total[row, o, k] += variance[0, o, k].real
            for i in range(len(places)):
                total[places[i], o, k] += 1j * variance[i, o, k].imag


@kernel
def _level(
    returns: Floats, mean: Floats, first: int, memory: float, error: float, largest_square: float
) -> tuple[Floats, Floats, Floats]:
    """The level, what each day adds to it, and how far that falls as the day's variance rises."""
    level, squares, sensitivity = np.empty(len(mean)), np.ones(len(returns)), np.zeros(len(mean))
    for t in range(first, len(returns)):
        if mean[t] > 0.0:
            squares[t] = min(returns[t] ** 2 / mean[t], largest_square)
            sensitivity[t] = squares[t] / mean[t] if squares[t] < largest_square else 0.0
    excess = 0.0
    for t in range(len(returns)):
        level[t] = 1 + excess
        excess = memory * excess + (1 - memory) * (squares[t] - 1)
    level[-1] = 1 + excess
    return level * np.exp(error), squares, sensitivity


@kernel
def _moving_slopes(
    weights: Floats, direct: Floats, by_state: Floats, slopes: Floats, memory: float, origins: Ints
) -> Floats:
    """By value and origin: the moving mean of weights · direct + by_state · slopes."""
    out, sums, done = np.zeros((len(direct), len(origins))), np.zeros(len(direct)), 0
    for o in range(len(origins)):
        stop = origins[o] + 1
        if stop < done:
            sums[:], done = 0.0, 0
        kept, share, of_direct = np.empty(stop - done), 1 - memory, 0.0
        for t in range(stop - 1, done - 1, -1):
            kept[t - done], of_direct = share * by_state[t], of_direct + share * weights[t]
            share *= memory
        for i in range(len(direct)):
            total = sums[i] * share / (1 - memory) + direct[i] * of_direct
            if i < len(slopes):
                row = slopes[i, done:stop]
                for t in range(len(kept)):
                    total += kept[t] * row[t]
            out[i, o] = sums[i] = total
        done = stop
    return out
