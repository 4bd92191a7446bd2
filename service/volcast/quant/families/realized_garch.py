"""Realized GARCH (Hansen, Huang and Shek 2010), in the log and the linear form."""

import math
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from volcast.errors import Notice
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations import leverage
from volcast.quant.equations.elementary import exponentials
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term, numbered
from volcast.quant.equations.leverage import Leverage
from volcast.quant.equations.return_law import ReturnLaw, return_law
from volcast.quant.estimation import measurement
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.law_density import LawDensity
from volcast.quant.estimation.law_likelihood import LawLikelihood
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.maximum_likelihood import Search, beta_limit
from volcast.quant.estimation.solver import Maximum
from volcast.quant.estimation.starts import least_squares_starts
from volcast.quant.families import base
from volcast.quant.families.base import StartValues
from volcast.quant.kernel import kernel
from volcast.quant.models.state_model import LevelModel, LogModel, StateModel
from volcast.schemas.common import ProxyName

# In log r², a smaller r² counts as this share of the window's mean r².
SMALLEST_SQUARE = 1e-6
# With p and q above 1 there are local maxima where the two lag polynomials nearly share a root.
# Each of these is β and γ of a (1, 1) model, and such a root.
SHARED_ROOTS = ((0.5, 0.42, 0.95), (0.5, 0.42, 0.99), (0.6, 0.35, -0.85))


class RealizedGarch(base.MeasuredFamily):
    """The return's variance follows realized measures, each tied back to it by an equation."""

    family: Literal["realized_garch"]
    measures: tuple[ProxyName, ...] | None = Field(
        None, min_length=1, max_length=6, description="By default the best proxy."
    )
    p: int = Field(1, ge=0, le=4)
    q: int = Field(2, ge=1, le=5)
    form: Literal["log", "linear"] = "log"
    leverage: Leverage = 2
    arch_term: bool = False
    distribution: base.ShockLaw = "normal"
    mean: base.MeanReturn = "zero"

    @model_validator(mode="after")
    def _check_mean(self) -> Self:
        if self.arch_term and self.mean == "constant":
            raise ValueError("arch_term needs a mean of zero; leave out one of the two")
        return self

    @property
    def law(self) -> ReturnLaw:
        return return_law(self.distribution, self.mean)

    def likelihood_kind(self) -> Hashable:
        forms = self.form, self.leverage == "abs", self.distribution == "normal"
        return self.family, self.measures, *forms

    def model(self, days: Days, start_values: StartValues = None) -> "RealizedGarchModel":
        return (LogForm if self.form == "log" else LinearForm)(self, days, start_values)


@lru_cache(maxsize=256)
def _layout(spec: RealizedGarch) -> Layout:
    measures = spec.proxies()
    terms = [Term("omega")]
    signals = [Signal(Scaling.ADDITIVE)] * len(measures)
    for j, measure in enumerate(measures):
        for lag, name in enumerate(numbered("gamma", spec.q), 1):
            terms.append(Term(measurement.for_measure(name, measure, measures), j, lag))
    if spec.arch_term:
        terms.append(Term("alpha1", len(measures)))
        signals.append(Signal(Scaling.ADDITIVE if spec.form == "log" else Scaling.PROPORTIONAL))
    density_names = measurement.parameter_names(measures, spec.leverage, "tau") + spec.law.names
    equation = Equation(tuple(terms), numbered("beta", spec.p), density_names)
    return Layout((equation,), tuple(signals))


