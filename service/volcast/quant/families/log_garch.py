"""Log-GARCH driven by volatility proxies (Visser 2008, equations 14 and 19)."""

from collections.abc import Hashable, Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term, numbered
from volcast.quant.estimation.densities import LocationDensity
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.maximum_likelihood import Search, WithMoments, beta_limit
from volcast.quant.estimation.starts import least_squares_starts
from volcast.quant.families import base
from volcast.quant.families.base import Driver, StartValues
from volcast.quant.kernel import kernel
from volcast.quant.models.state_model import LogModel
from volcast.schemas.common import ProxyName

LEVERAGE = ("leverage_down", "leverage_up")


class LogGarch(base.Family):
    """The log of `target` follows the logs of earlier proxies. `p` 0 gives log-HAR."""

    family: Literal["log_garch"]
    target: ProxyName | None = Field(None, description="By default the best proxy.")
    drivers: tuple[Driver, ...] | None = Field(
        None, min_length=1, max_length=12, description="By default yesterday's target."
    )
    p: int = Field(1, ge=0, le=4)
    leverage: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        base.refuse_repeats([driver.label for driver in self.drivers or ()], "driver")
        return self

    def completed(self, choice: base.ProxyChoice) -> Self:
        if self.target and self.drivers:
            return self
        target = self.target or base.best_proxy(choice, self.family)
        return self.model_copy(
            update={"target": target, "drivers": self.drivers or (Driver(proxy=target),)}
        )

    def proxies(self) -> tuple[str, ...]:
        assert self.target
        return base.distinct([self.target, *self.driving()])

    def likelihood_kind(self) -> Hashable:
        return self.family, self.target

    def driving(self) -> tuple[str, ...]:
        return base.distinct([driver.proxy for driver in self.drivers or ()])

    def model(self, days: Days, start_values: StartValues = None) -> "LogGarchModel":
        return LogGarchModel(self, days, start_values)


@lru_cache(maxsize=256)
def _layout(spec: LogGarch) -> Layout:
    driving = spec.driving()
    shocks = driving + (LEVERAGE if spec.leverage else ())
    terms = (
        Term("kappa"),
        *(
            Term(f"alpha.{d.label}", driving.index(d.proxy), d.lag, d.average)
            for d in spec.drivers or ()
        ),
        *(Term(name, j) for j, name in enumerate(shocks) if j >= len(driving)),
    )
    moments = (
        "c2",
        *(f"mean.{name}" for name in shocks),
        *(f"product.{a}.{b}" for a, b in combinations_with_replacement(shocks, 2)),
    )
    equation = Equation(terms, numbered("beta", spec.p), ("lambda",))
    return Layout((equation,), (Signal(Scaling.ADDITIVE),) * len(shocks), moments)


class LogGarchModel(LogModel, WithMoments):
    def __init__(self, spec: LogGarch, days: Days, start_values: StartValues) -> None:
        assert spec.target
        self.proxy = spec.target
        layout = _layout(spec)
        logs = {name: np.log(days.proxies[name]) for name in spec.proxies()}
        self._target = logs[spec.target]
        signals = [logs[name] for name in spec.driving()]
        # Each log proxy moves one for one with the state. The leverage terms are free of scale.
        self._gains = np.zeros(len(layout.owners))
        self._gains[: len(signals)] = 1.0
        if spec.leverage:
            relative = days.returns / days.proxies[spec.target]
            signals += [np.minimum(relative, 0.0), np.maximum(relative, 0.0)]
        self._c2 = layout.position["c2"]
        self._means = slice(self._c2 + 1, self._c2 + 1 + len(signals))
        start_values = start_values or (float(self._target.sum()) / len(days),)
        super().__init__(days, layout, np.array(signals), start_values)

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        return LinearLikelihood(self.filters[0], LocationDensity(self._target, burn_in))

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        state, start = self.filters[0], self.start_values[0]
        starts = least_squares_starts(state, self._target, start, burn_in)
        return Search(starts, limits=beta_limit(state.p))

    def summands(self, states: Floats, days: slice) -> tuple[Floats, Floats]:
        relative = self.days.returns[days] * np.exp(-states)
        return _summands(self.signals, days.start, self._gains, states, relative)

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        means = values[:, self._means].copy()
        return means, 0 * means + self._gains

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return (values[:, self._c2] * np.exp(2 * states).T).T

    def convexity(self, values: Numbers, responses: Numbers) -> Numbers:
        return _convexity(values, self._means.start, responses)

    def news_terms(self, z: Floats) -> Floats:
        return np.array([z, np.abs(z)])


@kernel
def _summands(
    signals: Floats, first: int, gains: Floats, states: Floats, relative: Floats
) -> tuple[Floats, Floats]:
    """The summands of c², of each shock's mean and of each pair's product, with their slopes."""
    m, n = len(gains), len(states)
    shape = 1 + m + m * (m + 1) // 2, n
    summands, by_state = np.empty(shape), np.empty(shape)
    out, slope = summands[0], by_state[0]
    for t in range(n):
        out[t] = relative[t] ** 2
        slope[t] = -2 * out[t]
    for i in range(m):
        out, signal, gain = summands[1 + i], signals[i, first:], gains[i]
        for t in range(n):
            out[t] = signal[t] - gain * states[t]
        by_state[1 + i] = -gain
    row = 1 + m
    for i in range(m):
        for j in range(i, m):
            out, slope, a, b = summands[row], by_state[row], summands[1 + i], summands[1 + j]
            of_a, of_b = gains[i], gains[j]
            for t in range(n):
                out[t] = a[t] * b[t]
                slope[t] = -of_a * b[t] - of_b * a[t]
            row += 1
    return summands, by_state


@kernel
def _convexity(values: Numbers, first_mean: int, responses: Numbers) -> Numbers:
    """Twice the variance that one day's shocks give the log volatility, by row and later day."""
    n_rows, n_days, m = responses.shape
    out = np.zeros((n_rows, n_days), dtype=responses.dtype)
    for b in range(n_rows):
        means, at = values[b, first_mean:], first_mean + m
        for i in range(m):
            for j in range(i, m):
                weight, at = (2 if i == j else 4) * (values[b, at] - means[i] * means[j]), at + 1
                for day in range(n_days):
                    out[b, day] += weight * responses[b, day, i] * responses[b, day, j]
    return out


def usual_log_garch(best: Sequence[str]) -> LogGarch:
    """Equation 19 if its proxies are there. Otherwise the best one's day and month, and leverage.

    A weekly mean as well adds no accuracy, and lets the likelihood run off towards β = 1.
    """
    drivers: tuple[Driver, ...]
    if {"combined", "hl", "rav5_down"} <= set(best):
        means = Driver(proxy="combined", average=5), Driver(proxy="combined", average=22)
        drivers = (*means, Driver(proxy="hl"), Driver(proxy="rav5_down"))
        return LogGarch(family="log_garch", target="combined", drivers=drivers)
    drivers = Driver(proxy=best[0]), Driver(proxy=best[0], average=22)
    return LogGarch(family="log_garch", target=best[0], drivers=drivers, leverage=True)
