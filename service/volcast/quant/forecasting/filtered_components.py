"""MF2-GARCH with its values. In terms of the shock z, each component follows only itself:

h[t+1] = 1 - φ + (α z² + γ min(z, 0)² + β) h[t],   φ = α + γ/2 + β
τ[t+1] = λ0 + λ1 · (mean of V over the last m days) + λ2 τ[t],   V = τ z²
"""

import math
from typing import NamedTuple

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Complexes, Floats, Ints, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP, with_steps
from volcast.quant.equations.return_law import ReturnLaw
from volcast.quant.forecasting.bootstrap import AS_THEY_CAME, Draws, Order
from volcast.quant.forecasting.filtered import Filtered


class Components(NamedTuple):
    """h, τ and V. Each has its values by day, and then a row of slopes for each parameter."""

    short: Floats
    long: Floats
    news: Floats


class FilteredComponents(Filtered):
    """The last of `values` is the kurtosis of z."""

    def __init__(
        self, days: Days, m: int, law: ReturnLaw, values: Floats, path: Components, pool: slice
    ) -> None:
        self.days, self.law, self.pool = days, law, pool
        self.values, self.parameters, self._m, self._path = values, values[:-1], m, path

    @cached_property
    def usable(self) -> Ints:
        return np.arange(self.pool.start, self.pool.stop)

    @cached_property
    def fitted_variance(self) -> Floats:
        return self._path.short[0] * self._path.long[0]

    def _stepped(self, rows: Floats) -> Complexes:
        """A component with a complex step for each value. Its slope in the kurtosis is 0."""
        return rows[0] + 1j * COMPLEX_STEP * np.concatenate([rows[1:], 0 * rows[:1]])

    def _recent_news(self, origins: Ints) -> Floats:
        """V on the last m days, oldest first, by row, origin and day."""
        days, (_, long, news) = origins[:, None] + np.arange(1 - self._m, 1), self._path
        return np.where(days >= 0, news[:, days.clip(0)], long[:, :1, None])

    def _short_term_factors(self, values: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        """h's constant, and the means of its factor and of that times z², as columns."""
        alpha, gamma, beta = values.T[:3, :, None]
        falls: Numbers | float = 0.5
        if self.law.distribution == "skew_t":
            falls = self.law.shocks(self.law.parameters_in(values[:, :-1])).share_of_falls[:, None]
        on_shock = alpha + gamma * falls
        return 1 - alpha - gamma / 2 - beta, on_shock + beta, on_shock * values[:, -1:] + beta

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        """E h τ is E h · E τ, and the covariance that comes of the shocks that they share."""
        values, m = with_steps(self.values), self._m
        constant, phi, with_square = self._short_term_factors(values)
        lambda0, lambda1, lambda2 = values.T[3:6, :, None]
        h, tau = (self._stepped(rows[:, origins + 1]) for rows in self._path[:2])
        news = list(np.moveaxis(self._stepped(self._recent_news(origins)), 2, 0))
        total, covariance, with_news = sum(news), 0 * h, 0 * h
        out, links = np.empty((*h.shape, horizon), dtype=np.complex128), []
        for k in range(horizon):
            out[:, :, k] = variance = h * tau + covariance
            # The covariance of tomorrow's h with today's V, and with the last m of them.
            links.append(with_square * variance - phi * h * tau)
            with_news = phi * with_news + links[k] - (phi**m * links[k - m] if k >= m else 0)
            covariance = lambda1 / m * with_news + lambda2 * phi * covariance
            news.append(tau)
            total = total + tau - news[k]
            h, tau = constant + phi * h, lambda0 + lambda1 / m * total + lambda2 * tau
        return out

    def long_run_variance(self) -> float:
        """Infinite unless the returns are covariance stationary."""
        constant, phi, with_square = (x.item() for x in self._short_term_factors(self.values[None]))
        lambda0, lambda1, lambda2 = self.values[3:6].tolist()
        weight = lambda1 * float(np.mean(phi ** np.arange(self._m))) / (1 - lambda2 * phi)
        if max(phi, lambda1 + lambda2, weight * with_square) >= 1:
            return math.inf
        apart = constant / (1 - phi) * lambda0 / (1 - lambda1 - lambda2)
        return apart * (1 - weight * phi) / (1 - weight * with_square)

    def news_impact(self, z: Floats) -> Floats:
        """On tomorrow's log variance, from a day on which both components are at their means."""
        alpha, gamma, _, _, lambda1, _ = self.values[:6].tolist()
        short = 1 + alpha * (z**2 - 1) + gamma * (np.minimum(z, 0) ** 2 - 0.5)
        return np.log(short * (1 + lambda1 / self._m * (z**2 - 1)))

    def simulate(
        self, origin: int, draws: Draws, order: Order = AS_THEY_CAME
    ) -> tuple[Floats, int]:
        alpha, gamma, beta, lambda0, lambda1, lambda2 = self.values[:6].tolist()
        z = self.residuals[order]
        squares, factors = z**2, alpha * z**2 + gamma * np.minimum(z, 0) ** 2 + beta
        h, tau = (rows[0, origin + 1] for rows in self._path[:2])
        news = list(self._recent_news(np.array([origin]))[0, 0])
        total, out = sum(news), np.empty(draws.shape)
        for k, drawn in enumerate(draws):
            out[k] = h * tau
            news.append(tau * squares[drawn])
            total = total + news[-1] - news.pop(0)
            h = 1 - alpha - gamma / 2 - beta + factors[drawn] * h
            tau = lambda0 + lambda1 / self._m * total + lambda2 * tau
        return out, 0