class RealizedGarchModel(StateModel):
    """What the two forms share."""

    def __init__(self, spec: RealizedGarch, days: Days, start_values: StartValues) -> None:
        self.spec, self.law, self._in_logs = spec, spec.law, spec.form == "log"
        measures = spec.proxies()
        self.proxy, self._m = measures[0], len(measures)
        mean_square = 1.0 if start_values else days.mean_square_return()
        (start,) = start_values or (math.log(mean_square) if self._in_logs else mean_square,)
        rows = [days.proxies[name] for name in measures]
        signals = np.array([*rows, days.returns] if spec.arch_term else rows)
        signals *= signals
        self._n_raised = 0
        if self._in_logs:
            if spec.arch_term:
                floor = SMALLEST_SQUARE * np.exp(start)
                self._n_raised = int((signals[-1] < floor).sum())
                signals[-1] = np.maximum(signals[-1], floor)
            np.log(signals, out=signals)
        layout = _layout(spec)
        self._first_xi = len(layout.parameters) - len(layout.equations[0].density_names)
        super().__init__(days, layout, signals, (start,))

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        self._density = measurement.MeasurementDensity(
            self.days.returns,
            self.signals[: self._m],
            self.spec.leverage,
            burn_in,
            log_state=self._in_logs,
        )
        if not self.law.names:
            return LinearLikelihood(self.filters[0], self._density)
        density = LawDensity(self._density, self.law, self.days.returns)
        likelihood = LawLikelihood(self.filters[0], density)
        if self.law.has_mean and self.spec.leverage == "abs":
            likelihood.kinks = self.days.returns
        return likelihood

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        # With φ = 1 the state is the first measure's forecast, moved to the returns' level.
        level = self.start_values[0]
        target = _at_level(self.signals[0], level, self._in_logs)
        starts = least_squares_starts(self.filters[0], target, level, burn_in)
        # In levels φ is also the measure's size against the variance.
        sizes = np.ones(self._m) if self._in_logs else self.signals[: self._m].mean(axis=1) / level
        phis = [name for name in self.parameters if name.startswith("phi")]
        limits = dict(zip(phis, measurement.LARGEST_PHI * sizes, strict=True))
        limits |= beta_limit(self.spec.p)
        return Search(starts, self._restarts, lambda rough: self._refined(rough, burn_in), limits)

    def _refined(self, starts: list[Floats], burn_in: int) -> list[Floats]:
        thetas = [start[:-1] for start in starts]
        for theta in thetas if self._in_logs else ():
            self._fit_to_returns(theta, burn_in)
        return self._with_measurement(thetas)

    def _fit_to_returns(self, theta: Floats, burn_in: int) -> None:
        """Shift and stretch the state to suit the returns. ξ and φ undo that for the measures."""
        state, k = self.filters[0], len(self.filters[0].columns)
        state.run_states(theta)
        _scoring_step(state.states[burn_in:-1], self.days.returns[burn_in:], theta, k)

    def _restarts(self, maximum: Maximum) -> list[Floats]:
        k, p, q = len(self.filters[0].columns), self.spec.p, self.spec.q
        if maximum.converged and self._in_logs and min(p, q) < 2:
            return []
        shapes: list[tuple[tuple[float, ...], tuple[float, ...]]]
        shapes = [] if maximum.converged and self._in_logs else [((0.3,), (0.6,))]
        if q > 1 and (p > 1 or shapes):
            shapes.append(((0.85,), (0.45, -0.32)))
        if p > 1 and q > 1:
            shapes += [((b + r, -b * r), (g, -g * 0.97 * r)) for b, g, r in SHARED_ROOTS]
        thetas = []
        for betas, gammas in shapes:
            theta = np.zeros(k + p)
            theta[k : k + len(betas)] = betas[:p]
            theta[1 : 1 + len(gammas)] = gammas
            level, mean = self.start_values[0], self.signals[0].mean()
            if not self._in_logs:
                theta[1:k] *= level / mean
            theta[0] = level * (1 - theta[k:].sum()) - mean * theta[1:k].sum()
            thetas.append(theta)
        return self._with_measurement(thetas)

    def _with_measurement(self, thetas: Iterable[Floats]) -> list[Floats]:
        state, starts = self.filters[0], []
        for theta in thetas:
            if state.run_states(theta) and (self._in_logs or state.states[:-1].min() > 0):
                starts.append(np.concatenate([theta, self._density.best_given(state.states)]))
        return self.law.with_start(starts, self.days.returns)

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        estimate = super().estimate(burn_in, warm)
        if self._n_raised:
            message = (
                f"In log r², {self._n_raised} zero or tiny returns count as a thousandth of the "
                "window's root mean square return."
            )
            estimate.warnings.append(Notice("zero_returns_floored", message))
        return estimate

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        width = 2 + len(leverage.basis(self.spec.leverage))
        lines = values[:, self._first_xi : self._first_xi + self._m * width]
        intercepts, gains = lines[:, ::width].copy(), lines[:, 1::width].copy()
        mean: Numbers | float = leverage.MEAN_LOG_SQUARE
        if self.law.n_shapes:
            shocks, taus = self.heavy_shocks(values), lines.reshape(len(values), -1, width)[..., 2:]
            intercepts += (taus * shocks.term_means(self.spec.leverage)[:, None]).sum(axis=2)
            mean = shocks.mean_log_square[:, None]
        if not self.spec.arch_term:
            return intercepts, gains
        one = np.ones((len(values), 1))
        return np.hstack([intercepts, mean * one * self._in_logs]), np.hstack([gains, one])

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        half = 0.5 if self._in_logs else 1.0
        return half * values[:, self._first_xi], half * values[:, self._first_xi + 1]

    def news_terms(self, z: Floats) -> Floats:
        terms = leverage.terms_at(self.spec.leverage, z)
        if not self.spec.arch_term:
            return terms
        arch_term = np.log(np.maximum(z**2, SMALLEST_SQUARE)) if self._in_logs else z**2
        return np.vstack([terms, arch_term])


class LinearForm(RealizedGarchModel, LevelModel):
    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return states


class LogForm(RealizedGarchModel, LogModel):
    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return np.exp(states)

    def convexity(self, values: Numbers, responses: Numbers) -> Numbers:
        form = self.spec.leverage
        lines, covariance = measurement.unpack(values[:, self._first_xi :], self._m, form)
        psi = responses[:, :, : self._m]
        on_log_square = responses[:, :, -1] if self.spec.arch_term else None
        of_z = self.log_mgf(values, form, psi @ lines[:, :, 2:], on_log_square)
        return of_z + ((psi @ covariance) * psi).sum(axis=2) / 2


@kernel
def _at_level(measure: Floats, level: float, in_logs: bool) -> Floats:
    total, moved = 0.0, np.empty(len(measure))
    for t in range(len(measure)):
        total += measure[t]
    mean = total / len(measure)
    shift, factor = (level - mean, 1.0) if in_logs else (0.0, level / mean)
    for t in range(len(measure)):
        moved[t] = shift + factor * measure[t]
    return moved


@kernel
def _scoring_step(states: Floats, returns: Floats, theta: Floats, k: int) -> None:
    """Move θ, whose βs begin at k, towards the best a and b in log h = a + b s."""
    precisions = exponentials(states, -1.0, 0.0, np.empty(len(states)))
    n, s, ss, z2, sz2 = len(states), 0.0, 0.0, 0.0, 0.0
    for t in range(n):
        square = returns[t] ** 2 * precisions[t]
        s, ss, z2, sz2 = s + states[t], ss + states[t] ** 2, z2 + square, sz2 + states[t] * square
    tilt = min(max((sz2 / z2 - s / n) / (ss / n - (s / n) ** 2), -0.3), 0.3)
    for i in range(k):
        theta[i] *= 1 + tilt
    theta[0] += (math.log(z2 / n) - tilt * s / n) * (1 - theta[k:].sum())
