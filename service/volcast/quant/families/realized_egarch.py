"""Realized EGARCH (Hansen, Huang and Shek, section 6.5). With no measure it is Nelson's EGARCH."""

import math
from collections.abc import Hashable, Iterable
from functools import lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations import leverage
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term, numbered
from volcast.quant.equations.leverage import Leverage
from volcast.quant.equations.return_law import ReturnLaw, return_law
from volcast.quant.estimation import measurement
from volcast.quant.estimation.likelihood import Likelihood
from volcast.quant.estimation.maximum_likelihood import Search
from volcast.quant.estimation.shock_recursion import ShockLikelihood
from volcast.quant.estimation.starts import refuse_collinear
from volcast.quant.families import base
from volcast.quant.families.base import StartValues
from volcast.quant.forecasting.dynamics import StatePath
from volcast.quant.models.state_model import LogModel
from volcast.schemas.common import ProxyName

# Each is β, the size of the response to a shock, and a factor on the leverage terms.
USUAL_START, RESTARTS = (0.96, 0.13, 1.0), ((0.8, 0.2, 1.0), (0.99, 0.04, 1.0), (0.9, 0.1, 0.01))


class RealizedEgarch(base.MeasuredFamily):
    """log h = omega + tau(z) + gamma · u + beta1 log h. Each measure has its own leverage."""

    family: Literal["realized_egarch"]
    measures: tuple[ProxyName, ...] | None = Field(
        None, max_length=6, description="By default the best proxy. An empty list gives EGARCH."
    )
    leverage: Leverage | None = Field(None, description="By default 2, and `abs` with no measure.")
    distribution: base.ShockLaw = "normal"
    mean: base.MeanReturn = "zero"

    @property
    def law(self) -> ReturnLaw:
        return return_law(self.distribution, self.mean)

    @model_validator(mode="after")
    def _check_leverage(self) -> Self:
        if self.measures == () and self.leverage == 0:
            raise ValueError("with no measure and no leverage nothing moves the variance")
        return self

    def completed(self, choice: base.ProxyChoice) -> Self:
        measures = tuple(choice.best[:1]) if self.measures is None else self.measures
        usual = 2 if measures else "abs"
        form = usual if self.leverage is None else self.leverage
        return self.model_validate(self.model_dump() | {"measures": measures, "leverage": form})

    def likelihood_kind(self) -> Hashable:
        return self.family, self.measures, self.leverage == "abs", self.distribution == "normal"

    def model(self, days: Days, start_values: StartValues = None) -> "RealizedEgarchModel":
        assert self.leverage is not None
        return RealizedEgarchModel(self.proxies(), self.leverage, self.law, days, start_values)


@lru_cache(maxsize=256)
def _layout(measures: tuple[str, ...], form: Leverage, law: ReturnLaw) -> Layout:
    taus = numbered("tau", len(leverage.basis(form)))
    shocks = (*taus, *(measurement.for_measure("gamma", name, measures) for name in measures))
    terms = (Term("omega"), *(Term(name, j) for j, name in enumerate(shocks)))
    density_names = measurement.parameter_names(measures, form, "delta") + law.names
    equation = Equation(terms, ("beta1",), density_names)
    return Layout((equation,), (Signal(Scaling.ADDITIVE),) * len(shocks))


