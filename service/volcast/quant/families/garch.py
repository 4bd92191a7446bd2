"""GARCH(1,1), with asymmetry, proxies as drivers, or a proxy as the target (Visser 2008)."""

from collections.abc import Hashable
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term
from volcast.quant.estimation import closed_forms, variance_equation
from volcast.quant.estimation.densities import LocationDensity, ScaleDensity
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import Likelihood
from volcast.quant.estimation.maximum_likelihood import Search, WithMoments
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.families import base
from volcast.quant.families.base import Driver, StartValues
from volcast.quant.models.state_model import LevelModel
from volcast.shapes.common import ProxyName


class Garch(base.Family):
    """h = omega + alpha1 r² + gamma1 r⁻² + Σ delta · (mean of H²) + beta1 h."""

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

    @model_validator(mode="after")
    def _check(self) -> Self:
        base.refuse_repeats([driver.label for driver in self.drivers], "driver")
        if self.estimator == "log_gaussian" and self.target is None:
            raise ValueError(
                "log_gaussian takes the log of its target, and a return can be zero; "
                "name a proxy as the target, or use the gaussian estimator"
            )
        if self.is_closed_form and (self.asymmetric or self.drivers or self.target):
            raise ValueError(
                f"{self.estimator} estimates plain GARCH only; leave out asymmetric, drivers and "
                "target, or use the gaussian estimator"
            )
        if self.pooled_drivers and not self.drivers:
            raise ValueError("pooled_drivers needs drivers; name some, or leave it out")
        if self.instruments != 10 and self.estimator != "iv":
            raise ValueError("only the iv estimator has instruments; leave them out")
        return self

    @property
    def is_closed_form(self) -> bool:
        return self.estimator not in ("gaussian", "log_gaussian")

    def likelihood_kind(self) -> Hashable:
        return self.family, self.target, self.estimator

    def proxies(self) -> tuple[str, ...]:
        return base.distinct([*([self.target] if self.target else []), *self.driving()])

    def driving(self) -> tuple[str, ...]:
        return base.distinct([driver.proxy for driver in self.drivers])

    def model(self, days: Days, start_values: StartValues = None) -> "GarchModel":
        return (ClosedFormModel if self.is_closed_form else GarchModel)(self, days, start_values)


@lru_cache(maxsize=256)
def _layout(spec: Garch) -> Layout:
    driving, of_returns = spec.driving(), 1 + spec.asymmetric
    terms = (
        *(Term("omega"), Term("alpha1", 0), Term("gamma1", 1))[: 1 + of_returns],
        *(
            Term(f"delta.{d.label}", of_returns + driving.index(d.proxy), d.lag, d.average)
            for d in spec.drivers
        ),
    )
    own = ("lambda",) if spec.estimator == "log_gaussian" else ()
    moments = (*(["c2"] if spec.target else []), *(f"mean.{name}" for name in driving))
    signals = (Signal(Scaling.PROPORTIONAL),) * (of_returns + len(driving))
    return Layout((Equation(terms, ("beta1",), own),), signals, moments)


class GarchModel(LevelModel, WithMoments):
    def __init__(self, spec: Garch, days: Days, start_values: StartValues) -> None:
        self.spec, driving = spec, spec.driving()
        self.proxy = spec.target or next(iter(driving), None)
        rows = [days.returns, np.minimum(days.returns, 0.0)] if spec.asymmetric else [days.returns]
        self._of_returns = len(rows)
        signals = np.array(rows + [days.proxies[name] for name in driving])
        signals *= signals
        if spec.pooled_drivers:
            self.pooled_signals = range(len(rows), len(signals))
        self._squares = days.proxies[spec.target] ** 2 if spec.target else signals[0]
        start_values = start_values or (float(self._squares.sum()) / len(days),)
        super().__init__(days, _layout(spec), signals, start_values)

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        if self.spec.estimator == "log_gaussian":
            density = LocationDensity(np.log(self._squares) / 2, burn_in, of_variance=True)
            return variance_equation.bounded(self.filters[0], density)
        return variance_equation.bounded(self.filters[0], ScaleDensity(self._squares, burn_in))

    def _with_spread(self, thetas: list[Floats]) -> list[Floats]:
        if self.spec.estimator != "log_gaussian":
            return thetas
        spread = np.diff(np.log(self._squares) / 2).std() / np.sqrt(2)
        return [np.append(theta, spread) for theta in thetas]

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        state = self.filters[0]
        return Search(
            self._with_spread(variance_equation.usual_starts(state, len(self.spec.drivers))),
            lambda peak: self._with_spread(variance_equation.restarts(state, likelihood, peak)),
        )

    def summands(self, states: Floats, days: slice) -> tuple[Floats, Floats]:
        rows = [0] * bool(self.spec.target) + list(range(self._of_returns, len(self.signals)))
        ratios = self.signals[rows, days] / states
        by_state = -ratios / states
        if self.spec.pooled_drivers:
            # μ solves Σ (H² - μ h) = 0. These summands have mean μ, and give the same sandwich.
            squares, level = self.signals[self._of_returns :, days], states.mean()
            pooled = squares.mean(axis=1, keepdims=True) / level
            ratios[-len(squares) :] = pooled + (squares - pooled * states) / level
            by_state[-len(squares) :] = -pooled / level
        return ratios, by_state

    def _c2(self, values: Numbers) -> Numbers | float:
        return values[:, len(self.parameters)] if self.spec.target else 1.0

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        intercepts, gains = np.zeros((2, len(values), len(self.signals)), dtype=values.dtype)
        gains[:, 0] = self._c2(values)
        if self.spec.asymmetric:
            gains[:, 1] = gains[:, 0] / 2
        gains[:, self._of_returns :] = values[:, len(self.parameters) + bool(self.spec.target) :]
        return intercepts, gains

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return (self._c2(values) * states.T).T if self.spec.target else states

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        slope = np.ones(len(values)) if self.spec.target else values[:, len(self.parameters)]
        return np.zeros(len(values)), slope

    def other_forms(self, values: Floats) -> dict[str, float] | None:
        omega, alpha, beta = values[:3].tolist()
        if self.spec.asymmetric or self.spec.drivers or omega == 0:
            return None
        return {"tau": omega**0.5, "gamma": alpha / omega, "beta": beta}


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
        theta, influence, notices = closed_forms.checked(form, self.days.returns[burn_in:])
        value = self.likelihood(0, burn_in).evaluate(theta)
        return Estimate(
            theta, Sandwich(np.eye(3), influence), value, np.zeros(3, dtype=bool), notices=notices
        )

    def curvature(self, values: Floats, burn_in: int) -> None:
        return None
