"""The base of the families: estimation and filtering for a `Layout`.

A family gives its signals, its day's density, its starting values, and how its signals are
expected to behave tomorrow. Hooks that take `values` get one row of them per complex step.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

import numpy as np

from volcast.errors import FitFailed
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.engine import recursion
from volcast.quant.engine.filtered import FilteredLevels, FilteredLogs, FilteredStates, StatePath
from volcast.quant.engine.layout import Layout
from volcast.quant.engine.likelihood import Likelihood, StateFilter
from volcast.quant.engine.model import Estimate, Model
from volcast.quant.engine.sandwich import Sandwich
from volcast.quant.engine.solver import Peak, maximize
from volcast.quant.engine.starts import refuse_collinear

# A warm start stands in for the cold one only if it is on the same hill.
SAME_HILL = 0.15


def _joined(parts: list[Numbers]) -> Numbers:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


class StateModel(Model):
    # The equation whose state the proxy follows.
    proxy_equation = 0
    # Signals whose expectation is not the mean of their daily shocks, which are scaled to it.
    pooled_signals = range(0)

    def __init__(
        self, days: Days, layout: Layout, signals: Floats, start_values: tuple[float, ...]
    ) -> None:
        self.days, self.layout, self.signals, self.start_values = (
            days,
            layout,
            signals,
            start_values,
        )
        self.parameters, self.moments = layout.parameters, layout.moments

    @abstractmethod
    def likelihood(self, equation: int, burn_in: int) -> Likelihood: ...

    @abstractmethod
    def starts(self, equation: int, likelihood: Likelihood, burn_in: int) -> list[Floats]: ...

    def polished(self, starts: list[Floats], burn_in: int) -> list[Floats]:
        """Work on `starts` that a warm start can spare."""
        return starts

    def rivals(self, equation: int, likelihood: Likelihood, peak: Peak) -> Iterable[Floats]:
        """More starts, if `peak` may not be the highest."""
        return ()

    def summands(self, states: Floats, days: slice) -> tuple[Floats, Floats]:
        """What each moment is the mean of, and its derivative in the first state."""
        raise NotImplementedError

    @abstractmethod
    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        """Intercepts and gains by signal: E y = intercept + gain · s."""

    @abstractmethod
    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        """The return's variance, given first states with a row for each row of `values`."""

    def convexity(self, values: Numbers, responses: Numbers) -> Numbers:
        """For log states: what the shocks of each earlier day add to log E[variance]."""
        raise NotImplementedError

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        """Intercept and slope in the state, of E log H for log states and else of E H²."""
        raise NotImplementedError

    def news_terms(self, z: Floats) -> Floats:
        """The functions of the return's shock that the signals' shocks may depend on."""
        return np.array([z, z**2, np.minimum(z, 0) ** 2])

    @cached_property
    def filters(self) -> list[StateFilter]:
        return [
            StateFilter(equation, recursion.lagged_columns(self.signals, terms), start)
            for equation, terms, start in zip(
                self.layout.equations, self.layout.term_tables, self.start_values, strict=True
            )
        ]

    def check_columns(self) -> None:
        for equation, state in zip(self.layout.equations, self.filters, strict=True):
            refuse_collinear(equation.names, state.columns, state.first)

    def maximum(self, e: int, burn_in: int, warm: Floats | None) -> tuple[Likelihood, Peak]:
        equation = self.layout.equations[e]
        likelihood = self.likelihood(e, burn_in)
        starts = self.starts(e, likelihood, burn_in)
        if warm is not None and len(starts) == 1 and len(equation.betas) == 1:
            beta, near = len(equation.terms), warm[self.layout.spans[e]]
            if abs(near[beta] - starts[0][beta]) < SAME_HILL:
                with suppress(FitFailed):
                    return likelihood, self.climb(e, likelihood, [near])
        return likelihood, self.climb(e, likelihood, self.polished(starts, burn_in))

    def climb(self, e: int, likelihood: Likelihood, starts: list[Floats]) -> Peak:
        names = self.layout.equations[e].names
        return maximize(likelihood, starts, names, lambda peak: self.rivals(e, likelihood, peak))

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        """Collinear columns can only end in a failure, a bound or a singular Hessian."""
        try:
            estimate = self._estimate(burn_in, warm)
        except FitFailed:
            self.check_columns()
            raise
        if estimate.on_bound or math.isnan(sum(estimate.sandwich.bread.diagonal().tolist())):
            self.check_columns()
        return estimate

    def _estimate(self, burn_in: int, warm: Floats | None) -> Estimate:
        # The equations share no parameter, so each has its own maximum.
        maxima = [self.maximum(e, burn_in, warm) for e in range(len(self.layout.equations))]
        values = [peak.theta for _, peak in maxima]
        free = [likelihood.is_inside(peak.theta) for likelihood, peak in maxima]
        sandwich = Sandwich.joined(
            [Sandwich.of(m[0], f) for m, f in zip(maxima, free, strict=True)]
        )
        if self.moments:
            first, kept = maxima[0][0], slice(burn_in, len(self.days))
            slopes = np.ascontiguousarray(first.slopes[:, kept])
            moments, sandwich = sandwich.with_moments(
                *self.summands(first.states[kept], kept), slopes
            )
            values.append(moments)
        held, value = ~_joined(free), sum([peak.value for _, peak in maxima])
        return Estimate(_joined(values), sandwich, value, held, on_bound=True in held.tolist())

    def path(self, values: Floats) -> StatePath:
        n = len(self.days) + 1
        states = np.empty((len(self.filters), n))
        slopes = np.zeros((len(self.filters), len(self.parameters), n))
        for e, (state, span) in enumerate(zip(self.filters, self.layout.spans, strict=True)):
            rows = slopes[e, span.start : span.start + len(state.slopes)]
            recursion.run(state.columns, values[span], state.first, state.start, states[e], rows)
        return StatePath(self.signals, states, slopes)

    def filtered(self, values: Floats, pool: slice) -> FilteredStates:
        kind = FilteredLogs if self.log_state else FilteredLevels
        return kind(self, values, self.path(values), pool)

    def curvature(self, values: Floats, burn_in: int) -> tuple[Floats, Floats] | None:
        hessian, scores = np.zeros((len(self.parameters),) * 2), []
        for e, span in enumerate(self.layout.spans):
            likelihood = self.likelihood(e, burn_in)
            likelihood.evaluate(values[span])
            hessian[span, span] = likelihood.hessian
            scores.append(likelihood.scores())
        return hessian, np.concatenate(scores)

    def forgetting_roots(self, values: Floats) -> Floats:
        """Moduli of the roots of 1 - Σ β[i] zⁱ. Above 1, the filter forgets its start."""
        position = self.layout.position
        betas = [[values[position[name]] for name in eq.betas] for eq in self.layout.equations]
        return 1 / np.abs(np.concatenate([np.roots([1, *np.negative(b)]) for b in betas]))

    def autoregression(self, values: Floats) -> Floats:
        """Π[lag - 1, e, f]: the weight of state f, that many days back, in the expected state e."""
        layout = self.layout
        gains = self.expectations(values[None])[1][0]
        return recursion.expected_lags(layout.table, layout.owners, layout.depth, values, gains)

    def persistence(self, values: Floats) -> tuple[float, bool]:
        lags = self.autoregression(values)
        if lags.shape[1] == 1:
            return sum(lags.ravel().tolist()), recursion.is_stable(lags.ravel())
        radius = float(np.abs(np.linalg.eigvals(lags.sum(axis=0))).max())
        return radius, radius < 1