class RealizedEgarchModel(LogModel):
    def __init__(
        self,
        measures: tuple[str, ...],
        form: Leverage,
        law: ReturnLaw,
        days: Days,
        start_values: StartValues,
    ) -> None:
        self.proxy, self._form, self.law = next(iter(measures), None), form, law
        self._m, self._q = len(measures), len(leverage.basis(form))
        self._first_xi = 2 + self._q + self._m
        logs = 2 * np.log([days.proxies[name] for name in measures]).reshape(self._m, len(days))
        start_values = start_values or (math.log(days.mean_square_return()),)
        super().__init__(days, _layout(measures, form, law), logs, start_values)

    def check_columns(self) -> None:
        columns = np.vstack([np.ones(len(self.days)), self.signals])
        refuse_collinear(("omega", *self.parameters[1 + self._q :]), columns, 0)

    def likelihood(self, equation: int, burn_in: int) -> ShockLikelihood:
        start = self.start_values[0]
        return ShockLikelihood(
            self.days.returns, self.signals, self._form, self.law, start, burn_in
        )

    def _start(
        self, likelihood: Likelihood, sign: float, beta: float, size: float, tilt: float
    ) -> Floats:
        assert isinstance(likelihood, ShockLikelihood)
        level, m, of_size = self.start_values[0], self._m, size / (1 if self._form == "abs" else 5)
        tau = tilt * np.array([0.06 * sign, of_size, 0, 0])[: self._q]
        tau[1:] *= 0 if m else 1  # with a measure, |z| adds little
        lines = np.zeros((m, 2 + self._q))
        lines[:, 0], lines[:, 1] = self.signals.mean(axis=1) - level, 1.0
        state = np.concatenate(
            [[(1 - beta) * level], tau, np.full(m, 2.5 * size / max(m, 1)), [beta]]
        )
        rough = np.concatenate([state, lines.ravel(), np.ones(m), np.zeros(m * (m - 1) // 2)])
        (theta,) = self.law.with_start([rough], self.days.returns)
        if not m:
            return theta
        likelihood.run(theta)
        if not np.isfinite(likelihood.states).all():
            return np.full(len(self.parameters), np.nan)
        fitted = likelihood.measured.best_given(likelihood.states)
        # The better measurement changes u. Move that change into ω, β and τ, and the states stay.
        xi, phi, *delta = state[1 + self._q : -1] @ (fitted[: lines.size].reshape(m, -1) - lines)
        state[[0, -1]] += xi, phi
        state[1 : 1 + self._q] += delta
        return np.concatenate([state, fitted, self.law.parameters_in(theta)])

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        shapes, sign = [USUAL_START], -1.0
        if self.seeks_highest:
            # In currencies and commodities a rise may stir the variance more than a fall.
            returns = self.days.returns
            sign = math.copysign(1, (returns[:-1] - returns.mean()) @ np.abs(returns[1:]))
            shapes += [] if self._m else [RESTARTS[0]]

        def starts(shapes: Iterable[tuple[float, float, float]]) -> list[Floats]:
            return [self._start(likelihood, sign, *shape) for shape in shapes]

        phis = [name for name in self.parameters if name.startswith("phi")]
        return Search(
            starts(shapes),
            lambda maximum: starts(() if maximum.converged else RESTARTS),
            limits=dict.fromkeys(phis, measurement.LARGEST_PHI),
        )

    def path(self, values: Floats) -> StatePath:
        likelihood = self.likelihood(0, 0)
        likelihood.run(values)
        shocks = np.ascontiguousarray(likelihood.shocks)
        return StatePath(shocks, likelihood.states[None], likelihood.slopes[None])

    def forgetting_roots(self, values: Floats) -> Floats:
        likelihood = self.likelihood(0, 0)
        likelihood.run(values)
        return np.exp([-likelihood.forgetting])

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        zero = np.zeros((len(values), self._q + self._m), dtype=values.dtype)
        means = zero.copy()
        if self.law.n_shapes:
            means[:, : self._q] = self.heavy_shocks(values).term_means(self._form)
        return means, zero

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return np.exp(states)

    def convexity(self, values: Numbers, responses: Numbers) -> Numbers:
        _, covariance = measurement.unpack(values[:, self._first_xi :], self._m, self._form)
        psi = responses[:, :, self._q :]
        of_u = ((psi @ covariance) * psi).sum(axis=2) / 2
        return self.log_mgf(values, self._form, responses[:, :, : self._q]) + of_u

    def proxy_line(self, values: Numbers) -> tuple[Numbers, Numbers]:
        return values[:, self._first_xi] / 2, values[:, self._first_xi + 1] / 2

    def news_terms(self, z: Floats) -> Floats:
        return leverage.terms_at(self._form, z)
