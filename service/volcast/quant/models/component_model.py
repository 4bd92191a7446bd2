"""Fitting MF2-GARCH within its constraints: no negative coefficient, and no persistence of 1.

The solver takes only bounds. So in each component either the last coefficient is bounded, or the
persistence stands in for it, whichever constraint binds.
"""

import math
from contextlib import suppress
from itertools import product

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Floats
from volcast.quant.days import Days
from volcast.quant.equations.return_law import ReturnLaw
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import Restricted
from volcast.quant.estimation.solver import Maximum, maximize
from volcast.quant.estimation.two_components import (
    ALPHA,
    BETA,
    GAMMA,
    LAMBDA0,
    LAMBDA1,
    LAMBDA2,
    NAMES,
    TwoComponents,
)
from volcast.quant.forecasting.filtered_components import Components, FilteredComponents
from volcast.quant.models.model import Estimated, Model

LARGEST_PERSISTENCE = 0.9995
# α, γ and β; and λ1 and λ2, of which a quick and a slow pair are often both local maxima.
SHORT_START, LONG_STARTS = (0.04, 0.08, 0.8), ((0.1, 0.87), (0.6, 0.2))
_NO_LONG_TERM = Notice(
    "no_long_term_component",
    "These days show no long-term component, so the fit is asymmetric GARCH. MF2-GARCH needs a "
    "long window, of ten years or so.",
)


def _persistences(theta: Floats) -> tuple[float, float]:
    return theta[ALPHA] + theta[GAMMA] / 2 + theta[BETA], theta[LAMBDA1] + theta[LAMBDA2]


def _is_allowed(theta: Floats) -> bool:
    return (
        theta[: len(NAMES)].min() > -1e-12
        and max(_persistences(theta)) < LARGEST_PERSISTENCE + 1e-12
    )


class ComponentModel(Model):
    moments = ("kurtosis",)

    def __init__(self, days: Days, m: int, law: ReturnLaw, start_values: tuple[float, ...]) -> None:
        self.days, self.start_values, self._m, self._law = days, start_values, m, law
        self.parameters = NAMES + law.names

    def likelihood(self, burn_in: int) -> TwoComponents:
        return TwoComponents(self.days.returns, self._m, self._law, self.start_values[0], burn_in)

    def _start(self, lambda1: float, lambda2: float) -> Floats:
        theta = [*SHORT_START, self.start_values[0] * (1 - lambda1 - lambda2), lambda1, lambda2]
        return self._law.with_start([np.array(theta)], self.days.returns)[0]

    def _maximum(
        self, whole: TwoComponents, start: Floats, *, has_long_term: bool
    ) -> tuple[Restricted, Maximum] | None:
        """Maximize in each choice of coordinates, until a maximum is within the constraints."""
        choices = product((True, False), (False, True)[: 1 + has_long_term], [True])
        # With no α and no γ, β has no effect and no maximum. So the last choice holds it at 0.
        for by_short, by_long, has_beta in (*choices, (False, False, False)):
            directions = np.eye(len(start))
            directions[BETA, [ALPHA, GAMMA]] = -by_short, -by_short / 2
            directions[LAMBDA2, LAMBDA1] = -by_long
            lower, upper = whole.lower.copy(), whole.upper.copy()
            lower[: len(NAMES)], upper[: len(NAMES)] = 0.0, LARGEST_PERSISTENCE
            upper[[GAMMA, LAMBDA0]] = math.inf
            upper[[LAMBDA1, LAMBDA2]] *= has_long_term
            upper[BETA] *= has_beta
            face = Restricted(whole, np.zeros(len(start)), directions)
            face.lower, face.upper = lower, upper
            with suppress(FitFailed):
                first = np.linalg.solve(directions, start).clip(lower, upper)
                maximum = maximize(face, [first], self.parameters)
                theta = face.expand(maximum.theta)
                if _is_allowed(theta) and (has_beta or face.gradient[BETA] < 1e-9):
                    # With λ1 at 0, λ2 would only say how fast τ leaves its start value.
                    return (face, maximum) if theta[LAMBDA1] > 0 or not has_long_term else None
        return None

    def fit(self, burn_in: int, warm: Floats | None = None) -> Estimated:
        whole = self.likelihood(burn_in)
        starts = [self._start(*pair) for pair in LONG_STARTS]
        attempts = [self._maximum(whole, start, has_long_term=True) for start in starts]
        if not all(attempts):
            attempts.append(self._maximum(whole, self._start(0, 0), has_long_term=False))
        maxima = [attempt for attempt in attempts if attempt]
        if not maxima:
            detail = "No maximum was found. Use a longer window or garch, and look for outliers."
            raise FitFailed("not_converged", detail)
        estimate = Estimate.at_highest(maxima)
        self._add_kurtosis(estimate, whole)
        if not estimate.values[LAMBDA1]:
            estimate.warnings.append(_NO_LONG_TERM)
        estimate.refuse_unless_finite()
        filtered = self.filtered(estimate.values, slice(burn_in, len(self.days)))
        instability = "The fit is not stationary, for the kurtosis of its shocks"
        is_stationary = filtered.long_run_variance() < math.inf
        persistence = float(max(_persistences(estimate.values)))
        return Estimated(estimate, persistence, None if is_stationary else instability, filtered)

    def _add_kurtosis(self, estimate: Estimate, whole: TwoComponents) -> None:
        kept = slice(whole.density.burn_in, len(self.days))
        fourth = (whole.density.errors[None, kept] ** 2 / whole.states[kept]) ** 2
        kurtosis, estimate.sandwich = estimate.sandwich.with_moments(
            fourth, -2 * fourth / whole.states[kept], np.ascontiguousarray(whole.slopes[:, kept])
        )
        estimate.values = np.append(estimate.values, kurtosis)

    def filtered(self, values: Floats, pool: slice) -> FilteredComponents:
        likelihood = self.likelihood(0)
        likelihood.run(values[:-1])
        path = Components(likelihood.short, likelihood.long, likelihood.news)
        return FilteredComponents(self.days, self._m, self._law, values, path, pool)

    def curvature(self, values: Floats, burn_in: int) -> tuple[Floats, Floats]:
        likelihood = self.likelihood(burn_in)
        likelihood.evaluate(values[:-1])
        return likelihood.hessian, likelihood.scores()
