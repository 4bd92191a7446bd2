"""GARCH(p, q), with asymmetry, proxies as drivers, or a proxy as the target (Visser 2008)."""

from collections.abc import Hashable
from functools import lru_cache
from string import digits
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term, numbered
from volcast.quant.equations.return_law import ReturnLaw, return_law
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation import closed_forms, variance_equation
from volcast.quant.estimation.densities import LocationDensity, ScaleDensity
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.law_density import LawDensity
from volcast.quant.estimation.law_likelihood import CentredLikelihood, LawLikelihood
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.maximum_likelihood import Search, WithMoments
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.families import base
from volcast.quant.families.base import Driver, StartValues
from volcast.quant.forecasting.dynamics import StatePath
from volcast.quant.kernel import kernel
from volcast.quant.models.state_model import LevelModel
from volcast.schemas.common import ProxyName

_IN_PERSISTENCE = {"alpha": 1.0, "gamma": 0.5, "beta": 1.0}


class Garch(base.Family):
    """h = omega + Σ alpha r² + Σ gamma r⁻² + Σ delta · (mean of H²) + Σ beta h."""

    family: Literal["garch"]
    asymmetric: bool = False
    drivers: tuple[Driver, ...] = Field((), max_length=12)
    pooled_drivers: bool = Field(
        False,
        description="Beyond one day, expect a driver's H² at h · ΣH² / Σh, not h · mean(H² / h). "
        "Forecasts far ahead then settle near the window's variance.",
    )
    target: ProxyName | None = Field(None, description="By default the return.")
    estimator: Literal["gaussian", "log_gaussian", "iv", "iv_qmle", "kristensen_linton"] = (
        "gaussian"
    )
    instruments: int = Field(10, ge=1, le=40, description="Lagged returns, for the `iv` estimator.")
    p: int = Field(1, ge=0, le=4, description="The betas, as in Bollerslev. `arch` calls this q.")
    q: int = Field(1, ge=1, le=10, description="The alphas, and the gammas. `arch` calls this p.")
    distribution: base.ShockLaw = "normal"
    mean: base.MeanReturn = "zero"

    @model_validator(mode="after")
    def _check(self) -> Self:
        base.refuse_repeats([driver.label for driver in self.drivers], "driver")
        if self.estimator == "log_gaussian" and self.target is None:
            raise ValueError(
                "log_gaussian takes the log of its target, and a return can be zero; "
                "name a proxy as the target, or use the gaussian estimator"
            )
        is_plain = not (self.asymmetric or self.drivers or self.target or self.law.names)
        if self.is_closed_form and not (is_plain and self.p == self.q == 1):
            raise ValueError(
                f"{self.estimator} estimates plain GARCH(1,1) only; leave out the other options, "
                "or use the gaussian estimator"
            )
        if self.target and self.law.names:
            raise ValueError(
                "a distribution and a mean are the return's, and the target is a proxy; leave out "
                "either them or the target"
            )
        if self.pooled_drivers and not self.drivers:
            raise ValueError("pooled_drivers needs drivers; name some, or leave it out")
        if self.instruments != 10 and self.estimator != "iv":
            raise ValueError("only the iv estimator has instruments; leave them out")
        return self

    @property
    def is_closed_form(self) -> bool:
        return self.estimator not in ("gaussian", "log_gaussian")

    @property
    def law(self) -> ReturnLaw:
        return return_law(self.distribution, self.mean)

    def likelihood_kind(self) -> Hashable:
        return self.family, self.target, self.estimator, self.distribution == "normal"

    def proxies(self) -> tuple[str, ...]:
        return base.distinct([self.target, *self.driving()]) if self.target else self.driving()

    def driving(self) -> tuple[str, ...]:
        return base.distinct([driver.proxy for driver in self.drivers]) if self.drivers else ()

    def model(self, days: Days, start_values: StartValues = None) -> "GarchModel":
        return (ClosedFormModel if self.is_closed_form else GarchModel)(self, days, start_values)


