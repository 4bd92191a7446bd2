"""The joint density of a return and its realized measures (Hansen, Huang and Shek, section 4).

r ~ N(0, h), and each measure is y = ξ + φ s + τ(z) + u with a full covariance of u. The state s
is log h or h. The parameters run ξ, φ, τ for each measure, then each σ, then the correlations.
"""

from itertools import combinations

import numpy as np

from volcast.quant.arrays import Floats, Numbers
from volcast.quant.equations.complex_step import COMPLEX_STEP, with_steps
from volcast.quant.equations.layout import numbered
from volcast.quant.equations.leverage import Leverage, basis, slopes_at
from volcast.quant.estimation.densities import MEASURED_LEVEL, MEASURED_LOG, GaussianReturns
from volcast.quant.estimation.measurement_kernels import (
    best_given,
    measures_part,
    of_measured,
    returns_part,
)

# Where returns do not follow a measure, γ tends to 0 and φ grows without end. It is held here.
LARGEST_PHI = 20.0


def for_measure(stem: str, measure: str, measures: tuple[str, ...]) -> str:
    return stem if len(measures) == 1 else f"{stem}.{measure}"


def parameter_names(measures: tuple[str, ...], form: Leverage, stem: str) -> tuple[str, ...]:
    line = ("xi", "phi", *numbered(stem, len(basis(form))))
    return (
        *(for_measure(name, measure, measures) for measure in measures for name in line),
        *(for_measure("sigma_u", measure, measures) for measure in measures),
        *(f"rho.{a}.{b}" for a, b in combinations(measures, 2)),
    )


def unpack(parameters: Numbers, m: int, form: Leverage) -> tuple[Numbers, Numbers]:
    """From rows of parameters: each measure's (ξ, φ, τ), and the covariance of u."""
    width = 2 + len(basis(form))
    sigma = parameters[:, m * width : m * width + m]
    covariance = sigma[:, :, None] * sigma[:, None, :]
    for i, (a, b) in enumerate(combinations(range(m), 2)):
        rho = parameters[:, m * width + m + i]
        covariance[:, a, b] = covariance[:, b, a] = covariance[:, a, b] * rho
    return parameters[:, : m * width].reshape(len(parameters), m, width), covariance


class MeasurementDensity(GaussianReturns):
    """`regressors` (1, s, a(z)) and `residuals` u come with two derivatives in s, on axis 0."""

    def __init__(
        self, returns: Floats, measures: Floats, form: Leverage, burn_in: int, *, log_state: bool
    ) -> None:
        m, n = measures.shape
        self._form, self._basis = form, basis(form)
        width = 2 + len(self._basis)
        self.n_parameters = m * width + m * (m + 1) // 2
        kind = MEASURED_LOG if log_state else MEASURED_LEVEL
        super().__init__(kind, returns, self.n_parameters, burn_in)
        self.regressors = np.zeros((3, width, n))
        self.regressors[0, 0] = self.regressors[1, 1] = 1.0
        self.residuals = np.empty((3, m, n))
        self.measurement = measures, self._basis, self.regressors, self.residuals

    def evaluate(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        return of_measured(*self._return_arguments(states), *self.measurement, theta, hessian)

    def without_returns(self, states: Floats, theta: Floats, hessian: Floats) -> float:
        measures, terms, x, u = self.measurement
        returns_part(*self._return_arguments(states), terms, x)
        super().without_returns(states, theta, hessian)
        parameters = theta[len(theta) - self.n_parameters :]
        return measures_part(
            measures, x, u, parameters, self.burn_in, self.first, self.second, hessian
        )

    def observe(self, returns: Floats) -> None:
        self.observed = returns

    def terms_by_mean(self, states: Floats) -> Floats:
        """The derivatives of a(z) in the mean μ, in μ and the state, and in μ twice."""
        in_logs, s = self.kind == MEASURED_LOG, states[: len(self.observed)]
        precision = np.exp(-s / 2) if in_logs else s**-0.5
        first, second = slopes_at(self._form, z := self.observed * precision)
        mixed = (first + z * second) * (precision / 2 if in_logs else precision / (2 * s))
        return np.array([-precision * first, mixed, precision**2 * second])

    def through_shocks(self, states: Floats, theta: Floats) -> tuple[Floats, Floats, Floats] | None:
        if not (m := self.residuals.shape[1]):
            return None
        parameters = theta[len(theta) - self.n_parameters :]
        lines, covariance = unpack(with_steps(parameters), m, self._form)
        by_mean, kept = self.terms_by_mean(states), slice(self.burn_in, None)
        u_mean, u_mixed, u_twice = -lines[0, :, 2:].real @ by_mean
        precision = np.linalg.inv(covariance[0].real)
        v, v_mean = precision @ self.residuals[0], precision @ u_mean
        of_lines = v_mean[:, kept] @ self.regressors[0][:, kept].T
        of_lines[:, 2:] += v[:, kept] @ by_mean[0][:, kept].T
        by_spread = covariance[of_lines.size :].imag / COMPLEX_STEP
        of_spreads = (by_spread * (v_mean[:, kept] @ v[:, kept].T)).sum(axis=(1, 2))
        twice = -(v_mean * u_mean + v * u_twice)[:, kept].sum()
        return (
            -(v * u_mean).sum(axis=0),
            -(v_mean * self.residuals[1] + v * u_mixed).sum(axis=0),
            np.concatenate([of_lines.ravel(), of_spreads, [twice]]),
        )

    def _return_arguments(self, states: Floats) -> tuple[Floats, Floats, bool, int, Floats, Floats]:
        in_logs = self.kind == MEASURED_LOG
        return states, self.observed, in_logs, self.burn_in, self.first, self.second

    def best_given(self, states: Floats) -> Floats:
        """The measurement's parameters that fit these states best, by least squares."""
        return best_given(*self._return_arguments(states), *self.measurement[:3])
