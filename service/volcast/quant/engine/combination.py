"""Several models on the same days, as one: h = level · Σ weight · h of each member.

The *level* is a moving mean of r² / Σ weight · h over earlier days. It follows what a window's
moments cannot, such as a drift in the overnight share of the variance.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.days import Days
from volcast.quant.engine.densities import LOG_2PI
from volcast.quant.engine.model import Estimate, Filtered, Model, Spread, lending_days
from volcast.quant.engine.projection import COMPLEX_STEP
from volcast.quant.engine.recursion import smoothed
from volcast.quant.engine.sandwich import Sandwich

# In the level, a day counts as five standard deviations at most. One crash is not a drift.
LARGEST_SQUARE = 25.0

Maker = Callable[[Days, tuple[float, ...] | None], Model]


class Combination(Model):
    """Its start values are each member's weight, each one's count of start values, and then those.

    Its values are all the members' parameters, then their moments, then `level_error`. That one
    is 0, and is there to carry the level's sampling error into the bands.
    """

    def __init__(
        self,
        days: Days,
        makers: Mapping[str, Maker],
        weights: tuple[float, ...],
        half_life: float | None,
        skip_explosive: bool,
        start_values: tuple[float, ...] | None,
    ) -> None:
        self.days, self.memory = days, half_life and 0.5 ** (1 / half_life)
        self._skips = skip_explosive
        starts: list[tuple[float, ...] | None] = [None] * len(makers)
        if start_values:
            k = len(makers)
            edges = accumulate(map(int, start_values[k : 2 * k]), initial=2 * k)
            weights, starts = start_values[:k], [start_values[a:b] for a, b in pairwise(edges)]
        made = zip(makers.items(), starts, strict=True)
        self._all = {name: make(days, own) for (name, make), own in made}
        self._arrange(dict(zip(makers, weights, strict=True)))

    def _arrange(self, weights: dict[str, float]) -> None:
        self.members = {name: model for name, model in self._all.items() if weights[name] > 0}
        shares = {name: weight / sum(weights.values()) for name, weight in weights.items()}
        self.shares, models = shares, self.members.items()
        self.parameters = tuple(f"{name}.{p}" for name, model in models for p in model.parameters)
        self.moments = tuple(f"{name}.{m}" for name, model in models for m in model.moments)
        self.moments += ("level_error",) if self.memory else ()
        position = {name: i for i, name in enumerate(self.parameters + self.moments)}
        self.places = {
            name: np.array(
                [position[f"{name}.{value}"] for value in model.parameters + model.moments]
            )
            for name, model in models
        }
        self.proxy = next((model.proxy for _, model in models if model.proxy), None)
        own = [model.start_values for model in self._all.values()]
        flat = (value for values in own for value in values)
        self.start_values = (*shares.values(), *map(float, map(len, own)), *flat)

    def _estimates(
        self, burn_in: int, warm: Floats | None
    ) -> tuple[dict[str, Estimate], list[Notice]]:
        """A member that fails is left out, unless all do."""
        if warm is not None and len(warm) != len(self.parameters) + len(self.moments):
            warm = None
        estimates, notices = {}, []
        for name, model in self.members.items():
            try:
                estimates[name] = model.estimate(
                    burn_in, None if warm is None else warm[self.places[name]]
                )
                notices += [Notice(n.code, f"{name}: {n.message}") for n in estimates[name].notices]
            except FitFailed as error:
                notices.append(Notice("member_failed", f"{name} is left out: {error.detail}"))
                if name == list(self.members)[-1] and not estimates:
                    raise
        self._arrange({name: share * (name in estimates) for name, share in self.shares.items()})
        return estimates, notices

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        estimates, notices = self._estimates(burn_in, warm)
        size, pool = len(self.parameters) + len(self.moments), slice(burn_in, len(self.days))
        values, held = np.zeros(size), np.zeros(len(self.parameters), dtype=bool)
        for name, estimate in estimates.items():
            places = self.places[name]
            values[places], held[places[: len(estimate.held)]] = estimate.values, estimate.held
        filtered, parts = self.filtered(values, pool), [e.sandwich for e in estimates.values()]
        order = [*self.places.values()]
        if self.memory:
            errors = filtered.squares[pool] / filtered.level[pool] - 1
            errors *= (1 - self.memory) * self.memory ** np.arange(len(errors))[::-1]
            parts.append(Sandwich(np.ones((1, 1)), errors[None]))
            order.append(np.array([size - 1]))
        joined = Sandwich.joined(parts)
        sandwich = Sandwich(joined.bread[np.concatenate(order).argsort()], joined.equations)
        variance = filtered.fitted_variance[filtered.usable]
        terms = LOG_2PI + np.log(variance) + self.days.returns[filtered.usable] ** 2 / variance
        if len(filtered.lasting) < len(self.members):
            message = f"{self.instability(values)}. Such a member counts for the first day only."
            notices.append(Notice("explosive_member", message))
        on_bound = any(estimate.on_bound for estimate in estimates.values())
        return Estimate(values, sandwich, float(-terms.sum() / 2), held, on_bound, notices)

    def filtered(self, values: Floats, pool: slice) -> "FilteredCombination":
        return FilteredCombination(self, values, pool)

    def _persistences(self, values: Floats) -> dict[str, tuple[float, bool]]:
        members = self.members.items()
        return {name: model.persistence(values[self.places[name]]) for name, model in members}

    def lasting(self, values: Floats) -> list[str]:
        """The members that shape the forecast beyond its first day."""
        each = self._persistences(values) if self._skips else {}
        return [name for name, (_, stationary) in each.items() if stationary] or [*self.members]

    def persistence(self, values: Floats) -> tuple[float, bool]:
        each, lasting = self._persistences(values), self.lasting(values)
        total = sum(self.shares[name] * each[name][0] for name in lasting)
        mean = total / sum(self.shares[name] for name in lasting)
        return mean, all(each[name][1] for name in lasting)

    def instability(self, values: Floats) -> str:
        unstable = ", ".join(
            f"{name} (persistence {persistence:.4f})"
            for name, (persistence, stationary) in self._persistences(values).items()
            if not stationary
        )
        return f"The ensemble is not stationary in {unstable}"

    def n_estimated(self) -> int:
        return sum(model.n_estimated() for model in self.members.values())


class FilteredCombination(Filtered):
    model: Combination

    def __init__(self, model: Combination, values: Floats, pool: slice) -> None:
        self.model, self.pool, self._size = model, pool, len(values)
        self._members = {
            name: member.filtered(values[model.places[name]], pool)
            for name, member in model.members.items()
        }
        self._mean = np.sum([share * part.fitted_variance for share, _, part in self.members()], 0)
        self.lasting = model.lasting(values)
        self.level = np.ones(len(model.days) + 1)
        if model.memory:
            squares = model.days.returns**2 / self._mean[:-1]
            self._counts = (np.arange(len(squares)) >= pool.start) & (self._mean[:-1] > 0)
            self.squares = np.where(self._counts, np.minimum(squares, LARGEST_SQUARE), 1.0)
            self.level += smoothed(self.squares[None] - 1, model.memory)[0]
            self.level *= np.exp(values[-1])

    def members(self, names: Iterable[str] = ()) -> Iterator[tuple[float, Ints, Filtered]]:
        for name in names or self._members:
            yield self.model.shares[name], self.model.places[name], self._members[name]

    def _lift(self, origin: int) -> float:
        """From the lasting members' weighted variances to the forecast, on the first day."""
        own = sum(s * part.fitted_variance[origin + 1] for s, _, part in self.members(self.lasting))
        return float(self.fitted_variance[origin + 1] / own)

    @cached_property
    def fitted_variance(self) -> Floats:
        return self.level * self._mean

    @cached_property
    def usable(self) -> Ints:
        return lending_days(self.pool, self._mean[self.pool] > 0)

    @cached_property
    def _level_slopes(self) -> Floats:
        """Of log level, by value and day. A higher variance in the past lowers it."""
        slopes = np.zeros((self._size, len(self.level)))
        if self.model.memory:
            for share, places, part in self.members():
                slopes[places] = part.fitted_slopes() * (share * part.fitted_variance / self._mean)
            moving = np.where(self._counts & (self.squares < LARGEST_SQUARE), self.squares, 0.0)
            slopes = smoothed(-moving * slopes[:, :-1], self.model.memory) / self.level
            slopes[-1] = 1.0
        return slopes

    def _weighted(self, names: Iterable[str], origins: Ints, horizon: int) -> Complexes:
        total = np.zeros((self._size, len(origins), horizon), dtype=np.complex128)
        for share, places, part in self.members(names):
            own = share * part.variance(origins, horizon)
            total.real += own[0].real
            total.imag[places] += own.imag
        return total

    def variance(self, origins: Ints, horizon: int) -> Complexes:
        mean = self._weighted(self.lasting, origins, horizon)
        if len(self.lasting) < len(self._members):
            mean *= self._weighted(self._members, origins, 1) / mean[:, :, :1]
        steps = 1 + 1j * COMPLEX_STEP * self._level_slopes[:, origins + 1]
        return mean * (self.level[origins + 1] * steps)[:, :, None]

    def simulate(self, origin: int, draws: Ints) -> tuple[Floats, int]:
        mean, raised, lift = np.zeros(draws.shape), 0, self._lift(origin)
        for share, _, part in self.members(self.lasting):
            variances, count = part.simulate(origin, draws)
            variances *= share * lift
            mean += variances
            raised += count
        return mean, raised

    def variance_quantiles(self, origin: int, level: float, log_error: Floats) -> Floats:
        """The members move together, so their quantiles are averaged as their variances are."""
        each = [
            share * part.variance_quantiles(origin, level, log_error)
            for share, _, part in self.members(self.lasting)
        ]
        return self._lift(origin) * np.sum(each, axis=0)

    def proxy_spread(self, origins: Ints, horizon: int, level: float) -> Spread:
        """From the members that model this proxy. The level is the returns' affair, not theirs."""
        speaking = [name for name, m in self.model.members.items() if m.proxy == self.model.proxy]
        speaking = [name for name in speaking if name in self.lasting] or speaking
        total = sum(self.model.shares[name] for name in speaking)
        median = np.zeros((self._size, len(origins), horizon), dtype=np.complex128)
        below, above = np.zeros((2, len(origins), horizon))
        for name in speaking:
            share = self.model.shares[name] / total
            spread = self._members[name].proxy_spread(origins, horizon, level)
            median.real += share * spread.median[0].real
            median.imag[self.model.places[name]] += share * spread.median.imag
            below, above = below + share * spread.below, above + share * spread.above
        return Spread(median, below, above)