@lru_cache(maxsize=256)
def _layout(spec: Garch) -> Layout:
    driving, of_returns = spec.driving(), 1 + spec.asymmetric
    terms = (
        Term("omega"),
        *(
            Term(name, signal, lag)
            for signal, stem in enumerate(("alpha", "gamma")[:of_returns])
            for lag, name in enumerate(numbered(stem, spec.q), 1)
        ),
        *(
            Term(f"delta.{d.label}", of_returns + driving.index(d.proxy), d.lag, d.average)
            for d in spec.drivers
        ),
    )
    density_names = ("lambda",) if spec.estimator == "log_gaussian" else spec.law.names
    moments = (*(["c2"] if spec.target else []), *(f"mean.{name}" for name in driving))
    signals = (Signal(Scaling.PROPORTIONAL),) * (of_returns + len(driving))
    return Layout((Equation(terms, numbered("beta", spec.p), density_names),), signals, moments)


class GarchModel(LevelModel, WithMoments):
    def __init__(self, spec: Garch, days: Days, start_values: StartValues) -> None:
        self.spec, driving = spec, spec.driving()
        self.proxy = spec.target or next(iter(driving), None)
        self.law, errors = spec.law, days.returns
        if self.law.has_mean:
            errors = errors - errors.mean()
        rows = [errors, np.minimum(errors, 0.0)] if spec.asymmetric else [errors]
        self._n_squares = len(rows)
        signals = np.array(rows + [days.proxies[name] for name in driving])
        signals *= signals
        if spec.pooled_drivers:
            self.pooled_signals = range(len(rows), len(signals))
        self._squares = days.proxies[spec.target] ** 2 if spec.target else signals[0]
        start_values = start_values or (float(np.add.reduce(self._squares)) / len(days),)
        super().__init__(days, _layout(spec), signals, start_values)

    def _law_density(self, burn_in: int) -> LawDensity:
        return LawDensity(ScaleDensity(self._squares, burn_in), self.law, self.days.returns)

    def _centred(self, burn_in: int) -> CentredLikelihood:
        layout = self.layout
        state = StateFilter(layout.equations[0], self.filters[0].columns.copy(), *self.start_values)
        density = self._law_density(burn_in)
        return CentredLikelihood(state, density, layout.term_tables[0], self._n_squares)

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        state = self.filters[0]
        if self.law.has_mean:
            likelihood: Likelihood = self._centred(burn_in)
        elif self.law.names:
            likelihood = LawLikelihood(state, self._law_density(burn_in))
        elif self.spec.estimator == "log_gaussian":
            density = LocationDensity(np.log(self._squares) / 2, burn_in, of_variance=True)
            likelihood = LinearLikelihood(state, density)
        else:
            likelihood = LinearLikelihood(state, ScaleDensity(self._squares, burn_in))
        return variance_equation.bounded(state, likelihood)

    def _with_density(self, thetas: list[Floats]) -> list[Floats]:
        if self.spec.estimator != "log_gaussian":
            return self.law.with_start(thetas, self.days.returns)
        spread = np.diff(np.log(self._squares) / 2).std() / np.sqrt(2)
        return [np.append(theta, spread) for theta in thetas]

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        state = self.filters[0]
        return Search(
            self._with_density(variance_equation.usual_starts(state, len(self.spec.drivers))),
            lambda maximum: self._with_density(
                variance_equation.restarts(state, likelihood, maximum)
            ),
            # Where the days show no clustering, β hardly has an effect, and may have no maximum.
            limits={"beta1": 0.0} if self.spec.p == 1 else {},
        )

    def _finish(self, estimate: Estimate, first: Likelihood, burn_in: int) -> Estimate:
        """Refit with a persistence of 1 at most if needed: heavy tails often make it explosive."""
        if self.law.n_shapes and not self.spec.drivers:
            weights = np.array(
                [_IN_PERSISTENCE.get(name.rstrip(digits), 0.0) for name in self.parameters]
            )
            if weights @ estimate.values > 1:
                others = self._with_density(variance_equation.spread_starts(self.filters[0]))
                starts = [estimate.values, *others]
                return variance_equation.at_most_integrated(first, starts, weights)
        return super()._finish(estimate, first, burn_in)

    def path(self, values: Floats) -> StatePath:
        if not self.law.has_mean:
            return super().path(values)
        centred, signals = self._centred(0), self.signals.copy()
        centred.move_states(values[: len(self.parameters)])
        errors = centred.density.errors
        roots = np.array([errors, np.minimum(errors, 0.0)][: self._n_squares])
        signals[: len(roots)] = roots**2
        return StatePath(signals, centred.states[None], centred.slopes[None], -2 * roots)

    def summands(self, states: Floats, days: slice) -> tuple[Floats, Floats]:
        rows = [0] * bool(self.spec.target) + list(range(self._n_squares, len(self.signals)))
        return _summands(self.signals[rows, days].copy(), states, len(self.pooled_signals))

    def _c2(self, values: Numbers) -> Numbers | float:
        return values[:, len(self.parameters)] if self.spec.target else 1.0

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        intercepts = np.zeros((len(values), len(self.signals)), values.dtype)
        gains = intercepts.copy()
        gains[:, 0] = self._c2(values)
        if self.spec.asymmetric:
            is_skewed = self.spec.distribution == "skew_t"
            gains[:, 1] = self.heavy_shocks(values).share_of_falls if is_skewed else gains[:, 0] / 2
        if self.spec.drivers:
            first_mean = len(self.parameters) + bool(self.spec.target)
            gains[:, self._n_squares :] = values[:, first_mean:]
        return intercepts, gains

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return (self._c2(values) * states.T).T if self.spec.target else states

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        slope = np.ones(len(values)) if self.spec.target else values[:, len(self.parameters)]
        return np.zeros(len(values)), slope

    def other_forms(self, values: Floats) -> dict[str, float] | None:
        if self.parameters[:3] != ("omega", "alpha1", "beta1") or self.spec.p > 1 or not values[0]:
            return None
        omega, alpha, beta = values[:3].tolist()
        return {"tau": omega**0.5, "gamma": alpha / omega, "beta": beta}


