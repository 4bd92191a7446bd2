"""Quasi-maximum likelihood for a system of state equations, with its sandwich."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Floats, Numbers, any_of
from volcast.quant.equations.system import EquationSystem
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import Likelihood
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.estimation.solver import Maximum, maximize
from volcast.quant.estimation.starts import refuse_collinear

# A warm start whose β is further than this from the cold one's may lead to another local maximum.
LARGEST_WARM_BETA_GAP = 0.15
# Where the likelihood rises towards β = ±1, β is held here: the start value halves in 69 days.
BETA_LIMIT = 0.99


class Search(NamedTuple):
    """Where to look for a likelihood's highest maximum."""

    starts: list[Floats]
    # More starts, if the maximum that was found may be only a local one.
    restarts: Callable[[Maximum], Iterable[Floats]] = lambda _: ()
    # Turns rough `starts` into full ones. It is skipped if a warm start succeeds.
    refine: Callable[[list[Floats]], list[Floats]] = list
    # By parameter, the largest size at which it is held if the likelihood has no maximum.
    limits: Mapping[str, float] = MappingProxyType({})


def beta_limit(p: int) -> dict[str, float]:
    """Only a single β is limited. With several, the constraint is on their roots instead."""
    return {"beta1": BETA_LIMIT} if p == 1 else {}


def _joined(parts: list[Numbers]) -> Numbers:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _maximize_within(
    limits: Mapping[str, float],
    likelihood: Likelihood,
    starts: list[Floats],
    names: tuple[str, ...],
    restarts: Callable[[Maximum], Iterable[Floats]],
) -> Maximum:
    """The maximum, once the limits are added to the likelihood's bounds."""
    for name, size in limits.items():
        at = names.index(name)
        likelihood.lower[at], likelihood.upper[at] = max(-size, likelihood.lower[at]), size

    def inside(thetas: Iterable[Floats]) -> list[Floats]:
        return [theta.clip(likelihood.lower, likelihood.upper) for theta in thetas]

    return maximize(likelihood, inside(starts), names, lambda maximum: inside(restarts(maximum)))


class MaximumLikelihood(EquationSystem, ABC):
    """The equations share no parameter, so each has its own likelihood and maximum."""

    # Whether to look for a higher maximum after one has been found, and on the limits if none has.
    seeks_highest = True
    # The parameters that the search had to limit.
    _limited: tuple[str, ...] = ()

    @abstractmethod
    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        """One equation's likelihood. Set its `lower` and `upper` to bound the parameters."""

    @abstractmethod
    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        """Where to start. Each start lists the equation's parameters, within their bounds."""

    def check_columns(self) -> None:
        for equation, state in zip(self.layout.equations, self.filters, strict=True):
            refuse_collinear(equation.names, state.columns, state.first)

    def _maximum(self, e: int, burn_in: int, warm: Floats | None) -> tuple[Likelihood, Maximum]:
        equation, likelihood = self.layout.equations[e], self.likelihood(e, burn_in)
        starts, more_starts, refine, limits = self.search(e, likelihood, burn_in)

        def restarts(maximum: Maximum) -> Iterable[Floats]:
            return more_starts(maximum) if self.seeks_highest or not maximum.converged else ()

        if warm is not None and len(starts) == 1 and len(equation.betas) == 1:
            beta, near = len(equation.terms), warm[self.layout.spans[e]]
            if abs(near[beta] - starts[0][beta]) < LARGEST_WARM_BETA_GAP:
                with suppress(FitFailed):
                    return likelihood, maximize(likelihood, [near], equation.names, restarts)
        starts = refine(starts)
        try:
            return likelihood, maximize(likelihood, starts, equation.names, restarts)
        except FitFailed:
            if not (limits and self.seeks_highest):
                raise
        self._limited += tuple(limits)
        return likelihood, _maximize_within(limits, likelihood, starts, equation.names, restarts)

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        """Collinearity is checked only after its symptoms: failure, a bound, a singular Hessian."""
        try:
            estimate = self._estimate(burn_in, warm)
        except FitFailed:
            self.check_columns()
            raise
        if estimate.on_bound or math.isnan(sum(estimate.sandwich.bread.diagonal().tolist())):
            self.check_columns()
        return estimate

    def _estimate(self, burn_in: int, warm: Floats | None) -> Estimate:
        maxima = [self._maximum(e, burn_in, warm) for e in range(len(self.layout.equations))]
        thetas, free, sandwiches, value = [], [], [], 0.0
        for likelihood, maximum in maxima:
            thetas.append(maximum.theta)
            free.append(likelihood.is_inside(maximum.theta))
            sandwiches.append(Sandwich.of(likelihood, free[-1]))
            value += maximum.value
        held, sandwich = ~_joined(free), Sandwich.joined(sandwiches)
        estimate = Estimate(_joined(thetas), sandwich, value, held, on_bound=any_of(held))
        if limited := [name for name in self._limited if held[self.layout.position[name]]]:
            message = (
                f"The likelihood has no maximum on these days, so {' and '.join(limited)} had to "
                "be held at a limit. Prefer a longer window, or `auto`."
            )
            estimate.warnings.append(Notice("held_at_limit", message))
        return self._finish(estimate, maxima[0][0], burn_in)

    def _finish(self, estimate: Estimate, first: Likelihood, burn_in: int) -> Estimate:
        """A family's last step. `first` is the first equation's likelihood, at its maximum."""
        return estimate

    def curvature(self, values: Floats, burn_in: int) -> tuple[Floats, Floats] | None:
        hessian, scores = np.zeros((len(self.parameters),) * 2), []
        for e, span in enumerate(self.layout.spans):
            likelihood = self.likelihood(e, burn_in)
            likelihood.evaluate(values[span])
            hessian[span, span] = likelihood.hessian
            scores.append(likelihood.scores())
        return hessian, np.concatenate(scores)


class WithMoments(MaximumLikelihood):
    """For a family whose forecasts also need moments: means over the window, given the states."""

    @abstractmethod
    def summands(self, states: Floats, days: slice) -> tuple[Floats, Floats]:
        """What each moment is the mean of, and its derivative in the first state."""

    def _finish(self, estimate: Estimate, first: Likelihood, burn_in: int) -> Estimate:
        if self.moments:
            kept = slice(burn_in, len(self.days))
            slopes = np.ascontiguousarray(first.slopes[:, kept])
            moments, estimate.sandwich = estimate.sandwich.with_moments(
                *self.summands(first.states[kept], kept), slopes
            )
            estimate.values = np.concatenate([estimate.values, moments])
        return estimate