@kernel
def _summands(squares: Floats, states: Floats, n_pooled: int) -> tuple[Floats, Floats]:
    """Each row of `squares` over the states, and its slope. The last `n_pooled` are pooled."""
    ratios, by_state, level = np.empty(squares.shape), np.empty(squares.shape), states.mean()
    for j in range(len(squares)):
        pooled = squares[j].mean() / level
        for t in range(len(states)):
            if j < len(squares) - n_pooled:
                ratios[j, t] = squares[j, t] / states[t]
                by_state[j, t] = -ratios[j, t] / states[t]
            else:
                # μ solves Σ (H² - μ h) = 0. These summands have mean μ, and give the same sandwich.
                ratios[j, t] = pooled + (squares[j, t] - pooled * states[t]) / level
                by_state[j, t] = -pooled / level
    return ratios, by_state


class ClosedFormModel(GarchModel):
    def closed_form(self, burn_in: int) -> closed_forms.ClosedForm:
        returns = self.days.returns
        if self.spec.estimator == "iv":
            return closed_forms.iv(returns, burn_in, self.spec.instruments)
        if self.spec.estimator == "kristensen_linton":
            return closed_forms.kristensen_linton(returns, burn_in)
        qmle = super().estimate(burn_in)
        influence = np.nan_to_num(qmle.sandwich.bread[1:].sum(axis=0)) @ qmle.sandwich.equations
        return closed_forms.iv_qmle(returns, burn_in, qmle.values[1:].sum(), influence)

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        form = self.closed_form(burn_in)
        theta, influence, warnings = closed_forms.checked(form, self.days.returns[burn_in:])
        value = self.likelihood(0, burn_in).evaluate(theta)
        return Estimate(
            theta, Sandwich(np.eye(3), influence), value, np.zeros(3, dtype=bool), warnings=warnings
        )

    def curvature(self, values: Floats, burn_in: int) -> None:
        return None
